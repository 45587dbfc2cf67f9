"""Henon's isochrone."""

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
    GM, b = constants[0], constants[1]
    root = sqrt(fma(z, z, R2 + b * b))
    pull = GM / (root * (root + b) * (root + b))
    return pull, pull * z


@dataclass(frozen=True, kw_only=True)
class Isochrone(SphericalFamily):
    """Phi = -G mass / (b + sqrt(r^2 + b^2)) (Henon 1959)."""

    name = "isochrone"
    _kind = Kind.ISOCHRONE
    _formula = gradient

    mass: float = parameter(unit=MASS, signed=True)
    b: float = parameter(unit=LENGTH)

    def _derive_constants(self) -> list[float]:
        return [self._G * self.mass, self.b]

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return -self._G * self.mass / (self.b + np.sqrt(R2 + z * z + self.b**2))

    def _density(self, R2: Floats, z: Floats) -> Floats:
        root = np.sqrt(R2 + z * z + self.b**2)
        shape = self.b * (self.b + 2 * root) / ((self.b + root) ** 2 * root**3)
        return self.mass / (4 * np.pi) * shape
