"""The flattened logarithmic potential."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.primitives import fma
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.potentials._base import Kind
from orbitsieve.potentials.families._family import LENGTH, SPEED, parameter
from orbitsieve.potentials.families._triaxial import Squeezable


@inlined
def gradient(constants: Pointer, R2: Lanes, z: Lanes) -> tuple[Lanes, Lanes]:
    sigma2, rc2, inverse_q2 = constants[0], constants[1], constants[2]
    stretched = z * inverse_q2
    pull = sigma2 / (fma(z, stretched, R2 + rc2))
    return pull, pull * stretched


@dataclass(frozen=True, kw_only=True)
class Logarithmic(Squeezable):
    """Phi = (sigma^2 / 2) ln(1 + R^2 / rc^2 + z^2 / (q rc)^2) (Binney 1981).

    With rc = 0 it is the singular form, (sigma^2 / 2) ln(R^2 + z^2 / q^2).
    With p, the y axis ratio, R^2 is x^2 + y^2 / p^2.
    """

    name = "logarithmic"
    _kind = Kind.LOGARITHMIC
    _formula = gradient

    q: float = parameter()
    sigma: float = parameter(unit=SPEED)
    rc: float = parameter(unit=LENGTH, zero=True)

    def _derive_constants(self) -> list[float]:
        return [self.sigma**2, self.rc**2, self.q**-2]

    def _round_value(self, R2: Floats, z: Floats) -> Floats:
        m2 = R2 + (z / self.q) ** 2
        return self.sigma**2 / 2 * (np.log1p(m2 / self.rc**2) if self.rc else np.log(m2))

    def _round_density(self, R2: Floats, z: Floats) -> Floats:
        q2, rc2 = self.q**2, self.rc**2
        shape = ((2 * q2 + 1) * rc2 + R2 + (2 - 1 / q2) * z * z) / (rc2 + R2 + z * z / q2) ** 2
        return self.sigma**2 / (4 * np.pi * self._G * q2) * shape

    @property
    def _escape_energy(self) -> float:
        return np.inf

    @property
    def _spherical(self) -> bool:
        return self.p == self.q == 1
