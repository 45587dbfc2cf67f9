"""What a release wrote opens in every later one. Add to stored/, and never regenerate it."""

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from archive import lower_limits
from conftest import ROOT

import orbitsieve
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.classifier._model import (
    TRIAXIAL,
    TRIAXIAL_QUICK,
    estimator,
    has_first_definitions,
    stopping_rules,
)
from orbitsieve.geometry.triaxial import _features, _trace
from orbitsieve.io.results._parts import Parts
from orbitsieve.pipeline import _run
from orbitsieve.training._labels_file import read_labels

STORED = ROOT / "tests" / "stored"
LABELS = ["untrapped", "trapped", "chaotic", "untrapped", ""]
FIRST_SHIPPED_MODEL, SECOND_SHIPPED_MODEL = "222b7c2d7193c25b", "198cb921a6e7af56"
POTENTIAL = "logarithmic:q=0.7,rc=0.05"
BAR = f"{POTENTIAL},p=0.9+rotation:pattern_speed=0.2,bar_angle=30"
BAR_LABELS = ["untrapped", "chaotic", "chaotic", "chaotic", ""]


@pytest.mark.parametrize("suffix", ["csv", "ecsv", "fits", "vot", "h5", "parquet"])
def test_results_1(suffix):
    result = orbitsieve.read_results(STORED / f"results-1.{suffix}")
    assert result["label"].tolist() == LABELS
    assert result["status"].tolist() == ["ok", "ok", "ok", "planar", "invalid"]
    assert result["resonance"][1] == "[1:1]"
    assert result.potential == orbitsieve.load_potential(POTENTIAL)
    assert result.orbits[0].tolist() == [1, 0, 0, 0.05, 0.9, 0.3]
    assert (result.xi.labelled, result.meta["version"]) == (4, "0.1.0")


@pytest.mark.parametrize("suffix", ["npz", "csv"])
def test_traces_1(suffix):
    result = orbitsieve.classify_traces(STORED / f"traces-1.{suffix}")
    assert result["label"].tolist() == [*LABELS[:3], "", ""]
    assert orbitsieve.read_traces(STORED / "traces-1.npz").R.shape == (5, 256)


def test_sample_1():
    assert len(orbitsieve.classify(STORED / "sample-1.csv", "logarithmic", crossings=64)) == 3


def test_labels_1():
    assert (
        orbitsieve.evaluate(STORED / "labels-1.csv").scores.confusion[:, :3].tolist()
        == np.eye(3).tolist()
    )


def test_potential_1():
    found = orbitsieve.load_potential(STORED / "potential-1.toml")
    assert found.potential(8, 0) == pytest.approx(
        -4.30091727e-6 * (6.8e10 / np.hypot(8, 3.28) + 5e9 / 9)
    )


def test_model_1_and_the_meaning_of_every_feature():
    traces = orbitsieve.read_traces(STORED / "traces-1.npz")
    with np.load(STORED / "model-1-expected.npz") as expected:
        found = orbitsieve.load_model(STORED / "model-1.npz").probabilities(
            traces.R[:3], traces.pR[:3]
        )
        np.testing.assert_allclose(found, expected["probabilities"], atol=1e-6)
        # On the chaotic trace, where no feature is down at round-off.
        features = orbitsieve.classifier.trace_features(traces.R[2], traces.pR[2])
        for name in set(expected) - {"probabilities"}:
            np.testing.assert_allclose(features[name], expected[name], atol=1e-6, err_msg=name)


def test_checkpoint_1(tmp_path, monkeypatch):
    shutil.copytree(STORED / "checkpoint-1", tmp_path / "out.csv.checkpoint")
    monkeypatch.setattr(_run, "judge_chunk", lambda *_: pytest.fail("the chunk was done again"))
    options = {"model": STORED / "model-1.npz", "output": tmp_path / "out.csv", "resume": True}
    assert (
        orbitsieve.classify(STORED / "orbits.csv", POTENTIAL, **options)["label"].tolist() == LABELS
    )


def test_model_1_keeps_the_lengths_that_it_was_trained_for():
    result = orbitsieve.classify(
        STORED / "orbits.csv", POTENTIAL, model=STORED / "model-1.npz", max_crossings=4096
    )
    assert result.meta["settings"]["lengths"] == [1024, 4096]


@pytest.mark.parametrize("within", [None, 1000])
def test_checkpoint_1_resumes_under_the_present_model(tmp_path, within):
    folder = shutil.copytree(STORED / "checkpoint-1", tmp_path / "out.csv.checkpoint")
    manifest = json.loads((folder / "checkpoint.json").read_text())
    manifest["run"] |= {"model": FIRST_SHIPPED_MODEL, "lyapunov": within is not None}
    (folder / "checkpoint.json").write_text(json.dumps(manifest))
    result = orbitsieve.classify(
        STORED / "orbits.csv", POTENTIAL, output=tmp_path / "out.csv", resume=True, within=within
    )
    assert result["label"].tolist() == LABELS
    assert (
        result["crossings"].tolist()
        == np.load(STORED / "checkpoint-1" / "rows-0.npz")["verdicts"]["crossings"].tolist()
    )
    assert result.meta["earlier_models"] == {FIRST_SHIPPED_MODEL: [[0, 5]]}
    assert result.meta["model"] == orbitsieve.load_model().fingerprint
    assert within is None or result["libration_period"][1] > 0


def test_results_1_and_potential_1_of_a_bar():
    result = orbitsieve.read_results(STORED / "results-1-bar.ecsv")
    assert result.potential == orbitsieve.load_potential(BAR)
    assert result.potential == orbitsieve.load_potential(STORED / "potential-1-bar.toml")
    assert result["label"].tolist() == BAR_LABELS
    assert result["family"][0] == "short-axis tube"
    np.testing.assert_allclose(result["E_jacobi"], result["E"] - 0.2 * result["Lz"])


def test_profile_1():
    table = np.genfromtxt(STORED / "profile-1.csv", delimiter=",", names=True)
    profile = orbitsieve.xi_profile(STORED / "results-1.csv", "vx", [0, 0.3, 1])
    for name in table.dtype.names:
        np.testing.assert_allclose(profile.table[name], table[name], atol=1e-6, err_msg=name)


def test_traces_2():
    traces = orbitsieve.read_traces(STORED / "traces-2.npz")
    assert traces.vy.shape == (5, 64)
    assert traces.meta["pattern_speed"] == 0.2
    np.testing.assert_allclose(np.hypot(traces.x, traces.y), traces.R)


def test_model_2_and_the_meaning_of_every_feature_in_a_bar():
    model, arrays = (
        orbitsieve.load_model(STORED / "model-2.npz"),
        dict(np.load(STORED / "model-2-trace.npz")),
    )
    assert set(stopping_rules(model)) == {"quick"}
    growth = arrays.pop("log_growth")
    features = _features.measure(_trace.TriaxialTrace(**arrays), growth).features
    found = features | {"probabilities": estimator(model, TRIAXIAL).probabilities(features)}
    with np.load(STORED / "model-2-expected.npz") as expected:
        for name in expected:
            np.testing.assert_allclose(found[name], expected[name], atol=1e-5, err_msg=name)


def test_checkpoint_2(tmp_path, monkeypatch):
    shutil.copytree(STORED / "checkpoint-2", tmp_path / "out.csv.checkpoint")
    monkeypatch.setattr(_run, "judge_chunk", lambda *_: pytest.fail("the chunk was done again"))
    options = {"model": STORED / "model-2.npz", "output": tmp_path / "out.csv", "resume": True}
    result = orbitsieve.classify(STORED / "orbits.csv", BAR, properties=True, **options)
    assert result["label"].tolist() == BAR_LABELS
    assert result["family"][0] == "short-axis tube"
    assert result["z_max"][3] == 0


def test_checkpoint_2_resumes_under_the_present_model(tmp_path):
    folder = shutil.copytree(STORED / "checkpoint-2", tmp_path / "out.csv.checkpoint")
    manifest = json.loads((folder / "checkpoint.json").read_text())
    manifest["run"]["model"] = SECOND_SHIPPED_MODEL
    (folder / "checkpoint.json").write_text(json.dumps(manifest))
    options = {"output": tmp_path / "out.csv", "resume": True, "properties": True}
    result = orbitsieve.classify(STORED / "orbits.csv", BAR, **options)
    assert result["label"].tolist() == BAR_LABELS
    assert list(result.meta["earlier_models"].values()) == [[[0, 5]]]


@pytest.mark.parametrize(
    ("old", "new", "potential"),
    [
        ("", "", "McMillan17"),
        ("53.5", "53.6", "McMillan17"),
        ("53.5", "", "McMillan17"),
        ("", "", "McMillan17+plummer:mass=1e8Msun,b=1kpc"),
    ],
)
def test_checkpoint_2_of_the_sky_in_a_table(tmp_path, monkeypatch, old, new, potential):
    """That release's orbits and table differ from ours by round-off, and by no more."""
    shutil.copytree(STORED / "checkpoint-2-sky", tmp_path / "out.csv.checkpoint")
    monkeypatch.setattr(_run, "judge_chunk", lambda *_: pytest.fail("the chunk was done again"))
    (tmp_path / "stars.csv").write_text((STORED / "stars.csv").read_text().replace(old, new))
    job = tmp_path / "stars.csv", potential
    if old or "+" in potential:
        with pytest.raises(orbitsieve.InputError, match="differs from this run"):
            orbitsieve.classify(*job, output=tmp_path / "out.csv", resume=True)
    else:
        result = orbitsieve.classify(*job, output=tmp_path / "out.csv", resume=True)
        assert sorted(result["label"]) == ["chaotic", "trapped", "untrapped"]


def test_model_3_and_the_meaning_of_its_quick_features_in_a_bar():
    model, arrays = (
        orbitsieve.load_model(STORED / "model-3.npz"),
        dict(np.load(STORED / "model-2-trace.npz")),
    )
    assert set(stopping_rules(model)) == {"quick", TRIAXIAL_QUICK}
    growth = arrays.pop("log_growth")
    features = _features.measure(_trace.TriaxialTrace(**arrays), growth).features
    found = features | {"probabilities": estimator(model, TRIAXIAL_QUICK).probabilities(features)}
    with np.load(STORED / "model-3-expected.npz") as expected:
        for name in expected:
            np.testing.assert_allclose(found[name], expected[name], atol=1e-5, err_msg=name)


def test_checkpoint_3(tmp_path, monkeypatch):
    shutil.copytree(STORED / "checkpoint-3", tmp_path / "out.csv.checkpoint")
    monkeypatch.setattr(_run, "judge_chunk", lambda *_: pytest.fail("the chunk was done again"))
    options = {"model": STORED / "model-3.npz", "output": tmp_path / "out.csv", "resume": True}
    result = orbitsieve.classify(STORED / "orbits.csv", POTENTIAL, actions=True, **options)
    assert result["label"].tolist() == LABELS
    assert np.isfinite(result["J_R"]).tolist() == [True, True, False, True, False]


def test_galaxy_1():
    found = orbitsieve.load_potential(STORED / "galaxy-1.npz")
    assert found.spec.endswith("+plummer:mass=0.01,b=0.1+rotation:pattern_speed=0.1,bar_angle=0.99")
    values = found.potential([0.3, 1, 4], [0.1, 0.5, 0], [0, 1, 2])
    np.testing.assert_allclose(values, [-1.2180139, -0.73386168, -0.24878266], rtol=1e-5)


def test_the_shipped_model_passes_the_checks_that_loading_it_skips():
    from orbitsieve.classifier._model import SHIPPED

    assert orbitsieve.load_model(SHIPPED).fingerprint == orbitsieve.load_model().fingerprint


def test_checkpoint_3_resumes_under_the_present_model(tmp_path):
    folder = shutil.copytree(STORED / "checkpoint-3", tmp_path / "out.csv.checkpoint")
    manifest = json.loads((folder / "checkpoint.json").read_text())
    manifest["run"]["model"] = "cdfd879cebb0c605"
    (folder / "checkpoint.json").write_text(json.dumps(manifest))
    options = {"output": tmp_path / "out.csv", "resume": True, "actions": True}
    result = orbitsieve.classify(STORED / "orbits.csv", POTENTIAL, **options)
    assert result["label"].tolist() == LABELS
    assert result.meta["earlier_models"]


def test_model_4_checkpoint_4_and_results_2(tmp_path, monkeypatch):
    stored = orbitsieve.read_results(STORED / "results-2.ecsv")
    assert stored.meta["settings"]["duration"] == "60 periods"
    assert sum(stored.xi.families[name].count for name in set(stored["family"]) - {""}) == 4
    options = {"model": STORED / "model-4.npz", "duration": "60 periods"}
    again = orbitsieve.classify(STORED / "orbits.csv", BAR, **options)
    np.testing.assert_allclose(again.probabilities[0], stored.probabilities[0], atol=1e-3)
    shutil.copytree(STORED / "checkpoint-4", tmp_path / "out.csv.checkpoint")
    monkeypatch.setattr(_run, "judge_chunk", lambda *_: pytest.fail("the chunk was done again"))
    options |= {"output": tmp_path / "out.csv", "resume": True}
    resumed = orbitsieve.classify(STORED / "orbits.csv", BAR, **options)
    assert resumed.xi == stored.xi
    shutil.copytree(STORED / "checkpoint-4", tmp_path / "out.csv.checkpoint")
    with pytest.raises(orbitsieve.InputError, match="differs from this run in: duration"):
        orbitsieve.classify(STORED / "orbits.csv", BAR, **options | {"duration": "61 periods"})


def test_results_2_of_a_galaxy_that_changes_and_of_paths():
    stored = orbitsieve.read_results(STORED / "results-2-changing.ecsv")
    again = orbitsieve.classify(stored.orbits, STORED / "potential-1-changing.toml", duration=250)
    assert again.potential.spec == stored.potential.spec
    assert again["resonance"].tolist() == stored["resonance"].tolist() == ["[0:1:0] corotation", ""]
    np.testing.assert_allclose(again["x_end"], stored["x_end"], atol=1e-3)
    paths = orbitsieve.read_results(STORED / "results-2-paths.ecsv")
    assert set(paths["status"]) == {"changing"}
    assert paths.xi.resonances["[0:1:0] corotation"].count == 1


def test_checkpoint_4_resumes_under_the_present_model(tmp_path):
    folder = shutil.copytree(STORED / "checkpoint-4", tmp_path / "out.csv.checkpoint")
    manifest = json.loads((folder / "checkpoint.json").read_text())
    manifest["run"]["model"] = "6a26da40d8d5b96a"
    (folder / "checkpoint.json").write_text(json.dumps(manifest))
    options = {"output": tmp_path / "out.csv", "resume": True, "duration": "60 periods"}
    result = orbitsieve.classify(STORED / "orbits.csv", BAR, **options)
    assert result.xi == orbitsieve.read_results(STORED / "results-2.ecsv").xi
    assert result.meta["earlier_models"]


@pytest.mark.parametrize("name", ["checkpoint-5", "checkpoint-5-paths"])
def test_model_5_and_checkpoint_5(tmp_path, monkeypatch, name):
    shutil.copytree(STORED / name, tmp_path / "out.csv.checkpoint")
    monkeypatch.setattr(_run, "judge_chunk", lambda *_: pytest.fail("the chunk was done again"))
    options = {"model": STORED / "model-5.npz", "output": tmp_path / "out.csv", "resume": True}
    if name == "checkpoint-5":
        options |= {"duration": [200, 300, 400, 500, 600], "verify": True}
        job = partial(orbitsieve.classify, STORED / "orbits.csv", BAR)
    else:
        options |= {"pattern_speed": -40, "units": "kpc,km/s"}
        job = partial(orbitsieve.classify_tracks, STORED / "paths.npz")
    result = job(**options)
    monkeypatch.undo()
    again = job(**options | {"resume": False})
    assert result["label"][0] == again["label"][0] != ""
    np.testing.assert_allclose(result.probabilities[0], again.probabilities[0], atol=1e-3)
    assert not has_first_definitions(orbitsieve.load_model(STORED / "model-5.npz"))


@pytest.mark.parametrize("spelt", [str.upper, lambda text: text.replace("_", " ").title()])
def test_labels_2_keep_their_duration_however_the_header_is_spelt(spelt, tmp_path):
    header, _, rows = (STORED / "labels-2.csv").read_text().partition("\n")
    (path := tmp_path / "labels.csv").write_text(f"{spelt(header)}\n{rows}")
    labelled, _ = read_labels(path)
    np.testing.assert_allclose(labelled.duration * GYR_PER_TIME_UNIT, -4)
    assert set(labelled.source) == {"reference"}


def test_labels_2_hold_over_their_duration():
    labelled, _ = read_labels(STORED / "labels-2.csv")
    np.testing.assert_allclose(labelled.duration * GYR_PER_TIME_UNIT, -4)
    assert orbitsieve.evaluate(STORED / "labels-2.csv").scores.summary()["total"] == 4


def test_scan_1():
    scan = orbitsieve.read_scan(STORED / "scan-1.csv")
    assert (scan.names, scan.values.tolist()) == (("q",), [[0.7], [0.8]])
    assert [xi.trapped.count for xi in scan.xi] == [2, 0]
    assert "b: 1:1 at 0.7; untrapped at 0.8" in str(scan)


def test_results_2_with_drawn_galaxies():
    result = orbitsieve.read_results(STORED / "results-2-draws.ecsv")
    assert result["draws_trapped"].tolist() == [0, 0.75, 0.75, 0, 0]
    assert result.xi.trapped.error.model == pytest.approx(0.25)


def test_checkpoint_5_of_blocks(tmp_path, monkeypatch):
    """Its folder is named for the input's path and date, which differ here."""
    lower_limits(monkeypatch, 3)
    source, output = Path(shutil.copy(STORED / "orbits.csv", tmp_path)), tmp_path / "out.csv"
    folder = shutil.copytree(STORED / "checkpoint-5-blocks", tmp_path / "out.csv.checkpoint")
    (folder / "file").rename(Parts.of(folder, source).folder)
    monkeypatch.setattr(Parts, "write", lambda *_: pytest.fail("a block was done again"))
    options = {"model": STORED / "model-5.npz", "output": output, "resume": True}
    assert orbitsieve.classify(source, POTENTIAL, **options)["label"].tolist() == LABELS
