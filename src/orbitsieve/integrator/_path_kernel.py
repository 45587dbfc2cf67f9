"""The loop that follows orbits to a stated time, and keeps the end of every step.

As in `_kernel`, each orbit has a lane and a step of its own, and does not depend on its neighbours.
"""

from typing import Any

from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import overload

from orbitsieve._arrays import Floats
from orbitsieve._simd.functions import clip, cosine_and_sine, dot, log1p, rotated_about_z
from orbitsieve._simd.jit import INLINED, helper, inlined, kernel, register_width
from orbitsieve._simd.memory import align_stack, is_raised, load, pointer, store
from orbitsieve._simd.primitives import bits, dual, join, lanes, select, width_of, zeros
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.integrator import _layout as at
from orbitsieve.integrator._layout import row
from orbitsieve.integrator._nystroem import exactness_of
from orbitsieve.integrator._short_steps import (
    Clock,
    ideal_step,
    short_of_plane,
    squared_error,
    step,
    work_of_step,
)
from orbitsieve.potentials.tabulation._patch_force import LEAST_TOLERANCE
from orbitsieve.record import _passages as sample

# An orbit's state has these rows beyond those of `_layout`.
END_TIME, TOLERANCE, MOST_STEPS, START_TIME, WORK, STATE_SIZE = range(
    at.STATE_SIZE, at.STATE_SIZE + 6
)
# The lane table has these too. A lane's first step has no length: it only finds the force.
_ORBIT, _MOVING, _GROWTH, _WORK_RATE, _FORCE = range(STATE_SIZE, STATE_SIZE + 5)
TABLE_ROWS = _FORCE + at.VECTOR_ROWS

_SAFETY, _MOST_LENGTHENING = 0.8, 3.0
_WIDTH = register_width()


@helper
def _take_orbit(table: Floats, lane: int, states: Floats, orbit: int) -> None:
    for index in range(TABLE_ROWS):
        table[index, lane] = states[orbit, index] if index < STATE_SIZE else 0.0
    table[_ORBIT, lane] = orbit


@inlined
def _log_growth(table: Pointer, like: Lanes) -> Lanes:
    """Return the log of the tangent vector's growth. That it never falls below 1 does no harm."""
    dx, dv = (
        load(table, at.POSITION + at.TANGENT, like),
        load(table, at.VELOCITY + at.TANGENT, like),
    )
    length, speed = row(table, at.LENGTH_SCALE, like), row(table, at.SPEED_SCALE, like)
    size2 = dot(dx, dx) / (length * length) + dot(dv, dv) / (speed * speed)
    return row(table, at.LOG_GROWTH, like) + 0.5 * log1p(clip(size2, 0.0, 1e300))


def _clock(changes: Floats | None, table: Pointer, elapsed: Lanes) -> Clock:
    raise NotImplementedError("only a kernel calls it")


@overload(_clock, jit_options=INLINED, strict=False)
def _typed_clock(changes: Any, table: Any, elapsed: Any) -> Any:
    """It is None by its type in a steady galaxy, whose kernel then holds no changing force."""
    if isinstance(changes, types.NoneType):
        return lambda changes, table, elapsed: None
    return lambda changes, table, elapsed: (
        load(table, START_TIME, elapsed) + changes[0] * elapsed,
        changes[0],
        pointer(changes, 1),
    )


@inlined
def _attempt(
    galaxy: tuple[Pointer, Pointer, bool | None, float],
    changes: Floats | None,
    table: Pointer,
    scratch: Pointer,
    kinked: bool,
    like: Lanes,
) -> tuple[int, int]:
    """Try each lane's step. Return the lanes that took it, and those that can go no further.

    `changes` is None in a steady galaxy. Else it holds the sign with which time runs, and then the
    list of the groups.
    """
    x, v = load(table, at.POSITION, like), load(table, at.VELOCITY, like)
    force, time, wanted = load(table, _FORCE, like), row(table, at.TIME, x), row(table, at.STEP, x)
    end, moving = row(table, END_TIME, x), row(table, _MOVING, x) > 0.0
    records, patches, triaxial, speed = galaxy
    program = records, patches, row(table, TOLERANCE, x) >= LEAST_TOLERANCE, triaxial, speed
    h = short_of_plane(wanted, x, v, force) if kinked else wanted
    last = moving & (h >= end - time)
    h = select(last, end - time, select(moving, h, 0.0))
    new_x, new_v, new_force = step(program, _clock(changes, table, time), scratch, x, v, force, h)
    exactness = exactness_of(table, lanes(v), row(table, TOLERANCE, x))
    excess2 = squared_error(scratch, lanes(x), lanes(v), lanes(new_v), h) * (exactness * exactness)
    taken = (excess2 <= 1.0) | ~moving
    if changes is not None:
        so_far, rate = row(table, WORK, x), row(table, _WORK_RATE, x)
        work, new_rate = work_of_step(scratch, lanes(v), rate, h)
        store(table, WORK, select(taken, so_far + work, so_far))
        store(table, _WORK_RATE, select(taken, new_rate, rate))

    # The state stays on the pattern's axes: see `_rotating_frame`.
    cosine, sine = cosine_and_sine(-speed * h)
    store(table, at.POSITION, select(taken, rotated_about_z(new_x, cosine, sine), x))
    store(table, at.VELOCITY, select(taken, rotated_about_z(new_v, cosine, sine), v))
    store(table, _FORCE, select(taken, rotated_about_z(new_force, cosine, sine), force))
    store(table, at.TIME, select(taken, select(last, end, time + h), time))
    store(table, _GROWTH, _log_growth(table, lanes(like)))
    store(table, _MOVING, 0.0 * h + 1.0)

    following = clip(_SAFETY * ideal_step(h, excess2), 0.0, _MOST_LENGTHENING * wanted)
    following = select(moving, clip(following, 0.0, row(table, at.LONGEST_STEP, x)), wanted)
    tried = row(table, at.STEPS_TRIED, x) + 1.0
    store(table, at.STEP, following)
    store(table, at.STEPS_TRIED, tried)
    able = (tried < row(table, MOST_STEPS, x)) & (time + following > time)
    return bits(taken), bits((taken & last) | ~able)


@inlined
def _keep(table: Floats, lane: int, speed: float, kept: Floats) -> None:
    kept[sample.TIME], kept[sample.ANGLE] = table[at.TIME, lane], speed * table[at.TIME, lane]
    kept[sample.GROWTH] = table[_GROWTH, lane]
    for axis in range(3):
        kept[sample.POSITION + axis] = table[at.POSITION + axis, lane]
        kept[sample.VELOCITY + axis] = table[at.VELOCITY + axis, lane]
        kept[sample.FORCE + axis] = table[_FORCE + axis, lane]


@kernel
def follow_paths(job: Any) -> None:
    """Advance the orbits of some rows until each has ended, or has filled its row of `paths`."""
    records, patches, triaxial, changes, speed, kinked, table, stages = job[:8]
    states, rows, paths, counts, ended, stop = job[8:]
    align_stack()
    zero = zeros(_WIDTH)
    like = dual(join(zero, zero, zero))
    galaxy = pointer(records, 0), pointer(patches, 0), triaxial, speed
    started = min(width_of(like), len(rows))
    for lane in range(width_of(like)):
        _take_orbit(table, lane, states, rows[lane % started])
    busy = (1 << started) - 1
    while busy != 0 and not is_raised(stop):
        taken, over = _attempt(galaxy, changes, pointer(table, 0), pointer(stages, 0), kinked, like)
        waiting = busy
        while waiting != 0:
            lane = trailing_zeros(waiting)
            waiting &= waiting - 1
            orbit = int(table[_ORBIT, lane])
            if taken >> lane & 1:
                _keep(table, lane, speed, paths[orbit, counts[orbit]])
                counts[orbit] += 1
            ended[orbit] = over >> lane & 1
            if ended[orbit] or counts[orbit] == paths.shape[1]:
                for index in range(STATE_SIZE):
                    states[orbit, index] = table[index, lane]
                if started < len(rows):
                    _take_orbit(table, lane, states, rows[started])
                    started += 1
                else:
                    busy &= ~(1 << lane)
