"""Bars and triaxial haloes: their forces, their turning, and galpy's and gala's own orbits."""

import pickle

import astropy.units as u
import gala.dynamics
import gala.integrate
import gala.potential as gp
import galpy.orbit
import galpy.potential as galpy_potential
import numpy as np
import pytest
from conftest import ROOT, galactic_orbits
from gala.units import galactic
from scipy.integrate import solve_ivp

import orbitsieve
from orbitsieve import InputError, load_potential, trace
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.potentials import circular_speed

SPECS = [
    "long-murali:mass=2,a=1.5,b=0.2,c=0.3",
    "logarithmic:p=0.8,q=0.6,rc=0.4",
    "nfw:p=0.7,q=0.6,a=2",
    "garnier:a=1,b=1.7,c=3",
    "plummer+long-murali:b=0+rotation:pattern_speed=-0.4,bar_angle=35",
]
R, Z, PHI = np.array([[0.2, 0.7, 1.3, 40.0], [0.3, -0.1, 2.0, -1.5], [0.3, 2.0, -1.1, 4.0]])
STARS = ROOT / "examples" / "stars.csv"


@pytest.mark.parametrize("spec", SPECS)
class TestEveryTriaxialPotential:
    def test_force_is_minus_the_gradient(self, spec):
        potential, place = load_potential(spec), np.array([R, Z, PHI])
        slopes = [
            (potential.potential(*(place + step)) - potential.potential(*(place - step))) / 2e-5
            for step in 1e-5 * np.eye(3)[..., None]
        ]
        slopes[2] /= R
        size = np.linalg.norm(slopes, axis=0)
        np.testing.assert_allclose(-potential.force(R, Z, PHI) / size, slopes / size, atol=1e-7)

    def test_no_azimuth_means_the_mean(self, spec):
        potential, around = load_potential(spec), np.linspace(0, 2 * np.pi, 500, endpoint=False)
        for method in (potential.potential, potential.density):
            np.testing.assert_allclose(
                method(R, Z), method(R, Z, around[:, None]).mean(axis=0), rtol=1e-4
            )

    def test_its_spec_and_its_pickle_are_itself(self, spec):
        potential = load_potential(spec)
        assert load_potential(potential.spec) == pickle.loads(pickle.dumps(potential)) == potential

    @pytest.mark.parametrize("height", [0.3, 0], ids=["inclined", "planar"])
    def test_crossings_match_scipy_in_the_inertial_frame(self, spec, height):
        potential = load_potential(spec, pattern_speed=0.3, bar_angle=20)
        start = [1, 0.2, height, 0.1, 0.4, height]
        ours = trace(start, potential, 8)

        def motion(t, w):
            azimuth = np.arctan2(w[1], w[0])
            radial, vertical, around = potential.force(
                np.hypot(w[0], w[1]), w[2], azimuth - 0.3 * t
            )
            pull = (radial + 1j * around) * np.exp(1j * azimuth)
            return [*w[3:], pull.real, pull.imag, vertical]

        times = ours.time[0]
        w = solve_ivp(motion, (0, times[-1]), start, "DOP853", times, rtol=1e-12, atol=1e-13).y
        back = np.exp(-1j * (0.3 * times + np.radians(20)))
        np.testing.assert_allclose(w[2], 0, atol=1e-7)
        np.testing.assert_allclose(ours.x[0] + 1j * ours.y[0], (w[0] + 1j * w[1]) * back, atol=1e-7)
        np.testing.assert_allclose(
            ours.vx[0] + 1j * ours.vy[0], (w[3] + 1j * w[4]) * back, atol=1e-7
        )


def test_the_bars_density_is_galpys():
    theirs = galpy_potential.SoftenedNeedleBarPotential(amp=2, a=1.5, b=0.2, c=0.3, pa=0)
    expected = [theirs.dens(r, z, phi=phi) for r, z, phi in zip(R, Z, PHI, strict=True)]
    np.testing.assert_allclose(load_potential(SPECS[0]).density(R, Z, PHI), expected, rtol=1e-4)


def test_a_round_halo_keeps_its_spec():
    assert load_potential("logarithmic:q=0.75,p=1").spec == "logarithmic:q=0.75,sigma=1.0,rc=1.0"


def test_tracing_the_end_continues_an_orbit_and_keeps_its_jacobi_integral():
    stars = galactic_orbits(40)
    whole, first = (trace(stars, "BarredMilkyWay", n) for n in (1000, 3))
    np.testing.assert_allclose(trace(first.end, "BarredMilkyWay", 2).x, whole.x[:, 3:5], atol=1e-5)
    assert np.nanmedian(whole.energy_error) < 1e-10


def test_a_bar_adds_to_a_solved_disc():
    spec = "McMillan17+long-murali:mass=1e10Msun,a=4kpc,b=0.8kpc,c=0.25kpc"
    stars = np.vstack([galactic_orbits(8), [8, 0, 0, 20, -220, 0]])
    assert trace(stars, spec, 200, pattern_speed=-39).energy_error.max() < 1e-8


BAR = {"amp": 0.15, "a": 0.45, "b": 0.08, "c": 0.05, "ro": 8, "vo": 220}
HALO = galpy_potential.LogarithmicHaloPotential(normalize=0.9, q=0.8, core=0.1, ro=8, vo=220)


@pytest.mark.parametrize(
    "source",
    [
        HALO + galpy_potential.SoftenedNeedleBarPotential(**BAR, pa=0.45, omegab=1.4),
        galpy_potential.SolidBodyRotationWrapperPotential(
            pot=galpy_potential.LogarithmicHaloPotential(b=0.8, q=0.7, core=0.2, ro=8, vo=220),
            omega=0.3,
            pa=1.0,
            ro=8,
            vo=220,
        ),
    ],
    ids=["bar", "turning halo"],
)
def test_galpys_own_orbit(source):
    orbit = galpy.orbit.Orbit([0.7, 0.1, 0.9, 0.05, 0.1, 0.8], ro=8, vo=220)
    ours = trace(orbit, source, 10)
    times = np.append(0, ours.time[0] / GYR_PER_TIME_UNIT * 220 / 8)
    assert ours.meta["pattern_speed"] < 0
    for crossing, time in enumerate(times[1:]):
        orbit.integrate(np.linspace(0, time, 50), source, method="dop853_c")
        assert orbit.z(time, use_physical=False) == pytest.approx(0, abs=1e-6)
        assert 8 * orbit.R(time, use_physical=False) == pytest.approx(ours.R[0, crossing], rel=1e-6)


TILT = np.array([[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]])


@pytest.mark.parametrize(
    "body",
    [
        gp.LongMuraliBarPotential(1e10, 4, 0.8, 0.25, alpha=-25 * u.deg, units=galactic),
        gp.LongMuraliBarPotential(1e10, 4, 0.8, 0.25, R=TILT, units=galactic),
        gp.LogarithmicPotential(0.15, 3, q1=1.2, q2=0.9, q3=0.8, phi=40 * u.deg, units=galactic),
        gp.NFWPotential(5e11, 15, a=1.1, b=0.9, c=0.8, units=galactic),
    ],
    ids=["bar", "moved bar", "logarithmic", "nfw"],
)
def test_galas_own_orbit(body):
    disc = gp.MiyamotoNagaiPotential(6e10, 3, 0.3, units=galactic)
    frame = gp.ConstantRotatingFrame([0, 0, -38] * u.km / u.s / u.kpc, units=galactic)
    source = gp.Hamiltonian(gp.CCompositePotential(disc=disc, body=body), frame)
    start = gala.dynamics.PhaseSpacePosition([-6, 1, 0.3] * u.kpc, [30, 170, 20] * u.km / u.s)
    ours = trace(start, source, 10)
    theirs = source.integrate_orbit(
        start,
        t=np.append(0, ours.time[0]) * u.Gyr,
        Integrator=gala.integrate.DOPRI853Integrator,
        Integrator_kwargs={"atol": 1e-13, "rtol": 1e-13},
    )[1:]
    assert ours.meta["pattern_speed"] == pytest.approx(-38)
    place = (ours.x[0] + 1j * ours.y[0]) * np.exp(1j * np.radians(ours.meta["bar_angle"]))
    np.testing.assert_allclose(place, theirs.x.value + 1j * theirs.y.value, atol=1e-6)


def test_two_pattern_speeds_need_a_duration():
    bars = [galpy_potential.SoftenedNeedleBarPotential(omegab=speed) for speed in (1, 2)]
    with pytest.raises(InputError, match=r"changes with time.*--duration"):
        orbitsieve.classify([1, 0, 0.1, 0, 0.5, 0.1], bars[0] + bars[1])


def test_the_barred_milky_way_is_galas():
    base = gp.MilkyWayPotential(version="v2")
    theirs = gp.CCompositePotential(
        bar=gp.LongMuraliBarPotential(1e10, 4, 0.8, 0.25, alpha=-27 * u.deg, units=galactic),
        disk=base["disk"].replicate(m=4.1e10),
        halo=base["halo"],
        nucleus=base["nucleus"],
    )
    ours = load_potential("BarredMilkyWay")
    np.testing.assert_allclose(
        ours.force(R, Z, PHI), load_potential(theirs).force(R, Z, PHI), rtol=1e-7
    )
    assert 220 < circular_speed(ours, 8.122) < 235
    # The near end lies at positive longitudes: the Sun is at x < 0, and y points to l = 90.
    assert ours.potential(3, 0, np.radians(153)) < ours.potential(3, 0, np.radians(207))


def test_every_way_to_state_the_turning(tmp_path):
    spec = "long-murali:mass=1e10Msun,a=4kpc,b=1kpc,c=1kpc"
    (tmp_path / "bar.toml").write_text(
        'pattern_speed = "-40 km/s/kpc"\nbar_angle = -27\n[[component]]\ntype = "long-murali"\n'
        'mass = "1e10 Msun"\na = "4 kpc"\nb = "1 kpc"\nc = "1 kpc"\n'
    )
    plain = load_potential(spec, pattern_speed=-40, bar_angle=-27)
    assert plain == load_potential(tmp_path / "bar.toml")
    assert plain == load_potential(f"{spec}+rotation:bar_angle=-27", pattern_speed="-40")
    for speed in (-40 / GYR_PER_TIME_UNIT / u.Gyr, -40 / GYR_PER_TIME_UNIT * u.rad / u.Gyr):
        found = load_potential(spec, pattern_speed=speed, bar_angle=np.radians(-27) * u.rad)
        assert found._pattern == pytest.approx(plain._pattern)


@pytest.mark.parametrize(
    ("spec", "options", "words"),
    [
        ("plummer", {"pattern_speed": 1}, "axisymmetric"),
        ("garnier", {"pattern_speed": "fast"}, "number"),
        ("garnier", {"pattern_speed": np.nan}, "finite"),
        ("garnier", {"pattern_speed": "40 km/s/kpc"}, "no units"),
        ("BarredMilkyWay", {"bar_angle": "3 kpc"}, "convert"),
        ("garnier+rotation:speed=1", {}, "pattern_speed"),
        ("rotation:pattern_speed=1", {}, "beside"),
        ("garnier:a=1,b=1,c=1", {}, "sphere"),
        ("long-murali:c=0", {}, "must not be 0"),
    ],
)
def test_impossible_bars(spec, options, words):
    with pytest.raises(InputError, match=words):
        load_potential(spec, **options)


def test_the_sense_of_a_bar_is_checked_against_the_disc(cli):
    command = ["trace", STARS, "--potential", "BarredMilkyWay", "--crossings", 4, "-o", "t.npz"]
    assert "with the sample" in cli(*command).err
    wrong = [*command, "--pattern-speed", 39, "--bar-angle", 27]
    assert cli(*wrong).refused("--pattern-speed -39 --bar-angle -27", "--counter-rotating")
    assert "against the sample" in cli(*wrong, "--counter-rotating").err
    assert orbitsieve.read_traces("t.npz").meta["pattern_speed"] == 39
    assert "trails the Sun" in cli(*command, "--bar-angle", 27).err
    bar = "MWPotential2014+long-murali:mass=1e10Msun,a=4kpc,b=1kpc,c=1kpc"
    assert "warning: The bar or triaxial body is at rest" in cli(*command, "--potential", bar).err
