"""The halo of Allen & Santillan."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials.families._family import LENGTH, MASS, parameter
from orbitsieve.potentials.families._stratified import Form, Stratified

_EDGE_WIDTHS = 20  # in the cut-off radius, as in galpy


@dataclass(frozen=True, kw_only=True)
class AllenSantillan(Stratified):
    """The sphere that encloses mass x^2 / (1 + x), with x = r / a (Allen & Santillan 1991).

    Its density is multiplied by (1 - tanh(20 (r / rcut - 1))) / 2, a smooth form of the edge.
    """

    name = "allen-santillan"

    mass: float = parameter(unit=MASS, signed=True)
    a: float = parameter(unit=LENGTH)
    rcut: float = parameter(100.0, LENGTH)

    def _log_shape(self, s: Floats) -> Floats:
        x = np.exp(s)
        edge = np.logaddexp(0, 2 * _EDGE_WIDTHS * (x * self.a / self.rcut - 1))
        return np.log(x + 2) - s - 2 * np.log1p(x) - edge

    @property
    def _form(self) -> Form:
        return Form(self.mass / (4 * np.pi * self.a**3), self.a, 1, 1.0, 1.0, np.inf, _EDGE_WIDTHS)
