"""The two fourth-order integrators of Pascale, Nipoti & Ciotti."""

from orbitsieve._simd.functions import clip, dot, larger
from orbitsieve._simd.jit import helper, inlined
from orbitsieve._simd.memory import load
from orbitsieve._simd.primitives import absolute, select, split, sqrt
from orbitsieve._simd.types import Lanes, Mask, Pointer
from orbitsieve.integrator._layout import HEIGHT_SCALE, POSITION, SIDE, STEP, VELOCITY, row
from orbitsieve.potentials._program import Program, axisymmetric_acceleration

_BETA = 0.9
_FLOOR = 1e-3  # of a vector's length: the paper's error divides by components that pass zero
_THETA = 1 / (2 - 2 ** (1 / 3))


@helper
def _force(program: Program, x: Lanes) -> Lanes:
    return axisymmetric_acceleration(program, x)


@helper
def rk4_step(program: Program, x: Lanes, v: Lanes, h: Lanes) -> tuple[Lanes, Lanes]:
    """Return position and velocity after one classical Runge-Kutta step."""
    half = 0.5 * h
    a1 = _force(program, x)
    a2 = _force(program, x + half * v)
    a3 = _force(program, x + half * (v + half * a1))
    a4 = _force(program, x + h * (v + half * a2))
    sixth = h * (1 / 6)
    return x + h * (v + sixth * (a1 + a2 + a3)), v + sixth * (a1 + 2.0 * (a2 + a3) + a4)


@inlined
def forest_ruth_step(program: Program, x: Lanes, v: Lanes, h: Lanes) -> tuple[Lanes, Lanes]:
    """Return position and velocity after one symplectic step: three leapfrogs in a row."""
    for leap in range(3):
        dt = h * (1 - 2 * _THETA if leap == 1 else _THETA)
        x = x + (0.5 * dt) * v
        v = v + dt * axisymmetric_acceleration(program, x)
        x = x + (0.5 * dt) * v
    return x, v


@inlined
def _largest_relative_change(coarse: Lanes, fine: Lanes) -> Lanes:
    floor = _FLOOR * sqrt(dot(fine, fine))
    changes, values = split(fine - coarse), split(fine)
    largest = 0.0 * floor
    for axis in range(3):
        largest = larger(absolute(changes[axis]) / larger(absolute(values[axis]), floor), largest)
    return largest


@inlined
def _fifth_root(x: Lanes) -> Lanes:
    # 1/5 is 0.00110011... in binary: the product of the roots 1/8 and 1/16, then again 16-fold.
    eighth = sqrt(sqrt(sqrt(x)))
    first = eighth * sqrt(eighth)
    return first * sqrt(sqrt(sqrt(sqrt(first))))


@inlined
def attempt_rk4(
    program: Program, table: Pointer, like: Lanes, epsilon: float, epsilon_z: float
) -> tuple[Lanes, Lanes, Mask, Lanes]:
    """Try a doubled step. One that crosses the plane must also be shorter than epsilon_z in z."""
    x, v, h = load(table, POSITION, like), load(table, VELOCITY, like), row(table, STEP, like)
    coarse_x, coarse_v = rk4_step(program, x, v, h)
    new_x, new_v = rk4_step(program, x, v, 0.5 * h)
    new_x, new_v = rk4_step(program, new_x, new_v, 0.5 * h)
    error = larger(
        _largest_relative_change(coarse_x, new_x), _largest_relative_change(coarse_v, new_v)
    )
    accurate = error <= epsilon
    room = clip(epsilon / error, 1e-10, 1e3)
    next_h = _BETA * h * select(accurate, sqrt(sqrt(room)), _fifth_root(room))
    z, new_z = split(x)[2], split(new_x)[2]
    too_long = absolute(new_z - z) >= epsilon_z * row(table, HEIGHT_SCALE, like)
    overshot = accurate & (new_z * row(table, SIDE, like) < 0.0) & too_long
    return new_x, new_v, accurate & ~overshot, select(overshot, 0.5 * h, next_h)


@inlined
def attempt_forest_ruth(
    program: Program, table: Pointer, like: Lanes
) -> tuple[Lanes, Lanes, Mask, Lanes]:
    """Take a step of each lane's fixed size."""
    x, v, h = load(table, POSITION, like), load(table, VELOCITY, like), row(table, STEP, like)
    new_x, new_v = forest_ruth_step(program, x, v, h)
    return new_x, new_v, h >= 0.0, h
