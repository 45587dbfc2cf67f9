"""The Hernquist sphere."""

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
    GM, a = constants[0], constants[1]
    r = sqrt(fma(z, z, R2))
    pull = GM / (r * (r + a) * (r + a))
    return pull, pull * z


@dataclass(frozen=True, kw_only=True)
class Hernquist(SphericalFamily):
    """Phi = -G mass / (r + a) (Hernquist 1990)."""

    name = "hernquist"
    _kind = Kind.HERNQUIST
    _formula = gradient

    mass: float = parameter(unit=MASS, signed=True)
    a: float = parameter(unit=LENGTH)

    def _derive_constants(self) -> list[float]:
        return [self._G * self.mass, self.a]

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return -self._G * self.mass / (np.sqrt(R2 + z * z) + self.a)

    def _density(self, R2: Floats, z: Floats) -> Floats:
        r = np.sqrt(R2 + z * z)
        return self.mass * self.a / (2 * np.pi * r * (r + self.a) ** 3)
