"""What some orbits did over a stretch of time: the record of their passages."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve.record import _passages as at
from orbitsieve.record._runs import Runs


@dataclass(frozen=True)
class History:
    """The passages of N orbits (see `_passages`), each orbit's in the order of time.

    Positions stand on the pattern's axes, and velocities are inertial.
    """

    runs: Runs
    table: Floats  # (PASSAGE_SIZE, passages)
    backward: bool = False  # whether the orbits were followed from the end, as their tangents were

    @classmethod
    def joined(cls, count: int, pieces: list[tuple[Ints, Floats, Ints]]) -> Self:
        """Return it from successive pieces of paths: their orbits, passages and counts."""
        totals = np.zeros(count, np.int64)
        for orbits, _, counts in pieces:
            totals[orbits] += counts
        runs, table = Runs.of(totals), np.empty((at.PASSAGE_SIZE, totals.sum()))
        filled = runs.firsts.copy()
        for orbits, passages, counts in pieces:
            piece = Runs.of(counts)
            table[:, piece.each(filled[orbits]) + piece.places] = passages.T
            filled[orbits] += counts
        return cls(runs, table)

    def __len__(self) -> int:
        return len(self.runs.counts)

    def __getitem__(self, chosen: Bools) -> Self:
        if chosen.all():
            return self
        table = self.table.compress(self.runs.each(chosen), axis=1)
        return replace(self, runs=Runs.of(self.runs.counts[chosen]), table=table)

    def where(self, kept: Bools) -> Self:
        return replace(self, runs=self.runs.where(kept), table=self.table.compress(kept, axis=1))

    def only(self, kind: int) -> Self:
        if kind not in (kept := vars(self).setdefault("_kinds", {})):
            kept[kind] = self.where(self.kind == kind)
        return kept[kind]

    def turned_round(self) -> Self:
        """Return it with each orbit's passages in the opposite order."""
        order = self.runs.each(self.runs.lasts) - self.runs.places
        return replace(self, table=self.table.take(order, axis=1), backward=not self.backward)

    def greatest_growth(self, shares: Iterable[Floats | float]) -> Floats:
        """Return the log of the tangent's greatest length up to K shares of the run, (K, N)."""
        runs = self.runs
        share = np.abs(
            self.time - runs.each(self.time[runs.lasts if self.backward else runs.firsts])
        )
        share /= runs.each(self.span)
        ends = (runs.each(s) if isinstance(s, np.ndarray) else s for s in shares)
        return np.array([runs.max(self.log_growth * (share <= end)) for end in ends])

    @property
    def kind(self) -> Floats:
        return self.table[at.KIND]

    @property
    def time(self) -> Floats:
        return self.table[at.TIME]

    @property
    def pattern_angle(self) -> Floats:
        return self.table[at.ANGLE]

    @property
    def log_growth(self) -> Floats:
        return self.table[at.GROWTH]

    @property
    def position(self) -> Floats:
        return self.table[at.POSITION : at.POSITION + 3]

    @property
    def velocity(self) -> Floats:
        return self.table[at.VELOCITY : at.VELOCITY + 3]

    @functools.cached_property
    def radius(self) -> Floats:
        x, y, z = self.position
        return np.sqrt(x * x + y * y + z * z)

    @property
    def R(self) -> Floats:
        return np.hypot(*self.position[:2])

    @property
    def pR(self) -> Floats:
        return np.sum(self.position[:2] * self.velocity[:2], axis=0) / np.maximum(self.R, 1e-300)

    @functools.cached_property
    def Lz(self) -> Floats:
        return self.position[0] * self.velocity[1] - self.position[1] * self.velocity[0]

    @functools.cached_property
    def azimuth(self) -> Floats:
        """In turns. Both axes are among the passages, so it never moves far between two."""
        return self.runs.unwrapped(np.arctan2(self.position[1], self.position[0]) / (2 * np.pi))

    @functools.cached_property
    def start(self) -> Floats:
        return self.time[self.runs.firsts]

    @functools.cached_property
    def span(self) -> Floats:
        return self.change_of(self.time)

    @functools.cached_property
    def pattern_speed(self) -> Floats:
        """The mean over each orbit's stretch."""
        return self.change_of(self.pattern_angle) / self.span

    def change_of(self, values: Floats) -> Floats:
        return values[self.runs.lasts] - values[self.runs.firsts]

    def count(self, kind: int) -> Floats:
        return self.runs.sum(self.kind == kind)

    def time_average(self, values: Array) -> Floats:
        return self.runs.sum(values * self._intervals) / self.span

    @functools.cached_property
    def _intervals(self) -> Floats:
        """The time that each passage stands for."""
        before = self.runs.steps(self.time)
        return (before + np.roll(before, -1)) / 2

    def latest(self, kind: int) -> tuple[Floats, Floats]:
        """Return the radius and the time of each orbit's last passage of a kind; NaN if none."""
        last = self.runs.max(np.where(self.kind == kind, np.arange(len(self.kind)), -1.0))
        found = np.where(
            last >= 0, [own[last.astype(int)] for own in (self.radius, self.time)], np.nan
        )
        return found[0], found[1]

    @property
    def extremes(self) -> tuple[Floats, Floats, Floats]:
        """The least and the greatest spherical radius, and the greatest height."""
        runs = self.runs
        return runs.min(self.radius), runs.max(self.radius), runs.max(np.abs(self.position[2]))
