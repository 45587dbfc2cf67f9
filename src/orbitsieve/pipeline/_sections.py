"""Surfaces of section that were computed elsewhere, whose quality is not known."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints, true_runs
from orbitsieve._labels import CHAOTIC, NO_LABEL, Status
from orbitsieve.classifier._divergence import determinism
from orbitsieve.classifier._features import measure
from orbitsieve.classifier._model import IMPORTED, UNORDERED, Model, estimator
from orbitsieve.classifier._neighbours import find_neighbours
from orbitsieve.classifier._points import MIN_CROSSINGS, plane
from orbitsieve.classifier._regularity import prediction_errors
from orbitsieve.geometry._ladder import UntilSettled
from orbitsieve.geometry._verdicts import (
    LIKELY_LOCK,
    blank_verdicts,
    forget_rotation,
    lock_chance,
    record_certain,
    record_periodic,
    record_probabilities,
    record_rotation,
)
from orbitsieve.pipeline._stages import Judge, padded_chunks
from orbitsieve.record._periodic import periods
from orbitsieve.record._runs import Runs

_DISORDERED = 0.6  # `disorder` is near 1 for noise, shuffled points and the strongest chaos
_DETERMINISTIC = 0.45  # `determinism` is mostly below 0.35 for noise, and above 0.55 for chaos
_PERIODIC_SCATTER = 1e-7
_AREA = 1.5  # the dimension from which a trace is no curve
_TRIED, _TRIED_CROSSINGS, _FINER = 48, 1024, 0.15  # for signs of a bar; the last is in decades
_CHUNK_CROSSINGS, _CHUNK_TRACES = 2**19, 8192


@dataclass(frozen=True)
class Sections:
    """A source of traces, each an array (2, crossings) of R and pR."""

    traces: list[Floats]

    def __len__(self) -> int:
        return len(self.traces)

    def read(self, rows: slice) -> list[Floats]:
        return self.traces[rows]

    def chunks(self, wanted: Bools, workers: int) -> list[slice]:
        lengths = np.array([trace.shape[1] for trace in self.traces])
        return padded_chunks(wanted, lengths, _CHUNK_TRACES, _CHUNK_CROSSINGS)

    def digest(self) -> str:
        digest = hashlib.sha256()
        for trace in self.traces:
            digest.update(b"%d " % trace.size + trace.tobytes())
        return digest.hexdigest()


@dataclass(frozen=True)
class SectionJudge(Judge):
    model: Model
    horizon: UntilSettled  # a trace can't be lengthened, so this can only cut it short
    upward_only: bool

    def identity(self) -> dict[str, Any]:
        longest = self.horizon.crossings or self.horizon.max_crossings
        return {"upward_only": self.upward_only} | ({"crossings": int(longest)} if longest else {})

    def verdicts(self, chunk: list[Floats], stop: Ints | None = None) -> Array:
        longest = self.identity().get("crossings")
        runs = [_longest_run(trace)[:, :longest] for trace in chunk]
        lengths, verdicts = np.array([run.shape[1] for run in runs]), blank_verdicts(len(runs))
        verdicts["crossings"] = lengths
        verdicts["status"] = np.where(lengths > 0, Status.UNRELIABLE, Status.INVALID)
        for length in np.unique(lengths[lengths >= MIN_CROSSINGS]):
            rows = np.flatnonzero(lengths == length)
            R, pR = np.stack([runs[row] for row in rows], axis=1)
            _judge(verdicts, rows, R, pR, self.model)
        if self.upward_only:
            # Every other crossing doubles the rotation number, which hides half of an even chain.
            forget_rotation(verdicts, np.arange(len(runs)))
        return verdicts


def share_from_a_bar(traces: list[Floats]) -> tuple[int, float]:
    """Return how many of some traces show a third frequency, and their share of those tried.

    In an axisymmetric galaxy a trace that fills an area is chaotic, or noisy. One that does, and
    can still be predicted more finely than its thickness, is a torus of more dimensions.
    """
    runs = [
        run[:, :_TRIED_CROSSINGS] for run in map(_longest_run, traces[:: -(-len(traces) // _TRIED)])
    ]
    shown = []
    with np.errstate(all="ignore"):
        for R, pR in (run[:, None] for run in runs if run.shape[1] >= 2 * MIN_CROSSINGS):
            found, one = measure(R, pR), Runs.of(np.array([R.size]))
            error = max(np.nanmin(prediction_errors(one, own[0])) for own in plane(R, pR)) / 2
            thick = found.geometry["thickness_50"][0] > error + _FINER
            chain = lock_chance(found.rotation)[0] < LIKELY_LOCK
            shown.append(thick and found.geometry["neighbour_dimension"][0] > _AREA and not chain)
    return sum(shown), sum(shown) / max(len(shown), 1)


def _judge(verdicts: Array, rows: Ints, R: Floats, pR: Floats, model: Model) -> None:
    found = measure(R, pR)
    probabilities = estimator(model, IMPORTED).probabilities(found.features)
    disordered = found.order["disorder"] > _DISORDERED
    # Testing for determinism takes a second search for neighbours, which most traces can skip.
    noiselike = disordered | (probabilities.argmax(axis=1) == CHAOTIC)
    if noiselike.any():
        near = find_neighbours(*plane(R[noiselike], pR[noiselike]))
        noiselike[noiselike] = ~(determinism(near) > _DETERMINISTIC)
    disordered &= noiselike
    unordered = estimator(model, UNORDERED).probabilities(found.features)
    probabilities[disordered] = unordered[disordered]
    record_probabilities(verdicts, rows, probabilities)
    record_rotation(verdicts, rows, found.rotation)
    forget_rotation(verdicts, rows[disordered])
    # Only the order of its points can tell a chaotic trace from noise.
    suspect = noiselike & (probabilities.argmax(axis=1) == CHAOTIC)
    suspect |= disordered & (found.geometry["neighbour_dimension"] > _AREA)
    record_certain(verdicts, rows[suspect], Status.UNRELIABLE, NO_LABEL)
    points = periods(R, pR, *(_PERIODIC_SCATTER * np.abs(v).max(axis=1) for v in (R, pR)))
    # On the shell orbit pR is nothing but round-off, with no scale to hold it against.
    points[(points == 0) & (np.ptp(R, axis=1) <= _PERIODIC_SCATTER * R.max(axis=1))] = 1
    few = points > 0
    record_periodic(verdicts, rows[few], points[few], found.rotation.number[few])


def _longest_run(trace: Floats) -> Floats:
    """Return the longest stretch with no gap, since a gap breaks the order of time."""
    usable = np.isfinite(trace).all(axis=0) & (trace[0] >= 0)
    return trace[:, max(true_runs(usable), key=lambda run: run.stop - run.start, default=slice(0))]
