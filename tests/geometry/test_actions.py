"""Actions, against formulae, galpy and their own invariance."""

from pathlib import Path

import galpy.actionAngle
import galpy.potential
import numpy as np
import pytest
from conftest import HALO, ROOT, evans_orbits, galactic_orbits
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.stats import spearmanr

from orbitsieve import classify, load_potential, read_results, trace
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.potentials._circular import section_orbits

COLUMNS = ("J_R", "J_z", "J_phi", "action_error", "circularity")
STAECKEL = galpy.potential.KuzminKutuzovStaeckelPotential(normalize=1, ac=4, Delta=0.7)


def assert_actions(found, radial, vertical, rows=slice(None), own_error=0.0):
    errors = np.abs([found["J_R"] - radial, found["J_z"] - vertical])[:, rows]
    for error, exact in zip(errors, (radial[rows], vertical[rows]), strict=True):
        assert np.median(error / exact) < 1e-6
        assert np.quantile(error / exact, 0.99) < 1e-4
    allowed = found["action_error"] + own_error * np.maximum(radial, vertical)
    assert np.mean(errors.max(axis=0) <= allowed[rows]) >= 0.95


def staeckel_actions(R, vR, vT, z, vz):
    finder = galpy.actionAngle.actionAngleStaeckel(pot=STAECKEL, delta=0.7, c=True, order=2000)
    radial, _, vertical = finder(R, vR, vT, z, vz)
    found = classify(np.column_stack([R, 0 * R, z, vR, vT, vz]), STAECKEL, actions=True)
    return found, radial, vertical


@pytest.mark.slow
def test_the_kernel_adds_up_the_action_as_scipy_does():
    halo, start = load_potential(HALO), evans_orbits(1)
    bundle = Bundle.start(halo, start, watched=True, summed=True).extended(6)

    def motion(_, w):
        R = np.hypot(w[0], w[1])
        radial, vertical = halo.force(R, w[2])
        return [*w[3:6], radial * w[0] / R, radial * w[1] / R, vertical, w[3:6] @ w[3:6]]

    times = bundle.time[0]
    path = solve_ivp(
        motion, (0, times[-1]), [*start[0], 0], "DOP853", times, rtol=1e-12, atol=1e-13
    )
    np.testing.assert_allclose(np.diff(bundle.action[0]), np.diff(path.y[6]), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["isochrone", "isochrone+miyamoto-nagai:mass=1e-14"])
def test_the_isochrone(spec):
    orbits = np.random.default_rng(0).normal(size=(200, 6)) * [2, 2, 2, 0.15, 0.15, 0.15]
    found = classify(orbits, spec, actions=True)
    momentum, bound = np.cross(orbits[:, :3], orbits[:, 3:]), found["label"] != ""
    L = np.linalg.norm(momentum, axis=1)
    radial = np.abs(2 * found["E"]) ** -0.5 - (L + np.sqrt(L * L + 4)) / 2
    assert_actions(found, radial, L - np.abs(momentum[:, 2]), bound, 1e-11)
    np.testing.assert_array_equal(found["J_phi"][bound], found["Lz"][bound])
    circular = np.abs(2 * found["E"]) ** -0.5 * (1 + 2 * found["E"])
    np.testing.assert_allclose(found["circularity"][bound], (found["Lz"] / circular)[bound], 1e-9)


def test_a_staeckel_potential_against_galpy():
    drawn = np.random.default_rng(0).normal(size=(150, 5)) * [0.2, 0.2, 0.3, 0.3, 0.2]
    assert_actions(*staeckel_actions(*(drawn + np.array([1, 0, 0.4, 0, 0])).T), own_error=3e-10)


@pytest.mark.parametrize("spin", [0.0, 1e-13, 1e-4])
def test_orbits_that_pass_the_axis(spin):
    R, vR, z, vz = (np.random.default_rng(1).random((20, 4)) * [1, 0.5, 0.3, 0.7] + 0.2).T
    found = staeckel_actions(R, vR, 0 * R + spin, z, vz)[0]
    # galpy's own integral needs some angular momentum, and the actions are continuous in it.
    _, radial, vertical = staeckel_actions(R, vR, 0 * R + 1e-4, z, vz)
    np.testing.assert_allclose([found["J_R"], found["J_z"]], [radial, vertical], atol=3e-4)


@pytest.mark.slow
def test_a_later_point_of_an_orbit_has_the_same_actions():
    stars = np.random.default_rng(0).normal(size=(150, 6)) * [1, 1, 0.3, 40, 30, 25] + [
        8,
        0,
        0,
        0,
        220,
        0,
    ]
    first, later = (
        classify(w, "McMillan17", actions=True) for w in (stars, trace(stars, "McMillan17", 77).end)
    )
    free = (first["label"] == "untrapped") & (later["label"] == "untrapped")
    assert_actions(first, later["J_R"], later["J_z"], free)


def test_planar_axial_and_shell_orbits():
    halo = load_potential(HALO)

    def start(R):
        return section_orbits(halo, 1.0, 0.3, np.array([R]), np.zeros(1))

    radius = brentq(lambda R: trace(start(R), halo, 1).R[0, 0] - R, 1.0, 2.2, xtol=1e-14)
    flat = [[2, 0, 0, 0.3, 0.5, 0], [2, 0, 0, 0.3, 0.5, 1e-4], [0, 0, 1, 0, 0, 0.2]]
    found = classify(np.vstack([start(radius), start(radius * 1.001), flat]), halo, actions=True)
    assert found["status"].tolist() == ["periodic", "ok", "planar", "ok", "axial"]
    assert (found["J_R"][0], found["J_z"][2]) == (0, 0)
    assert found["J_z"][0] == pytest.approx(found["J_z"][1], rel=1e-4)
    assert found["J_R"][2] == pytest.approx(found["J_R"][3], rel=1e-6)
    assert np.isnan([found["J_R"][4], found["J_z"][4]]).all()
    assert any("1 regular orbits have no J_R" in note for note in found.meta["notes"])


def test_a_two_to_one_island_gets_none():
    """Its one loop is a libration's. The section's other loops are nested, so their areas grow."""
    spec, R = "logarithmic:q=1.1,rc=0.3", np.linspace(0.06, 0.93, 60)
    orbits = section_orbits(load_potential(spec), 1.2, 0.05, R, 0 * R)
    found = classify(orbits, spec, actions=True)
    free = found["label"] == "untrapped"
    crossings = trace(orbits, spec, 200).R
    island = free & (crossings.max(axis=1) < 0.3)
    assert island.any()
    assert np.isnan(found["J_R"][island]).all()
    given = free & np.isfinite(found["J_R"])
    assert given.sum() > 30
    outermost = crossings.max(axis=1)[given]
    assert spearmanr(outermost, found["J_R"][given]).statistic > 0.99


def test_orbits_about_the_shell_orbit_are_not_taken_for_an_island():
    """Their pericentres keep time with the crossings too, but the halo has no such island."""
    found = classify(evans_orbits(600), HALO, actions=True, max_crossings=2048)
    assert np.isfinite(found["J_R"][found["label"] == "untrapped"]).all()


def test_a_trapped_orbit_lies_between_its_untrapped_neighbours():
    R = np.linspace(0.3, 4.0, 400)
    orbits = section_orbits(load_potential(HALO), 1.5, 0.3, R, 0.9 * (np.arange(400) * 0.618 % 1))
    found = classify(orbits, HALO, actions=True, properties=True)
    ratio, free = (
        found["Omega_R"] / found["Omega_z"],
        np.isfinite(found["J_R"]) & (found["label"] == "untrapped"),
    )
    chain = found["resonance"] == "[4:3]"
    assert chain.sum() > 3
    sides = [np.flatnonzero(free & (side * (ratio - 4 / 3) > 0)) for side in (-1, 1)]
    low, high = sorted(found["J_R"][s[np.abs(ratio[s] - 4 / 3).argmin()]] for s in sides)
    radial, error = found["J_R"][chain], found["action_error"][chain]
    assert np.all((radial + error > low) & (radial - error < high))
    assert np.mean((low < radial) & (radial < high)) > 0.9


def test_actions_change_no_label_and_chaos_has_none():
    cusp, orbits = "logarithmic:q=0.7,rc=0.05", evans_orbits(200) * [1, 1, 1, 1, 0.3, 1]
    plain, found = classify(orbits, cusp), classify(orbits, cusp, actions=True)
    for name in plain.table.colnames:
        np.testing.assert_array_equal(found[name], plain[name], err_msg=name)
    chaotic = found["label"] == "chaotic"
    assert chaotic.sum() > 3
    assert np.isnan([found[name][chaotic] for name in ("J_R", "J_z", "action_error")]).all()
    assert np.isfinite(found["J_R"][found["label"] == "trapped"]).all()
    alone = classify(orbits[:5], cusp, actions=True)
    np.testing.assert_allclose(alone["J_R"], found["J_R"][:5], rtol=1e-12)


def test_draws_give_medians_and_intervals(cli):
    stars = ROOT / "examples" / "stars.csv"
    options = "--potential", "MilkyWayPotential", "--actions", "--properties", "--draws", 20
    assert cli("classify", stars, *options, "--max-crossings", 512, "-o", "out.ecsv").code == 0
    table = read_results("out.ecsv").table
    for name in ("J_R", "J_z", "circularity", "eccentricity", "Omega_R"):
        low, middle, high = (table[f"{name}_{end}"] for end in ("low", "median", "high"))
        assert np.all((low < middle) & (middle < high) | np.isnan(middle) | (low == high))
        # The measured star is one more draw, so it lies within three standard deviations or so.
        assert not np.any(np.abs(table[name] - middle) > 2 * (high - low))
        assert np.isfinite(middle).any()
    assert table["J_R_high"].unit == table["action_error"].unit == "kpc km/s"


def test_the_quantiles_are_numpys():
    from orbitsieve.io.results._result_columns import spread_columns

    draws = np.random.default_rng(0).normal(size=(4, 30))
    draws[1, ::3], draws[2, 1:], draws[3] = np.nan, np.nan, np.nan
    found = np.array(list(spread_columns("J_R", draws).values()))
    np.testing.assert_allclose(found[:, :3], np.nanquantile(draws[:3], [0.5, 0.16, 0.84], axis=1))
    assert np.isnan(found[:, 3]).all()


@pytest.mark.slow
def test_the_commands(cli):
    assert (
        cli("survey", "--potential", HALO, "-n", 60, "--seed", 1, "--actions", "-o", "s.csv").code
        == 0
    )
    assert cli("actions", "s.csv").code == cli("report", "s.csv", "--max-orbits", 2).code == 0
    assert "Action space" in Path("report.html").read_text()
    assert cli("xi", "s.csv", "--by", "circularity").code == 0
    bar = "--potential", "logarithmic:p=0.9", "--azimuth", 0, "--actions"
    assert cli("classify", ROOT / "examples" / "orbits.csv", *bar).refused(
        "--actions", "only where Lz is conserved"
    )
    classify(galactic_orbits(3), "MilkyWayPotential", output="plain.csv")
    assert cli("actions", "plain.csv").refused("classify with --actions")
