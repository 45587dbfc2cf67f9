"""The labeller, the recipe, the fit, and the model file."""

import json
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from conftest import HALO, ROOT, evans_orbits, thin_recipes

from orbitsieve import InputError, load_model, load_potential, trace, train
from orbitsieve._archive import read_archive, write_archive
from orbitsieve._jobs.paper import printed
from orbitsieve._jobs.training import _widened
from orbitsieve.classifier._model import ESTIMATORS, RECURRENCE, SHIPPED, Model
from orbitsieve.geometry._choosing import AXISYMMETRIC, TRIAXIAL
from orbitsieve.potentials.tabulation._covering import covering
from orbitsieve.training._card import card_markdown, count_labels, worths_in
from orbitsieve.training._exporting import export
from orbitsieve.training._fitting import fit_boosted_trees
from orbitsieve.training._labels_file import read_labels, stored_set
from orbitsieve.training._probes import probe_features
from orbitsieve.training._recipe import build_set, draw_spec
from orbitsieve.training._reference import reference_labels
from orbitsieve.training._trainer import validation_rows


@pytest.fixture(scope="module")
def stored():
    return stored_set("training.csv.gz")


def families(specs):
    return {
        tuple(sorted(type(part).__name__ for part in load_potential(s)._components))
        for s in set(specs)
    }


def test_reference_labeller_agrees_with_the_papers_authors():
    for spec in (printed.SHIFTED_PLUMMER, printed.MIYAMOTO_NAGAI):
        orbits = [orbit for orbit in printed.ORBITS if orbit.potential == spec]
        found = reference_labels(load_potential(spec), np.array([o.cartesian() for o in orbits]))
        assert [("untrapped", "trapped", "chaotic", "")[c] for c in found.label] == [
            o.label for o in orbits
        ]


@pytest.mark.slow
def test_reference_labeller_obeys_staeckels_theorem():
    orbits = evans_orbits(48) * [1, 1, 1, 0.3, 0.3, 0.3]
    found = reference_labels(load_potential("kuzmin-kutuzov:a=0.8,c=0.2"), orbits)
    assert set(found.label) <= {0, -1}
    assert np.sum(found.label == 0) > 35


@pytest.mark.slow
def test_the_recipe_is_seeded(tmp_path, monkeypatch):
    def built(seed, cache):
        monkeypatch.setenv("ORBITSIEVE_CACHE", str(tmp_path / cache))
        return build_set(AXISYMMETRIC, seed, 1, orbits_per_potential=24)

    first, again, other = built(5, "a"), built(5, "b"), built(6, "a")
    np.testing.assert_array_equal(first.orbits, again.orbits)
    np.testing.assert_array_equal(first.label, again.label)
    assert first.potential[0] != other.potential[0]
    assert {0, 1} <= set(first.label)


@pytest.mark.slow
def test_the_shipped_model_comes_from_the_stored_set(stored):
    fitted, card = stored[~validation_rows(stored)], load_model().card
    assert card["labels"] == count_labels(fitted)
    assert card["fingerprint"] == load_model().fingerprint
    assert np.sum(fitted.label >= 0) > 30_000
    assert SHIPPED.stat().st_size < 5e6
    assert SHIPPED.with_suffix(".card.md").read_text() == card_markdown(card, "default.card.png")
    of_classes = [f for name, f in load_model()._forests.items() if name not in RECURRENCE.values()]
    assert len(worths_in(card)) == len({f.nodes.tobytes() for f in of_classes})
    assert all(card[kind].get("recurrence", card[kind])["fifths"] for kind in RECURRENCE)
    first = np.random.default_rng([1, 0, 0, 320, 0])
    assert stored.potential[0] == draw_spec(AXISYMMETRIC.recipe.families["oblate halo"], first)


@pytest.mark.slow
def test_the_estimators_for_bars_come_from_their_stored_set():
    bars = stored_set(TRIAXIAL.recipe.stored)
    widened = _widened(TRIAXIAL, bars, 0)
    fitted = widened[~validation_rows(widened)]
    assert load_model().card["figures"]["labels"] == count_labels(fitted)
    held_out, _ = read_labels(ROOT / "benchmarks" / "held-out-triaxial.csv.gz")
    assert not families(held_out.potential) & families(bars.potential)


PROBES = read_archive(SHIPPED.with_suffix(".probes.npz"), "probes", 1 << 24)
FAMILIES = [name for g in (AXISYMMETRIC, TRIAXIAL) for name in g.recipe.families | g.recipe.costly]


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_the_features_and_the_labeller_are_those_that_the_model_was_fitted_on(family):
    """If this fails, label the stored sets again if need be, and then run `orbitsieve train`."""
    header, arrays = PROBES
    assert header["model"] == load_model().fingerprint
    orbits, labels, stored = (arrays[f"{family}.{key}"] for key in ("orbits", "labels", "features"))
    potential = covering(load_potential(str(arrays[f"{family}.potential"][0])), orbits)
    features = probe_features(potential, orbits)
    differs = ~np.isclose(features, stored, 0.01, 0.01, equal_nan=True)
    assert differs.mean(axis=0).max() < 0.7
    firm = arrays[f"{family}.firm"]
    assert firm.any(axis=0).mean() > 0.5
    assert np.sum(differs & firm) <= 1  # one may lie at the very edge of a threshold
    with np.errstate(all="ignore"):
        found = reference_labels(potential, orbits).label
    assert found.tolist() == labels.tolist()


def test_no_evaluation_potential_is_trained_on(stored):
    held_out, _ = read_labels(ROOT / "benchmarks" / "held-out.csv.gz")
    assert not families(held_out.potential) & families(stored.potential)
    assert not {printed.SHIFTED_PLUMMER, printed.MIYAMOTO_NAGAI, HALO} & set(stored.potential)


@pytest.mark.slow
@pytest.mark.parametrize("classes", [(0, 1, 2), (0, 2), (1, 2)])
def test_a_saved_forest_gives_scikit_learns_probabilities(tmp_path, classes):
    rng, names = np.random.default_rng(0), ["lopsided", "disorder", "innermost"]
    table = np.where(rng.random((1200, 3)) < 0.1, np.nan, rng.normal(size=(1200, 3)))
    labels = np.array(classes)[(np.nansum(table, axis=1) * 2).astype(int) % len(classes)]
    estimator = fit_boosted_trees(table[:600], labels[:600], np.ones(600), 15, 0)
    Model({}, dict.fromkeys(ESTIMATORS, export(estimator, names, table[:5]))).save(tmp_path / "m")
    found = (
        load_model(tmp_path / "m")
        ._forests["traced"]
        .probabilities(dict(zip(names, table.T, strict=True)))
    )
    np.testing.assert_allclose(found[:, classes], estimator.predict_proba(table), atol=1e-12)


@pytest.mark.slow
def test_classifying_needs_neither_scikit_learn_nor_the_peers():
    code = (
        "import sys, orbitsieve;"
        "sys.modules.update(dict.fromkeys(['sklearn', 'galpy', 'gala', 'distributed']));"
        "print(orbitsieve.classify([8, 0, 1, 9, 200, 9], 'MWPotential2014')['label'])"
    )
    assert "untrapped" in subprocess.check_output([sys.executable, "-c", code], text=True)


def test_bad_model_files_are_refused(tmp_path):
    class Payload:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    def refused(words):
        with pytest.raises(InputError, match=words):
            load_model(path)

    path, (header, arrays) = tmp_path / "model.npz", read_archive(SHIPPED, "", 1 << 30)
    np.savez(path, header=np.array([Payload()]))
    refused("not an orbitsieve model")
    assert not (tmp_path / "ran").exists()
    path.write_bytes(SHIPPED.read_bytes()[:100_000])
    refused("damaged")
    write_archive(path, header | {"format_version": header["format_version"] + 1}, arrays)
    refused("upgrade")
    write_archive(path, json.loads(json.dumps(header).replace("lopsided", "new")), arrays)
    refused("needs the feature 'new'")
    write_archive(path, header | {"stopping": {"doubt": 7, "growth": 1}}, arrays)
    refused("damaged")
    for child in (0, 10**9):
        nodes = arrays["traced_nodes"].copy()
        nodes["left"][0] = child
        write_archive(path, header, arrays | {"traced_nodes": nodes})
        refused("damaged")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("header.npy", bytes(201 << 20))
    refused("the limit")


@pytest.mark.slow
def test_training_on_a_users_labels_alone(survey, cli):
    rows = np.flatnonzero(survey["crossings"] <= 1024)
    rows = np.concatenate(
        [rows[survey["label"][rows] == name][:16] for name in ("untrapped", "trapped")]
    )
    table = survey.table[rows]["x", "y", "z", "vx", "vy", "vz", "label"]
    table["labelled_by"] = "<b>shipped model</b>"
    table.write("mine.csv")
    card = cli("train", "--labels", "mine.csv", "--potential", HALO, "--only-labels", "--json").json
    assert card["labels"] == {
        "<b>shipped model</b>": {"untrapped": 16, "trapped": 16, "chaotic": 0, "open": 0}
    }
    assert (
        card["scores"]["held_out_before"]["total"] == card["scores"]["held_out_after"]["total"] == 8
    )
    assert "<b>" not in Path("model.card.md").read_text()
    traces = trace(survey.orbits[rows], HALO)
    found = load_model("model.npz").probabilities(traces.R, traces.pR).argmax(axis=1)
    assert found.tolist() == [0] * 16 + [1] * 16


@pytest.mark.slow
def test_a_users_label_overrides_the_recipes(stored, tmp_path, monkeypatch):
    from orbitsieve.training._labels_file import write_labels

    monkeypatch.setattr(AXISYMMETRIC, "full", AXISYMMETRIC.full._replace(rounds=2))
    monkeypatch.setattr(AXISYMMETRIC, "others", [k._replace(rounds=2) for k in AXISYMMETRIC.others])
    thin_recipes(monkeypatch)
    first = stored[stored.potential == stored.potential[0]][::8]
    row = np.flatnonzero(first.label == 1)[:1]
    write_labels(
        replace(first[row], label=np.array([2]), source=np.array(["me"])), tmp_path / "l.csv"
    )
    counts = train(labels=tmp_path / "l.csv", potentials=1).card["labels"]
    assert counts["me"]["chaotic"] == 1
    assert counts["reference"]["trapped"] == np.sum(first.label == 1) - 1


def test_the_stopping_rule_waits_out_a_misleading_start():
    from orbitsieve.classifier._features import feature_names
    from orbitsieve.training._calibrating import fit_stopping
    from orbitsieve.training._examples import Examples

    class Opinions:
        features = ("lopsided",)

        def probabilities(self, found):
            chaos = found["lopsided"]
            return np.column_stack([1 - chaos, 0 * chaos, chaos])

    # Orbit 0 is chaotic, but at 128 crossings it is given a chance of only 1e-4.
    table = np.zeros((4, len(feature_names())))
    table[:, feature_names().index("log_crossings")] = [7, 7, 8, 8]
    table[:, feature_names().index("lopsided")] = [1e-4, 2e-5, 1, 0]
    examples = Examples(feature_names(), np.array([0, 1, 0, 1]), np.ones(4, bool), table)
    assert 2e-5 <= fit_stopping(Opinions(), Opinions(), examples, np.array([2, 0])).doubt <= 5e-5
