"""Frequencies, turning points and librations, against closed forms, galpy and scipy."""

import galpy.actionAngle
import galpy.orbit
import galpy.potential
import numpy as np
import pytest
from conftest import HALO, evans_orbits, galactic_orbits
from scipy.signal import find_peaks

from orbitsieve import classify, load_potential, read_results, trace
from orbitsieve.potentials._circular import section_orbits

COLUMNS = ["Omega_R", "Omega_z", "Omega_phi", "pericentre", "apocentre", "eccentricity", "z_max"]


def isochrone(orbits):
    """The closed forms for G = M = b = 1 (Binney & Tremaine 2008, section 3.1)."""
    x, v = orbits[:, :3], orbits[:, 3:]
    E = np.sum(v * v, axis=1) / 2 - 1 / (1 + np.sqrt(1 + np.sum(x * x, axis=1)))
    momentum = np.cross(x, v)
    L, radial = np.linalg.norm(momentum, axis=1), (-2 * E) ** 1.5
    vertical = radial * (1 + L / np.sqrt(L * L + 4)) / 2
    # With s = 1 + sqrt(1 + r^2), the radial speed vanishes at the roots of a quadratic.
    roots = np.array(
        [np.sort(np.roots([2 * e, 2 - 4 * e, -4 - j * j])) for e, j in zip(E, L, strict=True)]
    )
    least, most = np.sqrt(np.maximum(roots * (roots - 2), 0)).T
    with np.errstate(invalid="ignore"):
        height = most * np.hypot(*momentum[:, :2].T) / L
    values = [radial, vertical, np.sign(momentum[:, 2]) * vertical, least, most]
    return dict(zip(COLUMNS, [*values, (most - least) / (most + least), height], strict=True))


def bound_in_isochrone(count):
    orbits = np.random.default_rng(0).normal(size=(count, 6)) * [2, 2, 2, 0.2, 0.2, 0.2]
    depth = load_potential("isochrone").potential(np.linalg.norm(orbits[:, :3], axis=1), 0)
    return orbits[np.sum(orbits[:, 3:] ** 2, axis=1) < -1.8 * depth]


@pytest.mark.parametrize("flat", [False, True], ids=["inclined", "planar"])
def test_the_isochrone(flat):
    orbits = bound_in_isochrone(300)
    orbits[:, [2, 5]] *= not flat
    found = classify(orbits, "isochrone", properties=True)
    for name, exact in isochrone(orbits).items():
        tolerance = 1e-6 if name.startswith("Omega") else 1e-4
        np.testing.assert_allclose(found[name], exact, rtol=tolerance, err_msg=name)


def test_the_isochrone_through_its_trace():
    """A disc of no account keeps the spherical integrals from being used."""
    orbits = bound_in_isochrone(300)
    found = classify(orbits, "isochrone+miyamoto-nagai:mass=1e-14", properties=True)
    for name, exact in isochrone(orbits).items():
        error = np.abs(found[name] / exact - 1)
        if name.startswith("Omega"):
            assert np.quantile(error, 0.95) < 1e-6, name
        assert (np.quantile(error, 0.99) if name == "z_max" else error.max()) < 1e-4, name
        assert error.max() < 1e-2, name


def test_special_orbits_of_the_isochrone():
    speed = np.sqrt(1 / (1 + np.sqrt(2)) ** 2 / np.sqrt(2))
    orbits = np.array(
        [
            [1, 0, 0, 0, -speed, 0],
            [1, 0, 0, 0, 0.6 * speed, 0.8 * speed],
            [1, 0, 0, 0.2, 0, 0],
            [0, 0, 1, 0, 0, 0.2],
            [1, 0, 1, -0.1, 0, -0.1],
        ]
    )
    found, exact = classify(orbits, "isochrone", properties=True), isochrone(orbits)
    assert found["status"].tolist() == ["planar", "periodic", "planar", "axial", "periodic"]
    exact["z_max"][2:] = exact["apocentre"][2:] * [0, 1, 0.5**0.5]
    for name in COLUMNS:
        np.testing.assert_allclose(found[name], exact[name], rtol=1e-6, atol=1e-6, err_msg=name)


@pytest.mark.parametrize("integrator", ["rk4", "forest-ruth"])
def test_the_papers_integrators_give_the_same(integrator):
    orbits, options = evans_orbits(4), {"properties": True, "crossings": 256}
    ours, theirs = (
        classify(orbits, HALO, integrator=name, **options) for name in ("nystroem", integrator)
    )
    for name in COLUMNS:
        np.testing.assert_allclose(theirs[name], ours[name], rtol=1e-4, err_msg=name)


def test_a_closed_orbit_has_its_own_height():
    found = classify([1, 0, 0, 0, 0.3, 0.4], "point-mass", properties=True)
    # The ellipse has its major axis in the plane, so its height is set by the minor one.
    a, e = 1 / 1.75, 0.75
    values = [found[name][0] for name in ("Omega_R", "Omega_phi", "eccentricity", "z_max")]
    assert values == pytest.approx([a**-1.5, a**-1.5, e, 0.8 * a * np.sqrt(1 - e * e)], rel=1e-6)


def test_a_staeckel_potential_against_galpy():
    source = galpy.potential.KuzminKutuzovStaeckelPotential(normalize=1, ac=4, Delta=0.7)
    rng = np.random.default_rng(1)
    R, z, vR, vT, vz = (
        rng.normal(size=(5, 60)).T * [0.2, 0.2, 0.3, 0.4, 0.25] + [1, 0, 0, 0.4, 0]
    ).T
    found = classify(np.column_stack([R, 0 * R, z, vR, vT, vz]), source, properties=True)
    finder = galpy.actionAngle.actionAngleStaeckel(pot=source, delta=0.7, c=True, order=200)
    radial, azimuthal, vertical = finder.actionsFreqs(R, vR, vT, z, vz)[3:]
    for name, values in zip(COLUMNS, (radial, vertical, azimuthal), strict=False):
        assert np.median(np.abs(found[name] / values - 1)) < 1e-6, name
        np.testing.assert_allclose(found[name], values, rtol=2e-5, err_msg=name)
    _, height, least, most = finder.EccZmaxRperiRap(R, vR, vT, z, vz)
    for name, values in (("z_max", height), ("pericentre", least), ("apocentre", most)):
        error = np.abs(found[name] / values - 1)
        assert np.median(error) < 1e-4, name
        assert np.quantile(error, 0.99) < 1e-3, name
        assert error.max() < 1e-2, name


@pytest.mark.slow
@pytest.mark.parametrize("name", ["[1:1]", "[4:3]"])
def test_the_libration_period_against_counted_swings(survey, name):
    orbits = survey.orbits[survey["resonance"] == name][:6]
    found = classify(orbits, HALO, properties=True)
    assert np.isfinite(found["libration_period"]).sum() >= 4
    ratio = int(name[1]) / int(name[3])
    np.testing.assert_allclose(found["Omega_R"] / found["Omega_z"], ratio)
    for orbit, period, loops in zip(orbits, found["libration_period"], found["loops"], strict=True):
        if np.isfinite(period):
            drawn = trace(orbit, HALO, 60_000)
            # The resonant angle is how early or late each visit to one loop comes.
            times = drawn.time[0, ::loops]
            late = times - np.polyval(
                np.polyfit(np.arange(len(times)), times, 1), np.arange(len(times))
            )
            peaks = find_peaks(late, prominence=np.ptp(late) / 2)[0]
            assert period == pytest.approx(np.diff(times[peaks]).mean(), rel=0.02)


def test_no_libration_is_read_from_a_short_trace(survey):
    orbits = survey.orbits[survey["label"] == "trapped"]
    long, short = (classify(orbits, HALO, properties=True, crossings=n) for n in (16384, 200))
    shown = np.isfinite(short["libration_period"])
    assert 0 < shown.sum() < len(orbits) / 2
    np.testing.assert_allclose(
        short["libration_period"][shown], long["libration_period"][shown], rtol=0.05
    )


def test_chaotic_orbits_get_means():
    start, cusp = [1, 0, 0, 0.4, 0.03, 0.2], "logarithmic:q=0.7,rc=0.05"
    found = classify(start, cusp, properties=True, crossings=2048)
    assert found["label"][0] == "chaotic"
    assert found["Omega_z"][0] == pytest.approx(
        np.pi / np.diff(trace(start, cusp, 2048).time).mean()
    )
    assert 0.9 < found["Omega_R"][0] / found["Omega_z"][0] <= 2.01
    assert np.isnan(found["libration_period"][0])


def test_properties_change_nothing_else(survey):
    found = classify(survey.orbits[:400], HALO, properties=True)
    for name in ("label", "crossings", "p_trapped", "resonance", "energy_error"):
        np.testing.assert_array_equal(found[name], survey[name][:400])
    assert not set(COLUMNS) & set(survey.table.colnames)
    assert np.isfinite([found[name] for name in COLUMNS]).all()
    np.testing.assert_array_equal(np.sign(found["Omega_phi"]), np.sign(found["Lz"]))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "fits", "vot"])
def test_units_and_files(tmp_path, suffix):
    orbits = np.vstack([galactic_orbits(20), [8, 0, 0, 0, 900, 9], [8, 0, 0, 0, -219.99, 0.1]])
    path = tmp_path / f"out.{suffix}"
    found = classify(orbits, "MWPotential2014", properties=True, output=path)
    assert found.table["Omega_phi"].quantity[-1].to_value("km/(s kpc)") == pytest.approx(
        -27.5, rel=1e-3
    )
    assert (found.table["z_max"].unit, found.table["libration_period"].unit) == ("kpc", "Gyr")
    assert np.isnan([found[name][-2] for name in COLUMNS]).all()
    for name in (*COLUMNS, "libration_period"):
        np.testing.assert_array_equal(read_results(path)[name], found[name])


@pytest.mark.slow
@pytest.mark.parametrize(("q", "rc", "mass"), [(1.05, 1, 0), (0.93, 0.3, 0.001)])
def test_names_near_two_to_one_are_the_counted_ones(q, rc, mass):
    spec = f"logarithmic:q={q},rc={rc}" + f"+plummer:mass={mass},b=0.01" * (mass > 0)
    orbits = evans_orbits(1200, seed=4) * [1, 1, 1, 1, 0.3, 1]
    found = classify(orbits, spec, max_crossings=4096, properties=True)
    rows = np.flatnonzero((found["resonance"] != "") & (found["status"] == "ok"))
    ratios = np.array(
        [np.divide(*map(int, n.strip("[]").split(":"))) for n in found["resonance"][rows]]
    )
    assert np.sum(np.abs(ratios - 2) < 0.3) > 0
    for row, ratio in sorted(zip(rows, ratios, strict=True), key=lambda pair: abs(pair[1] - 2))[:3]:
        counted = counted_ratio(orbits[row], trace(orbits[row], spec, 400).time[0, -1], q, rc, mass)
        assert ratio == pytest.approx(counted, abs=0.011)


def counted_ratio(start, duration, q, rc, mass):
    from scipy.integrate import solve_ivp

    def motion(t, w):
        x, y, z, *velocity = w.tolist()
        halo = 1 / (rc**2 + x * x + y * y + (z / q) ** 2)
        centre = mass / (x * x + y * y + z * z + 1e-4) ** 1.5
        return [*velocity, -x * (halo + centre), -y * (halo + centre), -z * (halo / q**2 + centre)]

    found = solve_ivp(
        motion,
        (0, duration),
        start,
        "DOP853",
        rtol=1e-7,
        atol=1e-9,
        events=lambda t, w: w[:3] @ w[3:],
    )
    return len(found.t_events[0]) / 400


def test_a_shell_orbit_has_turning_points():
    from scipy.optimize import brentq

    halo = load_potential(HALO)

    def start(R):
        return section_orbits(halo, 1.0, 0.3, np.array([R]), np.zeros(1))

    shell = start(brentq(lambda R: trace(start(R), halo, 1).R[0, 0] - R, 1.0, 2.2, xtol=1e-14))
    found = classify(shell, halo, properties=True)
    orbit = galpy.orbit.Orbit([shell[0, 0], 0, shell[0, 4], 0, shell[0, 5]])
    orbit.integrate(
        np.linspace(0, 20, 40_000), galpy.potential.LogarithmicHaloPotential(q=0.75, core=1)
    )
    assert found["status"][0] == "periodic"
    values = [found[name][0] for name in ("pericentre", "apocentre", "z_max")]
    assert values == pytest.approx([orbit.rperi(), orbit.rap(), orbit.zmax()], rel=1e-5)
