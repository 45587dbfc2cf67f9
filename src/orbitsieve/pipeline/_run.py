"""The one runner: it takes any source to its sinks, on any workers."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Bools, Ints
from orbitsieve._progress import progress_bar
from orbitsieve.pipeline._checkpoint import Checkpoint
from orbitsieve.pipeline._stages import Judge, Sink, Source
from orbitsieve.pipeline._workers import Execution, workers_for

# A process takes two seconds to start, which so many orbits repay.
_FEWEST_FOR_PROCESSES, _FEWEST_FOR_EACH = 20_000, 2000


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
    with (
        workers_for(execution) as workers,
        progress_bar(title, execution.progress, "orbits") as advance,
    ):
        if execution.checkpoint:
            sinks.append(
                saving := Checkpoint(execution.checkpoint, source, judge, execution.resume)
            )
            for rows, verdicts, model, *_ in saving.finished():
                collected.take(rows.start, verdicts)
                if model != judge.model.fingerprint:
                    collected.earlier_models.setdefault(model, []).append([rows.start, rows.stop])
        count, chunks = int(collected.done.sum()), source.chunks(~collected.done, workers.count)
        if len(source) - count >= _FEWEST_FOR_PROCESSES:
            workers.add_processes((len(source) - count) // _FEWEST_FOR_EACH)
        advance(count, len(source))
        finishing: Any = workers.each(judge_chunk, judge, chunks, source.read)
        with closing(finishing):
            for rows, verdicts in finishing:
                for sink in sinks:
                    sink.take(rows.start, verdicts)
                advance(count := count + len(verdicts), len(source))
    return collected


def judge_chunk(judge: Judge, chunk: Any, stop: Ints | None) -> Array:
    with np.errstate(all="ignore"):
        return judge.verdicts(chunk, stop)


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
