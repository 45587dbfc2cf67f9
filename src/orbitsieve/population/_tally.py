"""Running sums over orbits, from which every share and its error follow.

The tallies of any blocks of a table add up to that of the whole, so none need be in memory at once.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats, Ints


@dataclass
class Tally:
    """Each sum is filed under a part of the sample, a name, and its power of the weights."""

    unit: float = 0.0  # of the weights, which keeps their squares within range
    sums: dict[tuple[Hashable, str, int], Any] = field(default_factory=dict)

    def __add__(self, other: "Tally") -> "Tally":
        found = Tally(max(self.unit, other.unit))
        for own in (self, other):
            factor = own.unit / found.unit if found.unit else 1.0
            for key, value in own.sums.items():
                found.sums[key] = found.sums.get(key, 0) + value * factor ** key[2]
        return found

    def count(self, part: Hashable, name: str) -> int:
        return int(self.sums.get((part, name, 0), 0))

    def share(self, part: Hashable, name: str, power: int = 1) -> Any:
        """Return a sum as it would be if all the weights added up to 1."""
        return self.sums.get((part, name, power), 0.0) / (self.mass or 1.0) ** power

    @property
    def mass(self) -> float:
        return float(self.sums.get((None, "mass", 1), 0.0))

    def has(self, part: Hashable, name: str) -> bool:
        return any((part, name, power) in self.sums for power in range(3))

    def parts(self, name: str) -> list[Any]:
        """Return those that have a count of this name, in the order in which they came."""
        return [part for part, own, power in self.sums if (own, power) == (name, 0)]


@dataclass(frozen=True)
class Counter:
    """Adds up values for some parts of a sample, from entries that each belong to one of them."""

    tally: Tally
    parts: Sequence[Hashable]
    which: Ints
    weight: Floats  # in the tally's unit

    def add(self, name: str, values: Any, *powers: int) -> None:
        """`values` has one number, or one row of them, for each entry."""
        if np.ndim(values) < 2:
            values = np.broadcast_to(values, len(self.which))
        for power in powers:
            weighted = values.T * self.weight**power
            totals = np.array(
                [np.bincount(self.which, own, len(self.parts)) for own in np.atleast_2d(weighted)]
            )
            for part, total in zip(
                self.parts, totals.T if values.ndim > 1 else totals[0], strict=True
            ):
                self.tally.sums[part, name, power] = total

    def of_entries(self, entries: Ints, which: Ints) -> "Counter":
        return Counter(self.tally, self.parts, which, self.weight[entries])
