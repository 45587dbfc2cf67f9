"""Traces that are a few points and nothing more."""

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._simd.jit import helper, kernel
from orbitsieve.record._record import Record

_LONGEST_PERIOD = 400
_FEWEST_REPEATS = 4
_SMALLEST_CHAIN = 1e-2  # of the orbit's size and speed


def repeats(record: Record) -> Ints:
    """Return after how many crossings each trace repeats, within its scatter, or 0."""
    size, speed = (record.scatter * scale for scale in _scales(record))
    # Through the very centre, round-off decides the sign of pR.
    central = record.R.max(axis=1) <= size
    return np.where(central, 1, periods(record.R, record.pR, size, speed))


def point_counts(record: Record, spherical: bool) -> Ints:
    """Return the number of points in each trace that is periodic, and 0 for the others."""
    found = repeats(record)
    # A curve hardly larger than the scatter repeats by chance, and is no chain of points.
    rows = np.flatnonzero((found > 1) & (not spherical))
    chains = record[rows]
    size, speed = _scales(chains)
    extent = np.maximum(np.ptp(chains.R, axis=1) / size, np.ptp(chains.pR, axis=1) / speed)
    found[rows] *= extent > _SMALLEST_CHAIN
    return found


def _scales(record: Record) -> tuple[Floats, Floats]:
    size = np.maximum(record.R.max(axis=1), record.length_scale)
    return size, np.maximum(np.abs(record.pR).max(axis=1), record.speed_scale)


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
