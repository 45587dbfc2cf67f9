"""When a trace is long enough, and how far to believe chaos that took long to show."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve._labels import CHAOTIC

LATE = 16384  # crossings
_FIRST = 128
_MOST_DOUBT = 0.01
_COSTLY_FROM = 1024  # a shorter trace is lengthened more cheaply than it is measured in full


@dataclass(frozen=True)
class Stopping:
    """A rule that is fitted on validation potentials, for a model with a quick estimator.

    Attributes
    ----------
    doubt, growth : float
        A trace of n crossings is settled once its likeliest class lacks no more than
        doubt (n / 128)^growth of certainty: the more it would cost to go on, the less is asked.
    late_doubt : float
        How often an orbit whose chaos shows only late is regular in another integration. The
        trees can't know this: they see one trace, and not the shorter ones that left them in doubt.
    """

    doubt: float
    growth: float
    late_doubt: float = 0.0

    def is_sound(self) -> bool:
        return 0 < self.doubt < 1 and 0 <= self.growth <= 2 and 0 <= self.late_doubt < 0.5

    def allowed_doubt(self, length: int) -> float:
        return min(self.doubt * (length / _FIRST) ** self.growth, _MOST_DOUBT)

    def is_clear(self, length: int, probabilities: Floats) -> Bools:
        return 1 - probabilities.max(axis=1) <= self.allowed_doubt(length)

    def needs_all_features(self, length: int, quick: Floats, last: Bools) -> Bools:
        """Dimension and topology add nothing unless chaos is in question, or this is the end."""
        chaos = quick[:, CHAOTIC]
        in_question = np.minimum(chaos, 1 - chaos) > self.allowed_doubt(length) / 2
        return ~self.is_clear(length, quick) & (in_question & (length >= _COSTLY_FROM) | last)

    def tempered(self, probabilities: Floats) -> Floats:
        """Return the probabilities of late traces, with chaos no surer than it has proved to be."""
        chaos = probabilities[:, CHAOTIC : CHAOTIC + 1]
        capped, regular = (
            np.minimum(chaos, 1 - self.late_doubt),
            probabilities[:, :CHAOTIC] + 1e-300,
        )
        return np.hstack([regular / regular.sum(axis=1, keepdims=True) * (1 - capped), capped])


def combined(quick: Floats, full: Floats) -> Floats:
    """Return the probabilities that lie halfway between two estimators', in their log-odds."""
    odds = np.sqrt(quick * full) + 1e-300
    return odds / odds.sum(axis=1, keepdims=True)
