"""Every sentence and every mark of the report, against its own numbers."""

import re

import numpy as np
import pytest
from ways import BAR, HALO, SPEED, STEADY, paths_of, stars

import orbitsieve
from orbitsieve.plotting._portraits import Painter

pytestmark = pytest.mark.slow

GROWING = f"{BAR}+rotation:pattern_speed=-35,eta=0.002,formed=-5,growth=2"
RUNS = {
    "duration": lambda: orbitsieve.classify(stars(500), HALO, duration=6),
    "bar": lambda: orbitsieve.classify(stars(800, 1), STEADY, duration=6),
    "changing": lambda: orbitsieve.classify(stars(700, 2), GROWING, duration=-6),
    "long run": lambda: orbitsieve.classify(stars(100, 3), HALO, max_crossings=512),
    "long run in a bar": lambda: orbitsieve.classify(stars(60, 4), STEADY, max_crossings=512),
    "paths": lambda: orbitsieve.classify_tracks(*paths_of(), pattern_speed=SPEED),
}


def number(text):
    return 10 ** float(text[3:]) if text.startswith("10^") else float(text.replace(",", ""))


def class_by_its_numbers(why, changing):
    """Return what a reader would conclude from each clause: of chaos, and of a hold."""
    growth = re.search(r"grew (\S+) times .*?chaos is from (\S+) times", why)
    chaotic = number(growth[1]) > number(growth[2]) if growth else None
    held = False if "no resonance holds" in why else None
    if hold := re.search(r"holds it for (?:only )?(\d+)% of the time([^:]*):", why):
        assert int(hold[1]) >= 20
        held = "until" not in hold[2] if changing else hold[1] == "100"
    elif lock := re.search(r"(?:chance of|slips by) (\S+) .*?under ([\d.e-]+)\)", why):
        held = None if float(lock[1]) == float(lock[2]) else float(lock[1]) < float(lock[2])
    return chaotic, held


@pytest.mark.parametrize("run", RUNS)
def test_each_reason_and_mark_agrees_with_the_verdict(run):
    result = RUNS[run]()
    rows, table = np.flatnonzero(result["label"] != ""), result.table
    painter = Painter(result, 1, 2000)
    portraits, overruled = painter.portraits(rows, result["crossings"][rows]), 0
    for row, portrait in zip(rows, portraits, strict=True):
        own = table[row]
        for why in (portrait.why, painter.reasons.of(row)):
            chaotic, held = class_by_its_numbers(why, run == "changing")
            agrees = chaotic in (None, own["label"] == "chaotic")
            agrees &= own["label"] == "chaotic" or held in (None, own["label"] == "trapped")
            opening = "It is {} because" if agrees else "The model calls it {},"
            assert why.startswith(opening.format(own["label"])), why
            doubt = re.search(r"doubt is between (\w+) and (\w+): .*\. .*(settle|show)", why)
            assert bool(doubt) == (own["status"] == "uncertain"), why
            assert not doubt or doubt[1] == own["label"] != doubt[2]
            assert "nan" not in re.findall(r"\w+", why)
            assert "differ in detail" not in why
        overruled += portrait.why.startswith("The model")
        for panel in portrait.evidence if not run.startswith("long") else ():
            check_marks(panel, own, dict(portrait.facts()))
    assert overruled < 0.15 * len(rows)


def check_marks(panel, own, facts):
    (time, values), marks = panel.points, {event: when for when, event in panel.marks}
    if "chaos shows" in marks:
        assert float(facts["Chaos shows at"].split()[0]) == pytest.approx(
            marks["chaos shows"], 0.01
        )
        later = np.abs(time) > abs(marks["chaos shows"]) * (1 + 1e-9)
        assert np.all(values[later] >= panel.threshold)
        assert np.abs(time[values < panel.threshold]).max() > abs(marks["chaos shows"]) - 0.3
    elif panel.threshold is None:
        assert marks == {
            e: own[f"{e}_at"] for e in ("captured", "released") if own[f"{e}_at"] == own[f"{e}_at"]
        }
        held = values[~(time < own["captured_at"]) & ~(time > own["released_at"]) & (time == time)]
        assert np.ptp(held) > 0.6 * 2 * own["libration_amplitude"]


@pytest.mark.parametrize(
    ("advice", "galaxy", "first", "longer"),
    [
        ("with a higher --max-crossings", HALO, {"max_crossings": 128}, {}),
        ("A longer --duration would show whether", HALO, {"duration": 3}, {"duration": 100}),
        ("A longer --duration shows slower chaos", STEADY, {"duration": 6}, {"duration": 100}),
    ],
)
def test_what_is_proposed_for_a_doubt_settles_most(advice, galaxy, first, longer):
    result = orbitsieve.classify(stars(300), galaxy, **first)
    reasons, doubted = Painter(result, 1, 2000).reasons, result["status"] == "uncertain"
    rows = [row for row in np.flatnonzero(doubted) if advice in reasons.of(row)][:12]
    assert len(rows) >= 8
    assert np.mean(orbitsieve.classify(stars(300)[rows], galaxy, **longer)["status"] == "ok") > 0.5
