"""The integral of x . a along an orbit, from which its actions follow.

It is one more equation of the same second order, so the step's own weights give it to their order.
"""

from orbitsieve._simd.functions import dot
from orbitsieve._simd.jit import helper
from orbitsieve._simd.memory import align_stack, load, store
from orbitsieve._simd.primitives import fma, select, spread
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.integrator import _layout as at
from orbitsieve.integrator._layout import VECTOR_ROWS, row
from orbitsieve.integrator._tableau import COUPLING, NODES, VELOCITY_WEIGHTS, WEIGHTED_STAGES


@helper
def virial_of_step(scratch: Pointer, x: Lanes, v: Lanes, h: Lanes) -> Lanes:
    """Return it over the step whose stages are in `scratch`. Only here are their places kept."""
    align_stack()
    total = spread(0.0, h)
    for index in range(len(WEIGHTED_STAGES)):
        stage, pull = WEIGHTED_STAGES[index], spread(0.0, x)
        for earlier in range(stage):
            pull = fma(COUPLING[stage, earlier], load(scratch, VECTOR_ROWS * earlier, x), pull)
        place = fma(h, fma(h, pull, NODES[stage] * v), x)
        work = dot(place, load(scratch, VECTOR_ROWS * stage, x))
        total = fma(VELOCITY_WEIGHTS[stage], work, total)
    return h * total


@helper
def add_virial(table: Pointer, before: Pointer, scratch: Pointer, like: Lanes) -> None:
    """Take in the step from `before` to `table`, unless it was refused."""
    align_stack()
    x, v = load(before, at.POSITION, like), load(before, at.VELOCITY, like)
    so_far, h = (
        row(table, at.VIRIAL, like),
        row(before, at.STEP, like) - row(table, at.SLIVER, like),
    )
    gain = virial_of_step(scratch, x, v, h) + row(table, at.SLIVER_VIRIAL, like)
    moved = row(table, at.TIME, like) > row(before, at.TIME, like)
    store(before, at.VIRIAL, so_far)
    store(table, at.VIRIAL, select(moved, so_far + gain, so_far))
