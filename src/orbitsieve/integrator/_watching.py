"""Watching an orbit between its crossings: its turning points, and its turns about the axis."""

from orbitsieve._simd.functions import dot, larger
from orbitsieve._simd.jit import helper, inlined
from orbitsieve._simd.memory import align_stack, load, store
from orbitsieve._simd.primitives import absolute, bits, fma, select, split
from orbitsieve._simd.types import Lanes, Mask, Pointer
from orbitsieve.integrator import _layout as at
from orbitsieve.integrator._layout import row
from orbitsieve.integrator._plane import time_of_crossing
from orbitsieve.integrator._rotating_frame import follow_pattern


@inlined
def count_pericentre(table: Pointer, x: Lanes, v: Lanes, new_x: Lanes, new_v: Lanes) -> None:
    passed = (dot(x, v) < 0.0) & (dot(new_x, new_v) >= 0.0)
    store(table, at.PERICENTRES, row(table, at.PERICENTRES, x) + select(passed, 1.0, 0.0))


@inlined
def _within_step(start: tuple[Lanes, ...], end: tuple[Lanes, ...], h: Lanes, s: Lanes) -> Lanes:
    """Return the quintic that has both ends' position, velocity and force, a share `s` along."""
    (x0, v0, a0), (x1, v1, a1), r = start, end, 1.0 - s
    s3, r3, bend = s * s * s, r * r * r, 0.5 * (h * s * r) * (h * s * r)
    place = fma(s3 * fma(s, fma(s, 6.0, -15.0), 10.0), x1 - x0, x0)
    place = fma(h * s * r3 * fma(s, 3.0, 1.0), v0, fma(-h * r * s3 * fma(r, 3.0, 1.0), v1, place))
    return fma(bend * r, a0, fma(bend * s, a1, place))


@inlined
def _keep_most(table: Pointer, index: int, turned: Mask, value: Lanes, like: Lanes) -> None:
    so_far = row(table, index, like)
    store(table, index, select(turned, larger(value, so_far), so_far))


@inlined
def _count_winding(table: Pointer, x0: Lanes, x1: Lanes) -> None:
    # No step is long enough to sweep half a turn.
    (x, y, _), (new_x, new_y, _) = split(x0), split(x1)
    swept = x * new_y - y * new_x
    anticlockwise = (y >= 0.0) & (new_y < 0.0) & (swept > 0.0)
    clockwise = (y < 0.0) & (new_y >= 0.0) & (swept < 0.0)
    change = select(anticlockwise, 1.0, select(clockwise, -1.0, 0.0))
    store(table, at.WINDINGS, row(table, at.WINDINGS, x0) + change)


@helper
def watch(
    table: Pointer, before: Pointer, first_force: Lanes, last_force: Lanes, speed: float
) -> None:
    """Take in the step from `before` to `table`. A refused one has not moved, and adds nothing."""
    align_stack()
    a0, a1, h = first_force, last_force, row(before, at.STEP, first_force)
    x0, v0 = load(before, at.POSITION, a0), load(before, at.VELOCITY, a0)
    x1, v1 = load(table, at.POSITION, a0), load(table, at.VELOCITY, a0)
    _count_winding(table, x0, x1)
    x1, v1 = follow_pattern(speed, -h, x1, v1)
    outward0, outward1 = dot(x0, v0), dot(x1, v1)
    turned = outward0 * outward1 < 0.0
    if bits(turned) != 0:
        rate0, rate1 = dot(v0, v0) + dot(x0, a0), dot(v1, v1) + dot(x1, a1)
        s = time_of_crossing(outward0, rate0, outward1, rate1, h) / h
        place = _within_step((x0, v0, a0), (x1, v1, a1), h, s)
        radius2, least = dot(place, place), row(table, at.LEAST_RADIUS2, a0)
        store(table, at.LEAST_RADIUS2, select(turned & (radius2 < least), radius2, least))
        _keep_most(table, at.MOST_RADIUS2, turned, radius2, a0)
    start, end = (
        (split(x0)[2], split(v0)[2], split(a0)[2]),
        (split(x1)[2], split(v1)[2], split(a1)[2]),
    )
    turned = start[1] * end[1] < 0.0
    if bits(turned) != 0:
        s = time_of_crossing(start[1], start[2], end[1], end[2], h) / h
        _keep_most(table, at.MOST_HEIGHT, turned, absolute(_within_step(start, end, h, s)), a0)
