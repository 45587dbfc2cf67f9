"""Components that are known by their density, and one table for any number of them."""

import functools
from abc import abstractmethod
from dataclasses import replace
from typing import Any, Self

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._progress import Estimate
from orbitsieve._units import G
from orbitsieve.potentials._base import Potential, azimuthal_mean
from orbitsieve.potentials.tabulation import _harmonics
from orbitsieve.potentials.tabulation._caching import Made, cached
from orbitsieve.potentials.tabulation._measuring import probe_points, report, worst_miss
from orbitsieve.potentials.tabulation._poisson import Solver
from orbitsieve.potentials.tabulation._spline import Grid
from orbitsieve.potentials.tabulation._table import HarmonicTable, Table

_REACH = 1e5  # times the largest length
_WIDEST = 1e16  # ratio of the reach to the finest detail
_DENSITIES = (3, 4.5, 7, 10, 15, 22)  # of cells, tried in turn
_MOST_CELLS = 350_000  # about 20 MB for each harmonic that reaches far
# Each grid's error is taken as its difference from the one before, which is up to 30 times more.
_AIM, DOUBTFUL = 3e-8, 3e-3
# Only a density with a cusp or an edge has not settled by this grid. Less is asked from there on,
# since a table that outgrows the processor's cache is several times slower.
_ROUGH_FROM, _ROUGH_AIM = 10, 5e-4
_SAMPLES = 2  # of the density in a cell, each way
_AZIMUTHS = 64  # Gauss's points in a quadrant, which crowd towards a bar's axis
_BLOCK = 1 << 17  # points at a time, so that a density's arrays stay in the processor's cache


class Density(Potential):
    """A potential that Poisson's equation gives. Its values are those of its table."""

    _lowest_wave: int | None = None  # 2 if it has sines; see `_harmonics`

    @abstractmethod
    def _density_at(self, x: Floats, y: Floats, z: Floats) -> Floats: ...

    @property
    @abstractmethod
    def _finest(self) -> tuple[float, float]:
        """The distances from the axis and from the plane within which a table needs few cells."""

    def _density_on_rings(self, R: Floats, z: Floats, phi: Floats) -> Floats:
        """Return the density at azimuths along the last axis, which may share work."""
        return self._density_at(R * np.cos(phi), R * np.sin(phi), z)

    def _exact_gradient_at(self, points: Floats) -> Floats | None:
        """Return dPhi/dx at points (3, N) without a table, if there is an integral for it."""
        return None

    @property
    def _cusped(self) -> bool:
        return False

    @property
    def _aim(self) -> float:
        """The error of the force at which its table is fine enough."""
        return _AIM

    @property
    def _harmonic_count(self) -> int:
        """How many of m = 0, 2, 4 and so on are kept."""
        return 1 if self._axisymmetric else _harmonics.MOST

    @property
    def _azimuths(self) -> tuple[Floats, Floats]:
        """Where its harmonics are taken from, with weights that add up to 1."""
        nodes, weights = np.polynomial.legendre.leggauss(1 if self._axisymmetric else _AZIMUTHS)
        return (nodes + 1) * np.pi / 4, weights / 2

    @property
    def _content(self) -> str:
        """What its table is filed under."""
        return self.spec

    @property
    def _at_unit_mass(self) -> tuple[float, Self]:
        """A factor, and a density of the same shape whose table serves for every mass."""
        return 1.0, self

    @property
    def _solver(self) -> Any:
        return poisson_table

    def _density(self, R2: Floats, z: Floats) -> Floats:
        if self._axisymmetric:
            return self._density_at(np.sqrt(R2), np.zeros(()), z)
        return azimuthal_mean(self._density_at, R2, z)

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return self._solver((self,))._value(R2, z)

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        return self._solver((self,))._gradient(R2, z)

    def _value_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        if self._axisymmetric:
            return super()._value_at(x, y, z)
        return self._solver((self,))._value_at(x, y, z)

    def _gradient_at(self, x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        if self._axisymmetric:
            return super()._gradient_at(x, y, z)
        return self._solver((self,))._gradient_at(x, y, z)

    def _record(self) -> Floats:
        return self._solver((self,))._record()


def grid_for(parts: tuple[Density, ...], density: float) -> Grid:
    R0, z0 = np.min([part._finest for part in parts], axis=0)
    reach = _REACH * max(length for part in parts for length in part._lengths)
    if reach > _WIDEST * min(R0, z0):
        raise InputError(
            "the discs and spheroids differ too much in size for one table; check their units"
        )
    return Grid(float(R0), float(z0), reach, density)


@functools.lru_cache(maxsize=4)
def poisson_table(parts: tuple[Density, ...]) -> Table:
    title = "+".join(part.spec for part in parts)
    # The grid that several parts need depends on the shares of their masses.
    factor, first = parts[0]._at_unit_mass if len(parts) == 1 else (1.0, parts[0])
    constants, error = _solved((first, *parts[1:]))
    constants = constants if factor == 1 else _harmonics.scaled(constants, factor)
    report(title, error, DOUBTFUL, 10 * DOUBTFUL)
    limit, kinked = sum(part._escape_energy for part in parts), any(p._kinked for p in parts)
    about = title, limit, all(part._spherical for part in parts), kinked, error, parts[0].physical
    if all(part._axisymmetric for part in parts):
        return Table(_harmonics.mean_alone(constants), *about)
    if not any(part._has_mean for part in parts):
        constants = _harmonics.without_mean(constants)
    return HarmonicTable(constants, *about, parts[0]._lowest_wave, parts[0]._is_spiral)


@functools.lru_cache(maxsize=1)
def _solved(parts: tuple[Density, ...]) -> Made:
    return cached("+".join(part._content for part in parts), _Solving(parts).best_table)


class _Solving:
    def __init__(self, parts: tuple[Density, ...]) -> None:
        self.parts, self.G = parts, G if parts[0].physical else 1.0
        self.count = max(part._harmonic_count for part in parts)
        self.aim, self.lowest = max(part._aim for part in parts), parts[0]._lowest_wave
        self.bounded = all(np.isfinite(part._escape_energy) for part in parts)
        self.extents = [(np.inf, np.inf)] * len(parts)  # the R and z within which each has mass

    def best_table(self) -> Made:
        """Refine the grid until the force settles, and keep the harmonics that then matter."""
        from threadpoolctl import threadpool_limits

        coarsest = grid_for(self.parts, _DENSITIES[0])
        grids = [replace(coarsest, density=density) for density in _DENSITIES]
        grids = grids[:2] + [grid for grid in grids[2:] if np.prod(grid.cells) < _MOST_CELLS]
        lengths = [length for part in self.parts for length in part._lengths]
        radii = min(lengths) / 100, 100 * max(lengths)
        points, forces = probe_points(radii, (min(lengths) / 2, 2 * max(lengths))), []
        estimate = Estimate("Solving for the potential", int(sum(np.prod(g.cells) for g in grids)))
        # One thread adds in one order, so the table is the same whenever it is made.
        with threadpool_limits(1), np.errstate(all="ignore"):
            for grid in grids:
                terms = self._solved(grid)
                constants = _harmonics.fit(terms, grid, radii, 0.0, self.lowest)
                forces.append(_harmonics.forces_of(constants, points, self.lowest))
                estimate.advance(int(np.prod(grid.cells)))
                error = worst_miss(*forces[-2:]) if forces[1:] else np.inf
                if error < (self.aim if grid.density < _ROUGH_FROM else _ROUGH_AIM):
                    break
            # Arms are defined by their harmonics, so none that meets the aim is left out.
            slack = min(error, self.aim) if self.lowest else error
            constants = _harmonics.fit(terms, grid, radii, slack, self.lowest)
            found = _harmonics.forces_of(constants, points, self.lowest)
            # What lies beyond the last harmonic is taken to be as much as the last few make.
            most = _harmonics.forces_of(constants, points, self.lowest, _harmonics.MOST - 4)
            return constants, worst_miss(forces[-2], found) + worst_miss(most, found)

    def _solved(self, grid: Grid) -> Floats:
        solver = Solver(grid)
        loads = np.zeros((self.count, len(solver.u.centres), len(solver.v.centres)))
        for index, part in enumerate(self.parts):
            loads[: part._harmonic_count] += self._loads(index, solver)
        if not np.isfinite(loads).all():
            raise InputError("that density is not finite everywhere; give less extreme parameters")
        if self.bounded:
            GM, beyond = loads[0].sum(), self._outer_potential(grid.reach)
            return solver.solve(loads, lambda radius: beyond - GM / radius, self.lowest)
        terms = solver.solve(loads, None, self.lowest)
        terms[0] -= terms[0, 0, 0]  # with no limit at infinity, it is counted from the centre
        return terms

    def _loads(self, index: int, solver: Solver) -> Floats:
        part, grid = self.parts[index], solver.grid
        u, v = ((np.arange(cells * _SAMPLES) + 0.5) / _SAMPLES for cells in grid.cells)
        needed = zip((u, v), grid.places(u, v), self.extents[index], strict=True)
        u, v = (sites[: np.sum(at < end) + 8 * _SAMPLES] for sites, at, end in needed)
        (R, z), (mean, waves, upward) = grid.places(u, v), solver.projections(u, v)
        phi, weights = part._azimuths
        order = _harmonics.orders_of(part._harmonic_count, self.lowest)[:, None]
        shapes = np.where(order < 0, np.sin(-order * phi), np.cos(order * phi))
        fourier = weights * shapes * np.where(order, 2, 1)
        terms, rows = np.empty((len(order), len(R), len(z))), max(1, _BLOCK // (len(z) * len(phi)))
        for first in range(0, len(R), rows):
            values = part._density_on_rings(R[first : first + rows, None, None], z[:, None], phi)
            terms[:, first : first + rows] = np.tensordot(fourier, values, (1, 2))
        pull = np.abs(terms[0]) * np.outer(R * R, z) / np.hypot(R[:, None], z)
        if (massive := pull > 1e-18 * pull.max()).any():
            self.extents[index] = 1.5 * R[massive.any(axis=1)][-1], 1.5 * z[massive.any(axis=0)][-1]
        loads = [(waves if k else mean) @ term @ upward.T for k, term in enumerate(terms)]
        return 4 * np.pi * self.G * np.array(loads)

    def _outer_potential(self, reach: float) -> float:
        """Return what the mass beyond the grid adds to the potential within it."""
        step, cosine = 0.25, (np.arange(8)[:, None] + 0.5) / 8
        r = reach * np.exp(np.arange(step / 2, 100, step))
        density = sum(part._density(r * r * (1 - cosine**2), r * cosine) for part in self.parts)
        return float(-4 * np.pi * self.G * step * np.nansum(np.mean(density, axis=0) * r * r))
