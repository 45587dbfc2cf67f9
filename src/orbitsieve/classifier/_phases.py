"""Phases of an orbit's oscillations, counted from its passages. They are in turns."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve._simd.jit import helper, kernel
from orbitsieve.record._history import History
from orbitsieve.record._runs import Runs

BINS_PER_PERIOD = 4
_FEWEST_BINS = 8


@dataclass(frozen=True)
class Phase:
    """One phase of N orbits, known at some times and linear between them."""

    time: Floats
    turns: Floats
    firsts: Ints  # (N,) where each orbit's values start
    counts: Ints

    @classmethod
    def at(cls, passages: History, turns: Floats) -> Self:
        return cls(passages.time, turns, passages.runs.firsts, passages.runs.counts)

    @classmethod
    def counted(cls, history: History, kept: Bools) -> Self:
        """Return the phase that gains half a turn at each of some passages."""
        runs = history.runs.where(kept)
        return cls(history.time[kept], runs.places / 2, runs.firsts, runs.counts)

    @property
    def rate(self) -> Floats:
        """The mean, which is 0 for a motion that the orbit lacks."""
        known, rate = self.counts > 1, np.zeros(len(self.counts))
        first, last = self.firsts[known], (self.firsts + self.counts - 1)[known]
        rate[known] = (self.turns[last] - self.turns[first]) / (self.time[last] - self.time[first])
        return rate

    def __getitem__(self, chosen: Bools) -> Self:
        return type(self)(self.time, self.turns, self.firsts[chosen], self.counts[chosen])

    def replaced(self, chosen: Bools, other: Self) -> Self:
        """Return it with the chosen orbits' taken from `other`, which has only those."""
        firsts, counts = self.firsts.copy(), self.counts.copy()
        firsts[chosen], counts[chosen] = other.firsts + len(self.time), other.counts
        time, turns = np.append(self.time, other.time), np.append(self.turns, other.turns)
        return type(self)(time, turns, firsts, counts)


@dataclass(frozen=True)
class BinnedPhases:
    """Three phases of N orbits, each averaged in equal bins of time."""

    runs: Runs
    turns: Floats  # (3, bins)

    @classmethod
    def of(cls, phases: tuple[Phase, ...], history: History, periods: Floats) -> Self:
        runs = Runs.of(np.fmax(np.rint(BINS_PER_PERIOD * periods), _FEWEST_BINS).astype(np.int64))
        turns = np.zeros((3, runs.bounds[-1]))
        for phase, row in zip(phases, turns, strict=True):
            series = (np.ascontiguousarray(values) for values in vars(phase).values())
            _average(*series, phase.rate, history.start, history.span, runs.bounds, row)
        return cls(runs, turns)

    @functools.cached_property
    def gains(self) -> tuple[Floats, Floats, Floats]:
        """The turns in the whole time, (3, N), at the mean rate of all of it and of each half.

        The means are weighted, as in `_spectrum`, so that they converge quickly on a regular orbit.
        """
        runs, steps = self.runs, np.array([self.runs.steps(row) for row in self.turns])
        share = runs.places / runs.each(runs.counts)

        def gain(s: Floats) -> Floats:
            weights = np.exp(-1 / np.maximum(s * (1 - s), 1 / 90)) * (s > 0) * (s < 1)
            return np.array([runs.sum(weights * row) for row in steps]) / runs.sum(weights)

        whole, early, late = (gain(s) * runs.counts for s in (share, 2 * share, 2 * share - 1))
        return whole, early, late

    @property
    def plain_gains(self) -> Floats:
        runs = self.runs
        change = self.turns[:, runs.lasts] - self.turns[:, runs.firsts]
        return change * runs.counts / (runs.counts - 1)


@helper
def _integrals(
    time: Floats, turns: Floats, rate: float, start: float, width: float, out: Floats
) -> None:
    """Store the mean in each bin. Beyond its ends, the phase goes on at its mean `rate`."""
    now, value, k = start, turns[0] + rate * (start - time[0]), 0
    for index in range(len(out)):
        edge, area = start + (index + 1) * width, 0.0
        while k < len(time) and time[k] <= edge:
            area += (time[k] - now) * (turns[k] + value)
            now, value, k = time[k], turns[k], k + 1
        slope = (turns[k] - value) / (time[k] - now) if k < len(time) else rate
        reached = value + slope * (edge - now)
        out[index] = (area + (edge - now) * (reached + value)) / (2 * width)
        now, value = edge, reached


@kernel
def _average(
    time: Floats,
    turns: Floats,
    firsts: Ints,
    counts: Ints,
    rates: Floats,
    starts: Floats,
    spans: Floats,
    bounds: Ints,
    out: Floats,
) -> None:
    for orbit in range(len(firsts)):
        if counts[orbit] > 1:
            first, last = firsts[orbit], firsts[orbit] + counts[orbit]
            bins = out[bounds[orbit] : bounds[orbit + 1]]
            width = spans[orbit] / len(bins)
            _integrals(
                time[first:last], turns[first:last], rates[orbit], starts[orbit], width, bins
            )
