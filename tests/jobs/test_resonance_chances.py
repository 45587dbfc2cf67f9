"""p_resonance, and the marks of a weak name."""

import numpy as np
import pytest
from conftest import ROOT
from matplotlib.figure import Figure
from ways import HALO, SLOWING, SPEED, STEADY, paths_of, stars

import orbitsieve
from orbitsieve.plotting import plot_stars
from orbitsieve.plotting._orbits import _title
from orbitsieve.plotting._reasons import Reasons

WAYS = {
    "long run": lambda: orbitsieve.classify(stars(100), HALO),
    "long run in a bar": lambda: orbitsieve.classify(stars(20), STEADY, max_crossings=1024),
    "duration": lambda: orbitsieve.classify(stars(100), HALO, duration=5),
    "changing": lambda: orbitsieve.classify(stars(30), SLOWING, duration=-3),
    "paths": lambda: orbitsieve.classify_tracks(*paths_of(), pattern_speed=SPEED),
    "an older model": lambda: orbitsieve.classify(
        stars(30), STEADY, duration=3, model=ROOT / "tests" / "stored" / "model-4.npz"
    ),
}


@pytest.fixture(scope="module")
def barred():
    return orbitsieve.classify(stars(400, seed=3), STEADY, duration=5)


@pytest.mark.parametrize("way", WAYS)
def test_every_name_has_a_chance_and_nothing_else_has(way):
    result = WAYS[way]()
    named, chance = result["resonance"] != "", result["p_resonance"]
    assert named.any()
    assert np.isfinite(chance).tolist() == named.tolist()
    assert np.all((chance[named] > 0) & (chance[named] < 1))


def test_firm_names_recur_and_weak_ones_do_as_often_as_is_said(barred):
    rows = np.flatnonzero(barred["resonance"] != "")
    moved = barred.orbits[rows] * (
        1 + 1e-4 * np.random.default_rng(0).normal(size=(4, len(rows), 6))
    )
    again = orbitsieve.classify(moved.reshape(-1, 6), STEADY, duration=5)["resonance"]
    recurs = np.mean(again.reshape(4, -1) == barred["resonance"][rows], axis=0)
    chance = barred["p_resonance"][rows]
    assert recurs[chance >= 0.9].mean() >= 0.95
    assert np.sum(weak := chance < 0.9) >= 20
    # That is three standard errors for so few.
    assert recurs[weak].mean() == pytest.approx(chance[weak].mean(), abs=0.15)


def test_a_weak_name_is_marked_everywhere(barred):
    weak, firm = barred["p_resonance"] < 0.9, barred["p_resonance"] >= 0.9
    assert f"{(weak | firm).sum()} named, {weak.sum()} of them weak" in str(barred)
    assert sum(share.weak for share in barred.xi.resonances.values()) == weak.sum() > 0
    for rows, marked in ((weak, True), (firm, False)):
        row = int(rows.argmax())
        assert ("weak" in _title(barred, row, "")) == ("weak" in Reasons(barred).of(row)) == marked
    lines = plot_stars(barred, by="resonance", ax=Figure().add_subplot()).lines
    assert sum(len(line.get_xdata()) for line in lines if line.get_mfc() == "none") == weak.sum()


def test_a_resonances_share_of_the_time_is_its_orbits_mean(barred):
    for name, share in barred.xi.resonances.items():
        held = np.where(barred["resonance"] == name, barred["resonant_share"], 0)
        assert share.time == pytest.approx(held[barred["label"] != ""].mean(), abs=1e-3)


def test_a_row_without_an_error_is_named_and_its_resonance_is_not_called_weak(caplog):
    table = dict(zip(["x", "y", "z", "vx", "vy", "vz"], stars(30).T, strict=True))
    own = orbitsieve.classify(table, STEADY, duration=3)
    errors = np.where(firm := own["p_resonance"] > 0.9, np.nan, 0.0)
    drawn = orbitsieve.classify(table | {"vx_error": errors}, STEADY, duration=3, draws=1)
    assert f"{firm.sum()} rows lack an error (vx)" in caplog.text
    assert [s.weak for s in drawn.xi.resonances.values()] == [
        s.weak for s in own.xi.resonances.values()
    ]
