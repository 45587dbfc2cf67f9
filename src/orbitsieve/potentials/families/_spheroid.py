"""The double power law, flattened and cut off."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve.potentials.families._family import DENSITY, LENGTH, MASS, alternative, parameter
from orbitsieve.potentials.families._stratified import FLATTEST_BAR, Form, Stratified


@dataclass(frozen=True, kw_only=True)
class Spheroid(Stratified):
    """The density rho0 x^-gamma (1 + x^alpha)^((gamma - beta) / alpha) exp(-(m / rcut)^xi).

    Here x = m / a and m^2 = R^2 + z^2 / q^2 (Zhao 1996; Dehnen & Binney 1998). With rcut = 0 there
    is no cut-off. The total `mass` may be given for `rho0`, if it is finite.
    With p, the y axis ratio, R^2 is x^2 + y^2 / p^2.
    """

    name = "spheroid"
    _amplitude = "rho0"

    rho0: float = parameter(unit=DENSITY, signed=True)
    a: float = parameter(unit=LENGTH)
    alpha: float = parameter()
    beta: float = parameter(4.0, zero=True, signed=True)
    gamma: float = parameter(zero=True, signed=True)
    p: float = parameter()
    q: float = parameter()
    rcut: float = parameter(0.0, LENGTH, zero=True)
    xi: float = parameter(2.0)
    mass: float | None = alternative(MASS)

    def _check(self) -> None:
        if self.gamma >= 3:
            raise InputError("spheroid has infinite mass at the centre for gamma >= 3; lower gamma")
        if self.beta <= 0 and not self.rcut:
            raise InputError(
                "spheroid: with beta <= 0 the density never falls; raise beta or give rcut"
            )
        limits = {"alpha": (0.1, 20), "beta": (-10, 50), "xi": (0.1, 20), "q": (0.02, 50)}
        steepest = 3 if self._spherical else 2.8 if self.p == 1 else 2
        self._require(limits | {"p": FLATTEST_BAR, "gamma": (-10, steepest)})

    def _log_shape(self, s: Floats) -> Floats:
        bend = (self.gamma - self.beta) / self.alpha * np.logaddexp(0, self.alpha * s)
        cut = np.exp(np.minimum(self.xi * (s + np.log(self.a / self.rcut)), 20)) if self.rcut else 0
        return bend - self.gamma * s - cut

    @property
    def _form(self) -> Form:
        sharpness = max(self.alpha, abs(self.beta) / 3, self.xi if self.rcut else 0)
        outer = np.inf if self.rcut else self.beta
        return Form(self.rho0, self.a, self.p, self.q, self.gamma, outer, sharpness)
