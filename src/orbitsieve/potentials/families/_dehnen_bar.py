"""Dehnen's quadrupole bar."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.primitives import fma, select, sqrt
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.potentials._base import Kind
from orbitsieve.potentials.families._family import ENERGY, LENGTH, parameter
from orbitsieve.potentials.families._triaxial import TriaxialFamily


@inlined
def gradient(constants: Pointer, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    amplitude, rb = constants[0], constants[1]
    r2 = fma(x, x, fma(y, y, z * z))
    inverse2, inside = 1.0 / r2, r2 < rb * rb
    scaled2 = select(inside, r2 * (1.0 / (rb * rb)), inverse2 * (rb * rb))
    cube = scaled2 * sqrt(scaled2)
    # Phi = (x^2 - y^2) W, with W = amplitude U / r^2, and r dU/dr = 3 cube on both sides.
    U, strength = select(inside, cube - 2.0, -cube), amplitude * inverse2
    W, radial = strength * U, (x - y) * (x + y) * strength * inverse2 * fma(cube, 3.0, -2.0 * U)
    return x * fma(W, 2.0, radial), y * fma(W, -2.0, radial), z * radial


@dataclass(frozen=True, kw_only=True)
class DehnenBar(TriaxialFamily):
    """A bar along x: Phi = amplitude cos(2 phi) (R / r)^2 U (Dehnen 2000; Monari et al. 2016).

    U is (r / rb)^3 - 2 inside `rb`, and -(rb / r)^3 outside. It has no mass, so add it to a galaxy.
    """

    name = "dehnen-bar"
    _kind = Kind.DEHNEN_BAR
    _formula = gradient
    _is_bar, _has_mean = True, False

    amplitude: float = parameter(0.01, ENERGY, signed=True)
    rb: float = parameter(unit=LENGTH)

    def _derive_constants(self) -> list[float]:
        return [self.amplitude, self.rb]

    def _value_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        r2 = x * x + y * y + z * z
        cube = (r2 / self.rb**2) ** 1.5
        U = np.where(cube < 1, cube - 2, -1 / cube)
        return np.where(r2 > 0, self.amplitude * (x * x - y * y) / r2 * U, 0.0)

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return np.zeros(np.broadcast(R2, z).shape)

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        return self._value(R2, z), self._value(R2, z)
