"""The ergodic distribution function of Evans (1993) in the logarithmic potential."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import bare_numbers
from orbitsieve.integrator._screening import energy
from orbitsieve.potentials.families._logarithmic import Logarithmic


@dataclass(frozen=True)
class Evans:
    """The tracers with f = f0 exp(-p E / sigma^2), of unit total mass.

    The formulae are those of Pascale, Nipoti & Ciotti, section 5.2 and appendix B.

    Parameters
    ----------
    potential : Logarithmic
        With a core, rc > 0.
    p : float
        The outer slope of the tracers' density, above 3 so that their mass is finite.
    """

    potential: Logarithmic
    p: float = 4.0

    def __post_init__(self) -> None:
        if not isinstance(self.potential, Logarithmic) or self.potential.rc == 0:
            raise InputError(
                "the Evans DF needs one logarithmic potential with a core; "
                "for any other, give a DF of your own as file.py:name"
            )
        if not 3 < self.p <= 1e6:
            raise InputError(f"evans: p must be above 3 and at most 1e6, not {self.p:g}")

    def __call__(self, x: Any, v: Any) -> Floats:
        """Return f at positions and velocities of shape (..., 3)."""
        orbits = np.concatenate([self._numbers(x, "kpc"), self._numbers(v, "km/s")], axis=-1)
        E = energy(self.potential, orbits.reshape(-1, 6)).reshape(orbits.shape[:-1])
        sigma2 = self.potential.sigma**2
        peak = self._central_density * (self.p / (2 * np.pi * sigma2)) ** 1.5
        return peak * np.exp(-self.p * E / sigma2)

    def draw(self, count: int, seed: int | np.random.Generator | None = None) -> Floats:
        """Return exact, independent draws (x, y, z, vx, vy, vz), of shape (count, 6).

        Velocities are Gaussian, and (x, y, z / q) follows a three-dimensional Student's t.

        Parameters
        ----------
        count : int
            How many orbits to draw.
        seed : int
            The same seed gives the same draws.
        """
        rng, halo = np.random.default_rng(seed), self.potential
        normal = rng.standard_normal((count, 6))
        with np.errstate(divide="ignore"):
            reach = halo.rc / np.sqrt(rng.chisquare(self.p - 3, (count, 1)))
        position = normal[:, :3] * reach * [1, 1, halo.q]
        return np.hstack([position, normal[:, 3:] * halo.sigma / np.sqrt(self.p)])

    def density(self, R: Any, z: Any) -> Floats:
        """Return the tracers' density, rho0 (1 + R^2 / rc^2 + z^2 / (q rc)^2)^(-p/2).

        Parameters
        ----------
        R, z : array_like
            The cylindrical radius and the height.
        """
        depth = self.potential.potential(R, z) / self.potential.sigma**2
        return self._central_density * np.exp(-self.p * depth)

    def energy_distribution(self, E: Any) -> Floats:
        """Return N(E), whose integral over E is 1.

        Parameters
        ----------
        E : array_like
            Energies per unit mass.
        """
        sigma2 = self.potential.sigma**2
        scaled = np.maximum(self._numbers(E, "km2/s2") / sigma2, 0.0)[..., None]
        # The density of states, the integral of m^2 sqrt(2E - ln(1 + m^2)) dm, after
        # ln(1 + m^2) = 2E sin^2(angle): the integrand is then smooth at both ends.
        angle, weights = _gauss_legendre(np.pi / 2)
        depth = 2 * scaled * np.sin(angle) ** 2
        shell = np.sqrt(-np.expm1(-depth)) * np.exp(1.5 * depth - self.p * scaled)
        states = np.sum(weights * shell * np.sin(angle) * np.cos(angle) ** 2, axis=-1)
        norm = 2**2.5 * self.p**1.5 / (np.pi * sigma2) * self._gamma_ratio
        return norm * (2 * scaled[..., 0]) ** 1.5 * states

    def angular_momentum_distribution(self, Lz: Any) -> Floats:
        """Return N(|Lz|), whose integral from 0 to infinity is 1.

        Parameters
        ----------
        Lz : array_like
            Angular momenta about z, per unit mass.
        """
        unit = self.potential.rc * self.potential.sigma
        scaled2 = (self._numbers(Lz, "kpc km/s") / unit)[..., None] ** 2
        # The integral over t = R / rc, by the trapezium rule in ln t, which converges quickly.
        step = 0.1 / max(1.0, math.sqrt(self.p) / 4)
        t = np.exp(np.arange(-25.0, 40.0, step))
        integrand = t * np.exp((1 - self.p) / 2 * np.log1p(t * t) - self.p * scaled2 / (2 * t * t))
        return np.sqrt(2 * self.p / np.pi) * (self.p - 3) / unit * step * integrand.sum(axis=-1)

    @property
    def _gamma_ratio(self) -> float:
        return math.exp(math.lgamma(self.p / 2) - math.lgamma(self.p / 2 - 1.5))

    @property
    def _central_density(self) -> float:
        return self._gamma_ratio / (np.pi**1.5 * self.potential.rc**3 * self.potential.q)

    def _numbers(self, values: Any, unit: str) -> Floats:
        return bare_numbers(values, unit if self.potential.physical else None, "the argument")


def _gauss_legendre(end: float) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(96)
    return end * (nodes + 1) / 2, end * weights / 2
