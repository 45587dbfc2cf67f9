"""A second tangent vector, for orbits whose first may have started across the way that they grow.

Such a vector shows chaos late, or not at all. That befalls one orbit in a thousand.
"""

import math

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve.record._history import History
from orbitsieve.record._passages import GROWTH

# The logs of factors. Linear growth doubles the length in the second half of the time.
_SURGE = math.log(2) + 1
_PLAINLY_CHAOTIC = math.log(10) + 3  # from a tenth of the time on
_BAD_LUCK = 2.0  # two directions seldom end further apart


def surges_late(history: History) -> Bools:
    """Whether each vector is gathering speed at the end, without having shown chaos."""
    early, halfway, last = history.greatest_growth([0.1, 0.5, 1.0])
    return (last - halfway > _SURGE) & (last - early < _PLAINLY_CHAOTIC)


def take_longer_tangent(history: History, chosen: Bools, second: History) -> None:
    """`second` holds the chosen orbits' very passages, with another vector's growth."""
    first: Floats = history.runs.max(history.log_growth)[chosen]
    longer = second.runs.max(second.log_growth) > first + _BAD_LUCK
    unlucky = np.zeros(len(history), bool)
    unlucky[chosen] = longer
    history.table[GROWTH, history.runs.each(unlucky)] = second.log_growth[second.runs.each(longer)]
