"""Traces that are a few points and nothing more."""

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._simd.jit import helper, kernel

_LONGEST_PERIOD = 400
_FEWEST_REPEATS = 4


def periods(R: Floats, pR: Floats, R_scatter: Floats, pR_scatter: Floats) -> Ints:
    """Return how many points each trace consists of, or 0 if it draws a curve or an area.

    Points count as one if they differ by no more than the scatters, each of shape (N,).
    """
    found = np.zeros(len(R), np.int64)
    _find_periods(*(np.ascontiguousarray(v) for v in (R, pR, R_scatter, pR_scatter)), found)
    return found


@helper
def _repeats(values: Floats, period: int, scatter: float) -> bool:
    for i in range(len(values) - 1, period - 1, -1):
        if not abs(values[i] - values[i % period]) <= scatter:
            return False
    return True


@kernel
def _find_periods(R: Floats, pR: Floats, R_scatter: Floats, pR_scatter: Floats, out: Ints) -> None:
    for orbit in range(len(R)):
        for period in range(1, min(_LONGEST_PERIOD, R.shape[1] // _FEWEST_REPEATS) + 1):
            if _repeats(R[orbit], period, R_scatter[orbit]) and _repeats(
                pR[orbit], period, pR_scatter[orbit]
            ):
                out[orbit] = period
                break
