"""One search for near neighbours, which the dimension and divergence features share."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._simd.functions import larger
from orbitsieve._simd.jit import inlined, kernel
from orbitsieve._simd.memory import align_stack, lane_table, load, store
from orbitsieve._simd.primitives import bits, fma, select, spread, zeros
from orbitsieve._simd.types import WIDTH, Lanes

PROBES = 96
NEAREST = 8
RADII = 0.5 * 0.25 ** np.arange(6)

_RADII2 = RADII**2
_RADIUS_COUNT, _WIDE_RADII = len(RADII), 3
_X, _Y, _SELF, _DISTANCE2 = range(4)
_INDEX = _DISTANCE2 + NEAREST
_WITHIN = _INDEX + NEAREST
_ROWS = _WITHIN + _RADIUS_COUNT


@dataclass(frozen=True)
class Neighbours:
    """The surroundings of a few probe points in each trace."""

    x: Floats  # (N, crossings)
    y: Floats
    probes: Ints  # (probes,) which crossings
    index: Ints  # (N, probes, NEAREST), nearest first
    distance: Floats  # (N, probes, NEAREST)
    within: Floats  # (N, radii): pairs closer than each radius


def find_neighbours(x: Floats, y: Floats) -> Neighbours:
    count, length = x.shape
    # Golden-ratio steps keep the probes from locking on to one loop of a chain.
    probes = (np.arange(PROBES) * (np.sqrt(5) - 1) / 2 % 1 * length).astype(np.int64)
    index = np.empty((count, PROBES, NEAREST), np.int64)
    distance2, within = np.empty(index.shape), np.zeros((count, _RADIUS_COUNT))
    _search(x, y, probes, lane_table(_ROWS), index, distance2, within)
    return Neighbours(x, y, probes, index, np.sqrt(distance2), within)


@inlined
def _insert(table: Floats, distance2: Lanes, index: Lanes) -> Lanes:
    """Sort a point into each lane's nearest, and return the farthest that is still kept."""
    kept = distance2
    for rank in range(NEAREST):
        held2, held = load(table, _DISTANCE2 + rank, None), load(table, _INDEX + rank, None)
        nearer = distance2 < held2
        kept = select(nearer, distance2, held2)
        store(table, _DISTANCE2 + rank, kept)
        store(table, _INDEX + rank, select(nearer, index, held))
        distance2, index = select(nearer, held2, distance2), select(nearer, held, index)
    return kept


@inlined
def _count(table: Floats, distance2: Lanes, first: int, end: int) -> None:
    """Add a point to each lane's counts within some of the radii."""
    for radius in range(first, end):
        so_far = load(table, _WITHIN + radius, None)
        store(table, _WITHIN + radius, select(distance2 < _RADII2[radius], so_far + 1, so_far))


@inlined
def _scan(x: Floats, y: Floats, table: Floats) -> None:
    """Compare one probe in each lane with every point of a trace."""
    probe_x, probe_y, own = load(table, _X, None), load(table, _Y, None), load(table, _SELF, None)
    farthest = spread(np.inf, zeros(WIDTH))
    for rank in range(NEAREST):
        store(table, _DISTANCE2 + rank, farthest)
        store(table, _INDEX + rank, own)
    for radius in range(_RADIUS_COUNT):
        store(table, _WITHIN + radius, spread(-1.0, zeros(WIDTH)))  # the probe will count itself
    for point in range(len(x)):
        dx, dy = probe_x - x[point], probe_y - y[point]
        distance2 = fma(dx, dx, dy * dy)
        _count(table, distance2, 0, _WIDE_RADII)
        # Most points are near no probe, and need nothing more.
        if bits(distance2 < larger(farthest, _RADII2[_WIDE_RADII])) != 0:
            _count(table, distance2, _WIDE_RADII, _RADIUS_COUNT)
            other = (own < point) | (own > point)
            farthest = _insert(table, select(other, distance2, np.inf), spread(point, zeros(WIDTH)))


@kernel
def _search(
    x: Floats,
    y: Floats,
    probes: Ints,
    table: Floats,
    index: Ints,
    distance2: Floats,
    within: Floats,
) -> None:
    align_stack()
    for orbit in range(len(x)):
        for first in range(0, PROBES, WIDTH):
            for lane in range(WIDTH):
                probe = probes[first + lane]
                table[_X, lane], table[_Y, lane] = x[orbit, probe], y[orbit, probe]
                table[_SELF, lane] = probe
            _scan(x[orbit], y[orbit], table)
            for lane in range(WIDTH):
                for rank in range(NEAREST):
                    index[orbit, first + lane, rank] = table[_INDEX + rank, lane]
                    distance2[orbit, first + lane, rank] = table[_DISTANCE2 + rank, lane]
                for radius in range(_RADIUS_COUNT):
                    within[orbit, radius] += table[_WITHIN + radius, lane]
