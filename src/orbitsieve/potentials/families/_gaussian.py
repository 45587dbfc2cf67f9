"""A Gaussian density, of which multi-Gaussian models are made."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials.families._family import LENGTH, MASS, parameter
from orbitsieve.potentials.families._stratified import FLATTEST_BAR, Form, Stratified


@dataclass(frozen=True, kw_only=True)
class Gaussian(Stratified):
    """The density mass exp(-m^2 / (2 sigma^2)) / ((2 pi)^1.5 sigma^3 p q) (Emsellem et al. 1994).

    Here m^2 = x^2 + y^2 / p^2 + z^2 / q^2.
    """

    name = "gaussian"

    mass: float = parameter(unit=MASS, signed=True)
    sigma: float = parameter(unit=LENGTH)
    p: float = parameter()
    q: float = parameter()

    def _check(self) -> None:
        self._require({"p": FLATTEST_BAR, "q": (0.02, 50)})

    def _log_shape(self, s: Floats) -> Floats:
        return -np.exp(np.minimum(2 * s, 20)) / 2

    @property
    def _form(self) -> Form:
        density = self.mass / ((2 * np.pi) ** 1.5 * self.sigma**3 * self.p * self.q)
        return Form(density, self.sigma, self.p, self.q, 0, np.inf, 2)

    @property
    def _finest(self) -> tuple[float, float]:
        return self.sigma * min(self.p, 1) / 2, self.sigma * min(self.q, 1) / 2
