"""How far a table's force is from that of the potential that it stands for."""

import logging
from collections.abc import Callable

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._differences import SIXTH_ORDER, differenced_gradient_at
from orbitsieve.potentials.tabulation import _harmonics, _spline

# A potential at every pair of some radii and some heights.
OnGrid = Callable[[Floats, Floats], Floats]

# The errors of a table in three dimensions that earn a warning, and a refusal. The expansion of a
# simulation is itself no better than a few parts in a thousand.
ROUGH_LIMITS = 1e-3, 3e-2
_SITES = 26
_POINTS = 1500  # in each range of radii, at which a table in three dimensions is checked


class Gauge:
    """A potential's own force at points that lie on no table's nodes."""

    def __init__(
        self, on_grid: OnGrid, core: tuple[float, ...], inner: float, outer: float
    ) -> None:
        R0, z0 = core
        jitter = np.random.default_rng(0).random((2, _SITES))
        R, z = inner * (outer / inner) ** ((np.arange(_SITES) + jitter) / _SITES)
        steps = np.minimum(R / 4, 0.01 * np.hypot(R, R0)), np.minimum(z / 4, 0.01 * (z + z0))
        offsets, weights = np.array([(s * k, s * w) for k, w in SIXTH_ORDER for s in (1, -1)]).T
        across = on_grid(np.ravel(R + offsets[:, None] * steps[0]), z).reshape(-1, _SITES, _SITES)
        along = on_grid(R, np.ravel(z + offsets[:, None] * steps[1])).reshape(_SITES, -1, _SITES)
        self.R, self.z = np.meshgrid(R, z, indexing="ij")
        self.radius, self.values = np.hypot(self.R, self.z), across[0]
        spacing = np.array(np.meshgrid(*steps, indexing="ij"))
        sums = [np.tensordot(weights, v, (0, axis)) for axis, v in enumerate((across, along))]
        self.gradient = sums / spacing
        self.round_off = 4e-15 * np.abs(self.values) / spacing

    def misses(self, constants: Floats) -> Floats:
        """Return the size of the force's error at each point, beyond the gauge's own round-off."""
        with np.errstate(all="ignore"):
            radial, vertical = _spline.gradient(constants, self.R**2, self.z)
        miss = np.abs(np.array([radial * self.R, vertical]) - self.gradient)
        return np.hypot(*np.maximum(miss - self.round_off, 0))


class TriaxialGauge:
    """As `Gauge`, at points in three dimensions."""

    def __init__(
        self,
        potential: Potential,
        lowest: int | None,
        core: tuple[float, ...],
        *ranges: tuple[float, float],
    ) -> None:
        self.lowest = lowest
        x, y, self.z = self.points = probe_points(*ranges, count=_POINTS // 4)
        self.R, self.radius = np.hypot(x, y), np.linalg.norm(self.points, axis=0)
        across = np.minimum(self.radius / 40, 0.003 * np.hypot(self.R, core[0]))
        steps = np.array([across, across, np.minimum(self.z / 4, 0.01 * (self.z + core[1]))])
        with np.errstate(all="ignore"):
            self.values = potential._value_at(*self.points)
            self.gradient = differenced_gradient_at(potential, self.points, steps)
        self.round_off = 4e-15 * np.abs(self.values) / steps

    def misses(self, constants: Floats) -> Floats:
        with np.errstate(all="ignore"):
            miss = np.abs(_harmonics.forces_of(constants, self.points, self.lowest) - self.gradient)
        return np.linalg.norm(np.maximum(miss - self.round_off, 0), axis=0)


def patch_centre(values: Floats, nearby: Callable[[], float]) -> None:
    """At a centre that diverges, let a nearby value stand in, so that the spline does not ring."""
    if not abs(values[0, 0] - values[1, 0]) < 2 * abs(values[1, 0] - values[3, 0]):
        values[0, 0] = nearby()


def probe_points(*ranges: tuple[float, float], count: int = _POINTS) -> Floats:
    """Return points (3, N) in one octant, in order of radius. Half lie near the plane."""
    rng = np.random.default_rng(0)
    radius = np.sort(np.concatenate([np.geomspace(*radii, count) for radii in ranges]))
    phi, drawn = rng.random((2, len(radius))) * [[np.pi / 2], [1]]
    sine = np.where(np.arange(len(radius)) % 2, drawn, 0.3 * 0.01**drawn)
    R = radius * np.sqrt(1 - sine**2)
    return np.array([R * np.cos(phi), R * np.sin(phi), radius * sine])


def typical_force(forces: Floats) -> Floats:
    """Return the force's size at `probe_points`. Near a zero, its neighbours' stands in."""
    from scipy.ndimage import median_filter

    size = np.linalg.norm(forces, axis=0)
    return np.maximum(size, median_filter(size, 25, mode="nearest"))


def worst_miss(found: Floats, exact: Floats) -> float:
    return float(np.max(np.linalg.norm(found - exact, axis=0) / typical_force(exact)))


def report(title: str, error: float, doubtful: float, useless: float) -> None:
    if not error < useless:
        raise InputError(
            f"the potential {title} is too rough to tabulate (force error {error:.0e} within the "
            "orbits' range); give a smooth form of it"
        )
    if error > doubtful:
        logging.getLogger("orbitsieve").warning(
            "The table of %s has force errors of up to %.0e, which can make or hide thin "
            "chaotic layers; a smoother form of the potential would be safer.",
            title,
            error,
        )
