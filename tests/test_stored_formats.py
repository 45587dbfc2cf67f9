"""What a release wrote opens in every later one. Add to stored/, and never regenerate it."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import orbitsieve
from orbitsieve.pipeline import _run

STORED = Path(__file__).parent / "stored"
LABELS = ["untrapped", "trapped", "chaotic", "untrapped", ""]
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
