import numba
import numpy as np
import pytest
from conftest import HALO, evans_orbits, galactic_orbits
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from orbitsieve import Integrator, load_potential, trace
from orbitsieve._simd.functions import log1p
from orbitsieve._simd.memory import load, store
from orbitsieve._simd.types import WIDTH
from orbitsieve.integrator import _layout, _tableau
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._screening import energy

ORBIT = np.array([[1.0, 0.2, 0.3, 0.1, 0.35, 0.25]])


def scipy_solution(potential, start, duration):
    def motion(t, w):
        R = np.hypot(w[0], w[1])
        radial, vertical = potential.force(R, w[2])
        return [*w[3:], radial * w[0] / R, radial * w[1] / R, vertical]

    options = {"rtol": 1e-13, "atol": 1e-14, "events": lambda t, w: w[2]}
    return solve_ivp(motion, (0, duration), start, "DOP853", **options)


@pytest.mark.parametrize(
    ("spec", "start"),
    [
        (HALO, ORBIT[0]),
        (HALO, [2.0, 0, 0.1, 0.1, 0, 0.6]),
        (HALO, [2.0, 0, 1e-9, 0.1, 0.5, 1e-9]),
        ("miyamoto-nagai:a=1,b=0.05+nfw:a=3+hernquist:mass=0.1,a=0.1", ORBIT[0]),
    ],
)
def test_crossings_match_scipy(spec, start):
    ours = trace(start, spec, 12)
    theirs = scipy_solution(load_potential(spec), start, 1.001 * ours.time[0, -1])
    x, y, _, vx, vy, vz = theirs.y_events[0].T
    assert np.all(vz[1:] * vz[:-1] < 0)
    np.testing.assert_allclose(ours.time[0], theirs.t_events[0], rtol=1e-8)
    np.testing.assert_allclose(ours.R[0], np.hypot(x, y), rtol=1e-7)
    np.testing.assert_allclose(ours.pR[0], (x * vx + y * vy) / np.hypot(x, y), atol=1e-7)


def test_median_energy_error_of_the_survey():
    orbits, halo = evans_orbits(200), load_potential(HALO)
    ends = trace(orbits, halo, 1000).end
    assert np.median(np.abs(energy(halo, ends) / energy(halo, orbits) - 1)) < 1e-10


@pytest.mark.parametrize(
    "spec",
    [
        HALO,
        "miyamoto-nagai:a=0.5,b=0.5",
        "shifted-plummer:a=0.5",
        "kuzmin-kutuzov:a=0.8,c=0.2",
        "plummer",
        "MilkyWayPotential2022",
        "MWPotential2014",
    ],
)
def test_median_energy_error(spec):
    potential = load_potential(spec)
    spread = [6, 6, 4, 100, 100, 90] if potential.physical else [1, 1, 1, 0.3, 0.3, 0.3]
    orbits = np.random.default_rng(0).normal(size=(100, 6)) * spread
    ends = trace(orbits, potential, 1000).end
    assert np.median(np.abs(energy(potential, ends) / energy(potential, orbits) - 1)) < 1e-10


@pytest.mark.parametrize("speed", [1e-2, 1e-3])
def test_a_plunge_past_a_point_mass_keeps_its_energy(speed):
    # At pericentre the kinetic energy is 2 / speed^2 times the binding energy.
    traces = trace([0.8, 0, 0.6, 0, speed, 0], "point-mass", 1000)
    assert traces.energy_error[0] < 1e-7


def test_tableau_meets_its_order_conditions():
    nodes = _tableau.NODES
    np.testing.assert_allclose(_tableau.COUPLING.sum(axis=1), nodes**2 / 2, atol=2e-14)
    assert not _tableau.COUPLING[4:, 1].any()  # the kernel skips these
    for power in range(12):
        assert _tableau.VELOCITY_WEIGHTS @ nodes**power == pytest.approx(1 / (power + 1), abs=1e-15)
    for power in range(10):
        assert _tableau.VELOCITY_ERROR @ nodes**power == pytest.approx(0, abs=1e-15)


@given(st.integers(0, 10**6), st.integers(1, 40), st.integers(1, 3))
def test_an_orbit_ignores_its_neighbours_and_the_threads(seed, count, threads):
    orbits = evans_orbits(count, seed)
    orbits[::7, seed % 6] = np.nan
    together = trace(orbits, HALO, 64, threads=threads)
    alone = trace(orbits[seed % count], HALO, 64)
    np.testing.assert_array_equal(together.pR[seed % count], alone.pR[0])


@pytest.mark.parametrize("method", ["nystroem", "rk4", "forest-ruth"])
def test_continuing_gives_the_unbroken_trace(method):
    start = Bundle.start(load_potential(HALO), ORBIT * [[1], [0.7], [1.4]], Integrator(method))
    in_parts = start.extended(7).extended(8)[::-1].extended(50)[::-1]
    np.testing.assert_array_equal(in_parts.samples, start.extended(50).samples)


def test_start_on_the_section_is_no_crossing():
    traces = trace([[1, 0, 0, 0.1, 0.3, 0.4], [1, 0, 0, 0.1, 0.3, -0.4]], HALO, 10)
    assert traces.time[0, 0] > 1
    np.testing.assert_array_equal(traces.R[0], traces.R[1])


def test_tangent_vector_is_the_difference_of_two_orbits():
    potential = load_potential("miyamoto-nagai:a=1,b=0.3+nfw+power-law-cutoff:mass=0.2")
    bundle = Bundle.start(potential, ORBIT, tangent=True)
    rows = np.r_[3:6, 9:12]
    nudge = 1e-6 * bundle.states[0, rows]
    bundle = bundle.extended(4)
    ends = [scipy_solution(potential, ORBIT[0] + s * nudge, bundle.clock[0]).y for s in (1, -1)]
    tangent = bundle.states[0, rows] * np.exp(bundle.log_growth[0, -1])
    np.testing.assert_allclose(tangent, (ends[0][:, -1] - ends[1][:, -1]) / 2e-6, atol=1e-5)


@pytest.mark.parametrize(
    ("method", "order", "step"), [("nystroem", 12, 1.0), ("rk4", 4, 0.1), ("forest-ruth", 4, 0.1)]
)
def test_order_of_convergence(method, order, step):
    potential, duration = load_potential(HALO), 4.0
    start = np.array([[1.0, 0.2, 0.3, 0.1, 0.35, 0.25]])
    exact = scipy_solution(potential, start[0], duration).y[:, -1]

    def error(h):
        bundle = Bundle.start(potential, start, Integrator(method, 1e-3, epsilon_z=1))
        for _ in range(round(duration / h)):
            bundle.states[:, _layout.STEP] = h
            bundle = bundle.stepped()
        assert bundle.clock[0] == pytest.approx(duration)
        return np.linalg.norm(bundle.orbits[0] - exact)

    measured = np.log2(error(step) / error(step / 2))
    assert measured > order - 1 if order == 12 else measured == pytest.approx(order, abs=0.25)


def test_rk4_drifts_and_forest_ruth_does_not():
    def late_over_early(integrator):
        bundle, errors = Bundle.start(load_potential(HALO), ORBIT, integrator), []
        for length in range(20, 2001, 20):
            bundle = bundle.extended(length)
            errors.append(bundle.energy_error()[0])
        return max(errors[-10:]) / max(errors[:10])

    assert late_over_early(Integrator("rk4", 1e-9)) > 5
    assert late_over_early(Integrator("forest-ruth", 1e-6)) < 2


def test_epsilon_z_sets_the_scatter_of_crossings():
    exact = trace(ORBIT, HALO, 100).R
    for epsilon_z, (least, most) in {0.1: (1e-4, 0.1), 1e-6: (1e-9, 2e-6)}.items():
        found = trace(ORBIT, HALO, 100, integrator=Integrator("rk4", epsilon_z=epsilon_z)).R
        assert least < np.abs(found - exact).max() < most


def test_vector_logarithm():
    @numba.njit
    def apply(table):
        for row in range(len(table)):
            store(table, row, log1p(load(table, row, None)))

    values = np.append(0, np.geomspace(1e-300, 1e300, 400 * WIDTH - 1))
    values[1 : 100 * WIDTH] = np.linspace(1e-3, 4, 100 * WIDTH - 1)
    table = values.reshape(-1, WIDTH).copy()
    apply(table)
    np.testing.assert_allclose(table.ravel(), np.log1p(values), rtol=5e-16)


@pytest.mark.slow
@pytest.mark.parametrize("spec", [HALO, "MWPotential2014", "McMillan17"])
def test_every_width_gives_the_same_bits(spec, monkeypatch):
    from orbitsieve.integrator import _kernel
    from orbitsieve.potentials.tabulation._covering import covering

    orbits = evans_orbits(21) if spec == HALO else galactic_orbits(21)
    start, found = Bundle.start(covering(load_potential(spec), orbits), orbits), []
    widths = [_kernel.run_nystroem_16, _kernel.run_nystroem_8, _kernel.run_nystroem_4]
    for kernels in [*([(run, 0)] for run in widths), list(zip(widths, (8, 4, 0), strict=True))]:
        monkeypatch.setattr(_kernel, "tuned_kernels", lambda kernels=kernels: kernels)
        found.append(start.extended(100).samples)
        np.testing.assert_array_equal(found[-1], found[0])
