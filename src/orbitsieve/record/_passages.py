"""Finding where sampled paths pass the planes of symmetry and their turning points.

A path is a row of samples, close enough that no coordinate turns twice between two.
It stands on the pattern's axes, but its velocities and forces are inertial.
"""

import math

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._simd.jit import helper, inlined, kernel

# The columns of a sample. A passage has its kind in the place of the force.
TIME, ANGLE, GROWTH, POSITION, VELOCITY, FORCE, SAMPLE_SIZE = 0, 1, 2, 3, 6, 9, 12
KIND, PASSAGE_SIZE = 9, 10

# The kinds. Each of the first five is a zero: of x, of y, of z, of vz, and of the radial velocity.
X_ZERO, Y_ZERO, CROSSING, SUMMIT, PERICENTRE, APOCENTRE, WAYPOINT = range(7)
_ZEROS = 5
_LONGEST_GAP = 12  # samples, after which an orbit that passes nothing is noted all the same


def passages_of(paths: Floats, counts: Ints) -> tuple[Floats, Ints]:
    """Return the passages of the first `counts` samples of each path, and how many each has.

    The ends of a path are among them, as waypoints.
    """
    found = np.zeros(len(paths), np.int64)
    # Memory that is never written costs nothing, so there is room for the most that could be.
    passages = np.empty((_ZEROS * int(counts.sum()) + 2 * len(paths), PASSAGE_SIZE))
    _find(paths, counts, passages, found, np.empty((2, _ZEROS)))
    return passages[: found.sum()].copy(), found


@inlined
def _watched(sample: Floats, kind: int, speed: float) -> tuple[float, float]:
    """Return the quantity whose zeros are the passages of a kind, and its rate of change."""
    x, y, z = sample[POSITION], sample[POSITION + 1], sample[POSITION + 2]
    vx, vy, vz = sample[VELOCITY], sample[VELOCITY + 1], sample[VELOCITY + 2]
    if kind == X_ZERO:
        return x, vx + speed * y
    if kind == Y_ZERO:
        return y, vy - speed * x
    if kind == CROSSING:
        return z, vz
    if kind == SUMMIT:
        return vz, sample[FORCE + 2]
    pull = x * sample[FORCE] + y * sample[FORCE + 1] + z * sample[FORCE + 2]
    return x * vx + y * vy + z * vz, vx * vx + vy * vy + vz * vz + pull


@inlined
def _root(first: float, first_slope: float, last: float, last_slope: float) -> float:
    """Return the share of a step at which the cubic through its ends is zero."""
    quadratic = 3 * (last - first) - 2 * first_slope - last_slope
    cubic = last - first - first_slope - quadratic
    s = first / (first - last)
    for _ in range(2):
        value = first + s * (first_slope + s * (quadratic + s * cubic))
        better = s - value / (first_slope + s * (2 * quadratic + 3 * s * cubic))
        s = better if 0 <= better <= 1 else s
    return s


@inlined
def quintic(start: tuple[float, ...], end: tuple[float, ...], h: float, s: float) -> tuple:
    """Return a coordinate and its rate within a step, from value, rate and force at its ends."""
    c1, c2 = h * start[1], 0.5 * h * h * start[2]
    left, slope, bend = (
        end[0] - start[0] - c1 - c2,
        h * end[1] - c1 - 2 * c2,
        h * h * end[2] - 2 * c2,
    )
    c3, c4 = 10 * left - 4 * slope + 0.5 * bend, -15 * left + 7 * slope - bend
    c5 = left - c3 - c4
    value = start[0] + s * (c1 + s * (c2 + s * (c3 + s * (c4 + s * c5))))
    return value, (c1 + s * (2 * c2 + s * (3 * c3 + s * (4 * c4 + s * 5 * c5)))) / h


@inlined
def along(sample: Floats, axis: int) -> tuple[float, float, float]:
    return sample[POSITION + axis], sample[VELOCITY + axis], sample[FORCE + axis]


@inlined
def _mixed(a: float, first: tuple[float, ...], b: float, second: tuple[float, ...]) -> tuple:
    return a * first[0] + b * second[0], a * first[1] + b * second[1], a * first[2] + b * second[2]


@helper
def _interpolate(before: Floats, after: Floats, s: float, passage: Floats) -> None:
    """The path is smoothest on fixed axes, so it is taken on those that the pattern had before."""
    h, turn = after[TIME] - before[TIME], after[ANGLE] - before[ANGLE]
    cosine, sine, end_x, end_y = math.cos(turn), math.sin(turn), along(after, 0), along(after, 1)
    x = quintic(along(before, 0), _mixed(cosine, end_x, -sine, end_y), h, s)
    y = quintic(along(before, 1), _mixed(sine, end_x, cosine, end_y), h, s)
    z = quintic(along(before, 2), along(after, 2), h, s)
    cosine, sine = math.cos(s * turn), math.sin(s * turn)
    for rate in range(2):
        column = VELOCITY if rate else POSITION
        passage[column] = cosine * x[rate] + sine * y[rate]
        passage[column + 1] = cosine * y[rate] - sine * x[rate]
        passage[column + 2] = z[rate]
    for column in range(POSITION):
        passage[column] = before[column] + s * (after[column] - before[column])


@inlined
def _zeros_within(before: Floats, after: Floats, shares: Floats, kinds: Floats) -> int:
    """List the passages of a step in the order of time, and return how many there are."""
    h, count = after[TIME] - before[TIME], 0
    speed = (after[ANGLE] - before[ANGLE]) / h
    for kind in range(_ZEROS):
        (first, first_rate), (last, last_rate) = (
            _watched(before, kind, speed),
            _watched(after, kind, speed),
        )
        if first < 0 <= last or first > 0 >= last:
            share, place = _root(first, h * first_rate, last, h * last_rate), count
            while place > 0 and shares[place - 1] > share:
                shares[place], kinds[place] = shares[place - 1], kinds[place - 1]
                place -= 1
            shares[place] = share
            kinds[place] = APOCENTRE if kind == PERICENTRE and first > 0 else kind
            count += 1
    return count


@kernel
def _find(paths: Floats, counts: Ints, passages: Floats, found: Ints, scratch: Floats) -> None:
    total, shares, kinds = 0, scratch[0], scratch[1]
    for orbit in range(len(paths)):
        path, first, gap = paths[orbit], total, _LONGEST_GAP
        for k in range(counts[orbit]):
            for zero in range(_zeros_within(path[k - 1], path[k], shares, kinds) if k else 0):
                _interpolate(path[k - 1], path[k], shares[zero], passages[total])
                passages[total, KIND], total, gap = kinds[zero], total + 1, 0
            gap += 1
            if gap > _LONGEST_GAP or k == counts[orbit] - 1:
                for column in range(KIND):
                    passages[total, column] = path[k, column]
                passages[total, KIND], total, gap = WAYPOINT, total + 1, 0
        found[orbit] = total - first
