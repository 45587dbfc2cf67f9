"""The Miyamoto-Nagai disc."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.primitives import fma, sqrt
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.potentials._base import Kind
from orbitsieve.potentials.families._family import LENGTH, MASS, Family, parameter


@inlined
def gradient(constants: Pointer, R2: Lanes, z: Lanes) -> tuple[Lanes, Lanes]:
    GM, a, b2 = constants[0], constants[1], constants[2]
    thickness = sqrt(fma(z, z, b2))
    height = a + thickness
    distance2 = fma(height, height, R2)
    # Written so that the division need not wait for the root.
    shared = sqrt(distance2) * (GM / (distance2 * distance2 * thickness))
    return shared * thickness, shared * (height * z)


@dataclass(frozen=True, kw_only=True)
class MiyamotoNagai(Family):
    """Phi = -G mass / sqrt(R^2 + (a + sqrt(z^2 + b^2))^2) (Miyamoto & Nagai 1975).

    With b = 0 it is the razor-thin Kuzmin disc, whose force jumps at the plane.
    """

    name = "miyamoto-nagai"
    _kind = Kind.MIYAMOTO_NAGAI
    _formula = gradient

    mass: float = parameter(unit=MASS, signed=True)
    a: float = parameter(unit=LENGTH, zero=True)
    b: float = parameter(unit=LENGTH, zero=True)

    def _check(self) -> None:
        if self.a == self.b == 0:
            raise InputError("miyamoto-nagai: a and b are both 0; use point-mass instead")

    def _derive_constants(self) -> list[float]:
        # A thickness far below round-off keeps the Kuzmin disc's force defined at z = 0.
        return [self._G * self.mass, self.a, max(self.b, 1e-40 * self.a) ** 2]

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return -self._G * self.mass / np.sqrt(R2 + (self.a + np.hypot(z, self.b)) ** 2)

    def _density(self, R2: Floats, z: Floats) -> Floats:
        thickness = np.hypot(z, self.b)
        height2 = (self.a + thickness) ** 2
        top = self.a * R2 + (self.a + 3 * thickness) * height2
        return self.b**2 * self.mass / (4 * np.pi) * top / ((R2 + height2) ** 2.5 * thickness**3)

    @property
    def _spherical(self) -> bool:
        return self.a == 0
