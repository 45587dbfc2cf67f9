"""Ending steps on the plane, where the force of an exponential disc is not smooth.

A step of high order across such a kink is of low order. One that stops there has none inside it.
"""

from orbitsieve._simd.functions import clip, larger
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.memory import load, store
from orbitsieve._simd.primitives import absolute, lanes, select, split
from orbitsieve._simd.types import Lanes, Mask, Pointer
from orbitsieve.integrator._layout import LAST_IDEAL_STEP, POSITION, STEP, VELOCITY, row

_AT_AN_END = 2e-4  # of a step: a kink this near either end costs less than the tolerance


@inlined
def time_of_crossing(z: Lanes, vz: Lanes, end_z: Lanes, end_vz: Lanes, h: Lanes) -> Lanes:
    """Return when the cubic through both ends of the step meets the plane."""
    rise = end_z - z
    linear = h * vz
    quadratic = 3.0 * rise - h * (2.0 * vz + end_vz)
    cubic = rise - linear - quadratic
    s = -z / rise
    for _ in range(2):
        height = z + s * (linear + s * (quadratic + s * cubic))
        s = clip(s - height / (linear + s * (2.0 * quadratic + 3.0 * s * cubic)), 0.0, 1.0)
    return s * h


@inlined
def stop_at_plane(
    table: Pointer, tried: tuple[Lanes, Lanes, Mask, Lanes], last_ideal: Lanes
) -> tuple[Lanes, Lanes, Mask, Lanes]:
    """Refuse the steps that have the plane inside them, and aim their next try at it."""
    new_x, new_v, accepted, next_h = tried
    z, vz = (
        split(lanes(load(table, POSITION, new_x)))[2],
        split(lanes(load(table, VELOCITY, new_x)))[2],
    )
    end_z, end_vz, h = split(lanes(new_x))[2], split(lanes(new_v))[2], row(table, STEP, new_x)
    arrives = absolute(end_z) <= _AT_AN_END * absolute(h * end_vz)
    leaves = absolute(z) <= _AT_AN_END * absolute(h * vz)
    spans = (z * end_z < 0.0) & ~arrives & ~leaves
    aimed = clip(time_of_crossing(z, vz, end_z, end_vz, h), _AT_AN_END * h, (1 - _AT_AN_END) * h)
    # A step that was cut short says nothing of how long the next may be.
    cut_short = accepted & (absolute(end_z) < 0.05 * absolute(z)) & (h < 0.6 * last_ideal)
    ideal = select(spans | cut_short, last_ideal, row(table, LAST_IDEAL_STEP, new_x))
    store(table, LAST_IDEAL_STEP, ideal)
    next_h = select(cut_short, larger(next_h, 0.7 * last_ideal), next_h)
    return new_x, new_v, accepted & ~spans, select(spans, aimed, next_h)
