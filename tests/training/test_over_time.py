"""Labels over a stated time, and of paths: scoring them, and learning from them."""

from pathlib import Path

import numpy as np
import pytest
from ways import SLOWING, SPEED, STEADY, paths_of, stars

import orbitsieve
from orbitsieve._jobs.training import _recipe
from orbitsieve.classifier._model import CHANGING, DURATION, TRACKS, estimator
from orbitsieve.geometry._choosing import TRIAXIAL
from orbitsieve.training import _duration, _worth
from orbitsieve.training._duration import TimeTrainer

pytestmark = pytest.mark.slow

STARS = stars(48)


def results_of(kind):
    if kind == TRACKS:
        np.savez("p.npz", **dict(zip(("t", "tracks"), paths_of(), strict=True)))
        return orbitsieve.classify_tracks("p.npz", pattern_speed=SPEED, units="kpc,km/s")
    return orbitsieve.classify(STARS, SLOWING if kind == CHANGING else STEADY, duration=-4)


@pytest.mark.parametrize("kind", [DURATION, CHANGING, TRACKS])
def test_a_users_label_corrects_the_estimator_that_it_is_for(cli, kind, monkeypatch):
    monkeypatch.setattr(_duration, "REHEARSED_ORBITS", 16)
    table = results_of(kind).table
    table.write("same.ecsv")
    assert cli("evaluate", "same.ecsv", "--json").json["errors"] == 0
    row = np.flatnonzero((table["label"] == "trapped") & (table["status"] == "ok"))[0]
    table["label"][row] = "chaotic"
    table.write("mine.ecsv")
    assert cli("evaluate", "mine.ecsv", "--json").json["errors"] == 1
    card = cli("train", "--labels", "mine.ecsv", "--json").json
    assert card[kind]["corrects"] == orbitsieve.load_model().fingerprint
    assert card[kind]["scores"]["held_out_after"]["total"] > 8
    assert cli("evaluate", "mine.ecsv", "--model", "model.npz", "--json").json["errors"] == 0
    mine, shipped = orbitsieve.load_model("model.npz"), orbitsieve.load_model()
    changed = [
        k for k, f in mine._forests.items() if len(f.trees) != len(estimator(shipped, k).trees)
    ]
    assert changed == [kind]


def test_plain_labels_take_their_time_or_their_paths_from_an_option(cli):
    table = results_of(DURATION).table["x", "y", "z", "vx", "vy", "vz", "label"]
    table.write("plain.csv")
    plain = ("evaluate", "plain.csv", "--potential", STEADY, "--json")
    assert cli(*plain, "--duration", "-4 Gyr").json["errors"] == 0
    assert cli(*plain, "--duration", 40).json["errors"] > 0
    assert cli("evaluate", "plain.csv", "--potential", SLOWING).refused("--duration")
    table["duration"] = -4.0
    table.write("column.csv")
    assert "give --duration duration" in cli("evaluate", "column.csv", *plain[2:]).err
    assert cli("evaluate", "column.csv", *plain[2:], "--duration", "duration").json["errors"] == 0
    del table["duration"]
    Path("said.csv").write_text(f"# duration: -4 Gyr\n{Path('plain.csv').read_text()}")
    assert cli("evaluate", "said.csv", *plain[2:]).json["errors"] == 0
    assert cli("evaluate", "said.csv", *plain[2:], "--duration", 5).refused("another duration")
    assert cli("train", "--labels", "said.csv", *plain[2:], "--only-labels").json[DURATION][
        "labels"
    ]

    labels = results_of(TRACKS)["label"]
    Path("few.csv").write_text(f"row,label\n9,{labels[9]}\n2,{labels[2]}\n")
    paths = ("--tracks", "p.npz", "--pattern-speed", SPEED)
    assert cli("evaluate", "few.csv", *paths, "--json").json["correct"] == 2
    table[::-1].write("others.csv")
    assert cli("evaluate", "others.csv", *paths).refused("do not start where")


def test_the_estimators_over_time_can_be_fitted_from_a_recipe(monkeypatch):
    monkeypatch.setattr(_duration, "_ROUNDS", dict.fromkeys(_duration._ROUNDS, 40))
    monkeypatch.setattr(_duration, "_CHANGING_ORBITS", 6)
    monkeypatch.setattr(_worth, "_SMALL_ROUNDS", 3)
    monkeypatch.setattr(_duration, "validation_rows", lambda own: np.arange(len(own)) % 3 == 0)
    recipe = _recipe(TRIAXIAL, 0, 1, False, None, False)[::4]
    trainer = TimeTrainer([recipe], [recipe], 0, 1, False)
    for kind in (DURATION, CHANGING, TRACKS):
        card = trainer.fitted(
            kind, estimator(orbitsieve.load_model(), DURATION), recipe[:0], {}
        ).card
        assert card["worth"][kind]["errors"] < 0.3
        assert "resonant angles" in card["worth"][kind]["without"]
