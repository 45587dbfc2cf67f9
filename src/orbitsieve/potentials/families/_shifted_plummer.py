"""The Plummer sphere shifted by an imaginary distance along z."""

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
    # With w = s - 2iaz, Phi = -GM Re w^(-1/2), and the gradient needs w^(-3/2).
    GM, a, core2 = constants[0], constants[1], constants[2]
    s = fma(z, z, R2 + core2)
    shift = (2.0 * a) * z
    modulus = sqrt(fma(s, s, shift * shift))
    twice_real = sqrt(2.0 * (modulus + s))
    scale = GM / (modulus * modulus * modulus * twice_real)
    real = scale * (modulus + s) * (2.0 * s - modulus)
    imaginary = scale * shift * (2.0 * s + modulus)
    return real, real * z + a * imaginary


@dataclass(frozen=True, kw_only=True)
class ShiftedPlummer(Family):
    """Phi = -Re G mass / sqrt(R^2 + (z - i a)^2 + b^2), for a < b (Ciotti & Giampieri 2007)."""

    name = "shifted-plummer"
    _kind = Kind.SHIFTED_PLUMMER
    _formula = gradient

    mass: float = parameter(unit=MASS, signed=True)
    a: float = parameter(0.5, LENGTH, zero=True)
    b: float = parameter(unit=LENGTH)

    def _check(self) -> None:
        if self.a >= self.b:
            raise InputError(
                f"shifted-plummer is singular for a={self.a:g}, b={self.b:g}; make a less than b"
            )

    def _derive_constants(self) -> list[float]:
        return [self._G * self.mass, self.a, self.b**2 - self.a**2]

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return -self._G * self.mass * self._real_power(R2, z, -0.5)

    def _density(self, R2: Floats, z: Floats) -> Floats:
        return 3 * self.mass * self.b**2 / (4 * np.pi) * self._real_power(R2, z, -2.5)

    def _real_power(self, R2: Floats, z: Floats, exponent: float) -> Floats:
        return np.real((R2 + (z - 1j * self.a) ** 2 + self.b**2) ** exponent)

    @property
    def _spherical(self) -> bool:
        return self.a == 0
