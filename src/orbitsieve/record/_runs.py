"""Values of many orbits in one array, where each orbit has its own number of them."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints


@dataclass(frozen=True)
class Runs:
    """Says which entries belong to which of N orbits. No result depends on the other orbits."""

    bounds: Ints  # (N + 1,): an orbit's entries run from its own bound to the next

    @classmethod
    def of(cls, counts: Ints) -> Self:
        return cls(np.append(0, np.cumsum(counts)))

    @functools.cached_property
    def counts(self) -> Ints:
        return np.diff(self.bounds)

    @property
    def firsts(self) -> Ints:
        return self.bounds[:-1]

    @property
    def lasts(self) -> Ints:
        return self.bounds[1:] - 1

    @property
    def places(self) -> Ints:
        """Each entry's place among those of its orbit."""
        return np.arange(self.bounds[-1]) - self.each(self.firsts)

    def each(self, values: Array) -> Array:
        """Return one value for each orbit as one for each entry."""
        return np.repeat(values, self.counts, axis=0)

    def where(self, kept: Bools) -> Self:
        return type(self)(np.searchsorted(np.flatnonzero(kept), self.bounds))

    def sum(self, values: Array) -> Floats:
        return self._reduced(np.add, values, 0.0)

    def mean(self, values: Array) -> Floats:
        return self.sum(values) / np.maximum(self.counts, 1)

    def max(self, values: Floats) -> Floats:
        """NaN for an orbit that has no entries."""
        return self._reduced(np.fmax, values, np.nan)

    def min(self, values: Floats) -> Floats:
        return self._reduced(np.fmin, values, np.nan)

    def steps(self, values: Floats) -> Floats:
        """Return the change from the entry before, which is 0 at each orbit's first."""
        steps = np.diff(values, prepend=values[:1])
        steps[self.firsts[self.counts > 0]] = 0
        return steps

    def unwrapped(self, turns: Floats, middle: Floats | float = 0.0) -> Floats:
        """Add whole turns to angles, so that each step is within half a turn of `middle`."""
        added = np.cumsum(np.nan_to_num(np.rint(middle - self.steps(turns))).astype(np.int64))
        return turns + (added - np.append(added, 0)[self.each(self.firsts)])

    def _reduced(self, operation: np.ufunc, values: Array, empty: float) -> Floats:
        found, filled = np.full(len(self.counts), empty), self.counts > 0
        found[filled] = operation.reduceat(values, self.firsts[filled], dtype=float)
        return found
