"""A sphere whose density is a power law with a Gaussian cut-off."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._simd.functions import clip, log1p, polynomial
from orbitsieve._simd.gathering import RUN, gather_run
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.primitives import floor, sqrt
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.potentials._base import Kind
from orbitsieve.potentials.families._family import LENGTH, MASS, SphericalFamily, parameter

# The enclosed mass is an incomplete gamma function, which has no vector form. Polynomials in
# u = ln(1 + r^2 / (_INNERMOST rc)^2) follow it to 1e-13 down to r = 1e-11 rc.
_INNERMOST = 1e-12
_CELLS_PER_UNIT = 10
_CELLS = 600
_HEADER = 2


@inlined
def gradient(constants: Pointer, R2: Lanes, z: Lanes) -> tuple[Lanes, Lanes]:
    GM, inverse_innermost2 = constants[0], constants[1]
    r2 = R2 + z * z
    place = clip(_CELLS_PER_UNIT * log1p(r2 * inverse_innermost2), 0.0, _CELLS - 0.5)
    cell = floor(place)
    t = place - cell - 0.5
    enclosed = polynomial(gather_run(constants, _HEADER + RUN * cell), t)
    pull = enclosed * (GM / (r2 * sqrt(r2)))
    return pull, pull * z


@dataclass(frozen=True, kw_only=True)
class PowerLawCutoff(SphericalFamily):
    """The sphere of total mass `mass` with density r^-alpha exp(-r^2 / rc^2), for alpha < 3.

    It is the bulge of Bovy (2015).
    """

    name = "power-law-cutoff"
    _kind = Kind.POWER_LAW_CUTOFF
    _formula = gradient

    mass: float = parameter(unit=MASS, signed=True)
    alpha: float = parameter(zero=True)
    rc: float = parameter(unit=LENGTH)

    def _check(self) -> None:
        if self.alpha >= 3:
            raise InputError("power-law-cutoff has infinite mass for alpha >= 3; lower alpha")

    @property
    def _order(self) -> float:
        return (3 - self.alpha) / 2

    def _derive_constants(self) -> Floats:
        from scipy.special import gammainc

        nodes = np.cos(np.pi * (np.arange(RUN) + 0.5) / RUN) / 2
        u = (np.arange(_CELLS) + 0.5 + nodes[:, None]) / _CELLS_PER_UNIT
        enclosed = gammainc(self._order, _INNERMOST**2 * np.expm1(u))
        cells = np.linalg.solve(np.vander(nodes, increasing=True), enclosed).T
        return np.array([self._G * self.mass, (_INNERMOST * self.rc) ** -2, *cells.ravel()])

    def _value(self, R2: Floats, z: Floats) -> Floats:
        from scipy.special import exp1, gamma, gammainc, gammaincc

        x2 = (R2 + z * z) / self.rc**2
        inner = np.where(x2 == 0, 0.0, gammainc(self._order, x2) / np.sqrt(x2))
        order = self._order - 0.5
        if order > 0:
            outer = gamma(order) * gammaincc(order, x2)
        elif order == 0:
            outer = exp1(x2)
        else:
            outer = (gamma(order + 1) * gammaincc(order + 1, x2) - x2**order * np.exp(-x2)) / order
        return -self._G * self.mass / self.rc * (inner + outer / gamma(self._order))

    def _density(self, R2: Floats, z: Floats) -> Floats:
        from scipy.special import gamma

        x2 = (R2 + z * z) / self.rc**2
        central = self.mass / (2 * np.pi * self.rc**3 * gamma(self._order))
        return central * x2 ** (-self.alpha / 2) * np.exp(-x2)
