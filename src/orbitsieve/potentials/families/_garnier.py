"""Garnier's potential, which is triaxial and integrable."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.primitives import fma
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.potentials._base import Kind
from orbitsieve.potentials.families._family import parameter
from orbitsieve.potentials.families._triaxial import TriaxialFamily


@inlined
def gradient(constants: Pointer, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    r2 = fma(x, x, fma(y, y, z * z))
    return (r2 + constants[0]) * x, (r2 + constants[1]) * y, (r2 + constants[2]) * z


@dataclass(frozen=True, kw_only=True)
class Garnier(TriaxialFamily):
    """Phi = (a x^2 + b y^2 + c z^2) / 2 + r^4 / 4, Garnier's potential, with no units.

    It separates in ellipsoidal coordinates, so at rest it holds only untrapped orbits.
    """

    name = "garnier"
    _kind = Kind.GARNIER
    _formula = gradient

    a: float = parameter(1.0)
    b: float = parameter(2.0)
    c: float = parameter(3.0)

    def _check(self) -> None:
        if self.a == self.b == self.c:
            raise InputError("garnier: with a = b = c it is a sphere; give it a longer axis")

    def _derive_constants(self) -> list[float]:
        return [self.a, self.b, self.c]

    def _value_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        x2, y2, z2 = x * x, y * y, z * z
        return (self.a * x2 + self.b * y2 + self.c * z2) / 2 + (x2 + y2 + z2) ** 2 / 4

    @property
    def _escape_energy(self) -> float:
        return np.inf
