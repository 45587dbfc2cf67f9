"""When a trace is long enough, and how far to believe a verdict on one that never was."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve._labels import CHAOTIC

_FIRST = 128
_MOST_DOUBT = 0.01
_COSTLY_FROM = 1024  # a shorter trace is lengthened more cheaply than it is measured in full
_LONG = 4096


@dataclass(frozen=True)
class Stopping:
    """A rule that is fitted on validation potentials, for a model with a quick estimator.

    Attributes
    ----------
    doubt, growth : float
        A trace of n crossings is settled once its likeliest class lacks no more than
        doubt (n / 128)^growth of certainty: the more it would cost to go on, the less is asked.
    temperature : float
        Traces that reach 4,096 crossings are harder than they look, since the easy ones have left.
        Their log-odds are divided by this.
    """

    doubt: float
    growth: float
    temperature: float

    def is_sound(self) -> bool:
        return 0 < self.doubt < 1 and 0 <= self.growth <= 2 and 0.1 < self.temperature < 10

    def allowed_doubt(self, length: int) -> float:
        return min(self.doubt * (length / _FIRST) ** self.growth, _MOST_DOUBT)

    def is_clear(self, length: int, probabilities: Floats) -> Bools:
        return 1 - probabilities.max(axis=1) <= self.allowed_doubt(length)

    def calibrated(self, length: int, *opinions: Floats) -> Floats:
        """Return the probabilities from the quick estimator's, and the full one's if it spoke."""
        scores = np.mean(np.log(np.maximum(opinions, 1e-300)), axis=0)
        odds = np.exp(scores / (self.temperature if length >= _LONG else 1.0))
        return odds / odds.sum(axis=1, keepdims=True)

    def needs_all_features(self, length: int, quick: Floats, last: Bools) -> Bools:
        """Dimension and topology add nothing unless chaos is in question, or this is the end."""
        probabilities, allowed = self.calibrated(length, quick), self.allowed_doubt(length)
        chaos = probabilities[:, CHAOTIC]
        in_question = (np.minimum(chaos, 1 - chaos) > allowed / 2) & (length >= _COSTLY_FROM)
        return ~self.is_clear(length, probabilities) & (in_question | last)
