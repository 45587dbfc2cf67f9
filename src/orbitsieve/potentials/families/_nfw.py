"""The Navarro-Frenk-White halo."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._simd.functions import log1p
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.primitives import fma, select, sqrt
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.potentials._base import Kind
from orbitsieve.potentials.families._family import LENGTH, MASS, parameter
from orbitsieve.potentials.families._triaxial import Squeezable


@inlined
def gradient(constants: Pointer, R2: Lanes, z: Lanes) -> tuple[Lanes, Lanes]:
    GM, inverse_a, inverse_q2 = constants[0], constants[1], constants[2]
    stretched = z * inverse_q2
    r2 = fma(z, stretched, R2)
    r = sqrt(r2)
    x = r * inverse_a
    # (1 + x) ln(1 + x) - x cancels near the centre, where its series takes over.
    series = x * x * (1 / 2 - x * (1 / 6 - x * (1 / 12 - x * (1 / 20 - x * (1 / 30)))))
    enclosed = select(x < 2e-3, series, fma(1.0 + x, log1p(x), -x))
    pull = enclosed * (GM / ((1.0 + x) * r2 * r))
    return pull, pull * stretched


@dataclass(frozen=True, kw_only=True)
class NFW(Squeezable):
    """Phi = -G mass ln(1 + r / a) / r, with r^2 = R^2 + z^2 / q^2 (Navarro et al. 1996).

    `mass` is the scale mass 4 pi rho_0 a^3, and `q` flattens the potential, not the density.
    With p, the y axis ratio, R^2 is x^2 + y^2 / p^2.
    """

    name = "nfw"
    _kind = Kind.NFW
    _formula = gradient

    mass: float = parameter(unit=MASS, signed=True)
    a: float = parameter(unit=LENGTH)
    q: float = parameter()

    def _derive_constants(self) -> list[float]:
        return [self._G * self.mass, 1 / self.a, self.q**-2]

    def _round_value(self, R2: Floats, z: Floats) -> Floats:
        x = np.sqrt(R2 + (z / self.q) ** 2) / self.a
        return -self._G * self.mass / self.a * np.where(x == 0, 1.0, np.log1p(x) / x)

    def _round_density(self, R2: Floats, z: Floats) -> Floats:
        r2 = R2 + (z / self.q) ** 2
        r = np.sqrt(r2)
        round_density = self.mass / (4 * np.pi * r * (self.a + r) ** 2)
        pull = self._gradient(R2, z)[0] / (4 * np.pi * self._G)
        along_z = pull + (round_density - 3 * pull) * (z / self.q) ** 2 / r2
        return round_density + (self.q**-2 - 1) * along_z

    @property
    def _spherical(self) -> bool:
        return self.p == self.q == 1
