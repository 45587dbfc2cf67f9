"""The Kuzmin-Kutuzov potential, in which every orbit is regular and untrapped."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.primitives import fma, sqrt
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.potentials._base import Kind
from orbitsieve.potentials.families._family import LENGTH, MASS, Family, parameter


@inlined
def gradient(constants: Pointer, R2: Lanes, z: Lanes) -> tuple[Lanes, Lanes]:
    GM, a2, c2 = constants[0], constants[1], constants[2]
    root = sqrt(fma(a2 * z, z, fma(c2, R2, a2 * c2)))
    distance2 = fma(2.0, root, fma(z, z, R2 + (a2 + c2)))
    shared = GM / (distance2 * sqrt(distance2) * root)
    return shared * (root + c2), shared * (root + a2) * z


@dataclass(frozen=True, kw_only=True)
class KuzminKutuzov(Family):
    """Phi = -G mass / sqrt(R^2 + z^2 + a^2 + c^2 + 2 sqrt(a^2 c^2 + c^2 R^2 + a^2 z^2)).

    A Staeckel potential, oblate for a > c (Dejonghe & de Zeeuw 1988).
    """

    name = "kuzmin-kutuzov"
    _kind = Kind.KUZMIN_KUTUZOV
    _formula = gradient

    mass: float = parameter(unit=MASS, signed=True)
    a: float = parameter(unit=LENGTH)
    c: float = parameter(unit=LENGTH)

    def _derive_constants(self) -> list[float]:
        return [self._G * self.mass, self.a**2, self.c**2]

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return -self._G * self.mass / np.sqrt(self._root_and_distance2(R2, z)[1])

    def _density(self, R2: Floats, z: Floats) -> Floats:
        a2, c2 = self.a**2, self.c**2
        root, distance2 = self._root_and_distance2(R2, z)
        top = (a2 + c2) * R2 + 2 * a2 * z * z + 2 * a2 * c2 + a2 * a2 + 3 * a2 * root
        return self.mass * c2 / (4 * np.pi) * top / (root**3 * distance2**1.5)

    def _root_and_distance2(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        a2, c2 = self.a**2, self.c**2
        root = np.sqrt(a2 * c2 + c2 * R2 + a2 * z * z)
        return root, R2 + z * z + a2 + c2 + 2 * root

    @property
    def _spherical(self) -> bool:
        return self.a == self.c
