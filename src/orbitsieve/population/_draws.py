"""What each orbit became in each draw from its errors, and how far that moves a share."""

import functools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints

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
    def _labelled(self) -> Bools:
        return (self.words[LABEL] != "")[self.codes[LABEL]]

    @functools.cached_property
    def _seen(self) -> dict[str, Ints]:
        """Each column's distinct pairs of a row and a code. Most names concern only a few rows."""
        rows = np.arange(len(self.held))[:, None]
        sizes = {column: len(words) for column, words in self.words.items()}
        return {
            column: np.array(np.divmod(np.unique(rows * sizes[column] + own), sizes[column]))
            for column, own in self.codes.items()
        }

    def common(self, column: str) -> list[str]:
        """Return the words that an orbit or more has in the average Galaxy that was drawn."""
        counts = np.bincount(self.codes[column][:, : self.galaxies].ravel())
        return self.words[column][np.flatnonzero(counts >= max(self.galaxies, 1))].tolist()

    def movements(
        self, column: str, words: Collection[str], own: Array, share: Floats, scale: Any = 1.0
    ) -> Movements:
        """Return how the mass with these words moves. `own` is how much each orbit counts to it.

        One that has such a word in a draw counts by its `scale`, which may have the draws' shape.
        """
        wanted, (seen_rows, seen_codes) = (
            np.isin(self.words[column], list(words)),
            self._seen[column],
        )
        rows = np.union1d(seen_rows[wanted[seen_codes]], np.flatnonzero(own))
        values = wanted[self.codes[column][rows]] * np.broadcast_to(scale, self.held.shape)[rows]
        changes = np.where(self._labelled[rows], values - own[rows, None], 0.0)
        counted = self._counted(share)

        def movement(draws: slice) -> Movement | None:
            known = counted[draws] > 0
            if not (some := changes[:, draws][:, known]).shape[1]:
                return None
            # A single draw can only be set against the orbit as it was measured.
            variances = some.var(axis=1, ddof=1) if known.sum() > 1 else some[:, 0] ** 2 / 2
            mass = counted[draws][known]
            return Movement(share[rows] @ some / mass, share[rows] ** 2 @ variances / mass.mean())

        return Movements(movement(np.s_[self.galaxies :]), movement(np.s_[: self.galaxies]))

    def _counted(self, share: Floats) -> Floats:
        """Return the mass that has a label in each draw. Every share asks with the same weights."""
        if vars(self).get("_share") is not share:
            vars(self).update(_share=share, _mass=share @ self._labelled)
        return vars(self)["_mass"]
