"""One battery that every potential passes, and the ways of naming one."""

import pickle

import astropy.units as u
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gammainc

from orbitsieve import InputError, load_potential, trace
from orbitsieve.potentials import (
    NFW,
    Hernquist,
    Logarithmic,
    MiyamotoNagai,
    PointMass,
    PowerLawCutoff,
    ShiftedPlummer,
    circular_angular_momentum,
)
from orbitsieve.potentials._differences import differenced_density, differenced_gradient

SPECS = [
    "logarithmic:q=0.75",
    "logarithmic:q=1.3,sigma=2,rc=0",
    "miyamoto-nagai:a=0.5,b=0.5",
    "shifted-plummer:a=0.7,b=1.1,mass=2",
    "kuzmin-kutuzov:a=0.8,c=0.2",
    "plummer",
    "hernquist:a=0.6",
    "nfw:a=2,q=0.8,mass=3",
    "isochrone:b=0.7",
    "power-law-cutoff:alpha=1.8,rc=1.5",
    "power-law-cutoff:alpha=2,rc=1.5",
    "power-law-cutoff:alpha=2.4,rc=1.5",
    "point-mass",
    "disc:h=0.3",
    "disc:mass=2,h=0.2,rhole=0.5,profile=sech2",
    "spheroid:gamma=1.5,beta=2.5,alpha=2",
    "spheroid:gamma=0.5,beta=1.8,q=0.6,rcut=3",
    "spheroid:mass=1,gamma=2.2,q=1.5",
    "spheroid:gamma=0,beta=2,alpha=2,q=0.8",
    "allen-santillan:rcut=4",
    "miyamoto-nagai:mass=1e+0+plummer:mass=-0.1,b=3",
]
R = np.array([0.2, 0.7, 1.3, 4.0])
Z = np.array([0.3, -0.1, 2.0, -1.5])


@pytest.mark.parametrize("spec", SPECS)
class TestEveryPotential:
    def test_force_is_minus_the_gradient(self, spec):
        potential = load_potential(spec)
        gradient = differenced_gradient(potential, R, Z, 1e-3, 1e-3)
        np.testing.assert_allclose(-potential.force(R, Z), gradient, rtol=1e-9)

    def test_density_obeys_poisson(self, spec):
        potential = load_potential(spec)
        laplacian = differenced_density(potential, R, Z)
        np.testing.assert_allclose(potential.density(R, Z), laplacian, rtol=1e-4, atol=2e-6)

    def test_survives_pickle_and_its_own_spec(self, spec):
        potential = load_potential(spec)
        for copy in (pickle.loads(pickle.dumps(potential)), load_potential(potential.spec)):
            np.testing.assert_array_equal(copy.force(R, Z), potential.force(R, Z))

    def test_kernel_conserves_its_energy(self, spec):
        traces = trace([1.0, 0.2, 0.3, 0.1, 0.35, 0.25], spec, 200)
        assert traces.status[0] == "ok"
        assert traces.energy_error[0] < 1e-9


def test_shifted_plummer_is_the_papers():
    a = 0.5
    d = np.sqrt((1 - a**2 + R**2 + Z**2) ** 2 + 4 * a**2 * Z**2)
    psi = np.sqrt((d + 1 + R**2 + Z**2 - a**2) / (2 * d**2))
    bracket = psi**4 - 10 * a**2 * Z**2 / d**4 + 5 * a**4 * Z**4 / (d**8 * psi**4)
    np.testing.assert_allclose(ShiftedPlummer(a=a).potential(R, Z), -psi)
    np.testing.assert_allclose(ShiftedPlummer(a=a).density(R, Z), 3 * psi / (4 * np.pi) * bracket)


@given(st.just(0.0) | st.floats(0.01, 2.9), st.floats(-9, 2))
def test_cut_off_force_follows_the_gamma_function(alpha, log_r):
    r = 10**log_r
    force = PowerLawCutoff(alpha=alpha).force(r, 0)[0]
    assert -force * r**2 == pytest.approx(gammainc(1.5 - alpha / 2, r * r), rel=1e-12, abs=0)


@pytest.mark.parametrize("r", [1e-12, 1e-6, 1.9e-3, 2.1e-3])
def test_nfw_keeps_its_digits_in_the_cusp(r):
    series = sum((-r) ** k * (k + 1) / (k + 2) for k in range(8))
    assert -NFW().force(r, 0)[0] == pytest.approx(series, rel=1e-12)


def test_circular_angular_momentum():
    assert circular_angular_momentum(PointMass(), -0.125) == pytest.approx(2.0)
    disc = MiyamotoNagai(a=0.5, b=0.5)
    ratios = 0.01 / circular_angular_momentum(disc, [-0.05, -0.01])
    np.testing.assert_allclose(ratios, [3.18e-3, 1.41e-3], rtol=4e-3)
    assert np.isnan(circular_angular_momentum(disc, [0.1, -2.0])).all()


def test_units_are_converted():
    in_kpc = Hernquist(mass=5e9 * u.Msun, a=1 * u.kpc)
    in_pc = load_potential("hernquist:mass=9.942049353e39 kg,a=1000pc")
    assert in_kpc.potential(1, 0) == pytest.approx(-4.30091727e-6 * 5e9 / 2)
    assert in_pc.potential(1000 * u.pc, 0) == pytest.approx(in_kpc.potential(1, 0), rel=1e-9)
    assert load_potential(in_kpc.spec) == in_kpc
    with pytest.raises(InputError, match="with units to one without"):
        in_kpc + Logarithmic()


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("logarythmic", "did you mean logarithmic"),
        ("plummer:q=1", "no parameter 'q'"),
        ("logarithmic:q=0", "must not be 0"),
        ("logarithmic:q=-1", "must be positive"),
        ("logarithmic:q=nan", "finite number"),
        ("logarithmic:q=1e999", "finite"),
        ("logarithmic:q=0,75", "decimal point"),
        ("logarithmic:q=0.7,q=0.8", "twice"),
        ("logarithmic:q=0.7kpc", "pure number"),
        ("shifted-plummer:a=1", "singular"),
        ("power-law-cutoff:alpha=3", "infinite mass"),
        ("spheroid:gamma=3", "infinite mass at the centre"),
        ("spheroid:beta=3,mass=1", "mass is infinite"),
        ("spheroid:rho0=1,mass=1", "not both"),
        ("disc:rd=-1", "must be positive"),
        ("disc:profile=gauss", "exp, sech2"),
        ("disc:sigma0=1e9Msun/kpc2,rd=3kpc", "h needs a value with a unit"),
        ("hernquist:a=1kpc", "mass needs a value with a unit"),
        ("hernquist:a=1s,mass=1Msun", "does not convert"),
        ("MWPotential2014:q=1", "takes no parameters"),
        ("+".join(["plummer"] * 65), "1 to 64"),
        ("absent.toml", "does not exist"),
        ("absent.py", "absent.py:name"),
    ],
)
def test_bad_specs_are_refused(spec, words):
    with pytest.raises(InputError, match=words):
        load_potential(spec)


DISC = '[[component]]\ntype = "miyamoto-nagai"\nmass = "6.8e10 Msun"\na = "3 kpc"\nb = "280 pc"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_toml_sum(tmp_path, encoding):
    hole = '[[component]]\ntype = "plummer"\nmass = "-1e9 Msun"\nb = "2 kpc"\n'
    (tmp_path / "p.toml").write_text(DISC + hole, encoding=encoding, newline="\r\n")
    expected = "miyamoto-nagai:mass=6.8e10Msun,a=3kpc,b=0.28kpc+plummer:mass=-1e9Msun,b=2kpc"
    found = load_potential(tmp_path / "p.toml").force(R, Z)
    np.testing.assert_allclose(found, load_potential(expected).force(R, Z), rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[component]\n", "not valid TOML"),
        ("", "component"),
        ("[[component]]\nmass = 1\n", "needs a type"),
        (DISC.replace('"3 kpc"', "3"), "component 1.*a needs a value with a unit"),
        ("format_version = 2\n" + DISC, "upgrade"),
        ("units = 1\n" + DISC, "no 'units'"),
    ],
)
def test_bad_toml_is_refused(tmp_path, text, words):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_potential(tmp_path / "p.toml")
