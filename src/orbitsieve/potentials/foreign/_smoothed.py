"""The smooth density of a simulation's particles.

The logarithm of each population's density is a spline in two coordinates,

    t = ln s  and  psi = ln(1 + z^2 / (thinness s)^2),  with s^2 = r^2 + core^2,

and a short Fourier series in azimuth. Both coordinates are smooth at the centre and at the plane,
and psi gives each decade of height the same number of cells, so that it resolves a thin disc.
"""

import functools
import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials._base import Potential, Sum
from orbitsieve.potentials.tabulation._density import Density

SYMMETRIES = SPHERICAL, AXISYMMETRIC, TRIAXIAL = "spherical", "axisymmetric", "triaxial"
SPEC_START = "<particles"
DEGREE = 5
# In t: the density falls to nothing over the first of these, and is 0 beyond the second. A sharp
# edge would need a very fine table.
_TAPER, _BEYOND_EDGE = 0.15, 0.75
_AZIMUTHS, _HARMONICS = 24, 10  # in a quadrant; and up to m = 18


@dataclass(frozen=True)
class Chart:
    """The coordinates of one population."""

    core: float
    thinness: float
    edge: float  # the radius out to which there are particles

    def coordinates(self, R2: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Return t, psi, and the factor R^2 / s^2 that keeps a harmonic smooth on the axis."""
        s2 = R2 + z * z + self.core**2
        return np.log(s2) / 2, np.log1p(z * z / s2 / self.thinness**2), R2 / s2

    @property
    def last_t(self) -> float:
        return float(np.log(np.hypot(self.edge, self.core)))

    @property
    def ranges(self) -> tuple[tuple[float, float], ...]:
        ends = np.log(self.core), self.last_t + _BEYOND_EDGE
        return ends, (0.0, np.log1p(self.thinness**-2))

    def knots(self, counts: tuple[int, ...]) -> tuple[Floats, ...]:
        """Return the even knots of so many B-splines along t and along psi."""
        return tuple(
            low + (high - low) / (count - DEGREE) * np.arange(-DEGREE, count + 1)
            for (low, high), count in zip(self.ranges, counts, strict=True)
        )


@dataclass(frozen=True, eq=False)
class Population:
    """Particles of one kind, and of about one mass."""

    chart: Chart
    coefficients: Floats  # (along t, along psi, harmonics)

    @functools.cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import NdBSpline

        return NdBSpline(self.chart.knots(self.coefficients.shape[:2]), self.coefficients, DEGREE)

    def density(self, R: Floats, z: Floats, phi: Floats) -> Floats:
        """The spline is evaluated once for all the azimuths that share an R and a z."""
        from scipy.special import erfc

        t, psi, off_axis = self.chart.coordinates(R * R, z)
        inside = t < self.chart.ranges[0][1]
        terms = np.zeros((*t.shape, self.coefficients.shape[2]))
        terms[inside] = self._spline(np.column_stack([t[inside], psi[inside]]))
        logarithm = sum(
            terms[..., k] * off_axis**k * np.cos(2 * k * phi) for k in range(terms.shape[-1])
        )
        return np.exp(logarithm) * (inside * erfc((t - self.chart.last_t) / _TAPER) / 2)


@dataclass(frozen=True, eq=False)
class SmoothedParticles(Density):
    populations: tuple[Population, ...]
    fewer: tuple[Population, ...]  # those of a random part of the particles, to show their noise
    symmetry: str
    physical: bool = False

    @functools.cached_property
    def spec(self) -> str:
        digest = hashlib.sha256(f"{self.symmetry} {self.physical}".encode())
        for population in self.populations:
            digest.update(repr(population.chart).encode() + population.coefficients.tobytes())
        return f"{SPEC_START}:{digest.hexdigest()[:16]}>"

    def _density_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        x, y, z = np.broadcast_arrays(x, y, z)
        return self._density_on_rings(np.hypot(x, y), z, np.arctan2(y, x))

    def _density_on_rings(self, R: Floats, z: Floats, phi: Floats) -> Floats:
        return np.sum([population.density(R, z, phi) for population in self.populations], axis=0)

    @property
    def _finest(self) -> tuple[float, float]:
        charts = [population.chart for population in self.populations]
        return min(c.core for c in charts), min(c.core * min(1, 2 * c.thinness) for c in charts)

    @property
    def _lengths(self) -> list[float]:
        return [length for p in self.populations for length in (p.chart.core, p.chart.edge)]

    @property
    def _aim(self) -> float:
        return 5e-5  # far below the noise of any number of particles that fits in memory

    @property
    def _harmonic_count(self) -> int:
        return 1 if self._axisymmetric else _HARMONICS

    @property
    def _azimuths(self) -> tuple[Floats, Floats]:
        count = 1 if self._axisymmetric else _AZIMUTHS
        return (np.arange(count) + 0.5) * np.pi / 2 / count, np.full(count, 1 / count)

    @property
    def _axisymmetric(self) -> bool:
        return self.symmetry != TRIAXIAL

    @property
    def _spherical(self) -> bool:
        return self.symmetry == SPHERICAL


def particles_in(potential: Potential) -> SmoothedParticles | None:
    return next((p for p in potential._components if isinstance(p, SmoothedParticles)), None)


def with_fewer_particles(potential: Potential) -> Potential:
    return Sum(
        tuple(
            replace(part, populations=part.fewer) if isinstance(part, SmoothedParticles) else part
            for part in potential._components
        )
    )
