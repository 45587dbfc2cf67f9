"""Integer relations between two frequencies and the vertical one, which is half a turn."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve.classifier._fractions import LARGEST_DENOMINATOR, convergents
from orbitsieve.classifier._spectrum import Line

# Relations of a higher order lie so close together that few traces could tell them apart.
HIGHEST_ORDER = 24
_PAIRS = np.array(
    [
        (first, second)
        for order in range(1, HIGHEST_ORDER + 1)
        for second in range(order + 1)
        for first in dict.fromkeys((order - second, second - order))
        if second or first > 0
    ]
)


@dataclass(frozen=True)
class Relations:
    """Candidates for N traces, by rising order: arrays of shape (N, candidates)."""

    first: Ints
    second: Ints
    slip: Floats  # the mean rate of the resonant angle, in turns per crossing
    error: Floats  # of that, from the halves of the trace
    change: Floats  # of the slip between those halves; a lock cancels the frequencies' errors in it

    @property
    def order(self) -> Ints:
        return np.abs(self.first) + self.second

    @property
    def chance(self) -> Floats:
        """About how often unrelated frequencies would come as near to a relation of that order."""
        rivals = np.minimum(self.order, HIGHEST_ORDER) ** 2 + self.order
        return 4 * rivals * (np.abs(self.slip) + 1e-13)

    def picked(self, which: Ints) -> "Relations":
        """Return one candidate for each trace, as arrays of shape (N,)."""
        return Relations(*(v[np.arange(len(which)), which] for v in vars(self).values()))

    def likeliest(self) -> "Relations":
        return self.picked(self.chance.argmin(axis=1))

    def first_within(self, slip: float) -> "Relations":
        """Return the lowest order that slips by less than `slip`, or else the nearest."""
        return self.picked(np.maximum(np.abs(self.slip), slip).argmin(axis=1))


def relations(first: Line, second: Line, planar: Bools) -> Relations:
    # The second frequency alone is searched as far as in an axisymmetric potential. An orbit in
    # the plane y = 0 has none, and its first takes that part.
    upright = (second.amplitude == 0) & ~planar
    searched = np.where(upright, first.frequency, second.frequency)
    alone = convergents(searched).best_up_to(LARGEST_DENOMINATOR)[1]
    n1, n2 = (np.tile(np.append(column, 0), (len(alone), 1)) for column in _PAIRS.T)
    n1[:, -1], n2[:, -1] = alone * upright, np.where(planar, 1, alone * ~upright)
    # In the plane there is no third frequency, and the samples are too close for aliases.
    one, two = (
        np.where(planar, line.frequency - np.rint(line.frequency), line.frequency)
        for line in (first, second)
    )
    total = n1 * one[:, None] + n2 * two[:, None]
    slip = np.where(planar[:, None], total, total - np.rint(2 * total) / 2)
    error = np.abs(n1) * first.disagreement[:, None] + n2 * second.disagreement[:, None]
    change = n1 * first.change[:, None] + n2 * second.change[:, None]
    return Relations(n1, n2, slip, error, change)
