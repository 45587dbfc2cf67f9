"""Sections that were computed elsewhere."""

import numpy as np
import pytest
from conftest import HALO
from galpy.orbit import Orbit
from galpy.potential import LogarithmicHaloPotential
from scipy.signal import lfilter

from orbitsieve import InputError, classify_traces, read_traces, trace


@pytest.fixture(scope="module")
def plain(survey):
    """Orbits that 1,024 crossings settle, ten of each regular class, with their traces."""
    settled = survey["crossings"] == 1024
    rows = np.concatenate(
        [
            np.flatnonzero(settled & (survey["label"] == name))[:10]
            for name in ("untrapped", "trapped")
        ]
    )
    return survey["label"][rows].tolist(), trace(survey.orbits[rows], HALO, 2048)


def test_ragged_and_padded_traces(plain):
    labels, traces = plain
    lengths = 2048 - 20 * np.arange(20)
    padded = np.where(np.arange(2048) < lengths[:, None], [traces.R, traces.pR], np.nan)
    ragged = [padded[:, i, :n].T for i, n in enumerate(lengths)]
    for source in (tuple(padded), ragged, padded.transpose(1, 2, 0)):
        result = classify_traces(source)
        assert (result["label"].tolist(), result["crossings"].tolist()) == (
            labels,
            lengths.tolist(),
        )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["traces.npz", "traces.csv", "traces.fits"])
def test_our_own_files(plain, tmp_path, name):
    labels, traces = plain
    traces.write(tmp_path / name)
    assert classify_traces(tmp_path / name)["label"].tolist() == labels
    if name.endswith(".npz"):
        np.testing.assert_array_equal(read_traces(tmp_path / name).time, traces.time)


def test_galpys_upward_crossings_still_find_saucers(survey):
    settled = survey["crossings"] <= 1024
    kinds = (survey["resonance"] == "[1:1]", survey["label"] == "untrapped")
    rows = np.concatenate([np.flatnonzero(settled & kind)[:3] for kind in kinds])
    x, y, z, vx, vy, vz = survey.orbits[rows].T
    R = np.hypot(x, y)
    orbits = Orbit(np.array([R, (x * vx + y * vy) / R, (x * vy - y * vx) / R, z, vz, 0 * R]).T)
    section = orbits.SOS(LogarithmicHaloPotential(q=0.75, core=1), ncross=600, method="dop853_c")
    result = classify_traces(section, upward_only=True)
    assert result["label"].tolist() == ["trapped"] * 3 + ["untrapped"] * 3
    assert set(result["resonance"]) == {""}


def test_rounding_and_shuffling_make_no_chaos(plain):
    labels, traces = plain
    order = np.random.default_rng(0).permutation(2048)
    assert classify_traces((traces.R.round(4), traces.pR.round(4)))["label"].tolist() == labels
    for result in (
        classify_traces((traces.R.round(1), traces.pR.round(1))),
        classify_traces((traces.R[:, order], traces.pR[:, order])),
    ):
        sure = result["status"] == "ok"
        assert result["label"][sure].tolist() == np.array(labels)[sure].tolist()


@pytest.mark.parametrize("length", [100, 1000, 5000])
@pytest.mark.parametrize("memory", [[1], [1, -1], [1, -0.9], [1, 0.9], [1, 1.2, 0.9]], ids=str)
def test_noise_is_never_confident_chaos(length, memory):
    noise = lfilter([1], memory, np.random.default_rng(0).normal(size=(2, 20, length)))
    result = classify_traces((noise[0] - noise[0].min() + 1, noise[1]))
    assert not np.any((result["label"] == "chaotic") & (result["status"] == "ok"))


def test_true_chaos_is_not_taken_for_noise():
    traces = trace([1, 0, 0, 0.4, 0.03, 0.2], "logarithmic:q=0.7,rc=0.05", 4096)
    result = classify_traces(traces)
    assert (result["label"][0], result["status"][0]) == ("chaotic", "ok")


@pytest.mark.parametrize("kick", [3.0, 7.0])
def test_the_standard_map_is_chaos_however_fast_neighbours_part(kick):
    # Its Lyapunov exponent is about ln(kick / 2) (Chirikov 1979).
    points = [(0.1, 0.05)]
    for _ in range(4095):
        angle, momentum = points[-1]
        momentum = (momentum + kick * np.sin(angle) + np.pi) % (2 * np.pi) - np.pi
        points.append(((angle + momentum) % (2 * np.pi), momentum))
    result = classify_traces([np.add(points, [5, 0])])
    assert (result["label"][0], result["status"][0]) == ("chaotic", "ok")
    shuffled = classify_traces([np.random.default_rng(0).permutation(np.add(points, [5, 0]))])
    assert shuffled["status"][0] == "unreliable"


def test_traces_too_poor_to_judge():
    angle = np.arange(30.0)
    short, empty = np.column_stack([2 + np.cos(angle), np.sin(angle)]), np.full((99, 2), np.nan)
    result = classify_traces([short, empty, np.tile([[1.0, 0.5], [1.0, -0.5]], (50, 1))])
    assert result["status"].tolist() == ["unreliable", "invalid", "periodic"]
    assert result["label"].tolist() == ["", "", "trapped"]


def test_orbits_are_never_merged_for_want_of_an_id():
    with pytest.raises(InputError, match="no column orbit"):
        classify_traces({"particle": [1, 2], "R": [1.0, 2.0], "pR": [0.0, 0.1]})
