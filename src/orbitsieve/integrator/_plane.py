"""Ending steps on the plane, where the force of an exponential disc is not smooth.

A step of high order across such a kink is of low order. One that stops there has none inside it.
So a step is aimed just short of the plane, and the polynomial through its forces takes it the rest
of the way. Near a thin disc the steps must also shrink faster than their errors can foretell.
"""

import math

import numpy as np

from orbitsieve._simd.functions import clip, dot, larger
from orbitsieve._simd.jit import helper, inlined
from orbitsieve._simd.memory import align_stack, load, store
from orbitsieve._simd.primitives import absolute, fma, lanes, select, split, spread, sqrt
from orbitsieve._simd.types import Lanes, Mask, Pointer
from orbitsieve.integrator import _layout as at
from orbitsieve.integrator._layout import VECTOR_ROWS, row
from orbitsieve.integrator._tableau import NODES, STAGES, VELOCITY_WEIGHTS, WEIGHTED_STAGES

# Shares of a step.
_AT_AN_END = 2e-4  # a kink this near either end costs less than the tolerance
_AIM, _LONGEST_SLIVER = 0.99, 0.04
# These gave the fewest steps for disc, halo and inner stars in the Milky Way.
_OF_TIME_LEFT, _OF_TIME_GONE, _SAFETY, _STRETCH, _FIRST_OF_TWO = 0.45, 0.6, 0.92, 1.15, 0.65
_ORDERS = 6  # of the sliver's Taylor series


def _taylor_weights() -> np.ndarray:
    """Return the weights with which the weighted stages give the force's series about the end."""
    nodes, which = np.unique(NODES[WEIGHTED_STAGES], return_inverse=True)
    weights = VELOCITY_WEIGHTS[WEIGHTED_STAGES]
    shares = weights / np.bincount(which, weights)[which]  # two stages lie at the end
    lagrange = np.array([np.poly(np.delete(nodes, k) - 1)[::-1] for k in range(len(nodes))])
    lagrange /= np.prod(nodes[:, None] - nodes + np.eye(len(nodes)), axis=1)[:, None]
    return np.ascontiguousarray(lagrange.T[:_ORDERS, which] * shares)


_TAYLOR = _taylor_weights()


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
def _time_to_plane(x: Lanes, v: Lanes, force: Lanes) -> Lanes:
    """Return that of a harmonic oscillator, with a Pade form for a quarter of its phase."""
    z, vz, pull = split(x)[2], split(v)[2], split(force)[2]
    spring = absolute(pull * z)
    inverse = 1.0 / (sqrt(fma(vz, vz, spring)) + select(z < 0.0, vz, -vz))
    inverse = inverse / (1.0 + sqrt(fma(spring * inverse, inverse, 1.0)))
    tangent2 = spring * inverse * inverse
    return 4.0 * absolute(z) * inverse * fma(tangent2, 4.0, 15.0) / fma(tangent2, 9.0, 15.0)


@inlined
def _beyond_the_end(scratch: Pointer, s: Lanes, like: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return the force a share `s` of the step past its end, and its two integrals up to there."""
    force = kick = drift = spread(0.0, like)
    for order in range(_ORDERS - 1, -1, -1):
        term = spread(0.0, like)
        for index in range(len(WEIGHTED_STAGES)):
            stage = load(scratch, VECTOR_ROWS * WEIGHTED_STAGES[index], like)
            term = fma(_TAYLOR[order, index], stage, term)
        force, kick = fma(force, s, term), fma(kick, s, term * (1 / (order + 1)))
        drift = fma(drift, s, term * (1 / ((order + 1) * (order + 2))))
    return force, kick * s, drift * (s * s)


@helper
def stop_at_plane(
    table: Pointer, scratch: Pointer, tried: tuple[Lanes, Lanes, Mask, Lanes]
) -> tuple[tuple[Lanes, Lanes, Mask, Lanes], Lanes]:
    """Refuse the steps that have the plane inside them, and finish those that end just short of it.

    Return the attempt as it then stands, and the force at its end.
    """
    align_stack()
    new_x, new_v, accepted, next_h = tried
    x, v = lanes(load(table, at.POSITION, new_x)), lanes(load(table, at.VELOCITY, new_x))
    z, vz, h = split(x)[2], split(v)[2], row(table, at.STEP, x)
    end_z, end_vz = split(lanes(new_x))[2], split(lanes(new_v))[2]
    ends_on_it = absolute(end_z) <= _AT_AN_END * absolute(h * end_vz)
    leaves = (absolute(z) <= _AT_AN_END * absolute(h * vz)) & (absolute(vz) > 0.0)
    spans = (z * end_z < 0.0) & ~ends_on_it & ~leaves
    accepted = accepted & ~spans

    last_force = load(scratch, VECTOR_ROWS * (STAGES - 1), x)
    ahead = _time_to_plane(lanes(new_x), lanes(new_v), last_force)
    arrives = accepted & (ahead < _LONGEST_SLIVER * h)
    sliver = select(arrives, (1 - _AT_AN_END) * ahead, 0.0)
    force, kick, drift = _beyond_the_end(scratch, sliver / h, new_x)
    middle = fma(0.5 * sliver, lanes(new_v), lanes(new_x))
    store(table, at.SLIVER, sliver)
    store(table, at.SLIVER_VIRIAL, h * dot(middle, lanes(kick)))
    store(table, at.STEP, h + sliver)
    new_x, new_v = fma(h * h, drift, fma(sliver, new_v, new_x)), fma(h, kick, new_v)

    ahead = select(accepted, ahead, _time_to_plane(x, v, load(scratch, 0, x)))
    on_it = arrives | accepted & ends_on_it | ~accepted & leaves
    next_h = _planned(table, next_h, select(on_it, math.inf, ahead), accepted, leaves, on_it)
    aimed = _AIM * clip(time_of_crossing(z, vz, end_z, end_vz, h), _AT_AN_END * h, h)
    return (new_x, new_v, accepted, select(spans, aimed, next_h)), lanes(force)


@inlined
def _planned(
    table: Pointer, wanted: Lanes, ahead: Lanes, accepted: Mask, leaves: Mask, on_it: Mask
) -> Lanes:
    """Return the next step. It grows with the time from the plane, from the one that left it."""
    time, ideal = load(table, at.TIME, wanted), load(table, at.LAST_IDEAL_STEP, wanted)
    first = select(
        leaves, select(accepted, _SAFETY * ideal, wanted), load(table, at.PLANE_STEP, wanted)
    )
    left_at = select(leaves, time, load(table, at.LEFT_PLANE_AT, wanted))
    store(table, at.PLANE_STEP, first)
    store(table, at.LEFT_PLANE_AT, left_at)
    gone = select(accepted, time + load(table, at.STEP, wanted), time) - left_at
    rising, falling = (
        fma(_OF_TIME_GONE, gone, first),
        larger(_OF_TIME_LEFT * ahead, _STRETCH * first),
    )
    h = clip(clip(wanted, 0.0, rising), 0.0, falling)
    h = select(on_it & (first < math.inf), first, h)
    last = ahead < select(accepted, _STRETCH * h, h)
    return select(last, _AIM * ahead, clip(h, 0.0, larger(_FIRST_OF_TWO * ahead, 0.5 * h)))
