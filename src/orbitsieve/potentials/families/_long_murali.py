"""The bar of Long & Murali."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.primitives import fma, sqrt
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.potentials._base import Kind
from orbitsieve.potentials.families._family import LENGTH, MASS, parameter
from orbitsieve.potentials.families._triaxial import TriaxialFamily


@inlined
def gradient(constants: Pointer, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    GM, a, b, c2 = constants[0], constants[1], constants[2], constants[3]
    thickness = sqrt(fma(z, z, c2))
    height = b + thickness
    off_axis2, behind, ahead = fma(height, height, y * y), x - a, x + a
    near, far = sqrt(fma(behind, behind, off_axis2)), sqrt(fma(ahead, ahead, off_axis2))
    # In terms of the sum of the distances to the two ends, nothing cancels far from the bar.
    total, product = near + far, near * far
    excess = product + fma(behind, ahead, off_axis2)
    shared = GM / (product * total * excess * thickness)
    across = shared * (total * total)
    return shared * (2.0 * x * excess * thickness), across * (y * thickness), across * (height * z)


@dataclass(frozen=True, kw_only=True)
class LongMurali(TriaxialFamily):
    """A bar along x: Phi = (G mass / 2a) ln((x - a + T-) / (x + a + T+)) (Long & Murali 1992).

    T+-^2 = (a +- x)^2 + y^2 + (b + sqrt(z^2 + c^2))^2, so `a` is half of its length.
    """

    name = "long-murali"
    _kind = Kind.LONG_MURALI
    _formula = gradient
    _is_bar = True

    mass: float = parameter(unit=MASS, signed=True)
    a: float = parameter(unit=LENGTH)
    b: float = parameter(unit=LENGTH, zero=True)
    c: float = parameter(unit=LENGTH)

    def _derive_constants(self) -> list[float]:
        return [self._G * self.mass, self.a, self.b, self.c**2]

    def _value_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        off_axis = np.hypot(y, self.b + np.hypot(z, self.c))
        total = np.hypot(x - self.a, off_axis) + np.hypot(x + self.a, off_axis)
        return -self._G * self.mass / self.a * np.arctanh(2 * self.a / total)
