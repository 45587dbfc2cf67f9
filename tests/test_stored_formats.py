"""What a release wrote opens in every later one. Add to stored/, and never regenerate it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import orbitsieve
from orbitsieve.pipeline import _run

STORED = Path(__file__).parent / "stored"
LABELS = ["untrapped", "trapped", "chaotic", "untrapped", ""]
FIRST_SHIPPED_MODEL = "222b7c2d7193c25b"
POTENTIAL = "logarithmic:q=0.7,rc=0.05"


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
    monkeypatch.setattr(_run, "classify_chunk", lambda *_: pytest.fail("the chunk was done again"))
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
