"""Bars and haloes that are known by a density or by their values, against exact results."""

import pickle

import astropy.units as u
import numpy as np
import pytest
from conftest import galactic_orbits
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad_vec, solve_ivp
from scipy.optimize import brentq
from scipy.special import gamma

from orbitsieve import InputError, classify, load_potential, trace
from orbitsieve.integrator import _layout as at
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.potentials import Ferrers, circular_speed, from_density, from_function
from orbitsieve.potentials.tabulation import _sampled
from orbitsieve.potentials.tabulation._covering import covering

POINTS = np.random.default_rng(0).normal(size=(3, 40)) * np.geomspace(0.05, 20, 40)
ORBITS = np.random.default_rng(1).normal(size=(24, 6)) * [0.8, 0.8, 0.4, 0.25, 0.25, 0.2]
PERFECT = "spheroid:mass=1,alpha=2,gamma=0,p=0.75,q=0.5"
NEEDLE = "plummer+long-murali:mass=0.2,a=1,b=0.3,c=0.3"


def gradient(potential, points=POINTS):
    return np.array(potential._gradient_at(*points))


def miss(found, exact):
    return np.max(np.linalg.norm(found - exact, axis=0) / np.linalg.norm(exact, axis=0))


def tabulated(potential):
    return covering(load_potential(potential), ORBITS)


def ellipsoid_gradient(density, axes, points=POINTS, edge=False):
    """Chandrasekhar's integral for a density of m^2, which with `edge` ends at m = 1."""
    squares, found = np.square(axes), []
    for point in points.T:

        def m2(tau, point=point):
            return np.sum(point**2 / (squares + tau))

        start = brentq(lambda tau: m2(tau) - 1, 0, 1e9) if edge and m2(0) > 1 else 0

        def integrand(s, start=start):
            tau = start + np.exp(s)
            return np.exp(s) * density(m2(tau)) / (squares + tau) / np.sqrt(np.prod(squares + tau))

        found.append(2 * np.pi * np.prod(axes) * point * quad_vec(integrand, -30, 40, 0, 1e-11)[0])
    return np.transpose(found)


def ferrers_gradient(axes, n, points=POINTS):
    peak = gamma(n + 2.5) / (np.pi**1.5 * gamma(n + 1) * np.prod(axes))
    return ellipsoid_gradient(lambda m2: peak * max(1 - m2, 0) ** n, axes, points, edge=True)


@given(st.floats(0.1, 0.99), st.floats(0.03, 2), st.integers(0, 4))
def test_ferrers_is_its_integral(b, c, n):
    points = POINTS[:, 4:28:6]
    found = gradient(Ferrers(a=1, b=b, c=c, n=n), points)
    assert miss(found, ferrers_gradient([1, b, c], n, points)) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize(("axes", "n"), [([2, 1, 1], 2.5), ([2, 2, 1], 2), ([2, 2, 2], 2)])
def test_ferrers_by_poissons_equation(axes, n):
    bar = Ferrers(**dict(zip("abc", axes, strict=True)), n=n)
    assert miss(gradient(bar), ferrers_gradient(axes, n)) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "density", "axes"),
    [
        (PERFECT, lambda m2: 1 / (np.pi**2 * 0.375 * (1 + m2) ** 2), [1, 0.75, 0.5]),
        ("spheroid:beta=3,p=1.2,q=0.7", lambda m2: m2**-0.5 / (1 + m2**0.5) ** 2, [1, 1.2, 0.7]),
        (
            "gaussian:p=0.5,q=0.4",
            lambda m2: np.exp(-m2 / 2) / (2 * np.pi) ** 1.5 / 0.2,
            [1, 0.5, 0.4],
        ),
        ("gaussian:q=0.4", lambda m2: np.exp(-m2 / 2) / (2 * np.pi) ** 1.5 / 0.4, [1, 1, 0.4]),
    ],
)
def test_ellipsoids_are_their_integrals(spec, density, axes):
    table = tabulated(spec)
    assert miss(gradient(table), ellipsoid_gradient(density, axes)) < 1e-7
    assert table._table_error < 1e-7


@pytest.mark.slow
def test_a_potential_is_zero_at_infinity():
    assert load_potential(PERFECT).potential(3e3, 0) == pytest.approx(-1 / 3e3, rel=1e-3)
    round_halo, oval = (load_potential(f"spheroid:beta=3,p={p}") for p in (1, 1 + 1e-7))
    assert oval.potential(2, 1) == pytest.approx(round_halo.potential(2, 1), rel=1e-5)
    # Chandrasekhar's integral for an NFW halo, whose mass has no bound.
    squares = np.square([1, 1.2, 0.7])

    def shell(s):
        m = np.sqrt(np.sum(np.square([2, 0, 1]) / (squares + np.exp(s))))
        return np.exp(s) / (1 + m) / np.sqrt(np.prod(squares + np.exp(s)))

    exact = -2 * np.pi * 1.2 * 0.7 * quad_vec(shell, -30, 60)[0]
    found = load_potential("spheroid:beta=3,p=1.2,q=0.7").potential(2, 1, 0.0)
    assert found == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize(
    "body", ["gaussian:p=0.5,q=0.4", "ferrers:a=1.3,b=0.5,c=0.3", "dehnen-bar"]
)
class TestEveryBar:
    def test_force_and_density_follow_from_the_values(self, body):
        bar, shifts = load_potential(body), 1e-4 * np.eye(3)[:, :, None]
        rises = [bar._value_at(*(POINTS + s)) - bar._value_at(*(POINTS - s)) for s in shifts]
        assert miss(np.array(rises) / 2e-4, gradient(bar)) < 1e-5
        bends = [gradient(bar, POINTS + s) - gradient(bar, POINTS - s) for s in shifts]
        laplacian = np.trace(bends) / 2e-4 / (4 * np.pi)
        np.testing.assert_allclose(laplacian, bar._density_at(*POINTS), rtol=1e-4, atol=1e-6)

    def test_the_kernel_follows_scipy(self, body):
        galaxy = tabulated(f"plummer+{body}")
        ours = trace(ORBITS[0], galaxy, 4)

        def motion(_, state):
            return np.append(state[3:], -gradient(galaxy, state[:3, None]))

        end = solve_ivp(motion, (0, ours.time[0, -1]), ORBITS[0], "DOP853", rtol=1e-10, atol=1e-12)
        np.testing.assert_allclose([ours.x[0, -1], ours.y[0, -1], 0], end.y[:3, -1], atol=1e-6)

    def test_the_tangent_is_the_difference_of_two_orbits(self, body):
        galaxy = tabulated(f"plummer+{body}+rotation:pattern_speed=0.3")

        def later(orbits, **options):
            bundle = Bundle.start(galaxy, orbits, **options)
            bundle.states[:, [at.STEP, at.LONGEST_STEP]] = 0.002  # so that none is rejected
            for _ in range(30):
                bundle = bundle.stepped()
            return bundle

        def direction(vectors):
            return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

        rows = [3, 4, 5, 9, 10, 11]
        nudge = 1e-6 * Bundle.start(galaxy, ORBITS[:4], tangent=True).states[:, rows]
        apart = later(ORBITS[:4] + nudge).on_own_axes - later(ORBITS[:4] - nudge).on_own_axes
        tangent = later(ORBITS[:4], tangent=True).states[:, rows]
        np.testing.assert_allclose(direction(tangent), direction(apart), atol=1e-7)

    def test_an_orbit_does_not_depend_on_its_batch(self, body):
        far = np.vstack([ORBITS[:2], ORBITS[2:] * [30, 30, 30, 0.1, 0.1, 0.1]])
        alone, together = (trace(orbits, f"plummer+{body}", 20) for orbits in (ORBITS[:2], far))
        np.testing.assert_array_equal(alone.x, together.x[:2])

    def test_it_survives_pickle_and_its_own_spec(self, body):
        bar = load_potential(body)
        for copy in (pickle.loads(pickle.dumps(bar)), load_potential(bar.spec)):
            np.testing.assert_array_equal(gradient(copy), gradient(bar))


def test_orbits_on_the_axes_and_in_the_planes_of_a_table():
    starts = [
        [0, 0, 1, 0, 0, 0.1],
        [1, 0, 0.3, 0, 0, 0.1],
        [1, 0.2, 0, 0, 0.4, 0],
        [1, 0, 1e-12, 0, 0.4, 0],
    ]
    traces = trace(starts, PERFECT, 100)
    assert np.nanmax(traces.energy_error) < 1e-8
    assert "failed" not in traces.status


@pytest.mark.slow
def test_the_perfect_ellipsoid_is_integrable():
    orbits = np.random.default_rng(2).normal(size=(150, 6)) * [1, 1, 0.7, 0.2, 0.2, 0.2]
    result = classify(orbits, PERFECT, max_crossings=4096)
    assert set(result["label"]) == {"untrapped"}
    assert {"box", "short-axis tube", "long-axis tube"} <= set(result["family"])


@given(st.floats(-89, 89), st.floats(-3, 3).map(lambda speed: round(speed, 6)))
def test_the_axes_and_the_pattern_speed_of_a_function_are_found(angle, speed):
    bar = load_potential(NEEDLE)

    def rotating(x, y, z, t):
        return bar.potential(np.hypot(x, y), z, np.arctan2(y, x) - np.radians(angle) - speed * t)

    found = load_potential(rotating)
    assert found._pattern is not None or abs(angle) + abs(speed) < 1e-9
    np.testing.assert_allclose(found._pattern or 0, (speed, np.radians(angle)), atol=1e-9)


def test_a_function_becomes_a_table_once(monkeypatch):
    bar = load_potential(NEEDLE)
    table = tabulated(lambda x, y, z: bar._value_at(x, y, z))
    assert miss(gradient(table), gradient(bar)) < 1e-6
    np.testing.assert_allclose(trace(ORBITS, table, 5).x, trace(ORBITS, bar, 5).x, atol=1e-4)
    monkeypatch.setattr(_sampled, "sampled_harmonics", lambda *_: pytest.fail("it was made again"))
    again = covering(load_potential(lambda x, y, z: bar._value_at(x, y, z)), ORBITS[:2])
    np.testing.assert_array_equal(again.constants, table.constants)


@pytest.mark.slow
def test_a_density_function():
    def tilted_in_plane(x, y, z):
        along, across = (x + y) / np.sqrt(2), (y - x) / np.sqrt(2)
        return 1 / (np.pi**2 * 0.375 * (1 + along**2 + (across / 0.75) ** 2 + 4 * z * z) ** 2)

    exact = load_potential(PERFECT, bar_angle=45)
    assert miss(gradient(from_density(tilted_in_plane)), gradient(exact)) < 1e-6


@pytest.mark.slow
def test_a_density_function_of_a_disc_with_units():
    def disc(R, z):
        return 1e9 * np.exp(-R / 2.5 - np.abs(z) / 0.3) / 0.6 * u.Msun / u.kpc**3

    exact = load_potential("disc:sigma0=1e9Msun/kpc2,rd=2.5kpc,h=0.3kpc")
    solved = from_density(disc)
    assert miss(gradient(solved), gradient(exact)) < 1e-6
    assert solved.potential(8, 1) == pytest.approx(exact.potential(8, 1), rel=1e-6)
    assert (
        "E_jacobi" not in classify([8, 0, 0, 10, 150, 20], solved, units="kpc,km/s").table.columns
    )


def lopsided(x, y, z):
    return -1 / np.sqrt(1 + (x - 0.02) ** 2 + 1.3 * y * y + 2 * z * z)


@pytest.mark.slow
def test_symmetrising_says_what_it_dropped(tmp_path, cli):
    with pytest.raises(
        InputError, match=r"lopsided.* by up to about \d.\de-01 of the force.*--symmetrise"
    ):
        classify(ORBITS[:1], lopsided)
    (tmp_path / "mine.py").write_text(
        "def phi(x, y, z):\n    return -(1 + (x - 0.02)**2 + 1.3 * y * y + 2 * z * z) ** -0.5\n"
    )
    np.savetxt(tmp_path / "in.csv", ORBITS[:3], delimiter=",", header="x,y,z,vx,vy,vz", comments="")
    given = "--potential", "mine.py:phi"
    run = cli("classify", "in.csv", *given, "--symmetrise", "--crossings", 256, "-o", "out.csv")
    assert "was symmetrised, which changed its force by up to about" in run.err
    assert cli("plot", "out.csv", *given, "-n", 1, "-o", "out.png").code == 0
    mean = (lopsided(*POINTS) + lopsided(*-POINTS)) / 2
    np.testing.assert_allclose(from_function(lopsided, symmetrise=True)._value_at(*POINTS), mean)


@pytest.mark.parametrize(
    ("flaw", "steady"),
    [
        (lambda x, r: 1e-8 * np.sin(1e9 * x) * np.exp(-r / 0.003), True),  # lost digits
        (lambda x, r: 1e-2 * x / r * np.exp(-r / 0.003), False),  # a small body off the centre
        (lambda x, r: 1e-5 * x / (1 + r * r), False),  # a slight lean of the whole
    ],
)
def test_round_off_at_the_centre_is_not_lopsidedness(flaw, steady):
    def phi(x, y, z):
        r = np.sqrt(x * x + y * y + z * z)
        return flaw(x, r) - 1 / np.sqrt(1 + x * x + 1.3 * y * y + 2 * z * z)

    assert from_function(phi)._steady == steady


def two_bars(x, y, z, t):
    bars = (load_potential(f"dehnen-bar:rb={rb}") for rb in (0.3, 1))
    place = np.hypot(x, y), z
    return sum(
        b.potential(*place, np.arctan2(y, x) - s * t) for b, s in zip(bars, (2, 1), strict=True)
    )


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (two_bars, "two pattern speeds"),
        (lambda x, y, z, t: lopsided(x, y, z) * (1 + 1e-3 * t), "time-dependent"),
        (lambda R, phi, z: -1 / R, "not understood"),
    ],
)
def test_what_symmetrising_cannot_mend(function, cause):
    with pytest.raises(InputError, match=cause):
        load_potential(function, symmetrise=True)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("ferrers:a=1,b=0.01", "b must be from 0.1"),
        ("spheroid:p=0.7,gamma=2.5", "gamma must be from -10 to 2"),
        ("sormani:mmax=3", "must be even"),
        ("dehnen-bar:rb=3kpc", "amplitude needs a value with a unit"),
    ],
)
def test_bad_parameters(spec, words):
    with pytest.raises(InputError, match=words):
        load_potential(spec)


@pytest.mark.slow
def test_portail17_has_its_published_masses_and_rotation_curve():
    speeds = circular_speed(load_potential("Portail17"), [1, 2, 4, 8.179])
    np.testing.assert_allclose(speeds, [191.3, 193.5, 207.9, 239.1], rtol=2e-3)
    bar = load_potential("sormani:mmax=8")
    mass = -bar.potential(1e3, 0) * 1e3 / 4.30091727e-6
    assert mass == pytest.approx(1.277e10 + 3.33e9 + 2.15e9, rel=3e-3)


@pytest.mark.slow
def test_hunter24():
    galaxy = load_potential("Hunter24")
    assert galaxy._pattern == pytest.approx((-37.5, -0.44))
    # Hunter et al. fitted the curve of Eilers et al. (2019), which is 229 km/s at the Sun.
    assert circular_speed(galaxy, 8.179) == pytest.approx(229, abs=3)
    assert (
        load_potential(load_potential(galaxy, bar_angle=0).spec)._components[:-1]
        == galaxy._components[:-1]
    )
    traces = trace(galactic_orbits(16), "Hunter24", 100)
    assert np.nanmedian(traces.energy_error) < 1e-9
    assert traces.meta["table_error"] < 5e-4


@pytest.mark.slow
@pytest.mark.parametrize(("name", "R"), [("Hunter24", 1), ("Hunter24", 8), ("McMillan17", 33)])
def test_round_off_stays_out_of_the_force_next_to_the_plane(name, R):
    """There a tangent vector meets the curvature at every crossing, and noise would be chaos."""
    z = R * np.geomspace(1e-12, 1e-7, 30)
    stiffness = -covering(load_potential(name), np.empty((0, 6))).force(R + 0 * z, z)[1] / z
    np.testing.assert_allclose(stiffness, stiffness[-1], rtol=1e-5)
