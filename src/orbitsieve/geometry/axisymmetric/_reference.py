"""The reference labeller's rules: the growth of a tangent vector, and the rotation number."""

import numpy as np

from orbitsieve._arrays import Bools, Ints
from orbitsieve._labels import CHAOTIC, NO_LABEL, TRAPPED, UNTRAPPED
from orbitsieve.classifier._fractions import LARGEST_DENOMINATOR, convergents
from orbitsieve.classifier._lyapunov import CHAOTIC_EXCESS, REGULAR_EXCESS, final_excess
from orbitsieve.classifier._spectrum import strongest_line
from orbitsieve.geometry._chains import is_fat_chain
from orbitsieve.geometry._interface import Features
from orbitsieve.record._record import Record

# In turns per crossing. Fractions with denominators up to 400 lie about 2e-5 apart.
_CONVERGED = 1e-8  # between the halves' frequencies; chaotic orbits stay far above it
_LOCKED = 1e-11  # from a fraction, which one untrapped orbit in a million would reach by chance
_FREE = 1e-8  # from any fraction, which is beyond the integrator's drift
_MARGIN = 30  # times its own error, since the halves can agree better than they are right
_LIKELY_LOCK = 1e-7  # the chance of a lock that rules out an untrapped orbit, even if it is open


def reference_verdicts(record: Record) -> tuple[Ints, Bools]:
    line, excess = strongest_line(record.R, record.pR), final_excess(record.log_growth)
    _, loops, slip = convergents(line.frequency).best_up_to(LARGEST_DENOMINATOR)
    distance, error = np.abs(slip) / loops, line.disagreement
    linear = excess < REGULAR_EXCESS
    regular = linear & (error < _CONVERGED)
    free = (distance > _FREE) & (distance > _MARGIN * error)
    chain = regular & (distance < _LOCKED) & (loops > 1)
    chain |= linear & is_fat_chain(record.R, record.pR, line.frequency)
    label = np.select(
        [excess > CHAOTIC_EXCESS, chain, regular & free], [CHAOTIC, TRAPPED, UNTRAPPED], NO_LABEL
    )
    # An open orbit still says something: linear growth rules out chaos, and so on.
    locked = (loops > 1) & (distance * loops**2 < _LIKELY_LOCK) & (distance < error / _MARGIN)
    return label, np.column_stack([~locked, ~free & (loops > 1), ~linear])


def is_plain(features: Features) -> Bools:
    """Find the traces that already meet the rules above, or nearly. Features are in decades."""
    digits = np.maximum(features["plain_digits"], features["smooth_digits"])
    closed_curve = (digits > 7.5) & (features["slip_60"] > 0) & (features["lock_distance"] > -8)
    chain = (digits > 9) & (features["lock_distance"] < -10.5)
    sea = (features["smooth_floor_50"] > -2.5) & (features.get("neighbour_dimension", np.inf) > 1.5)
    return closed_curve | chain | sea


def slips_steadily(features: Features) -> Bools:
    """Find the traces that pass a fraction of high order very slowly, but at a quite steady rate.

    No longer trace would show more, since the integrator's own drift grows with the length.
    """
    near = (features["lock_period"] > np.log10(25)) & (features["lock_distance"] < -6)
    return near & (features["lock_distance_over_error"] > 2)
