"""The tuned step: an embedded Runge-Kutta-Nystroem pair of order 12, and its step control."""

from orbitsieve._simd.functions import clip, dot, larger
from orbitsieve._simd.jit import helper, inlined
from orbitsieve._simd.memory import load, store
from orbitsieve._simd.primitives import absolute, fma, lanes, select, split, spread, sqrt
from orbitsieve._simd.types import Lanes, Mask, Pointer
from orbitsieve.integrator._layout import (
    LAST_IDEAL_STEP,
    POSITION,
    SPEED_SCALE,
    STEP,
    VECTOR_ROWS,
    VELOCITY,
    row,
)
from orbitsieve.integrator._tableau import (
    COUPLING,
    NODES,
    POSITION_ERROR,
    POSITION_WEIGHTS,
    STAGES,
    VELOCITY_ERROR,
    VELOCITY_WEIGHTS,
    WEIGHTED_STAGES,
)
from orbitsieve.potentials._program import Program, acceleration

SCRATCH_ROWS = STAGES * VECTOR_ROWS
_SAFETY = 0.86
_MARGIN = 2.0  # the estimate runs low where a step spans a thin disc
_DEEP = 3.0  # kinetic energy, over the orbit's usual, from which a passage counts as a plunge
_MOST_EXACT = 1e15  # beyond this, the estimate is round-off


@helper
def fill_stages(
    program: Program, scratch: Pointer, x: Lanes, v: Lanes, h: Lanes, start: Lanes, count: int
) -> None:
    """Store the first `count` stage accelerations. The first is at `x`, at the time `start`."""
    newest = spread(0.0, x)
    for stage in range(count):
        total = spread(0.0, x)
        if stage > 1:
            total = COUPLING[stage, 0] * load(scratch, 0, x)
        # From stage 4 on, the tableau gives stage 1 no weight.
        for earlier in range(1 if stage < 4 else 2, stage - 1):
            total = fma(COUPLING[stage, earlier], load(scratch, VECTOR_ROWS * earlier, x), total)
        # The newest stage joins last, so that the sum above overlaps with its force.
        place = fma(h, fma(h, total, NODES[stage] * v), x)
        place = fma(h * h * COUPLING[stage, stage - 1], newest, place)
        newest = acceleration(program, place, fma(NODES[stage], h, start))
        store(scratch, VECTOR_ROWS * stage, newest)


@inlined
def step(program: Program, scratch: Pointer, x: Lanes, v: Lanes, h: Lanes) -> tuple[Lanes, Lanes]:
    """Return position and velocity after a time `h`."""
    fill_stages(program, scratch, x, v, h, spread(0.0, h), STAGES)
    drift = kick = spread(0.0, x)
    for index in range(len(WEIGHTED_STAGES)):
        stage = WEIGHTED_STAGES[index]
        force = load(scratch, VECTOR_ROWS * stage, x)
        drift = fma(POSITION_WEIGHTS[stage], force, drift)
        kick = fma(VELOCITY_WEIGHTS[stage], force, kick)
    return fma(h, fma(h, drift, v), x), fma(h, kick, v)


@inlined
def end_forces(scratch: Pointer, like: Lanes) -> tuple[Lanes, Lanes]:
    """Return the forces at the start and the end of the last step."""
    return load(scratch, 0, like), load(scratch, VECTOR_ROWS * (STAGES - 1), like)


@inlined
def _squared_error(scratch: Pointer, x: Lanes, v: Lanes, new_v: Lanes, h: Lanes) -> Lanes:
    """Return the last step's relative error, squared."""
    drift = kick = spread(0.0, x)
    for index in range(len(WEIGHTED_STAGES)):
        stage = WEIGHTED_STAGES[index]
        force = load(scratch, VECTOR_ROWS * stage, x)
        drift = fma(POSITION_ERROR[stage], force, drift)
        kick = fma(VELOCITY_ERROR[stage], force, kick)
    return relative_error2(drift, kick, x, v, new_v, h)


@inlined
def relative_error2(drift: Lanes, kick: Lanes, x: Lanes, v: Lanes, new_v: Lanes, h: Lanes) -> Lanes:
    """Return the square of a step's error, free of units and of azimuth, from its two sums."""
    h2, speed2 = h * h, dot(v, v) + dot(new_v, new_v)
    in_space = h2 * (dot(kick, kick) / speed2 + h2 * dot(drift, drift) / (dot(x, x) + h2 * speed2))
    # A nearly planar orbit must resolve its own small vertical motion, which times the crossings.
    vertical = h * split(kick)[2] / (absolute(split(v)[2]) + absolute(split(new_v)[2]))
    return larger(0.1 * vertical * vertical, in_space)


@inlined
def exactness_of(table: Pointer, v: Lanes, tolerance: Lanes) -> Lanes:
    """Return one over the relative error allowed.

    In a plunge the energy is a small difference of large terms, so each must be more exact.
    """
    usual = row(table, SPEED_SCALE, v)
    depth = dot(v, v) / (_DEEP * usual * usual)
    return clip(larger(depth, 1.0) * (_MARGIN / tolerance), 0.0, _MOST_EXACT)


@inlined
def attempt(
    program: Program, table: Pointer, scratch: Pointer, like: Lanes, tolerance: float
) -> tuple[Lanes, Lanes, Mask, Lanes]:
    """Try each lane's step. Return the new position and velocity, acceptance and next step."""
    x, v, h = load(table, POSITION, like), load(table, VELOCITY, like), row(table, STEP, like)
    new_x, new_v = step(program, scratch, x, v, h)
    exactness = exactness_of(table, lanes(v), tolerance)
    excess2 = _squared_error(scratch, lanes(x), lanes(v), lanes(new_v), h) * (exactness * exactness)
    accepted = excess2 <= 1.0
    # The error goes as h^11. Square roots give the power -3/64 of its square, near enough -1/22.
    root = sqrt(sqrt(sqrt(sqrt(sqrt(clip(select(excess2 >= 0.0, excess2, 1e30), 1e-10, 1e30))))))
    ideal = h / (root * sqrt(root))
    # Nearing the centre or a disc the ideal step shrinks steadily, and then grows: expect more.
    last_ideal = row(table, LAST_IDEAL_STEP, like)
    trend = select(accepted, clip(ideal / last_ideal, 0.5, 2.0), 1.0)
    store(table, LAST_IDEAL_STEP, select(accepted, ideal, last_ideal))
    return new_x, new_v, accepted, _SAFETY * ideal * trend
