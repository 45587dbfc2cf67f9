"""The stages of every classification: a source of orbits, a judge, and sinks for the verdicts."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol

import numpy as np

from orbitsieve._arrays import Array, Bools, Ints, true_runs
from orbitsieve.classifier._model import Model
from orbitsieve.geometry._verdicts import blank_verdicts


class Source(Protocol):
    """N orbits: as initial conditions, as paths or as sections."""

    def __len__(self) -> int: ...

    def chunks(self, wanted: Bools, workers: int) -> list[slice]:
        """Divide the wanted rows into pieces of work."""

    def read(self, rows: slice) -> Any:
        """Return a chunk as plain data, which can go to any worker."""

    def digest(self) -> str:
        """Name the orbits, for a checkpoint."""


class Sink(Protocol):
    def take(self, first: int, verdicts: Array) -> None:
        """Keep the verdicts of the rows from `first` on. Chunks come in any order."""


class Saved(NamedTuple):
    """A chunk from a checkpoint."""

    rows: slice
    verdicts: Array
    model: str  # the fingerprint of the one that judged it
    version: int  # of the format in which the run began
    unproven: list[str]  # what an upgrade may have changed in its last digits


class Judge(ABC):
    """All that decides a verdict, the horizon included. It is plain data, as a chunk is."""

    model: Model

    @abstractmethod
    def verdicts(self, chunk: Any, stop: Ints | None = None) -> Array:
        """Return one for each orbit of a chunk. None depends on the chunk's other orbits."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """Return what a checkpoint must match, beside the source and the model."""

    def blank(self, count: int) -> Array:
        return blank_verdicts(count)

    def changed_by_upgrade(self, key: str, stored: Any, version: int) -> bool:
        """Whether the same command had that identity in the release of this checkpoint format."""
        return False

    def resumed(self, saved: Saved, source: Source) -> Array | None:
        """Return saved verdicts as they are to be used, or None if they are of other orbits."""
        return saved.verdicts


def padded_chunks(wanted: Bools, lengths: Ints, most_rows: int, most_values: int) -> list[slice]:
    """Return chunks that stay within both limits when their rows are padded to the longest."""
    found = []
    for span in true_runs(wanted):
        first = span.start
        while first < span.stop:
            longest = np.maximum.accumulate(lengths[first : min(first + most_rows, span.stop)])
            size = max(1, int(np.sum(longest * np.arange(1, len(longest) + 1) <= most_values)))
            found.append(slice(first, first := first + size))
    return found
