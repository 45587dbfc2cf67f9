"""The one runner: it takes any source to its sinks, on threads or on a cluster."""

from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Array, Bools, Ints
from orbitsieve._progress import progress_bar
from orbitsieve.integrator._threads import as_finished, thread_count
from orbitsieve.pipeline._checkpoint import Checkpoint
from orbitsieve.pipeline._cluster import cluster_threads, connected, on_cluster
from orbitsieve.pipeline._stages import Judge, Sink, Source


class Execution(NamedTuple):
    """How the work is done. None of it changes a verdict."""

    threads: int | None = None
    progress: bool = False
    client: Any = None
    checkpoint: Path | None = None
    resume: bool = False
    stop: Ints | None = None  # if this thread is one of many, and so does all the work itself


@dataclass
class Collected:
    """The sink that keeps every verdict in memory."""

    verdicts: Array
    done: Bools
    # The spans of rows that a checkpoint held from another model, by that model's fingerprint.
    earlier_models: dict[str, list[list[int]]] = field(default_factory=dict)

    def take(self, first: int, verdicts: Array) -> None:
        rows = slice(first, first + len(verdicts))
        self.verdicts[rows], self.done[rows] = verdicts, True


def run(
    source: Source, judge: Judge, execution: Execution, title: str = "Classifying"
) -> Collected:
    """Return one verdict for each orbit."""
    collected = Collected(judge.blank(len(source)), np.zeros(len(source), bool))
    sinks: list[Sink] = [collected]
    with connected(execution.client) as client, progress_bar(title, execution.progress) as advance:
        if execution.checkpoint:
            sinks.append(
                saving := Checkpoint(execution.checkpoint, source, judge, execution.resume)
            )
            for rows, verdicts, model, *_ in saving.finished():
                collected.take(rows.start, verdicts)
                if model != judge.model.fingerprint:
                    collected.earlier_models.setdefault(model, []).append([rows.start, rows.stop])
        workers = thread_count(execution.threads) if client is None else cluster_threads(client)
        chunks, count = source.chunks(~collected.done, workers), int(collected.done.sum())
        finishing: Any
        if client is not None:
            finishing = on_cluster(client, source, judge, chunks)
        elif execution.stop is not None:
            finishing = _in_this_thread(source, judge, chunks, execution.stop)
        else:
            finishing = as_finished(partial(_judged, source, judge), chunks, workers)
        with closing(finishing):
            for rows, verdicts in finishing:
                for sink in sinks:
                    sink.take(rows.start, verdicts)
                advance(count := count + len(verdicts), len(source))
    return collected


def _judged(source: Source, judge: Judge, rows: slice, stop: Ints) -> Array:
    with np.errstate(all="ignore"):
        return judge.verdicts(source.read(rows), stop)


def _in_this_thread(
    source: Source, judge: Judge, chunks: list[slice], stop: Ints
) -> Iterator[tuple[slice, Array]]:
    for rows in chunks:
        verdicts = _judged(source, judge, rows, stop)
        if stop[0]:  # they were cut short, and must reach no checkpoint
            raise CancelledError
        yield rows, verdicts


def run_together(
    parts: Sequence[tuple[Source, Judge]], execution: Execution, title: str = "Classifying"
) -> Array:
    """Return the verdicts of several sources in turn, each by its own judge, on shared threads."""
    return run(together := _Together(parts), together, execution, title).verdicts


class _Together(Judge):
    """It is both the source and the judge: a chunk carries its own judge with it."""

    def __init__(self, parts: Sequence[tuple[Source, Judge]]) -> None:
        self.parts, self.model = parts, parts[0][1].model
        self.bounds = np.cumsum([0, *(len(source) for source, _ in parts)]).tolist()

    def __len__(self) -> int:
        return self.bounds[-1]

    def chunks(self, wanted: Bools, workers: int) -> list[slice]:
        each = -(-workers // len(self.parts))
        return [
            slice(first + own.start, first + own.stop)
            for (source, _), first in zip(self.parts, self.bounds, strict=False)
            for own in source.chunks(wanted[first : first + len(source)], each)
        ]

    def read(self, rows: slice) -> tuple[Judge, Any]:
        place = int(np.searchsorted(self.bounds, rows.start, "right")) - 1
        (source, judge), first = self.parts[place], self.bounds[place]
        return judge, source.read(slice(rows.start - first, rows.stop - first))

    def digest(self) -> str:
        return " ".join(source.digest() for source, _ in self.parts)

    def verdicts(self, chunk: tuple[Judge, Any], stop: Ints | None = None) -> Array:
        return chunk[0].verdicts(chunk[1], stop)[list(self.blank(0).dtype.names or ())]

    def identity(self) -> dict[str, Any]:
        return {"judges": [judge.identity() for _, judge in self.parts]}
