"""Numbers such as -9999 that stand for a missing value."""

import numpy as np

from orbitsieve._arrays import Bools, Floats

_LIMITS_OF_TYPES = (2**15 - 1, 2**15, 2**31 - 1, 2**31)
_OUTLYING = 2.0  # times the column's other values


def _looks_made_up(size: Floats) -> Bools:
    """Which sizes are all nines, a huge power of ten, or the limit of a type of number."""
    with np.errstate(all="ignore"):
        power = 10 ** np.rint(np.log10(size))
        gap, slack = power - size, 1e-7 * size  # single precision rounds them
        nines = np.abs(gap - 10 ** np.minimum(np.rint(np.log10(gap)), 0)) <= slack
        huge = (size >= 1e9) & (np.abs(gap) <= slack)
    return nines | huge | (np.isfinite(size) & (size > 3e38)) | np.isin(size, _LIMITS_OF_TYPES)


def sentinels_in(values: Floats, observed: bool) -> list[float]:
    """Return the values that look made up, and are also out of place among the others.

    Nines can be real, as in a large table's velocities. In a grid of orbits they even repeat.
    """
    size = np.abs(values)
    suspect = size >= (99 if observed else 999)
    suspect[suspect] = _looks_made_up(size[suspect])
    others = values[~suspect & np.isfinite(values)] if suspect.any() else values[:0]
    found = []
    for value, count in zip(*np.unique(values[suspect], return_counts=True), strict=True):
        if len(others):
            outlying = abs(value) > _OUTLYING * np.quantile(np.abs(others), 0.99)
            neighbours = np.sum(np.abs(others - value) < 0.05 * abs(value))
            if outlying or (observed and count > max(1, neighbours)):
                found.append(float(value))
        elif value <= -999 or (observed and value >= 9999):
            found.append(float(value))
    return found
