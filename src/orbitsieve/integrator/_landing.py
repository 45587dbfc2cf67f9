"""Exact crossings: take the steps that passed the plane again, to end on z = 0."""

import math

from orbitsieve._arrays import Floats
from orbitsieve._simd.functions import clip, dot
from orbitsieve._simd.jit import helper, inlined
from orbitsieve._simd.memory import align_stack, load, store
from orbitsieve._simd.primitives import absolute, bits, select, split, spread, sqrt
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.integrator._layout import (
    CROSSING,
    END_AZIMUTH,
    END_VZ,
    END_Z,
    INTERVAL,
    ORBIT,
    POSITION,
    STEP,
    TIME,
    TRACE_AZIMUTH,
    TRACE_LZ_OR_VIRIAL,
    TRACE_PR,
    TRACE_R,
    TRACE_TIME,
    VELOCITY,
    VIRIAL,
    row,
)
from orbitsieve.integrator._nystroem import fill_stages, step
from orbitsieve.integrator._plane import time_of_crossing
from orbitsieve.integrator._rotating_frame import follow_pattern
from orbitsieve.integrator._virial import virial_of_step
from orbitsieve.potentials._program import Program

_NEAR_ENOUGH = 1e-3  # of the step: from here, fourth order is exact to round-off
_MAX_FULL_STEPS = 6


@inlined
def _force_at(program: Program, scratch: Pointer, x: Lanes, time: Lanes) -> Lanes:
    # Going through the stages keeps the kernel to one copy of the force code.
    fill_stages(program, scratch, x, x, spread(0.0, time), time, 1)
    return load(scratch, 0, x)


@inlined
def _time_to_go(x: Lanes, v: Lanes, time: Lanes, due: Lanes) -> Lanes:
    """Return the time to the plane, or for an orbit within it, to when its sample is `due`."""
    # Newton's rule converges cubically here, because the vertical force vanishes at z = 0.
    return select(due < math.inf, due - time, -split(x)[2] / split(v)[2])


@inlined
def _add_to_virial(waiting: Floats, gain: Lanes, like: Lanes) -> None:
    store(waiting, VIRIAL, row(waiting, VIRIAL, like) + gain)


@helper
def land(
    program: Program,
    waiting: Floats,
    scratch: Pointer,
    count: int,
    speed: float,
    summed: bool,
    like: Lanes,
) -> None:
    """Move the first `count` waiting crossings onto the plane. `speed` is the pattern speed."""
    align_stack()
    x, v, h = load(waiting, POSITION, like), load(waiting, VELOCITY, like), row(waiting, STEP, like)
    time = row(waiting, TIME, like)
    due = (row(waiting, CROSSING, like) + 1.0) * row(waiting, INTERVAL, like)
    dt = time_of_crossing(
        split(x)[2], split(v)[2], row(waiting, END_Z, like), row(waiting, END_VZ, like), h
    )
    dt = select(due < math.inf, due - time, dt)
    for _ in range(_MAX_FULL_STEPS):
        far = absolute(dt) > _NEAR_ENOUGH * h
        if bits(far) & ((1 << count) - 1) == 0:
            break
        # Lanes that are near enough stand still, so that none depends on its neighbours.
        new_x, new_v = step(program, scratch, x, v, dt)
        if summed:
            _add_to_virial(waiting, select(far, virial_of_step(scratch, x, v, dt), 0.0), x)
        new_x, new_v = follow_pattern(speed, dt, new_x, new_v)
        x, v, time = select(far, new_x, x), select(far, new_v, v), select(far, time + dt, time)
        dt = clip(_time_to_go(x, v, time, due), -h, h)
    start = _force_at(program, scratch, x, 0.0 * h)
    middle = _force_at(program, scratch, x + dt * (0.5 * v + 0.125 * dt * start), 0.5 * dt)
    end = _force_at(program, scratch, x + dt * (v + 0.5 * dt * middle), dt)
    if summed:
        halfway = x + dt * (0.5 * v + 0.125 * dt * start)
        simpson = (
            dot(x, start) + 4.0 * dot(halfway, middle) + dot(x + dt * (v + 0.5 * dt * middle), end)
        )
        _add_to_virial(waiting, dt * (1 / 6) * simpson, x)
    x = x + dt * (v + (dt * (1 / 6)) * (start + 2.0 * middle))
    v = v + (dt * (1 / 6)) * (start + 4.0 * middle + end)
    rest = _time_to_go(x, v, time + dt, due)
    if summed:
        _add_to_virial(waiting, rest * dot(x, end), x)
    x, v = follow_pattern(speed, dt + rest, x + rest * v, v + rest * end)
    store(waiting, POSITION, x)
    store(waiting, VELOCITY, v)
    store(waiting, TIME, time + (dt + rest))


@helper
def record(waiting: Floats, scratch: Floats, count: int, traces: Floats, like: Lanes) -> None:
    """Write the first `count` waiting crossings into their traces."""
    x, y = row(waiting, POSITION, like), row(waiting, POSITION + 1, like)
    R = sqrt(x * x + y * y)
    vx, vy = row(waiting, VELOCITY, like), row(waiting, VELOCITY + 1, like)
    store(scratch, 0, R)
    store(scratch, 1, select(R > 0.0, (x * vx + y * vy) / R, sqrt(vx * vx + vy * vy)))
    for slot in range(count):
        orbit, crossing = int(waiting[ORBIT, slot]), int(waiting[CROSSING, slot])
        traces[orbit, TRACE_R, crossing] = scratch[0, slot]
        traces[orbit, TRACE_PR, crossing] = scratch[1, slot]
        traces[orbit, TRACE_TIME, crossing] = waiting[TIME, slot]


@helper
def record_azimuth(
    waiting: Floats, count: int, traces: Floats, with_Lz: bool, summed: bool
) -> None:
    """Write each crossing's azimuth, with the whole turns that the end of its step had."""
    for slot in range(count):
        orbit, crossing = int(waiting[ORBIT, slot]), int(waiting[CROSSING, slot])
        x, y = waiting[POSITION, slot], waiting[POSITION + 1, slot]
        angle = math.atan2(y, x)
        angle += 2 * math.pi * round((waiting[END_AZIMUTH, slot] - angle) / (2 * math.pi))
        traces[orbit, TRACE_AZIMUTH, crossing] = angle
        if summed:
            traces[orbit, TRACE_LZ_OR_VIRIAL, crossing] = waiting[VIRIAL, slot]
        if with_Lz:
            vx, vy = waiting[VELOCITY, slot], waiting[VELOCITY + 1, slot]
            traces[orbit, TRACE_LZ_OR_VIRIAL, crossing] = x * vy - y * vx
