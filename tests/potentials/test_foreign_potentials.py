"""Potentials from galpy and gala (the real packages), Agama's calls, and plain functions."""

import math
import pickle
import re
import sys
from types import SimpleNamespace

import astropy.units as u
import gala.potential as gala
import galpy.potential as galpy
import numpy as np
import pytest
from conftest import galactic_orbits
from gala.units import UnitSystem, galactic, solarsystem
from galpy.orbit import Orbit

from orbitsieve import InputError, _progress, classify, load_potential, sample, trace
from orbitsieve.potentials import KuzminKutuzov, from_function
from orbitsieve.potentials.tabulation._covering import covering

R = np.geomspace(0.02, 150, 12)
Z = R[::-1] * np.resize([0.3, -0.01, 0.05], 12)
SMALL_ORBITS = np.random.default_rng(0).normal(size=(300, 6)) * [1, 1, 0.7, 0.25, 0.25, 0.25]


def galpy_force(potential, R, z):
    calls = (galpy.evaluateRforces, galpy.evaluatezforces)
    points = list(zip(R, z, strict=True))
    return np.array([[call(potential, *p, use_physical=False) for p in points] for call in calls])


def gala_force(potential, R, z):
    return potential.acceleration([R, 0 * R, z] * u.kpc).to_value("km2 / (s2 kpc)")[::2]


def assert_close(found, expected, tolerance):
    assert np.max(np.hypot(*(found - expected)) / np.hypot(*expected)) < tolerance


def test_named_models_agree_with_their_packages():
    theirs = galpy_force(galpy.MWPotential2014, R / 8, Z / 8) * 220**2 / 8
    assert_close(load_potential("MWPotential2014").force(R, Z), theirs, 1e-8)
    for name, version in (("MilkyWayPotential", "v1"), ("MilkyWayPotential2022", "v2")):
        theirs = gala_force(gala.MilkyWayPotential(version=version), R, Z)
        assert_close(load_potential(name).force(R, Z), theirs, 1e-8)


@pytest.mark.parametrize(
    "potential",
    [
        galpy.MWPotential2014,
        list(galpy.MWPotential2014),
        galpy.HernquistPotential(amp=2, a=3),
        galpy.PlummerPotential(amp=2, b=3),
        galpy.IsochronePotential(amp=2, b=3),
        galpy.KeplerPotential(amp=2),
        galpy.LogarithmicHaloPotential(amp=2, q=0.8, core=0.3),
        galpy.KuzminKutuzovStaeckelPotential(amp=2, ac=3, Delta=0.7),
        galpy.MN3ExponentialDiskPotential(amp=2),
        galpy.KuzminDiskPotential(amp=2, a=3),
    ],
)
def test_known_galpy_components_map_exactly(potential):
    ours = load_potential(potential)
    assert not ours._needs_table
    assert_close(ours.force(R, Z), galpy_force(potential, R, Z), 1e-11)


@pytest.mark.parametrize(
    "potential",
    [
        gala.MilkyWayPotential(version="v2"),
        gala.Hamiltonian(gala.PlummerPotential(1e10, 2, units=galactic)),
        gala.NFWPotential(1e12, 15, c=0.8, units=galactic),
        gala.LogarithmicPotential(200 * u.km / u.s, 2, q3=0.8, units=galactic),
        gala.IsochronePotential(1e10 * u.Msun, 2 * u.kpc, units=solarsystem),
        gala.KeplerPotential(1e10, units=galactic),
        gala.KuzminPotential(1e10, 2, units=galactic),
    ],
)
def test_known_gala_components_map_exactly(potential):
    ours = load_potential(potential)
    assert not ours._needs_table
    assert_close(
        ours.force(R, Z), gala_force(getattr(potential, "potential", potential), R, Z), 1e-11
    )


def test_a_namesake_with_other_values_is_tabulated():
    class PlummerPotential(galpy.PlummerPotential):
        def _evaluate(self, R, z, phi=0.0, t=0.0):
            return super()._evaluate(R, z / 0.8)

    assert load_potential(PlummerPotential())._needs_table


@pytest.mark.parametrize(
    ("potential", "force", "orbits"),
    [
        (
            galpy.FlattenedPowerPotential(core=0.2) + galpy.KeplerPotential(),
            galpy_force,
            SMALL_ORBITS,
        ),
        (galpy.JaffePotential(), galpy_force, SMALL_ORBITS),
        (galpy.BurkertPotential(normalize=1.0), galpy_force, SMALL_ORBITS),
        (gala.SatohPotential(1e11, 3, 0.3, units=galactic), gala_force, galactic_orbits(50)),
    ],
)
def test_tables_follow_the_packages_forces(potential, force, orbits):
    table = pickle.loads(pickle.dumps(covering(load_potential(potential), orbits)))
    R, z = np.hypot(*orbits[:20, :2].T), orbits[:20, 2]
    assert table._table_error < 1e-7
    assert_close(table.force(R, z), force(potential, R, z), 1e-8)


def test_a_galpy_potential_that_raises_on_arrays():
    class ScalarsOnly(galpy.Potential):
        def _evaluate(self, R, z, phi=0.0, t=0.0):
            return -1 / math.hypot(R, z, 1)

    disc = galpy.MiyamotoNagaiPotential(normalize=0.5)
    potential = disc + galpy.NFWPotential(a=2, normalize=0.5) + ScalarsOnly(amp=0.01)
    result = classify([1, 0, 0.05, 0.1, 1, 0.1], potential)
    assert (result["label"][0], result["status"][0]) == ("untrapped", "ok")
    assert result.meta["table_error"] < 1e-8


def test_a_function_is_called_on_small_blocks():
    sizes = []

    def phi(R, z):
        sizes.append(R.size)
        return -1 / np.sqrt(1 + R**2 + z**2)

    covering(load_potential(phi), SMALL_ORBITS)
    assert max(sizes) <= 1024 < sum(sizes)


def test_tabulated_staeckel_potential_shows_no_chaos():
    exact = KuzminKutuzov(a=0.8, c=0.2)
    result = classify(SMALL_ORBITS, lambda R, z: exact.potential(R, z))
    np.testing.assert_array_equal(result["label"], classify(SMALL_ORBITS, exact)["label"])
    assert set(result["label"]) <= {"untrapped", ""}
    assert 0 < result.meta["table_error"] < 1e-8


@pytest.mark.slow
def test_tabulated_milky_way_gives_the_analytic_labels():
    exact, orbits = load_potential("MilkyWayPotential"), galactic_orbits(400)
    tabulated = classify(orbits, from_function(exact.potential, physical=True))
    assert np.mean(tabulated["label"] == classify(orbits, exact)["label"]) >= 0.99


@pytest.mark.slow
@pytest.mark.parametrize(
    "potential",
    [
        "miyamoto-nagai:a=1,b=0",
        lambda R, z: -1 / np.hypot(R, 1 + np.abs(z)),
        lambda R, z: -1 / np.hypot(R, z),
    ],
)
def test_integrable_singular_potentials_work_or_are_flagged(potential):
    orbits = np.vstack([SMALL_ORBITS[:24], [1, 0, 1, -0.1, 0, -0.1]])
    result = classify(orbits, potential)
    assert set(result["label"][np.isin(result["status"], ["ok", "periodic"])]) <= {"untrapped"}


@pytest.mark.parametrize(
    ("potential", "cause"),
    [
        (galpy.NonInertialFrameForce(Omega=1.0), "rotating"),
        (galpy.ChandrasekharDynamicalFrictionForce, "class"),
        (galpy.PlummerPotential().toPlanar(), "three-dimensional"),
        (
            gala.LongMuraliBarPotential(1e10, 3, 1, 1, units=galactic, origin=[9.0, 0, 0]),
            "off centre.*--duration",
        ),
        (gala.PlummerPotential(1e10, 1, units=galactic, origin=[0.0, 0.0, 1.0]), "off centre"),
        (
            gala.Hamiltonian(
                gala.PlummerPotential(1e10, 1, units=galactic),
                gala.ConstantRotatingFrame([0, 0, 0.04] / u.Myr, units=galactic),
            ),
            "rotating",
        ),
        (lambda R, z: -1 / np.sqrt(1 + R**2 + (z - 0.01) ** 2), "mirror"),
        (lambda R: R, "two arrays"),
        (lambda R, z: 1.0, "one real value"),
        (42, "cannot use int"),
    ],
)
def test_what_the_method_cannot_classify_is_refused(potential, cause):
    with pytest.raises(InputError, match=cause):
        classify([8, 0, 1, 0, 60, 0], potential)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_noisy_function_is_refused():
    def rough(R, z):
        return np.round(-1 / np.sqrt(1 + R**2 + z**2), 3)

    with pytest.raises(InputError, match="too rough"):
        classify(SMALL_ORBITS[:3], rough)


class AgamaPotential:
    """Stands in for agama.Potential: points as (N, 3), in the units that setUnits chose."""

    def __init__(self, growth=0.0):
        self.growth = growth

    def potential(self, xyz, t=0.0):
        return -(4e4 + self.growth * t) / np.sqrt(1 + np.sum((xyz / [1, 1, 0.8]) ** 2, axis=1))

    def force(self, xyz):
        raise AssertionError("the force must be the gradient of the one table")


def test_agamas_own_units_are_proposed_for_bare_orbits(monkeypatch):
    units = {"length": 2.0, "velocity": 3.0}
    monkeypatch.setitem(sys.modules, "agama", SimpleNamespace(getUnits=lambda: units))
    orbit = np.array([1, 0, 0.2, 20, 70, 30])
    with pytest.raises(InputError, match="Agama's are not kpc and km/s") as caught:
        classify(orbit, AgamaPotential())
    found = classify(
        orbit, AgamaPotential(), units=str(caught.value).split("--units '")[1].split("'")[0]
    )
    np.testing.assert_allclose(found.orbits[0], orbit * np.repeat([2, 3], 3))


@pytest.mark.parametrize(("units", "length"), [({}, 1), ({"length": 2.0, "velocity": 1.0}, 2)])
def test_agama_adapter(monkeypatch, units, length):
    monkeypatch.setitem(sys.modules, "agama", SimpleNamespace(getUnits=lambda: units))
    ours = load_potential(AgamaPotential())
    assert ours.physical == bool(units)
    assert ours.potential(length, 0) == pytest.approx(-4e4 / np.sqrt(2))
    stated = "kpc,km/s" if units else None
    assert classify([1, 0, 0.2, 20, 70, 30], ours, units=stated)["status"][0] == "ok"
    with pytest.raises(InputError, match="changes with time"):
        classify([1, 0, 0.2, 20, 70, 30], AgamaPotential(growth=1.0), units=stated)


def normalized(potential):
    potential.normalize(0.6)
    return potential


@pytest.mark.parametrize(
    "potential",
    [
        galpy.CompositePotential(list(galpy.MWPotential2014), ro=8.2, vo=240),
        normalized(galpy.CompositePotential(list(galpy.MWPotential2014), ro=8.2, vo=240)),
        galpy.LogarithmicHaloPotential(q=0.8, b=1.0, ro=8.2, vo=240),
        galpy.TriaxialNFWPotential(c=0.8, pa=0.3, ro=8.2, vo=240),
        galpy.NFWPotential(ro=8.2, vo=240) + galpy.NullPotential(ro=8.2, vo=240),
    ],
)
def test_galpys_own_scales_amplitude_and_symmetry(potential):
    calls = (galpy.evaluateRforces, galpy.evaluatezforces)
    points = list(zip(R * u.kpc, Z * u.kpc, strict=True))
    theirs = np.array([[call(potential, *p, phi=0.0) for p in points] for call in calls])
    assert_close(load_potential(potential).force(R, Z), theirs * 977.7922216807892, 1e-7)


def test_an_interpolated_galpy_potential_is_its_original():
    grids = {"rgrid": (0.1, 2, 9), "zgrid": (0, 1, 9), "logR": False, "interpPot": True}
    ours = load_potential(galpy.interpRZPotential(galpy.MWPotential2014, **grids))
    assert_close(ours.force(R, Z), galpy_force(galpy.MWPotential2014, R, Z), 1e-11)


def test_a_bare_galpy_orbit_takes_its_potentials_scales():
    potential, vxvv = galpy.NFWPotential(normalize=1, ro=8.4, vo=239), [1, 0.1, 1.1, 0.1, 0.2, 0.3]
    for given in (potential, load_potential(potential)):
        assert classify(Orbit(vxvv), given)["Lz"][0] == pytest.approx(-1.1 * 8.4 * 239)
    each = Orbit([vxvv, vxvv], ro=np.array([8, 8.5]), vo=np.array([220, 240]))
    assert classify(each, potential)["Lz"] == pytest.approx([-1.1 * 8 * 220, -1.1 * 8.5 * 240])


@pytest.mark.parametrize("family", [gala.SatohPotential, gala.MiyamotoNagaiPotential])
def test_a_gala_unit_system_with_preferences(family):
    units = UnitSystem(u.kpc, u.Myr, u.Msun, u.rad, u.km**2 / u.s**2, u.km / u.s)
    potential = family(1e11, 3, 0.3, units=units)
    assert_close(load_potential(potential).force(R, Z), gala_force(potential, R, Z), 1e-5)


def test_plain_numbers_beside_agamas_other_units(monkeypatch):
    units = {"length": 1e-3, "velocity": 1.0}
    monkeypatch.setitem(sys.modules, "agama", SimpleNamespace(getUnits=lambda: units))
    with pytest.raises(InputError, match=r"length=0\.001 kpc"):
        classify([1, 0, 0.2, 20, 70, 30], AgamaPotential())
    result = classify([1, 0, 0.2, 20, 70, 30], AgamaPotential(), units="length=0.001 kpc,km/s")
    assert result["Lz"][0] == pytest.approx(0.07)


def test_agamas_galpy_potential_is_in_agamas_units(monkeypatch):
    class GalpyPotential(galpy.Potential, AgamaPotential):
        growth = 0.0

        def _evaluate(self, R, z, phi=0.0, t=0.0):
            return self.potential(np.column_stack([R, 0 * R, z]))

    units = {"length": 1.0, "velocity": 1.0}
    monkeypatch.setitem(sys.modules, "agama", SimpleNamespace(getUnits=lambda: units))
    assert load_potential(GalpyPotential()).potential(1, 0) == pytest.approx(-4e4 / np.sqrt(2))
    with pytest.raises(InputError, match="setUnits"):
        load_potential(GalpyPotential(amp=2))


def test_a_table_does_not_depend_on_the_batch():
    def satoh(R, z):
        return -1 / np.sqrt(R**2 + z**2 + 1 + 2 * np.hypot(z, 0.3))

    others = np.vstack([SMALL_ORBITS[:3], SMALL_ORBITS[3:20] * [100, 100, 100, 0.1, 0.1, 0.1]])
    alone, together = (trace(orbits, satoh, 200) for orbits in (SMALL_ORBITS[:3], others))
    np.testing.assert_array_equal(alone.R, together.R[:3])


@pytest.mark.parametrize("length", [1e-7, 3e3, 1e20])
@pytest.mark.parametrize("core", [0, 1])
def test_a_function_in_any_units(length, core):
    def halo(R, z):
        return np.log(core + (R / length) ** 2 + (z / 0.8 / length) ** 2) / 2

    orbit = np.array([1, 0, 0.2, 0.3, 0.6, 0.2])
    exact = trace(orbit, f"logarithmic:q=0.8,rc={core}", 20).R
    np.testing.assert_allclose(
        trace(orbit * np.repeat([length, 1], 3), halo, 20).R, exact * length, 1e-6
    )


def test_a_function_that_is_defined_only_in_a_box():
    def boxed(R, z):
        return np.where(np.maximum(R, np.abs(z)) < 30, -1 / np.sqrt(1 + R**2 + 2 * z**2), np.nan)

    assert classify([1, 0, 0.2, 0.1, 0.4, 0.2], boxed)["status"][0] == "ok"


def test_galpys_expansions_go_through_its_c_code(monkeypatch):
    potential, calls = galpy.SCFPotential(Acos=np.array([[[1.0], [0], [0.02]]])), []
    real = galpy.SCFPotential._evaluate
    theirs = galpy_force(potential, R, Z)
    monkeypatch.setattr(
        galpy.SCFPotential,
        "_evaluate",
        lambda *a, **k: calls.append(np.size(a[1])) or real(*a, **k),
    )
    assert_close(covering(load_potential(potential), SMALL_ORBITS).force(R, Z), theirs, 1e-7)
    assert sum(calls) < 1000


def test_a_slow_table_says_how_long_it_will_take(monkeypatch, caplog):
    monkeypatch.setattr(_progress.Estimate.__init__, "__defaults__", ("", (0, 10)))
    covering(load_potential(lambda R, z: -1 / np.hypot(1, np.hypot(R, z))), SMALL_ORBITS)
    assert re.search(r"Tabulating .* points: \d+% done, about \d+ s to go", caplog.text)


def test_agamas_distribution_function_is_a_function_of_the_actions(monkeypatch):
    """In a harmonic potential each action is (x^2 + v^2) / 2, so the draws are Gaussian."""

    class DistributionFunction:
        def __call__(self, actions):
            return np.exp(-actions @ [1, 4, 1])

    class Harmonic(AgamaPotential):
        def potential(self, xyz, t=0.0):
            return np.sum(xyz**2, axis=1) / 2

    def finder(potential):
        return lambda points: (points[:, :3] ** 2 + points[:, 3:] ** 2) / 2

    agama = {
        "getUnits": dict,
        "DistributionFunction": DistributionFunction,
        "ActionFinder": finder,
        "Potential": Harmonic,
    }
    monkeypatch.setitem(sys.modules, "agama", SimpleNamespace(**agama))
    drawn = sample(Harmonic(), DistributionFunction(), 1000, seed=0, burn_in=3000, thinning=100)
    np.testing.assert_allclose(drawn.orbits.std(axis=0), [1, 0.5, 1] * 2, rtol=0.1)
