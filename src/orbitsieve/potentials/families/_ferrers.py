"""Ferrers' ellipsoid.

With A_i = a_i^2 + tau and m^2 = Sum x_i^2 / A_i, its potential is the integral of
(1 - m^2)^(n + 1) / sqrt(A_1 A_2 A_3) over all tau >= 0 at which m < 1. For a whole n that is
smooth, and the kernel takes it by Gauss's rule. Any other n is solved for, as a density.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._simd.functions import larger
from orbitsieve._simd.jit import helper, inlined
from orbitsieve._simd.primitives import fma, join, split, sqrt
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.potentials._base import Kind, azimuthal_mean, mean_gradient
from orbitsieve.potentials.families._family import LENGTH, MASS, Family, parameter
from orbitsieve.potentials.families._stratified import FLATTEST_BAR, Form, Stratified
from orbitsieve.potentials.tabulation._density import poisson_table

_POWER, _EXCESSES, _LEAST, _ROOT_STEPS, _NODES, _RULE = 0, 1, 4, 5, 6, 7


@inlined
def _integrals(
    constants: Pointer, power: int, x2: Lanes, y2: Lanes, z2: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the integral of (1 - m^2)^power / sqrt(A_1 A_2 A_3), alone and over each A_i."""
    ex, ey, ez = constants[_EXCESSES], constants[_EXCESSES + 1], constants[_EXCESSES + 2]
    # `low` is the least A_i where the integral starts. Newton's method on 1 / m^2 rises to it.
    low = larger(x2 + y2 + z2 - max(ex, ey, ez), constants[_LEAST])
    for _ in range(int(constants[_ROOT_STEPS])):
        ix, iy, iz = 1.0 / (low + ex), 1.0 / (low + ey), 1.0 / (low + ez)
        mx, my, mz = x2 * ix, y2 * iy, z2 * iz
        m2, slope = mx + my + mz, fma(mx, ix, fma(my, iy, fma(mz, iz, 1e-100)))
        low = low + m2 * larger(m2 - 1.0, 0.0) / slope
    # With the least A_i as low / t^2, t runs from 0 to 1.
    inverse = 1.0 / low
    plain = along_x = along_y = along_z = 0.0 * inverse
    for node in range(int(constants[_NODES])):
        step = constants[_RULE + 2 * node] * inverse
        bx, by, bz = fma(step, ex, 1.0), fma(step, ey, 1.0), fma(step, ez, 1.0)
        root = 1.0 / sqrt(bx * by * bz)
        shared, term = step * root * root, constants[_RULE + 2 * node + 1] * root
        ix, iy, iz = shared * (by * bz), shared * (bx * bz), shared * (bx * by)
        depth = 1.0 - fma(x2, ix, fma(y2, iy, z2 * iz))
        for _ in range(power):
            term = term * depth
        plain, along_x = plain + term, fma(term, ix, along_x)
        along_y, along_z = fma(term, iy, along_y), fma(term, iz, along_z)
    scale = sqrt(inverse)
    return scale * plain, scale * along_x, scale * along_y, scale * along_z


@inlined
def gradient(constants: Pointer, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    _, along_x, along_y, along_z = _integrals(
        constants, int(constants[_POWER]), x * x, y * y, z * z
    )
    return x * along_x, y * along_y, z * along_z


@helper
def called_gradient(constants: Pointer, position: Lanes) -> Lanes:
    """It is called and not inlined, so that potentials without it keep their registers."""
    x, y, z = split(position)
    along_x, along_y, vertical = gradient(constants, x, y, z)
    return join(along_x, along_y, vertical)


@dataclass(frozen=True, kw_only=True)
class Ferrers(Stratified):
    """A bar whose density goes as (1 - m^2)^n inside m = 1, and is 0 outside (Ferrers 1877).

    Here m^2 = x^2 / a^2 + y^2 / b^2 + z^2 / c^2, so `a`, `b` and `c` are its semi-axes. `mass` is
    its whole mass.
    """

    name = "ferrers"
    _kind = Kind.FERRERS

    mass: float = parameter(unit=MASS, signed=True)
    a: float = parameter(unit=LENGTH)
    b: float = parameter(unit=LENGTH)
    c: float = parameter(unit=LENGTH)
    n: float = parameter(2.0, zero=True)

    def _check(self) -> None:
        widths = (FLATTEST_BAR[0] * self.a, FLATTEST_BAR[1] * self.a)
        self._require({"n": (0, 10), "b": widths, "c": (0.02 * self.a, 50 * self.a)})

    def _log_shape(self, s: Floats) -> Floats:
        return np.where(s < 0, self.n * np.log(-np.expm1(2 * np.minimum(s, -1e-300))), -np.inf)

    @property
    def _form(self) -> Form:
        volume = np.pi**1.5 * self.a * self.b * self.c * math.gamma(self.n + 1)
        density = self.mass * math.gamma(self.n + 2.5) / volume
        return Form(density, self.a, self.b / self.a, self.c / self.a, 0, np.inf, 4)

    def _derive_constants(self) -> list[float]:
        squares = np.array([self.a, self.b, self.c]) ** 2
        # The integrand has poles at t = +-i / ratio, so the nodes are even in arsinh(ratio t).
        ratio = math.sqrt(squares.max() / squares.min())
        span = math.asinh(ratio)
        nodes, weights = np.polynomial.legendre.leggauss(math.ceil(4 + self.n + 3.3 * span))
        t = np.sinh(span * (nodes + 1) / 2) / ratio
        weights *= span * np.hypot(t, 1 / ratio)
        weights *= 2 * np.pi * self._G * self._form.density * self.a * self.b * self.c
        # The integrand vanishes at the root as its nth power, which hides the root's error.
        steps = math.ceil(span + 1 + 3 / (self.n + 1))
        header = [self.n, *(squares - squares.min()), squares.min(), steps, len(t)]
        return header + np.column_stack([t * t, weights]).ravel().tolist()

    @property
    def _has_formula(self) -> bool:
        return self.n.is_integer() and not self._axisymmetric

    def _value_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        if not self._has_formula:
            return super()._value_at(x, y, z)
        return -_integrals(self._constants, int(self.n) + 1, x * x, y * y, z * z)[0] / (
            2 * self.n + 2
        )

    def _gradient_at(self, x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        if not self._has_formula:
            return super()._gradient_at(x, y, z)
        return gradient(self._constants, x, y, z)

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return azimuthal_mean(self._value_at, R2, z) if self._has_formula else super()._value(R2, z)

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        return mean_gradient(self, R2, z) if self._has_formula else super()._gradient(R2, z)

    def _record(self) -> Floats:
        return Family._record(self) if self._has_formula else super()._record()

    @property
    def _solver(self) -> Any:
        # The integral for a spheroid's table needs a density that has no edge.
        return None if self._has_formula or self._spherical else poisson_table

    @property
    def _finest(self) -> tuple[float, float]:
        return min(self.a, self.b), self.c

    @property
    def _is_bar(self) -> bool:
        return not self._axisymmetric
