"""The main loop: many orbits advance together, each in its own lane with its own step.

A lane whose orbit has finished takes the next one. Steps that pass the plane are set aside and
landed together, off the orbit's own path, so a trace is the same however the run is divided, and
at every width.
"""

import math
from typing import Any

from numba.cpython.unsafe.numbers import trailing_zeros

from orbitsieve._arrays import Floats, Ints
from orbitsieve._simd.jit import helper, inlined, kernel, register_width
from orbitsieve._simd.memory import align_stack, is_raised, load, pointer, store
from orbitsieve._simd.primitives import (
    bits,
    dual,
    is_dual,
    join,
    lanes,
    select,
    split,
    width_of,
    zeros,
)
from orbitsieve._simd.types import WIDTH, Lanes
from orbitsieve.integrator import _layout as at
from orbitsieve.integrator._landing import land, record, record_azimuth
from orbitsieve.integrator._layout import row
from orbitsieve.integrator._nystroem import attempt, end_forces
from orbitsieve.integrator._paper_methods import attempt_forest_ruth, attempt_rk4
from orbitsieve.integrator._plane import stop_at_plane
from orbitsieve.integrator._rotating_frame import follow_pattern
from orbitsieve.integrator._virial import add_virial
from orbitsieve.integrator._watching import count_pericentre, watch

# Rows of the `work` array: the lane table, the waiting crossings, then scratch.
WAITING = at.TABLE_ROWS
SCRATCH = 2 * at.TABLE_ROWS

# Entries of the `settings` array.
TOLERANCE, EPSILON_Z, STEPS_PER_CROSSING, MOST_STEPS_SAVED, KINKED, WATCHED = range(6)
TRIAXIAL, PATTERN_SPEED, SUMMED, FEW_LEFT = range(6, 10)

SHORTEST_ALLOWED = 1e-150  # step
_TANGENT_WIDTH = register_width()  # the derivatives fill a second register


@helper
def _take_orbit(table: Floats, lane: int, states: Floats, orbit: int, reached: Ints) -> None:
    for index in range(at.STATE_SIZE):
        table[index, lane] = states[orbit, index]
    table[at.ORBIT, lane], table[at.CROSSING, lane] = orbit, reached[orbit]


@helper
def _return_orbit(table: Floats, lane: int, states: Floats, reached: Ints) -> None:
    orbit = int(table[at.ORBIT, lane])
    for index in range(at.STATE_SIZE):
        states[orbit, index] = table[index, lane]
    reached[orbit] = int(table[at.CROSSING, lane])


@helper
def _rescale_tangent(table: Floats, lane: int) -> float:
    """Shrink the tangent vector to unit length, and return the log of all its growth."""
    length2 = 0.0
    for axis in range(at.TANGENT, at.VECTOR_ROWS):
        length2 += (table[at.POSITION + axis, lane] / table[at.LENGTH_SCALE, lane]) ** 2
        length2 += (table[at.VELOCITY + axis, lane] / table[at.SPEED_SCALE, lane]) ** 2
    shrink = 1 / math.sqrt(length2)
    for axis in range(at.TANGENT, at.VECTOR_ROWS):
        table[at.POSITION + axis, lane] *= shrink
        table[at.VELOCITY + axis, lane] *= shrink
    table[at.LOG_GROWTH, lane] -= math.log(shrink)
    return table[at.LOG_GROWTH, lane]


@helper
def _azimuth(table: Floats, lane: int) -> float:
    # Adding 0 turns -0.0 into 0.0, which the count of windings takes as above the axis.
    angle = math.atan2(table[at.POSITION + 1, lane] + 0.0, table[at.POSITION, lane])
    return angle + 2 * math.pi * table[at.WINDINGS, lane]


@inlined
def _mean_force(table: Floats, before: Floats, like: Lanes) -> Lanes:
    """The paper's steps are so short that this serves for both of their ends."""
    change = load(table, at.VELOCITY, like) - load(before, at.VELOCITY, like)
    return change / row(before, at.STEP, like)


@inlined
def _set_aside(source: Floats, table: Floats, lane: int, waiting: Floats, slot: int) -> None:
    for axis in range(3):
        waiting[at.POSITION + axis, slot] = source[at.POSITION + axis, lane]
        waiting[at.VELOCITY + axis, slot] = source[at.VELOCITY + axis, lane]
    waiting[at.TIME, slot], waiting[at.STEP, slot] = source[at.TIME, lane], source[at.STEP, lane]
    waiting[at.END_Z, slot] = table[at.POSITION + 2, lane]
    waiting[at.END_VZ, slot] = table[at.VELOCITY + 2, lane]
    waiting[at.INTERVAL, slot] = table[at.INTERVAL, lane]
    waiting[at.ORBIT, slot] = table[at.ORBIT, lane]
    waiting[at.CROSSING, slot] = table[at.CROSSING, lane]


@inlined
def _commit(table: Floats, before: Floats, tried: Any, speed: float) -> tuple[int, int]:
    """Apply the accepted steps. Return the lanes that crossed the plane, and those stuck."""
    new_x, new_v, accepted, next_h = tried
    x, v = load(table, at.POSITION, new_x), load(table, at.VELOCITY, new_x)
    time, h, side = (
        row(table, at.TIME, new_x),
        row(table, at.STEP, new_x),
        row(table, at.SIDE, new_x),
    )
    store(before, at.POSITION, lanes(x))
    store(before, at.VELOCITY, lanes(v))
    store(before, at.TIME, time)
    store(before, at.STEP, h)
    new_x, new_v = follow_pattern(speed, h, new_x, new_v)
    due = (row(table, at.CROSSING, new_x) + 1.0) * row(table, at.INTERVAL, new_x)
    crossed = accepted & ((split(new_x)[2] * side < 0.0) | (time + h >= due))
    longest = row(table, at.LONGEST_STEP, new_x)
    steps_left, shortest = (
        row(table, at.STEPS_LEFT, new_x) - 1.0,
        row(table, at.SHORTEST_STEP, new_x),
    )
    kept_x, kept_v = select(accepted, new_x, x), select(accepted, new_v, v)
    count_pericentre(table, lanes(x), lanes(v), lanes(kept_x), lanes(kept_v))
    store(table, at.POSITION, kept_x)
    store(table, at.VELOCITY, kept_v)
    store(table, at.TIME, select(accepted, time + h, time))
    store(table, at.STEP, select(next_h > longest, longest, next_h))
    store(table, at.SIDE, select(crossed, -side, side))
    store(table, at.STEPS_LEFT, steps_left)
    store(table, at.STEPS_TRIED, row(table, at.STEPS_TRIED, new_x) + 1.0)
    store(table, at.SHORTEST_STEP, select(accepted & (h < shortest), h, shortest))
    return bits(crossed), bits(~((steps_left > 0.0) & (next_h > SHORTEST_ALLOWED)))


@inlined
def _run(job: Any, like: Lanes, rk4: bool | None, forest_ruth: bool | None) -> None:
    """Advance the queued orbits to the end of their traces, or until few are left.

    numba drops the methods that are None.
    """
    records, triaxial, settings, work, before, states, traces, queue, reached, stop = job
    align_stack()
    program = pointer(records, 0), triaxial
    table, waiting, scratch_rows = work[:WAITING], work[WAITING:SCRATCH], work[SCRATCH:]
    scratch = pointer(scratch_rows, 0)
    width, speed = width_of(like), settings[PATTERN_SPEED]
    started = min(width, len(queue))
    for lane in range(width):
        _take_orbit(table, lane, states, queue[lane % started], reached)
    busy, running, queued = (1 << started) - 1, started, 0
    while busy != 0 and not is_raised(stop):
        if rk4 is not None:
            tried = attempt_rk4(program, table, like, settings[TOLERANCE], settings[EPSILON_Z])
        elif forest_ruth is not None:
            tried = attempt_forest_ruth(program, table, like)
        else:
            tried = attempt(program, table, scratch, like, settings[TOLERANCE])
            first_force, last_force = end_forces(scratch, lanes(like))
            if settings[KINKED]:
                tried, last_force = stop_at_plane(pointer(table, 0), scratch, tried)
        crossed, stuck = _commit(table, before, tried, speed)
        if settings[WATCHED]:
            if rk4 is not None or forest_ruth is not None:
                first_force = last_force = _mean_force(table, before, lanes(like))
            watch(pointer(table, 0), pointer(before, 0), first_force, last_force, speed)
            if rk4 is None and forest_ruth is None and settings[SUMMED]:
                add_virial(pointer(table, 0), pointer(before, 0), scratch, lanes(like))
        events = (crossed | stuck) & busy
        while events != 0:
            lane = trailing_zeros(events)
            events &= events - 1
            if crossed >> lane & 1:
                # The paper's RK4 ends its step within epsilon_z of the plane, and keeps that point.
                _set_aside(before if rk4 is None else table, table, lane, waiting, queued)
                if settings[WATCHED]:
                    waiting[at.END_AZIMUTH, queued] = _azimuth(table, lane)
                    waiting[at.VIRIAL, queued] = before[at.VIRIAL, lane]
                queued += 1
                if is_dual(like):
                    orbit, crossing = int(table[at.ORBIT, lane]), int(table[at.CROSSING, lane])
                    traces[orbit, at.TRACE_GROWTH, crossing] = _rescale_tangent(table, lane)
                table[at.CROSSING, lane] += 1
                saved = table[at.STEPS_LEFT, lane] + settings[STEPS_PER_CROSSING]
                table[at.STEPS_LEFT, lane] = min(saved, settings[MOST_STEPS_SAVED])
            if stuck >> lane & 1 or table[at.CROSSING, lane] == traces.shape[2]:
                _return_orbit(table, lane, states, reached)
                if started < len(queue):
                    _take_orbit(table, lane, states, queue[started], reached)
                    started += 1
                else:
                    busy, running = busy & ~(1 << lane), running - 1
            if events == 0 and running <= settings[FEW_LEFT]:
                while busy != 0:
                    _return_orbit(table, trailing_zeros(busy), states, reached)
                    busy &= busy - 1
            if queued == width or (busy == 0 and queued > 0):
                if rk4 is None:
                    land(
                        program, waiting, scratch, queued, speed, settings[SUMMED] != 0, lanes(like)
                    )
                record(waiting, scratch_rows, queued, traces, like)
                if settings[WATCHED]:
                    record_azimuth(
                        waiting, queued, traces, settings[TRIAXIAL] != 0, settings[SUMMED] != 0
                    )
                queued = 0


@inlined
def _vector(zero: Lanes) -> Lanes:
    return join(zero, zero, zero)


@kernel
def run_nystroem_16(job: Any) -> None:
    _run(job, _vector(zeros(WIDTH)), None, None)


@kernel
def run_nystroem_8(job: Any) -> None:
    _run(job, _vector(zeros(8)), None, None)


@kernel
def run_nystroem_4(job: Any) -> None:
    _run(job, _vector(zeros(4)), None, None)


@kernel
def run_nystroem_with_tangent(job: Any) -> None:
    _run(job, dual(_vector(zeros(_TANGENT_WIDTH))), None, None)


@kernel
def run_rk4(job: Any) -> None:
    _run(job, _vector(zeros(WIDTH)), True, None)


@kernel
def run_forest_ruth(job: Any) -> None:
    _run(job, _vector(zeros(WIDTH)), None, True)


def tuned_kernels() -> list[tuple[Any, int]]:
    """Return the kernels to use in turn, each with the number of orbits that it leaves to the next.

    Two registers' worth of lanes give the most steps a second, and four lanes the quickest step.
    """
    wide = (run_nystroem_16, 8) if register_width() == 8 else (run_nystroem_8, 4)
    return [wide, (run_nystroem_4, 0)]
