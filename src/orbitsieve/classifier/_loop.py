"""The closed curve that an untrapped orbit's crossings lie on: its area, and its turning points.

Crossing k lies at the phase k nu along the curve. The curve is taken in the plane's own x and y, as
complex numbers, on axes that turn steadily with the orbit. Unlike R and pR, those are smooth even
where an orbit passes the axis. Between two crossings it is the polynomial through eight of them.
"""

from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve._simd.jit import helper, kernel

_STENCIL = 8
_MOST_NODES = 384  # more would add nothing, since the error falls as the eighth power of their gaps
_CLOSEST = 0.3  # of the mean gap: nodes that are nearer would magnify an error in the phase
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(5)
_ROOT_STEPS = 8


class Loop(NamedTuple):
    """Every attribute has one row for each trace."""

    number: Floats
    advance: Floats
    area: Floats  # the integral of p . dx once round
    doubt: Floats  # how much that changes with two nodes fewer in each polynomial
    swept: Floats  # (N, crossings): that integral up to each crossing; NaN if it is not a node
    # (N, 2, 4): where pR is 0, outermost and innermost, and the two that lead to a standstill.
    # Each is given from all the nodes of a polynomial, and then from two fewer.
    places: Array
    velocities: Array


def loop_through(places: Array, velocities: Array, number: Floats, advance: Floats) -> Loop:
    """Measure the curves of complex crossings (N, crossings) on fixed axes.

    Each crossing is `number` further along its curve, and on average `advance` further round the
    axis. Both are first corrected, to the values that make the curve smoothest.
    """
    count, length = places.shape
    k, (area, doubt), change = np.arange(length), np.full((2, count), np.nan), np.zeros((2, count))
    special, points = (
        np.full((2, count, 2, 4), np.nan, complex),
        np.zeros((count, 4, length), complex),
    )
    scratch = np.empty(length, np.int64), np.empty(_STENCIL), np.empty((4, _STENCIL), complex)
    for measuring in (False, True):
        # A correction that would reorder the crossings comes from a curve that is not resolved.
        change *= np.abs(change[0]) * length < _CLOSEST / length
        number, advance = number + change[0], advance + change[1]
        phases, turned = number[:, None] * k % 1, np.exp(-1j * advance[:, None] * k)
        points[:, 0], points[:, 1] = places * turned, velocities * turned
        swept = np.full(places.shape, np.nan)
        outputs = area, doubt, swept, special[0], special[1]
        _measure(
            points, phases, phases.argsort(axis=1), number, measuring, *scratch, change, *outputs
        )
    return Loop(number, advance, *outputs)


@helper
def _fit(points: Array, phases: Floats, nodes: Ints, gap: int, at: Floats, terms: Array) -> None:
    """Leave Newton's form for one gap in `at` and `terms`, with the nearest nodes first."""
    for j in range(_STENCIL):
        turns, node = divmod(gap + ((j + 1) // 2 if j % 2 else -(j // 2)), len(nodes))
        at[j] = phases[nodes[node]] + turns
        for part in range(len(points)):
            terms[part, j] = points[part, nodes[node]]
    for order in range(1, _STENCIL):
        for j in range(_STENCIL - 1, order - 1, -1):
            inverse = 1 / (at[j] - at[j - order])
            for part in range(len(points)):
                change = terms[part, j] - terms[part, j - 1]
                terms[part, j] = complex(change.real * inverse, change.imag * inverse)


@helper
def _evaluated(
    at: Floats, terms: Array, phase: float, size: int
) -> tuple[complex, complex, complex]:
    """Return the place, its slope and the velocity, from the first `size` nodes."""
    place, slope, velocity = terms[0, size - 1], 0j, terms[1, size - 1]
    for j in range(size - 2, -1, -1):
        t = phase - at[j]
        slope = complex(slope.real * t, slope.imag * t) + place
        place = complex(place.real * t, place.imag * t) + terms[0, j]
        velocity = complex(velocity.real * t, velocity.imag * t) + terms[1, j]
    return place, slope, velocity


@helper
def _across_gap(at: Floats, terms: Array, size: int) -> float:
    half, total = (at[1] - at[0]) / 2, 0.0
    for i in range(len(_GAUSS_POINTS)):
        _, slope, velocity = _evaluated(at, terms, at[0] + half * (1 + _GAUSS_POINTS[i]), size)
        total += _GAUSS_WEIGHTS[i] * _dot(velocity, slope)
    return half * total


@helper
def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@helper
def _phase_of_rest(at: Floats, terms: Array) -> float:
    """Return where pR falls through 0 within a gap, by the rule of false position."""
    low, high = at[0], at[1]
    place, _, velocity = _evaluated(at, terms, high, _STENCIL)
    rising, falling = _dot(terms[0, 0], terms[1, 0]), _dot(place, velocity)
    phase = low
    for _ in range(_ROOT_STEPS):
        phase = low + (high - low) * rising / (rising - falling + 1e-300)
        place, _, velocity = _evaluated(at, terms, phase, _STENCIL)
        speed = _dot(place, velocity)
        if speed > 0:
            low, rising = phase, speed
        else:
            high, falling = phase, speed
    return phase


@helper
def _corrections(
    points: Array, phases: Floats, nodes: Ints, at: Floats, terms: Array
) -> tuple[float, float]:
    """Return the changes of the number and the advance that leave the least highest differences.

    Rows 2 and 3 of `points` are filled with what an error in each would add to the places.
    """
    for gap in range(len(nodes)):
        _fit(points[:1], phases, nodes, gap, at, terms)
        k = nodes[gap]
        points[2, k], points[3, k] = (
            k * _evaluated(at, terms, at[0], _STENCIL)[1],
            1j * k * points[0, k],
        )
    aa = ab = bb = a_rough = b_rough = 0.0
    for gap in range(len(nodes)):
        _fit(points, phases, nodes, gap, at, terms)
        # So scaled, a difference is how far one node lies off the polynomial through the others.
        size = 1.0
        for j in range(1, _STENCIL):
            size *= at[j] - at[0]
        rough, a, b = size * terms[0, -1], size * terms[2, -1], size * terms[3, -1]
        aa, ab, bb = aa + _dot(a, a), ab + _dot(a, b), bb + _dot(b, b)
        a_rough, b_rough = a_rough + _dot(a, rough), b_rough + _dot(b, rough)
    determinant = aa * bb - ab * ab
    if not determinant > 1e-12 * aa * bb:
        return 0.0, 0.0
    return (bb * a_rough - ab * b_rough) / determinant, (aa * b_rough - ab * a_rough) / determinant


@kernel
def _measure(
    points: Array,
    phases: Floats,
    order: Ints,
    number: Floats,
    measuring: bool,
    chosen: Ints,
    at: Floats,
    terms: Array,
    corrections: Floats,
    area: Floats,
    doubt: Floats,
    swept: Floats,
    places: Array,
    velocities: Array,
) -> None:
    closest = max(_CLOSEST / phases.shape[1], 1 / _MOST_NODES)
    for orbit in range(len(points)):
        own, phase, count = points[orbit], phases[orbit], 0
        for k in order[orbit]:
            if count == 0 or min(phase[k] - phase[chosen[count - 1]], 1 - phase[k]) >= closest:
                chosen[count], count = k, count + 1
        if not measuring:
            corrections[0, orbit], corrections[1, orbit] = _corrections(
                own, phase, chosen[:count], at, terms
            )
            continue
        own = own[:2]
        nodes, total, rough, spread, farthest, rest = chosen[:count], 0.0, 0.0, 0.0, 0.0, np.nan
        for gap in range(count):
            _fit(own, phase, nodes, gap, at, terms)
            swept[orbit, nodes[gap]], piece = total, _across_gap(at, terms, _STENCIL)
            change = piece - _across_gap(at, terms, _STENCIL - 2)
            total, rough, spread = total + piece, rough + change, spread + change * change
            here, after = nodes[gap], nodes[(gap + 1) % count]
            turns = _dot(own[0, here], own[1, here]) > 0 >= _dot(own[0, after], own[1, after])
            if turns and abs(own[0, here]) > farthest:
                farthest, rest = abs(own[0, here]), _phase_of_rest(at, terms)
        area[orbit], doubt[orbit] = total, max(abs(rough), np.sqrt(spread))
        # Reversing time mirrors the curve about `rest`, and takes each standstill into itself.
        for index in range(4 if farthest else 0):
            wanted, gap = (rest + index % 2 / 2 - index // 2 * number[orbit] / 2) % 1, 0
            while gap + 1 < count and phase[nodes[gap + 1]] <= wanted:
                gap += 1
            _fit(own, phase, nodes, gap, at, terms)
            for fewer in range(2):
                place, _, velocity = _evaluated(at, terms, wanted, _STENCIL - 2 * fewer)
                places[orbit, fewer, index], velocities[orbit, fewer, index] = place, velocity
