"""What a tangent vector shows within a stated time.

On a regular orbit it grows linearly. It also swings within each circuit, so its *excess* over
linear growth is taken from the greatest length that it has had so far.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve._simd.jit import kernel
from orbitsieve.classifier._lyapunov import CHAOTIC_EXCESS, REGULAR_EXCESS
from orbitsieve.record._history import History

_SETTLED = 0.1  # the share of the time from which the growth is measured
_FIRST_PERIODS = 2  # by which the vector has been through all parts of the orbit
# A start that lies 1e-4 away does as the orbit does, until the vector has grown about this much.
_PARTING = math.log(3e3)


class Growth(NamedTuple):
    """Of N orbits. Lengths are logarithms, and the time is negative in the past."""

    total: Floats
    excess: Floats  # from a tenth of the time on
    late_excess: Floats  # in the second half
    whole_excess: Floats  # from when it was least
    settled: Floats  # the length at a tenth of the time
    shared_excess: Floats  # what the excess is sure to reach before neighbouring starts part
    shared_time: Floats  # the share of the time until they do
    last_rise: Floats  # the share of the time at which the excess was greatest
    peak_excess: Floats
    onset: Floats  # the last time at which that was under `REGULAR_EXCESS`

    @property
    def chaotic(self) -> Bools:
        """The second test finds the chaos of an orbit that has since stuck to an island."""
        return (self.excess > REGULAR_EXCESS) | (self.whole_excess > CHAOTIC_EXCESS)


def growth_of(history: History, periods: Floats) -> Growth:
    followed = history.turned_round() if history.backward else history
    runs, found = followed.runs, np.empty((len(history), len(Growth._fields)))
    share = (followed.time - runs.each(followed.start)) / runs.each(followed.span)
    first = np.fmin(_FIRST_PERIODS / periods, _SETTLED)
    _measure(share, np.ascontiguousarray(followed.log_growth), runs.bounds, first, found)
    found[:, -1] *= followed.span
    return Growth(*found.T)


def excess_curve(history: History, periods: Floats) -> tuple[Floats, Floats]:
    """Return one orbit's times, and its excess from when that was least. It marks the onset."""
    followed = history.turned_round() if history.backward else history
    share = (followed.time - followed.start) / followed.span
    late = share >= np.fmin(_FIRST_PERIODS / periods, _SETTLED)
    level = np.maximum.accumulate(followed.log_growth)[late] - np.log(share[late])
    return followed.time[late], level - np.minimum.accumulate(level)


@kernel
def _measure(share: Floats, growth: Floats, bounds: Ints, first: Floats, found: Floats) -> None:
    for orbit in range(len(first)):
        most = settled = halfway = onset = excess = 0.0
        shared, parted, peak, peaked = 0.0, 0.0, 0.0, 0.0
        least = math.inf
        for k in range(bounds[orbit], bounds[orbit + 1]):
            most = max(most, growth[k])
            settled = most if share[k] <= _SETTLED else settled
            halfway = most if share[k] <= 0.5 else halfway
            if most <= _PARTING:
                shared, parted = most - settled + math.log(_SETTLED), share[k]
            if share[k] >= first[orbit]:
                level = most - math.log(share[k])
                rise = level - settled + math.log(_SETTLED)
                if share[k] > _SETTLED and rise > peak:
                    peak, peaked = rise, share[k]
                least = min(least, level)
                excess = level - least
            onset = share[k] if excess < REGULAR_EXCESS else onset
        found[orbit, 0], found[orbit, 1] = most, most - settled + math.log(_SETTLED)
        found[orbit, 2], found[orbit, 3] = most - halfway - math.log(2), excess
        found[orbit, 4], found[orbit, 5], found[orbit, 6] = settled, shared, parted
        found[orbit, 7], found[orbit, 8], found[orbit, 9] = peaked, peak, onset
