"""What each orbit became in each draw from its errors, and how far that moves a share."""

import functools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats
from orbitsieve.population._tally import Counter, Tally

LABEL = "label"


class Movement(NamedTuple):
    """What one set of draws does to a share."""

    shifts: Floats  # of the share in each draw
    chance: float  # the part of their variance that is of each orbit changing on its own


class Movements(NamedTuple):
    errors: Movement | None = None  # in the stated Galaxy
    galaxies: Movement | None = None  # each draw in a Galaxy of its own


@dataclass(frozen=True)
class Draws:
    """N orbits in D draws."""

    words: Mapping[str, Array]  # those that each column can hold; an empty label is none
    codes: Mapping[str, Array]  # (N, D): the places among them
    held: Floats  # (N, D): the share of the time in the resonance
    galaxies: int  # so many, the first, have each a Galaxy of their own

    def __getitem__(self, rows: Any) -> Self:
        codes = {column: own[rows] for column, own in self.codes.items()}
        return replace(self, codes=codes, held=self.held[rows])

    @functools.cached_property
    def labelled(self) -> Bools:
        return (self.words[LABEL] != "")[self.codes[LABEL]]

    def count_changes(self, counter: Counter, rows: Any, values: Array, own: Array) -> None:
        """Take in how much some rows count to a share in each draw, and as they were measured."""
        changes = np.where(self.labelled[rows], values - own[:, None], 0.0)
        sets = changes[:, self.galaxies :], changes[:, : self.galaxies]
        counter.add("shifts", changes, 1)
        counter.add("squares", np.column_stack([np.sum(one**2, axis=1) for one in sets]), 2)
        counter.add("totals", np.column_stack([one.sum(axis=1) ** 2 for one in sets]), 2)


def movements_in(tally: Tally, galaxies: int, parts: Mapping[Hashable, float]) -> Movements:
    """Return how the mass of some parts of the sample moves, each counted so many times."""
    if not tally.has(None, "drawn"):
        return Movements()
    counted = tally.share(None, "drawn")

    def total(name: str, power: int, size: int) -> Floats:
        own = (tally.share(part, name, power) * times**power for part, times in parts.items())
        return sum(own, np.zeros(size))

    shifts, squares, totals = (
        total("shifts", 1, len(counted)),
        total("squares", 2, 2),
        total("totals", 2, 2),
    )

    def movement(which: int, draws: slice) -> Movement | None:
        if not (count := int(np.sum(known := counted[draws] > 0))):
            return None
        # A single draw can only be set against the orbit as it was measured.
        spread = max(squares[which] - totals[which] / count, 0.0)
        variance, mass = (
            spread / (count - 1) if count > 1 else squares[which] / 2,
            counted[draws][known],
        )
        return Movement(shifts[draws][known] / mass, float(variance / mass.mean()))

    return Movements(movement(0, np.s_[galaxies:]), movement(1, np.s_[:galaxies]))
