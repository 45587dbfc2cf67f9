"""The Plummer sphere, and the point mass that is its limit."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.primitives import fma, sqrt
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.potentials._base import Kind
from orbitsieve.potentials.families._family import LENGTH, MASS, SphericalFamily, parameter


@inlined
def gradient(constants: Pointer, R2: Lanes, z: Lanes) -> tuple[Lanes, Lanes]:
    GM, b2 = constants[0], constants[1]
    distance2 = fma(z, z, R2 + b2)
    pull = GM / (distance2 * sqrt(distance2))
    return pull, pull * z


@dataclass(frozen=True, kw_only=True)
class Plummer(SphericalFamily):
    """Phi = -G mass / sqrt(r^2 + b^2) (Plummer 1911)."""

    name = "plummer"
    _kind = Kind.PLUMMER
    _formula = gradient

    mass: float = parameter(unit=MASS, signed=True)
    b: float = parameter(unit=LENGTH)

    def _derive_constants(self) -> list[float]:
        return [self._G * self.mass, self.b**2]

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return -self._G * self.mass / np.sqrt(R2 + z * z + self.b**2)

    def _density(self, R2: Floats, z: Floats) -> Floats:
        return 3 * self.mass * self.b**2 / (4 * np.pi) * (R2 + z * z + self.b**2) ** -2.5


@dataclass(frozen=True, kw_only=True)
class PointMass(SphericalFamily):
    """Phi = -G mass / r."""

    name = "point-mass"
    _kind = Kind.PLUMMER
    _formula = gradient

    mass: float = parameter(unit=MASS, signed=True)

    def _derive_constants(self) -> list[float]:
        return [self._G * self.mass, 0.0]

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return -self._G * self.mass / np.sqrt(R2 + z * z)

    def _density(self, R2: Floats, z: Floats) -> Floats:
        return np.where(R2 + z * z > 0, 0.0, self.mass * np.inf)
