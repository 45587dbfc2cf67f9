"""A bar's angle over time, as simulations record it."""

import numpy as np

from orbitsieve._arrays import Floats

_FEWEST_WRAPS = 2


def unwrapped_angles(angles: Floats, half_turn: float) -> Floats:
    """Add the half turns or whole turns that are missing, if the angles jump back by them."""
    steps = np.diff(angles)
    jumps = np.abs(steps) > half_turn / 2
    if jumps.sum() < _FEWEST_WRAPS or jumps.mean() > 0.5:
        return angles
    # A wrap by a whole turn is never a step of about half a turn.
    halves = np.any(np.abs(np.abs(steps) - half_turn) < half_turn / 2)
    return np.unwrap(angles, period=half_turn if halves else 2 * half_turn)
