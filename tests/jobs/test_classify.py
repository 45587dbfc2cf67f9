"""Verdicts, against the paper, theorems, symmetries and the reference labeller."""

import galpy.orbit
import galpy.potential
import numpy as np
import pytest
from conftest import HALO, evans_orbits
from scipy.optimize import brentq

from orbitsieve import InputError, classify, evaluate, load_potential, trace
from orbitsieve._jobs.paper import printed
from orbitsieve.integrator._settings import METHODS
from orbitsieve.potentials import Logarithmic
from orbitsieve.potentials._circular import section_orbits
from orbitsieve.training._reference import reference_labels

NAN, INF = np.nan, np.inf


@pytest.mark.slow
@pytest.mark.parametrize("integrator", ["nystroem", "rk4", "forest-ruth"])
def test_the_papers_six_orbits(integrator):
    evaluation = evaluate(
        integrator=integrator, max_crossings=None if integrator == "nystroem" else 2048
    )
    assert evaluation.found.tolist() == [orbit.label for orbit in printed.ORBITS]


def test_the_papers_energies_and_loops():
    results = [classify(orbit.cartesian(), orbit.potential) for orbit in printed.ORBITS]
    np.testing.assert_allclose(
        [r["E"][0] for r in results], [o.E for o in printed.ORBITS], atol=1e-5
    )
    assert results[2]["loops"][0] == 9


@pytest.mark.slow
def test_survey_agrees_with_the_reference_labeller(survey):
    reference = reference_labels(survey.potential, survey.orbits[:500]).label
    firm = reference >= 0
    assert np.sum(reference == 1) > 15
    assert np.sum(survey.probabilities[:500].argmax(axis=1)[firm] != reference[firm]) <= 2


def test_survey_agrees_with_the_paper(survey):
    for name, (_, mean, std) in printed.SURVEYS[0.75].items():
        ours = getattr(survey.xi, name)
        assert abs(ours.mean - mean) < 3 * np.hypot(ours.std, std)


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec", ["kuzmin-kutuzov:a=0.8,c=0.2", "plummer", "nfw+point-mass:mass=0.01"]
)
def test_integrable_potentials_hold_only_untrapped_orbits(spec):
    labels = classify(evans_orbits(500, seed=3) * [1, 1, 1, 0.4, 0.4, 0.4], spec)["label"]
    assert set(labels) - {""} == {"untrapped"}
    assert np.sum(labels != "") > 350


def test_only_doubtful_traces_are_lengthened(survey):
    lengths, counts = np.unique(survey["crossings"], return_counts=True)
    assert set(lengths) <= {128 << doublings for doublings in range(10)}
    assert counts[lengths <= 512].sum() > 0.75 * len(survey)
    doubtful = survey["status"] == "uncertain"
    assert np.all(
        survey["crossings"][doubtful]
        >= np.where(survey["label"] == "chaotic", 16384, 65536)[doubtful]
    )
    np.testing.assert_allclose(survey.probabilities.sum(axis=1), 1)


def test_an_early_verdict_is_the_later_one(survey):
    later = classify(survey.orbits, HALO, min_crossings=1024)
    assert later["crossings"].min() == 1024
    sure = (later["status"] == "ok") & (survey["status"] == "ok")
    np.testing.assert_array_equal(later["label"][sure], survey["label"][sure])
    early = sure & (survey["crossings"] < 1024) & (survey["label"] == "untrapped")
    for row in np.flatnonzero(early):
        number, length = survey["rotation_number"][row], survey["crossings"][row]
        is_arcs = np.diff(np.sort(number * np.arange(length) % 1)).max() > 4 / length
        assert abs(later["rotation_number"][row] - number) < (1e-4 if is_arcs else 1e-6)


def test_late_chaos_keeps_its_doubt():
    from orbitsieve.classifier._stopping import Stopping

    found = Stopping(1e-3, 0.5, 0.2).tempered(np.array([[1e-5, 3e-5, 1 - 4e-5], [0.1, 0.8, 0.1]]))
    np.testing.assert_allclose(found, [[0.05, 0.15, 0.8], [0.1, 0.8, 0.1]])


def test_a_costly_trace_is_not_lengthened(survey, monkeypatch):
    doubtful = survey.orbits[survey["crossings"] > 4096]
    # These orbits take from 5 to 20 steps a crossing.
    monkeypatch.setitem(METHODS, "nystroem", METHODS["nystroem"]._replace(longest_run=20 * 1024))
    assert {2048} <= set(classify(doubtful, HALO)["crossings"]) <= {2048, 4096}


@pytest.mark.slow
def test_a_resonance_is_named_rightly_or_not_at_all(survey):
    orbits = survey.orbits[(survey["label"] == "trapped") & (survey["status"] == "ok")]
    long_run = classify(orbits, HALO, crossings=32768)["resonance"]
    assert np.all(classify(orbits, HALO)["resonance"] == long_run)
    short = classify(orbits, HALO, crossings=200)["resonance"]
    assert np.all((short == long_run) | (short == ""))


def test_a_short_fixed_trace_owns_its_doubt(survey):
    short = classify(survey.orbits, HALO, crossings=300)
    assert set(short["crossings"]) == {300}
    assert short.xi.uncertain > 10 * max(1, survey.xi.uncertain) / 2
    low, high = short.xi.trapped.doubt_range
    assert low <= survey.xi.trapped.mean <= high


def test_threads_and_neighbours_change_nothing(survey):
    rows = np.r_[np.argsort(-survey["crossings"])[:6], 0:90][::-1]
    again = classify(survey.orbits[rows], HALO, threads=3)
    for name in ("p_trapped", "crossings", "energy_error", "rotation_number"):
        np.testing.assert_array_equal(again[name], survey[name][rows])


def test_units_rotation_and_mirrors_keep_the_label(survey):
    rows = np.flatnonzero((survey["status"] == "ok") & (survey["label"] != "chaotic"))[:600]
    turn = np.array([[0.6, -0.8, 0], [-0.8, -0.6, 0], [0, 0, -1]])
    moved = (survey.orbits[rows].reshape(-1, 2, 3) @ turn * [[3.1e19], [2.2e5]]).reshape(-1, 6)
    again = classify(moved, Logarithmic(q=0.75, rc=3.1e19, sigma=2.2e5))
    sure = again["status"] == "ok"
    assert sure.mean() > 0.99
    np.testing.assert_array_equal(again["label"][sure], survey["label"][rows][sure])


@pytest.mark.parametrize(
    ("spec", "orbit", "label", "status"),
    [
        (HALO, [1, 0, 0, 0.1, 0.5, 0], "untrapped", "planar"),
        (HALO, [1, 0, 0, 0, 0.5**0.5, 0], "untrapped", "planar"),
        (HALO, [0, 0, 0, 0, 0, 0], "untrapped", "planar"),
        (HALO, [0, 0, 1, 0, 0, 0.2], "untrapped", "axial"),
        (HALO, [1, 0, 0.2, 0.1, 0, 0.3], "untrapped", "ok"),
        (HALO, [0.3, 0, 0.1, 0, 0, 0], "untrapped", "ok"),
        (HALO, [0, 0, 0, 0.9, 0, 0.3], "untrapped", "ok"),
        (HALO, [1, 0, 1e-12, 0.1, 0.5, 0], "untrapped", "ok"),
        (HALO, [NAN, 0, 1, 0, 1, 0], "", "invalid"),
        (HALO, [1, 0, 1, 0, INF, 0], "", "invalid"),
        (HALO, [1, 0, 1, 0, 1e3, 1], "", "failed"),
        (HALO, [1e200, 0, 1e200, 0, 1, 1], "", "failed"),
        ("plummer", [1, 0, 0.5, 0, 2, 0], "", "unbound"),
        ("plummer", [1, 0, 0, 0, 2, 0], "", "unbound"),
        ("plummer", [1, 0, 1, -0.1, 0, -0.1], "untrapped", "periodic"),
        ("plummer", [1, 0, 0, 0, 0.6 * 2**-0.75, 0.8 * 2**-0.75], "untrapped", "periodic"),
        ("point-mass", [1, 0, 0.3, 0.2, 0.6, 0.4], "untrapped", "periodic"),
        ("point-mass", [1, 0, 0.3, 0.2, 0.05, 0.1], "untrapped", "periodic"),
        ("point-mass", [1, 0, 1, -0.1, 0, -0.1], "", "failed"),
        ("plummer:b=1e6,mass=1e18", [1, 0, 0.3, 0.2, 0.6, 0.4], "untrapped", "periodic"),
        ("plummer:mass=-1", [1, 0, 0.3, 0.2, 0.6, 0.4], "", "unbound"),
    ],
)
def test_special_orbits_get_their_row(spec, orbit, label, status):
    result = classify([orbit, [1, 0, 0.2, 0.1, 0.4, 0.3]], spec)
    assert (result["label"][0], result["status"][0]) == (label, status)
    assert np.isnan(result.probabilities[0]).all() == (label == "")
    assert result.xi.left_out == np.sum(result["label"] == "")


def test_a_tiny_curve_is_no_chain_of_points():
    halo = load_potential(HALO)

    def start(R):
        return section_orbits(halo, 1.0, 0.3, np.atleast_1d(R), 0 * np.atleast_1d(R))

    shell = brentq(lambda R: trace(start(R), halo, 1).R[0, 0] - R, 1.0, 2.2, xtol=1e-14)
    assert set(classify(start(shell + np.geomspace(1e-9, 1e-3, 60)), halo)["label"]) == {
        "untrapped"
    }


def test_periodic_orbits_of_a_flattened_potential(survey):
    halo, E, Lz = survey.potential, 1.0, 0.3

    def start(R):
        return section_orbits(halo, E, Lz, np.array([R]), np.zeros(1))

    shell = brentq(lambda R: trace(start(R), halo, 1).R[0, 0] - R, 1.0, 2.2, xtol=1e-14)
    result = classify(start(shell), halo)
    assert (result["label"][0], result["status"][0]) == ("untrapped", "periodic")

    # Averaging over a loop of a chain closes in on the periodic orbit at its centre.
    row = np.flatnonzero((survey["resonance"] == "[4:3]") & (survey["crossings"] <= 1024))[0]
    orbit, E, Lz = survey.orbits[row], survey["E"][row], survey["Lz"][row]
    for _ in range(6):
        drawn, weights = trace(orbit, halo, 6000), np.hanning(2000) ** 3
        centre = (np.average(v[:, ::3], axis=1, weights=weights) for v in (drawn.R, drawn.pR))
        orbit = section_orbits(halo, E, Lz, *centre)
    result = classify(orbit, halo)
    found = [result[name][0] for name in ("label", "status", "loops", "resonance")]
    assert found == ["trapped", "periodic", 3, "[4:3]"]


@pytest.mark.parametrize("q", [0.75, 1.25])
def test_resonance_is_the_ratio_of_counted_oscillations(q):
    result = classify(evans_orbits(500, seed=2, q=q), f"logarithmic:q={q}", max_crossings=4096)
    rows = np.flatnonzero((result["resonance"] != "") & (result["status"] == "ok"))
    _, first = np.unique(result["resonance"][rows], return_index=True)
    assert len(first) >= (2 if q < 1 else 1)
    potential = galpy.potential.LogarithmicHaloPotential(q=q, core=1)
    for row in rows[first][:4]:
        x, y, z, vx, vy, vz = result.orbits[row]
        R, times = (
            np.hypot(x, y),
            np.linspace(0, trace(result.orbits[row], result.potential, 400).time[0, -1], 40_000),
        )
        orbit = galpy.orbit.Orbit([R, (x * vx + y * vy) / R, (x * vy - y * vx) / R, z, vz])
        orbit.integrate(times, potential, method="dop853_c")
        r = orbit.r(times)
        radial_oscillations = np.argmax(np.abs(np.fft.rfft(r - r.mean())))
        radial, vertical = map(int, result["resonance"][row].strip("[]").split(":"))
        assert radial / vertical == pytest.approx(radial_oscillations / 200, abs=0.011)
        assert result["rotation_number"][row] == pytest.approx(radial / vertical / 2 % 1)


def test_rotation_number_of_the_isochrone():
    orbits = evans_orbits(40, seed=1) * [1, 1, 1, 0.2, 0.2, 0.2]
    result = classify(orbits, "isochrone")
    L = np.linalg.norm(np.cross(orbits[:, :3], orbits[:, 3:]), axis=1)
    exact, ok = 1 / (1 + L / np.sqrt(L * L + 4)), result["status"] == "ok"
    assert ok.sum() > 30
    error = np.abs(result["rotation_number"] - exact)[ok]
    # A trace that is still a few arcs fixes fewer digits.
    assert np.median(error) < 1e-9
    assert error.max() < 1e-4


CUSP = "logarithmic:q=0.7,rc=0.05"
CHAOTIC_AND_NOT = np.array([[1, 0, 0, 0.4, 0.03, 0.2], [1, 0, 0, 0.05, 0.9, 0.3]])


@pytest.mark.slow
def test_lyapunov_time_agrees_with_galpy():
    """Two integrators soon part ways in a chaotic sea, so typical values are compared."""
    orbits = np.array(
        [[1, 0, 0, vR, 0.02, vz] for vR in (0.1, 0.2, 0.3) for vz in (0.1, 0.15, 0.25)]
    )
    spec = "logarithmic:q=0.7,rc=0.3+plummer:mass=0.1,b=0.02"
    result = classify(orbits, spec, lyapunov=True, max_crossings=4096)
    chaotic = result["label"] == "chaotic"
    halo = galpy.potential.LogarithmicHaloPotential(q=0.7, core=0.3)
    options = {
        "pot": halo + galpy.potential.PlummerPotential(amp=0.1, b=0.02),
        "method": "dop853_c",
        "rtol": 1e-9,
        "atol": 1e-9,
    }
    exponents = [
        galpy.orbit.Orbit([1, vR, vT, 0, vz, 0]).lyapunov(np.linspace(0, 1e4, 2001), **options)[-1]
        for vR, vT, vz in orbits[chaotic, 3:]
    ]
    assert chaotic.sum() >= 5
    ours = np.median(result["lyapunov_time"][chaotic])
    assert ours == pytest.approx(1 / np.median(exponents), rel=0.25)


def test_chaos_within_a_time():
    result = classify(CHAOTIC_AND_NOT, CUSP, within=1e5)
    assert result["label"].tolist() == ["chaotic", "untrapped"]
    assert np.isnan(result["lyapunov_time"][1])
    assert 1 < result["chaos_onset"][0] / result["lyapunov_time"][0] < 100
    assert result.xi.chaotic_within.count == 1
    assert classify(CHAOTIC_AND_NOT, CUSP, within=1).xi.chaotic_within.count == 0


def test_times_come_in_gyr():
    physical = load_potential("logarithmic:q=0.7,rc=0.05kpc,sigma=256km/s")
    bare = classify(CHAOTIC_AND_NOT, CUSP, lyapunov=True)
    scaled = classify(CHAOTIC_AND_NOT * [1, 1, 1, 256, 256, 256], physical, within="1e4 Myr")
    assert scaled["lyapunov_time"][0] == pytest.approx(
        bare["lyapunov_time"][0] * 0.97779 / 256, rel=1e-4
    )
    assert (scaled.xi.within, scaled.table["lyapunov_time"].unit) == (10, "Gyr")


def test_verify_confirms_chaos_and_flags_disagreement():
    from orbitsieve.geometry._verdicts import blank_verdicts
    from orbitsieve.io.results._result_columns import verification_columns

    result = classify(CHAOTIC_AND_NOT, CUSP, verify=True)
    assert result["verify"].tolist() == ["agree", ""]
    assert result["label_forest_ruth"].tolist() == ["chaotic", ""]
    verdicts = blank_verdicts(3)
    verdicts["label"], verdicts["label_tight"], verdicts["label_forest_ruth"] = (
        2,
        [2, 1, 2],
        [0, 2, -1],
    )
    assert verification_columns(verdicts, ["label_tight", "label_forest_ruth"])[
        "verify"
    ].tolist() == [
        "disagree",
        "disagree",
        "incomplete",
    ]


@pytest.mark.parametrize(
    "options",
    [
        {"crossings": 10},
        {"crossings": 1024, "max_crossings": 2048},
        {"max_crossings": 10**9},
        {"min_crossings": 4096, "max_crossings": 2048},
        {"min_crossings": 128, "crossings": 2048},
        {"threads": 0},
        {"alpha": 0},
        {"integrator": "euler"},
        {"within": "10 Gyr"},
        {"resume": True},
        {"draws": 5},
    ],
)
def test_impossible_settings_are_refused(options):
    with pytest.raises(InputError):
        classify(CHAOTIC_AND_NOT, HALO, **options)
