"""A word means the same in the long run as over a duration, and a passage is no libration."""

import json
from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from ways import SLOWING, STEADY, stars

import orbitsieve
from orbitsieve import classify
from orbitsieve.classifier._model import FIRST_DEFINITIONS
from orbitsieve.classifier._phases import BINS_PER_PERIOD, BinnedPhases
from orbitsieve.classifier._swings import swings_of
from orbitsieve.geometry._choosing import TRIAXIAL
from orbitsieve.geometry.duration._episodes import Regime
from orbitsieve.geometry.duration._measuring import Diagnostics
from orbitsieve.geometry.duration._restoring import is_restored
from orbitsieve.integrator._duration import Duration, ready_for
from orbitsieve.integrator._following import follow
from orbitsieve.pipeline import _checkpoint
from orbitsieve.record._runs import Runs

RNG = np.random.default_rng(8)
INNER = RNG.normal(size=(60, 6)) * [0, 0, 0.03, 8, 0, 6]
INNER[:, 0], INNER[:, 4] = -RNG.uniform(0.6, 3, 60), RNG.uniform(40, 170, 60)
SETTLED = {"max_crossings": 2048}


@pytest.fixture(scope="module")
def settled():
    return classify(np.vstack([INNER, stars(30, seed=8)]), STEADY, **SETTLED)


def test_the_long_run_is_the_limit_of_a_long_duration(settled):
    timed = classify(settled.orbits, STEADY, duration="500 periods")
    both = np.all([(r["status"] == "ok") & (r["label"] != "chaotic") for r in (settled, timed)], 0)
    assert np.sum(settled["bar_supported"][both]) > 10
    assert {"untrapped", "trapped"} == set(settled["label"][both])
    for name in ("label", "family", "bar_orbit", "resonance"):
        assert np.sum(settled[name][both] != timed[name][both]) <= 1, name


def test_a_round_orbit_that_the_bar_only_nudges_is_untrapped():
    weak = "logarithmic:p=0.99,q=0.8,rc=0.05+rotation:pattern_speed=0.1"
    found = classify([[5.5, 0, 0.005, 0, speed, 0] for speed in (0.99, 0.995, 1)], weak, **SETTLED)
    assert set(found["label"]) == {"untrapped"}


def test_an_earlier_model_keeps_its_meaning_and_the_columns_give_its_figure(settled, tmp_path):
    replace(orbitsieve.load_model(), _definitions=FIRST_DEFINITIONS).save(tmp_path / "m.npz")
    earlier = classify(settled.orbits, STEADY, model=tmp_path / "m.npz", **SETTLED)
    assert not earlier["bar_supported"].any()
    undone = np.where(settled["bar_supported"], "untrapped", settled["label"])
    assert earlier["label"].tolist() == undone.tolist()
    stored = orbitsieve.load_model(ROOT / "tests" / "stored" / "model-4.npz")
    assert stored._definitions == FIRST_DEFINITIONS


def test_an_earlier_checkpoint_takes_on_the_present_meaning(settled, tmp_path, monkeypatch):
    output, first = tmp_path / "out.csv", replace(orbitsieve.load_model(), _definitions=1)
    with monkeypatch.context() as patch:
        patch.setattr(orbitsieve.Result, "write", lambda *_: pytest.fail("stopped"))
        with pytest.raises(pytest.fail.Exception):
            classify(INNER, STEADY, model=first, output=output, **SETTLED)
    monkeypatch.setitem(_checkpoint._SHIPPED_MODELS, 4, first.fingerprint)
    manifest = tmp_path / "out.csv.checkpoint" / "checkpoint.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 4}))
    resumed = classify(INNER, STEADY, output=output, resume=True, **SETTLED)
    assert resumed.meta["earlier_models"]
    for name in ("label", "resonance", "family"):
        assert resumed[name].tolist() == settled[name][: len(INNER)].tolist()
    assert orbitsieve.read_results(output)["bar_supported"].dtype == bool


@pytest.mark.parametrize("horizon", [{"duration": "100 periods"}, SETTLED], ids=str)
def test_a_vertical_banana_is_told_from_an_arch_in_the_plane(horizon):
    bent = [[1, 0.45, 0, 0, 0, 0], [1, 0, 0.45, 0, 0, 0]]
    found = classify(bent, "logarithmic:p=0.7,q=0.7,rc=0.03", **horizon)
    assert found["resonance"].tolist() == ["[2:-1:0] arch", "[2:0:-1] banana"]


def restored(angle, changing):
    phases = BinnedPhases(Runs.of(np.array([len(angle)])), np.array([angle, 0 * angle, 0 * angle]))
    one, relation = np.ones(1, int), np.array([[1, 0, -1]])
    swings = swings_of(phases, 0 * one, relation, one, one)
    return is_restored(relation, swings, one == 0, changing, one == 1)[0]


TIME = np.arange(200 * BINS_PER_PERIOD) / (200 * BINS_PER_PERIOD)


@given(st.floats(0.1, 0.2), st.floats(3, 12), st.floats(0, 1), st.integers(-4, 4), st.booleans())
def test_only_a_swing_about_an_equilibrium_is_a_libration(size, swings, phase, quarter, changing):
    angle = quarter / 4 + size * np.sin(2 * np.pi * (swings * TIME + phase))
    assert restored(angle, changing)
    assert not restored(angle + 0.1, changing)
    assert not restored(quarter / 4 + 12 * size * (TIME - 0.3 - 0.4 * phase) ** 2 / 2, changing)


@pytest.mark.parametrize(("spec", "gyr"), [(STEADY, 8), (SLOWING, -6)], ids=["steady", "slowing"])
def test_a_ratio_that_is_no_resonance_holds_hardly_a_star(spec, gyr):
    """With the vertical phase stretched, every relation that holds it is such a decoy."""
    orbits, duration = stars(2000, seed=11), Duration(gyr, "Gyr")
    galaxy, _ = ready_for(orbitsieve.load_potential(spec), orbits, np.zeros(2000), duration)
    with np.errstate(all="ignore"):
        motion = TRIAXIAL.motion(follow(galaxy, orbits, duration.times(galaxy, orbits)).history)
        *others, vertical = motion.phases
        decoy = replace(motion, phases=(*others, replace(vertical, turns=1.035 * vertical.turns)))
        true, false = (Diagnostics.of(own, Regime(gyr < 0)).episode for own in (motion, decoy))
    assert np.sum(true.usual & (true.relation[:, 2] != 0)) >= 50
    assert np.mean(false.usual & (false.relation[:, 2] != 0)) < 0.005


def test_a_slow_libration_is_not_surely_untrapped_where_the_galaxy_hardly_changes():
    held = [
        [-7.8996, -0.054, 0.3861, 4.3601, 205.4134, -12.8186],
        [-7.718, 0.3257, 0.2462, -2.4255, 207.5501, -42.3693],
        [-8.2592, -0.5133, -0.0144, 45.0849, 222.8068, 10.0502],
    ]
    slowing = "BarredMilkyWay+rotation:pattern_speed=-39,bar_angle=-27,eta=1e-8"
    assert set(classify(held, "BarredMilkyWay", duration=10)["label"]) == {"trapped"}
    found = classify(held, slowing, duration=10)
    assert "x_end" in found.table.colnames
    assert not np.any((found["label"] == "untrapped") & (found["status"] == "ok"))
