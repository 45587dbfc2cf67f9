"""Fractions near a rotation number."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats, Ints

LARGEST_DENOMINATOR = 400
_TERMS = 16


@dataclass(frozen=True)
class Convergents:
    """The best fractions for each of N numbers, with rising denominators: shape (N, terms)."""

    numerator: Ints
    denominator: Ints
    slip: Floats  # denominator * number - numerator

    def best_up_to(self, largest: int) -> tuple[Ints, Ints, Floats]:
        """Return numerator, denominator and slip of the best fraction within a denominator."""
        return self._pick(np.sum(self.denominator <= largest, axis=1) - 1)

    def first_within(self, slip: float | Floats) -> tuple[Ints, Ints, Floats]:
        """Return the lowest-order fraction that slips by less than `slip`, or else the last."""
        close = np.abs(self.slip) < np.reshape(slip, (-1, 1))
        return self._pick(np.where(close.any(axis=1), close.argmax(axis=1), _TERMS - 1))

    def _pick(self, term: Ints) -> tuple[Ints, Ints, Floats]:
        rows = np.arange(len(term))
        return self.numerator[rows, term], self.denominator[rows, term], self.slip[rows, term]


def convergents(numbers: Floats) -> Convergents:
    """Expand numbers, taken modulo 1, as continued fractions."""
    x = np.nan_to_num(numbers) % 1
    numerators, denominators = [np.ones_like(x), np.zeros_like(x)], [0 * x, np.ones_like(x)]
    for _ in range(_TERMS - 1):
        earlier, last = (np.abs(denominators[k] * x - numerators[k]) for k in (-2, -1))
        going = (last > 1e-13) & (denominators[-1] < 1e6)
        quotient = np.maximum(np.floor(earlier / np.where(going, last, 1.0)), 1.0)
        for terms in (numerators, denominators):
            terms.append(np.where(going, quotient * terms[-1] + terms[-2], terms[-1]))
    p, q = (np.column_stack(terms[1:]) for terms in (numerators, denominators))
    return Convergents(p.astype(np.int64), q.astype(np.int64), q * x[:, None] - p)


def wrapped(turns: Floats) -> Floats:
    """Return the distance from the nearest whole number, with its sign."""
    return turns - np.rint(turns)
