"""A bar's angle over time, as simulations record it."""

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve._errors import InputError

_FEWEST_WRAPS = 2
_LONG_STEP = 1.5  # times the usual one; a missing snapshot makes a step twice as long


def unwrapped_angles(times: Floats, angles: Floats, half_turn: float) -> Floats:
    """Add the half turns or whole turns that are missing, if the angles jump back by them."""
    steps = np.diff(angles)
    jumps, back = np.abs(steps) > half_turn / 2, min(np.sum(steps > 0), np.sum(steps < 0))
    if jumps.sum() < _FEWEST_WRAPS or not back:
        return angles
    if jumps.mean() > 0.5 and (back < _FEWEST_WRAPS or np.ptp(angles) > 2 * half_turn):
        return angles  # they are just far apart
    spans = np.abs(np.diff(times))
    short = spans <= _LONG_STEP * np.median(spans)
    # From one short step to the next, a wrap by a whole turn is no change of about half a turn.
    halves = np.any(np.cos(np.diff(steps[short]) * np.pi / half_turn) < 0)
    period = half_turn if halves else 2 * half_turn
    found = np.unwrap(angles, period=period)
    return found + period * np.cumsum([0, *_hidden_wraps(np.diff(found) / period, spans, short)])


def _hidden_wraps(steps: Floats, spans: Floats, short: Bools) -> Floats:
    """Return those within each long step, from the rate over as long a time on either side.

    `steps` are in units of the angles' period, and `spans` are the times that they take.
    """
    elapsed, turned = (np.cumsum([0, *own * short]) for own in (spans, steps))
    early, late = (np.clip(elapsed[1:] + side * spans, 0, elapsed[-1]) for side in (-1, 1))
    gained = np.interp(late, elapsed, turned) - np.interp(early, elapsed, turned)
    expected = np.divide(gained * spans, late - early, out=steps.copy(), where=~short)
    wraps = np.round(expected - steps)
    if np.any(unsure := (np.abs(expected - steps - wraps) > 0.25) & (np.abs(expected) > 0.5)):
        raise InputError(
            f"the bar's angles are wrapped, and its turns can't be counted across the gap after "
            f"angle number {unsure.argmax() + 1}; fill that gap, or unwrap the angles"
        )
    return wraps
