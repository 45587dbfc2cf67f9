"""A Runge-Kutta-Nystroem pair of order 8, for following orbits over a stated time.

Such a run bears a looser tolerance than a long trace. A thin disc then limits the step, whatever
the order, so that eight forces a step cost less than the seventeen of order 12. The pair is that of
Dormand, El-Mikkawy & Prince (1987), IMA Journal of Numerical Analysis 7, 423.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from orbitsieve._simd.functions import clip, cosine_and_sine, dot, rotated_about_z
from orbitsieve._simd.jit import INLINED, helper, inlined
from orbitsieve._simd.memory import load, store
from orbitsieve._simd.primitives import absolute, fma, lanes, select, split, spread, sqrt
from orbitsieve._simd.types import Lanes, Mask, Pointer
from orbitsieve.integrator._layout import VECTOR_ROWS
from orbitsieve.integrator._nystroem import relative_error2
from orbitsieve.potentials._body_force import body_force
from orbitsieve.potentials._changing_program import changing_force

STAGES = 9  # the last is at the end of the step, and is the next one's first
# In a galaxy that changes, each stage also keeps the excess and the power of `changing_force`.
_EXCESS, _POWER = STAGES * VECTOR_ROWS, STAGES * (VECTOR_ROWS + 3)
SCRATCH_ROWS = _POWER + STAGES

# fmt: off
NODES = np.array([0, 1 / 20, 1 / 10, 3 / 10, 1 / 2, 7 / 10, 9 / 10, 1, 1])
WEIGHTS = np.array([
    223 / 7938, 0, 5875 / 36288, 4625 / 21168, 41 / 224, 4625 / 21168, 5875 / 36288, 223 / 7938, 0,
])
_SIXTH_ORDER_WEIGHTS = np.array([
    7987313 / 109941300, 0, 1610737 / 40207104, 10023263 / 23454144, -497221 / 6204800,
    10023263 / 23454144, 1610737 / 40207104, -4251941 / 54970650, 3 / 20,
])
_ROWS = (
    (),
    (1 / 800,),
    (1 / 600, 1 / 300),
    (9 / 200, -9 / 100, 9 / 100),
    (-66701 / 197352, 28325 / 32892, -2665 / 5482, 2170 / 24669),
    (227015747 / 304251000, -54897451 / 30425100, 12942349 / 10141700, -9499 / 304251, 539 / 9250),
    (-1131891597 / 901789000, 41964921 / 12882700, -6663147 / 3220675, 270954 / 644135,
     -108 / 5875, 114 / 1645),
    (13836959 / 3667458, -17731450 / 1833729, 1063919505 / 156478208, -33213845 / 39119552,
     13335 / 28544, -705 / 14272, 1645 / 57088),
    tuple(WEIGHTS * (1 - NODES)),
)
# fmt: on
COUPLING = np.array([[*row, *[0.0] * (STAGES - len(row))] for row in _ROWS])
_VELOCITY_ERROR = WEIGHTS - _SIXTH_ORDER_WEIGHTS
_POSITION_ERROR = _VELOCITY_ERROR * (1 - NODES)


def _partial_weights() -> np.ndarray:
    """Return the weights with which the stages' forces give the velocity at each stage."""
    used, weights = np.flatnonzero(WEIGHTS), np.zeros((STAGES, STAGES))
    powers = np.arange(1, len(used) + 1)
    integrals = NODES[:, None] ** powers / powers
    weights[:, used] = np.linalg.solve(np.vander(NODES[used], increasing=True).T, integrals.T).T
    return weights


_PARTIAL_WEIGHTS = _partial_weights()
_AT_THE_PLANE = 0.02  # of a step: a kink this near its start costs less than the tolerance


# In a galaxy that changes: the time at the start of a step, -1 if that runs into the past, and the
# list of the galaxy's groups.
Clock = tuple[Lanes, float, Pointer] | None
# The records and the patches, which orbits may use those, whether the galaxy is triaxial (True or
# None), and its pattern speed.
Program = tuple[Pointer, Pointer, Mask, bool | None, float]


@inlined
def _steady_force(program: Program, triaxial: bool | None, place: Lanes, elapsed: Lanes) -> Lanes:
    """Return it on fixed axes that were the pattern's own at the start of the step."""
    records, patches, loose, _, speed = program
    if triaxial is not None:
        cosine, sine = cosine_and_sine(speed * elapsed)
        place = rotated_about_z(place, cosine, -sine)
    force = body_force(records, patches, loose, place, triaxial, None)
    if triaxial is not None:
        force = rotated_about_z(force, cosine, sine)
    return force


def _changing_force(
    program: Program, clock: Any, scratch: Pointer, stage: int, place: Lanes, elapsed: Lanes
) -> Lanes:
    time = fma(clock[1], elapsed, clock[0])
    force, power, excess = changing_force(program[0], clock[2], program[2], place, time)
    store(scratch, _EXCESS + 3 * stage, excess)
    store(scratch, _POWER + stage, clock[1] * power)
    return force


def _force_at(
    program: Program, clock: Clock, scratch: Pointer, stage: int, place: Lanes, elapsed: Lanes
) -> Lanes:
    raise NotImplementedError("only a kernel calls it")


@overload(_force_at, jit_options=INLINED, strict=False)
def _typed_force_at(
    program: Any, clock: Any, scratch: Any, stage: Any, place: Any, elapsed: Any
) -> Any:
    """A kernel holds only one of the two forces."""
    if isinstance(clock, types.NoneType):
        return lambda program, clock, scratch, stage, place, elapsed: _steady_force(
            program, program[3], place, elapsed
        )
    return _changing_force


@helper
def step(
    program: Program, clock: Clock, scratch: Pointer, x: Lanes, v: Lanes, force: Lanes, h: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Return position, velocity and force after a time `h`."""
    store(scratch, 0, force)
    place, kick = x, WEIGHTS[0] * force
    for stage in range(1, STAGES):
        total = spread(0.0, x)
        for earlier in range(stage - 1):
            total = fma(COUPLING[stage, earlier], load(scratch, VECTOR_ROWS * earlier, x), total)
        # The newest stage joins last, so that the sum above overlaps with its force.
        place = fma(h, fma(h, total, NODES[stage] * v), x)
        place = fma(h * h * COUPLING[stage, stage - 1], force, place)
        force = _force_at(program, clock, scratch, stage, place, NODES[stage] * h)
        store(scratch, VECTOR_ROWS * stage, force)
        kick = fma(WEIGHTS[stage], force, kick)
    return place, fma(h, kick, v), force


@helper
def work_of_step(scratch: Pointer, v: Lanes, rate: Lanes, h: Lanes) -> tuple[Lanes, Lanes]:
    """Return the work that the galaxy's changes did in the last step, and its rate at the end.

    `rate` is that at the start.
    """
    work = WEIGHTS[0] * rate
    for stage in range(2, STAGES):
        kick = spread(0.0, v)
        for other in range(STAGES - 1):
            kick = fma(_PARTIAL_WEIGHTS[stage, other], load(scratch, VECTOR_ROWS * other, v), kick)
        excess = load(scratch, _EXCESS + 3 * stage, v)
        rate = load(scratch, _POWER + stage, h) + dot(excess, fma(h, kick, v))
        work = fma(WEIGHTS[stage], rate, work)
    return h * work, rate


@inlined
def squared_error(scratch: Pointer, x: Lanes, v: Lanes, new_v: Lanes, h: Lanes) -> Lanes:
    """Return the last step's relative error, squared."""
    drift = kick = spread(0.0, x)
    for stage in range(STAGES):
        force = load(scratch, VECTOR_ROWS * stage, x)
        drift = fma(_POSITION_ERROR[stage], force, drift)
        kick = fma(_VELOCITY_ERROR[stage], force, kick)
    return relative_error2(drift, kick, x, v, new_v, h)


@inlined
def ideal_step(h: Lanes, excess2: Lanes) -> Lanes:
    """The error goes as h^7. Square roots give the power -9/128 of its square, near -1/14."""
    root = sqrt(sqrt(sqrt(sqrt(clip(select(excess2 >= 0.0, excess2, 1e30), 1e-60, 1e30)))))
    return h / (root * sqrt(sqrt(sqrt(root))))


@inlined
def short_of_plane(h: Lanes, x: Lanes, v: Lanes, force: Lanes) -> Lanes:
    """Shorten steps so that one ends on the plane, where an exponential disc's force has a kink.

    The time to the plane is that of a harmonic oscillator, with a Pade form for the arctangent.
    """
    z, vz, pull = split(lanes(x))[2], split(lanes(v))[2], split(lanes(force))[2]
    bend = clip(absolute(pull * z) / (vz * vz), 0.0, 9.0)
    ahead = -z / vz * fma(bend, 4 / 15, 1.0) / fma(bend, 3 / 5, 1.0)
    coming = (ahead > _AT_THE_PLANE * h) & (bend < 9.0)
    # Two equal steps are more exact than a long one and a stub.
    return select(coming & (ahead < 2.0 * h), select(ahead < h, ahead, 0.5 * ahead), h)
