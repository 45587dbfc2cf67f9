"""A `VectorSeries` inside a kernel.

Its times are divided into equal buckets, each of which names a piece at or before its start, and
when that ends. So a lookup needs no search, however uneven the knots are.
"""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._simd.functions import clip
from orbitsieve._simd.gathering import RUN, gather_run
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.memory import pointer
from orbitsieve._simd.primitives import bits, floor, fma, join, select
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.potentials._vector_series import VectorSeries

_EARLIEST, _BUCKETS_A_TIME, _LAST_BUCKET, _BUCKETS = range(4)
# A piece fills two runs: its knot, the next one, and six of its powers; then the other six.
_KNOT, _NEXT_KNOT, _EARLY_POWERS, _PIECE = 0, 1, 2, 2 * RUN
_BUCKETS_A_PIECE = 4


def packed_series(series: VectorSeries) -> Floats:
    knots, count = series.knots, _BUCKETS_A_PIECE * len(series.knots)
    width = (np.ptp(knots) or 1.0) / (count - 1)
    # Half a bucket to spare, so that round-off can't put a time in a piece that starts after it.
    firsts = np.searchsorted(knots, knots[0] + width * (np.arange(count) - 0.5), side="right") - 1
    header, firsts = np.zeros(-(-(_BUCKETS + 2 * count) // RUN) * RUN), np.maximum(firsts, 0)
    header[:_BUCKETS] = knots[0], 1 / width, count - 1
    pieces = np.zeros((len(knots), _PIECE))
    pieces[:, _KNOT], pieces[:, _NEXT_KNOT] = knots, np.append(knots[1:], np.inf)
    pieces[:, _EARLY_POWERS : _EARLY_POWERS + 12] = series.powers.reshape(-1, 12)
    buckets = np.column_stack([len(header) + _PIECE * firsts, pieces[firsts, _NEXT_KNOT]])
    header[_BUCKETS : _BUCKETS + buckets.size] = buckets.ravel()
    return np.append(header, pieces)


@inlined
def _piece_in(series: Pointer, bucket: float, time: float) -> int:
    piece = int(series[_BUCKETS + 2 * int(bucket)])
    while time > series[piece + _NEXT_KNOT]:
        piece += _PIECE
    return piece


@inlined
def vector_at(series: Pointer, time: Lanes) -> tuple[Lanes, Lanes]:
    """Return the vector and its rate of change."""
    bucket = clip((time - series[_EARLIEST]) * series[_BUCKETS_A_TIME], 0.0, series[_LAST_BUCKET])
    start, ends = gather_run(pointer(series, _BUCKETS), 2.0 * floor(bucket))[:2]
    start = select(time > ends, start + _PIECE, start)
    low = gather_run(series, start)
    while bits(time > low[_NEXT_KNOT]):
        start = select(time > low[_NEXT_KNOT], start + _PIECE, start)
        low = gather_run(series, start)
    high = gather_run(pointer(series, RUN), start)
    s, cubic = time - low[_KNOT], join(high[3], high[4], high[5])
    quadratic = fma(s, cubic, join(high[0], high[1], high[2]))
    linear = fma(s, quadratic, join(low[5], low[6], low[7]))
    return fma(s, linear, join(low[2], low[3], low[4])), fma(s, fma(s, cubic, quadratic), linear)


@inlined
def one_vector_at(series: Pointer, time: float, axis: int) -> tuple[float, float]:
    """Return one coordinate at one time, and its rate of change."""
    bucket = (time - series[_EARLIEST]) * series[_BUCKETS_A_TIME]
    piece = _piece_in(series, min(bucket, series[_LAST_BUCKET]) if bucket > 0 else 0.0, time)
    s, c = time - series[piece + _KNOT], pointer(series, piece + _EARLY_POWERS + axis)
    return c[0] + s * (c[3] + s * (c[6] + s * c[9])), c[3] + s * (2 * c[6] + 3 * s * c[9])
