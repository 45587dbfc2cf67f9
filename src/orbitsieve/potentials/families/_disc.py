"""The exponential disc.

Since 1/r = (2 / sqrt(pi)) Int exp(-t^2 r^2) dt, the potential of a density Sigma(R) h(z) is an
integral over t of a function of R times a function of z: each profile, blurred by a Gaussian. On a
grid that is one matrix product, and it is exact to near round-off at any thickness.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve.potentials.families._density import DensityFamily
from orbitsieve.potentials.families._family import (
    LENGTH,
    MASS,
    SURFACE_DENSITY,
    alternative,
    choice,
    parameter,
)

_STEP = 0.16  # in ln t, where the trapezoid rule converges exponentially
_GAUSSIAN_WIDTHS, _SCALE_LENGTHS = 6.2, 42.0  # beyond these, nothing is left
_NODES = 96


@dataclass(frozen=True, kw_only=True)
class Disc(DensityFamily):
    """The density sigma0 exp(-R/rd - rhole/R) h(z) (Dehnen & Binney 1998).

    h(z) is exp(-|z|/h) / (2h), or with ``profile="sech2"`` sech^2(z / (2h)) / (4h). The total
    `mass` may be given for `sigma0`.
    """

    name = "disc"
    _amplitude = "sigma0"

    sigma0: float = parameter(unit=SURFACE_DENSITY, signed=True)
    rd: float = parameter(unit=LENGTH)
    h: float = parameter(0.1, LENGTH)
    rhole: float = parameter(0.0, LENGTH, zero=True)
    profile: str = choice("exp", "sech2")
    mass: float | None = alternative(MASS)

    def _check(self) -> None:
        if self.rhole > 100 * self.rd:
            raise InputError("disc: a hole of over 100 scale lengths leaves no mass; lower rhole")

    def _surface_density(self, R: Floats) -> Floats:
        return self.sigma0 * np.exp(-R / self.rd - (self.rhole / R if self.rhole else 0))

    def _vertical(self, z: Floats) -> Floats:
        decay = np.exp(-np.abs(z) / self.h)
        return decay / self.h / (2 if self.profile == "exp" else (1 + decay) ** 2)

    def _density_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._surface_density(np.hypot(x, y)) * self._vertical(z)

    def _total_mass(self) -> float:
        from scipy.special import kv

        ratio = self.rhole / self.rd
        share = 2 * ratio * kv(2, 2 * np.sqrt(ratio)) if ratio else 1.0
        return float(2 * np.pi * self.sigma0 * self.rd**2 * share)

    def _on_grid(self, R: Floats, z: Floats) -> Floats:
        from scipy.special import i0e

        def ring(R: Floats, source: Floats, t: Floats) -> Floats:
            return 2 * np.pi * source * self._surface_density(source) * i0e(2 * t * t * R * source)

        def layer(z: Floats, source: Floats, t: Floats) -> Floats:
            return self._vertical(source) * (1 + np.exp(-4 * t * t * z * source))

        # Both ends of the range are squeezed, where the integrand is only a power of t.
        lowest, highest = (
            -np.log(max(R.max(), z.max(), *self._lengths)) - 4,
            7 - np.log(min(self._lengths)),
        )
        x = np.arange(np.floor(lowest) - 3.7, highest + 3.2, _STEP)
        below, above = np.exp(np.floor(lowest) - x), np.exp(x - highest)
        t = np.exp(x - below + above)
        weights = _STEP * t * (1 + below + above) * (-2 * self._G / np.sqrt(np.pi))
        end = self.rd * (_SCALE_LENGTHS + 3 * np.sqrt(self.rhole / self.rd))
        radial = _blurred(ring, R, t, end, min(self.rd, self.rhole or np.inf) / 4)
        return (radial * weights) @ _blurred(layer, z, t, _SCALE_LENGTHS * self.h, 2 * self.h).T

    def _far_value(self, R2: Floats, z: Floats) -> Floats:
        return -self._G * self._total_mass() / np.sqrt(R2 + z * z)

    @property
    def _finest(self) -> tuple[float, float]:
        # Without a hole the density has a point at the centre.
        return (min(self.rhole, self.rd) / 30 if self.rhole else min(self.rd, self.h) / 100), self.h

    @property
    def _kinked(self) -> bool:
        return self.profile == "exp"


def _blurred(
    profile: Callable[[Floats, Floats, Floats], Floats],
    places: Floats,
    t: Floats,
    end: float,
    detail: float,
) -> Floats:
    """Return Int profile(place, s, t) exp(-t^2 (place - s)^2) ds over 0 < s < end: (places, t)."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    found, every_t = np.zeros((len(places), len(t))), t[:, None]
    for row, place in enumerate(places):
        # A narrow Gaussian about a place beyond the end meets no mass.
        reaching = np.flatnonzero(end - place > -_GAUSSIAN_WIDTHS / every_t)
        t = every_t[reaching]
        # Offsets from the place keep their digits under a narrow Gaussian.
        low = np.maximum(-place, -_GAUSSIAN_WIDTHS / t)
        span = np.maximum(np.minimum(end - place, _GAUSSIAN_WIDTHS / t) - low, 0)
        # Nodes crowd towards the lower end, where the profile has its detail.
        start = np.maximum(place + low, 0)
        stretch = np.log1p(span / (start + detail + span / 40))
        growth = np.where(span > 0, span / np.expm1(stretch), 0)
        beyond = growth * np.expm1(stretch * (nodes + 1) / 2)
        integrand = profile(place, start + beyond, t) * np.exp(-((t * (low + beyond)) ** 2))
        found[row, reaching] = (integrand * (beyond + growth) * stretch) @ weights / 2
    return found
