"""A duration for each orbit, and the options that a duration shares with the long run."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from ways import HALO, SLOWING, STEADY, stars

import orbitsieve
from orbitsieve import InputError, classify
from orbitsieve.plotting import plot_orbits

AGES = np.array([2.0, 5.0, 3.0, 2.0, 5.0, 3.0])


def aged(name="age", values=AGES * u.Gyr):
    table = Table(stars(len(AGES), seed=5), names=["x", "y", "z", "vx", "vy", "vz"])
    table[name] = values
    return table


@pytest.mark.parametrize("galaxy", [HALO, STEADY, SLOWING], ids=["halo", "bar", "slowing"])
def test_each_star_is_judged_as_it_would_be_alone(galaxy, tmp_path):
    found = classify(aged(), galaxy, duration="-age", output=tmp_path / "out.csv")
    np.testing.assert_allclose(found["duration"], -AGES)
    for age in set(AGES):
        alone, rows = classify(aged(), galaxy, duration=-age), age == AGES
        sure = rows & (alone["status"] == "ok")
        assert found["label"][sure].tolist() == alone["label"][sure].tolist()
        np.testing.assert_allclose(found["Omega_z"][sure], alone["Omega_z"][sure], rtol=1e-3)
    assert "for each orbit's age into the past" in str(found)
    section = plot_orbits(tmp_path / "out.csv", [1]).axes[0]
    assert len(section.lines[0].get_xdata()) == pytest.approx(found["crossings"][1], abs=1)
    assert orbitsieve.evaluate(tmp_path / "out.csv").scores.errors == 0


@pytest.mark.parametrize(
    ("table", "duration"),
    [
        (aged("age", 1e3 * AGES * u.Myr), "age"),
        (aged("age_Myr", 1e3 * AGES), "age_Myr"),
        (aged("Age [yr]", 1e9 * AGES), "age"),
        (aged("age", 1e3 * AGES), "age Myr"),
        (aged("born", -AGES), "-born"),
        (aged(), AGES),
        (aged(), 1e3 * AGES * u.Myr),
    ],
)
def test_the_unit_of_a_column_is_kept(table, duration):
    np.testing.assert_allclose(classify(table, HALO, duration=duration)["duration"], AGES)


def test_a_bad_age_costs_only_its_own_row():
    found = classify(aged(values=[2, np.nan, 0, -3, -9999, 3]), HALO, duration="age")
    assert (found["status"] == "invalid").tolist() == [False, True, True, True, True, False]
    assert any("into the future" in note for note in found.notes)


@pytest.mark.parametrize(
    ("table", "duration", "words"),
    [
        (aged(), "ages", "did you mean age"),
        (aged(), "age Myr", "leave out that unit"),
        (aged(values=1e3 * AGES), "age", "'age Myr'"),
        (aged("logAge", 9 + 0 * AGES), "logAge", "logarithms"),
        (aged(values=AGES * u.kpc), "age", "does not convert"),
        (aged(), AGES[:2], "one for each of 6"),
    ],
)
def test_a_column_that_is_no_time_is_refused(table, duration, words):
    with pytest.raises(InputError, match=words):
        classify(table, HALO, duration=duration)


def test_actions_over_a_duration_are_those_of_the_torus():
    orbits = stars(40, seed=2)
    timed, settled = (classify(orbits, HALO, actions=True, duration=d) for d in (3, None))
    regular = timed["label"] != "chaotic"
    assert np.isfinite(timed["J_R"]).sum() > 30
    for name in ("J_R", "J_z", "J_phi", "circularity"):
        np.testing.assert_array_equal(timed[name][regular], settled[name][regular])


@pytest.mark.parametrize("horizon", [{"duration": 12}, {"max_crossings": 1024}], ids=str)
def test_chaos_in_a_bar_is_verified(horizon):
    found = classify(stars(40, seed=2), STEADY, verify=True, **horizon)
    checked = (found["label"] == "chaotic") | (found["status"] == "uncertain")
    assert np.all((found["verify"] != "") == checked)
    firm = found["p_chaotic"] > 0.99
    assert firm.sum() >= 5
    assert set(found["verify"][firm]) == {"agree"}
    assert "label_forest_ruth" not in found.table.colnames


def test_a_share_by_some_time_within_the_past():
    found = classify(stars(60, seed=2), STEADY, duration=-6, within=2)
    early = np.sum(found["chaos_onset"] >= -2)
    assert 0 < found.xi.chaotic_within.count == early < found.xi.chaotic.count
    with pytest.raises(InputError, match="only 6"):
        orbitsieve.xi(found, within=7)
