"""Tabulating the components that are known only by their values.

The table depends on the potential alone, so an orbit's result does not depend on its batch.
"""

import hashlib
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._progress import Estimate
from orbitsieve._simd.gathering import RUN
from orbitsieve.potentials._base import Potential, Sum
from orbitsieve.potentials._circular import circular_speed2
from orbitsieve.potentials.tabulation import _harmonics, _spline
from orbitsieve.potentials.tabulation._caching import cached
from orbitsieve.potentials.tabulation._measuring import (
    ROUGH_LIMITS,
    Gauge,
    TriaxialGauge,
    patch_centre,
    report,
    typical_force,
)
from orbitsieve.potentials.tabulation._probing import (
    core_sizes,
    has_kink,
    natural_length,
    reach_of,
    wave_length,
)
from orbitsieve.potentials.tabulation._sampled_harmonics import sampled_harmonics, sampled_waves
from orbitsieve.potentials.tabulation._table import HarmonicTable, Table

_REFINED = (1e-2, 1e2)  # where a table is refined, in multiples of the potential's natural length
_DENSITIES = (3, 6, 12, 24)
_MOST_DROPPED = 1e-4  # of the force: harmonics above this are kept, however rough the function
_BLOCK = 1024
# A stored table must give the values at one node in so many, which lie on slanting lines.
_CHECKED, _SLANT, _SAME = 61, 8, 1e-9


def sampled_table(
    rest: Potential, exact: list[Potential], orbits: Floats, lowest: int | None = None
) -> Table:
    """Return the table of `rest`, with the error that it has within the range of some orbits.

    `lowest` is that of `_harmonics`, if it has sines.
    """
    whole = Sum((*exact, *rest._components))
    orbits = orbits[(np.abs(orbits) < 1e100).all(axis=1)]
    radius = np.linalg.norm(orbits[:, :3], axis=1)
    length = natural_length(whole) if lowest is None else wave_length(rest)
    radius = radius[radius > 0] if radius.any() else np.array([length])
    kind = _Sampler if rest._axisymmetric else _TriaxialSampler
    if not 3 / kind.span < np.median(radius) / length < kind.span / 10:
        # That table would be of no use, as for a power law in units of the user's choosing.
        length = 1e3 ** np.rint(np.log10(np.median(radius)) / 3)
    sampler = kind(whole, rest, exact, length, lowest)
    constants = sampler.best_table()
    error = sampler.error(constants, radius.min(), sampler.farthest(orbits, radius.max()))
    report(rest.spec, error, *sampler.limits)
    radii = min(length, sampler.reach / 2) * np.array([0.03, 0.2, 1])
    kinked = any(has_kink(part, radii) for part in rest._components)
    about = rest.spec, rest._escape_energy, sampler.is_round(), kinked, error, rest.physical
    if rest._axisymmetric:
        return Table(constants, *about)
    return HarmonicTable(constants, *about, lowest, rest._is_spiral)


class _Sampler:
    limits = 1e-6, 1e-3  # errors of the force that earn a warning, and a refusal
    aim, most_nodes = 1e-9, 600_000
    span = 1e5  # how far the table reaches, inwards and outwards, from the natural length

    def __init__(
        self,
        whole: Potential,
        rest: Potential,
        exact: list[Potential],
        length: float,
        lowest: int | None,
    ) -> None:
        self.whole, self.rest, self.length, self.lowest = whole, rest, length, lowest
        self.reach = reach_of(rest, length, self.span * length)
        self.inner, outer = 1 / self.span * length, min(self.reach, _REFINED[1] * length)
        sizes = (core_sizes(rest, self.inner, outer, vertical) for vertical in (False, True))
        has_mean = lowest is None or (lowest == 2 and not rest._is_spiral)
        self.cores = (
            list(dict.fromkeys(zip(*sizes, strict=True)))
            if has_mean
            else [(length / 2, length / 32)]
        )
        self.gauged = 30 * self.inner, min(self.reach / 1.1, 1e3 * length)
        self.gauge, self.force = self._gauge(exact)

    def _gauge(self, exact: list[Potential]) -> tuple[Any, Floats]:
        """Return the function's own force at some points, and the size of the whole force there."""
        gauge = Gauge(self.on_grid, self.cores[0], *self.gauged)
        others = sum(part.force(gauge.R, gauge.z) for part in exact)
        return gauge, np.hypot(*(gauge.gradient - others))

    def on_grid(self, R: Floats, z: Floats) -> Floats:
        values = np.empty((len(R), len(z)))
        estimate = Estimate(f"Tabulating {self.rest.spec} at {values.size:,} points", len(R))
        rows = max(1, _BLOCK // len(z))
        for first in range(0, len(R), rows):
            values[first : first + rows] = self.rest.potential(R[first : first + rows, None], z)
            estimate.advance(rows)
        return values

    def table(self, grid: _spline.Grid) -> tuple[float, Floats, _spline.Grid]:
        R, z = grid.nodes
        values = self.on_grid(R, z)
        # Some packages can't evaluate on the axis itself, only beside it.
        on_axis = ~np.isfinite(values[0])
        values[0, on_axis] = self.rest.potential(1e-4 * R[1], z[on_axis])
        patch_centre(values, lambda: float(self.rest.potential(R[1] / 2, 0.0)))
        self._check_finite(values, R, z)
        constants = _spline.fit(values, grid)
        return self.error(constants, *np.multiply(_REFINED, self.length)), constants, grid

    def _check_finite(self, values: Floats, R: Floats, z: Floats) -> None:
        for row, column in np.argwhere(~np.isfinite(values))[:1]:
            raise InputError(
                f"the potential {self.rest.spec} is not finite at R = {R[row]:g}, "
                f"z = {z[column]:g}; define it there"
            )

    def best_table(self) -> Floats:
        """A function has no name to be filed under, so its values at the gauge's points serve."""
        known = (
            self.gauge.gradient,
            self.gauge.values,
            self.force,
            [self.reach, *np.ravel(self.cores)],
        )
        content = hashlib.sha256(b"".join(np.asarray(own).tobytes() for own in known)).hexdigest()
        with np.errstate(all="ignore"):
            return cached(content, lambda: (self._refined(), 0.0), fits=self._is_its_table)[0]

    def _is_its_table(self, constants: Floats) -> bool:
        """A feature may lie between the gauge's points. So ask for a part of the very nodes too."""
        R, z = _spline.grid_of(constants).nodes
        places = np.broadcast_arrays(R[1:-RUN, None], z[1:-RUN])
        rows, columns = np.indices(places[0].shape)
        R, z = (own[(rows + _SLANT * columns) % _CHECKED == 0] for own in places)
        values = self.rest.potential(R, z)
        miss = np.abs(_spline.evaluate(constants, R * R, z)[0] - values)
        return bool(np.all(miss <= _SAME * np.abs(values).max()))

    def _refined(self) -> Floats:
        """Halve the cells while that helps. A core can hide a term in r^3, so it is cut too."""
        grids = [_spline.Grid(R0 / 4, z0, self.reach, _DENSITIES[0]) for R0, z0 in self.cores]
        error, constants, grid = min(map(self.table, grids[::-1]), key=lambda found: found[0])
        stuck: set[str] = set()
        while error > self.aim:
            changes = {"density": replace(grid, density=2 * grid.density)}
            if grid.density == _DENSITIES[-1]:
                changes.clear()
            if min(grid.R0, grid.z0) > self.inner:
                changes["core"] = replace(grid, R0=grid.R0 / 8, z0=grid.z0 / 8)
            untried = [
                k
                for k, g in changes.items()
                if k not in stuck and np.prod(g.cells) < self.most_nodes
            ]
            if not untried:
                break
            change = untried[-1] if self._worst_near_axis(constants, grid) else untried[0]
            finer = self.table(changes[change])
            # A finer grid that gains little is only copying the function's own noise.
            if finer[0] < error / 2:
                error, constants, grid = finer
            elif change == "density":
                break
            else:
                stuck.add(change)
        return constants

    def _errors(self, constants: Floats, nearest: float, farthest: float) -> Floats:
        radius = self.gauge.radius
        # Orbits only pass through the middle, where an error counts by the work that it does.
        passing = circular_speed2(self.whole, np.array(nearest)) / radius
        size = np.fmax(self.force, np.where(radius < nearest, passing, 0)).clip(1e-100)
        # In a sliver along the plane or the axis, the gauge would show only the function's noise.
        counted = (radius <= farthest) & (np.minimum(self.gauge.R, self.gauge.z) > 1e-3 * radius)
        return np.where(counted, self.gauge.misses(constants) / size, 0.0)

    def error(self, constants: Floats, nearest: float, farthest: float) -> float:
        return float(self._errors(constants, nearest, farthest).max())

    def _worst_near_axis(self, constants: Floats, grid: _spline.Grid) -> bool:
        worst = self._errors(constants, *np.multiply(_REFINED, self.length)).argmax()
        return bool(self.gauge.R.flat[worst] < 2 * grid.R0)

    def farthest(self, orbits: Floats, outermost: float) -> float:
        """Return a radius that most bound orbits stay within."""
        few = orbits[:: max(1, len(orbits) // 2000)]
        E = (
            self.whole.potential(np.hypot(*few[:, :2].T), few[:, 2])
            + np.sum(few[:, 3:] ** 2, 1) / 2
        )
        highest = np.max(E[self.whole._escape_energy > E], initial=-np.inf)
        radii = np.unique(self.gauge.R)
        return 2 * max(outermost, radii[self.whole.potential(radii, 0.0) <= highest].max(initial=0))

    def is_round(self) -> bool:
        radii = np.geomspace(self.length / 100, min(100 * self.length, self.reach), 30)
        latitude = np.resize([0.1, 0.7, 1.5], 30)
        tilted = self.rest.potential(radii * np.cos(latitude), radii * np.sin(latitude))
        return bool(np.allclose(tilted, self.rest.potential(radii, 0.0), rtol=1e-12, atol=0))


class _TriaxialSampler(_Sampler):
    limits = ROUGH_LIMITS
    aim, most_nodes, span = 1e-7, 300_000, 1e4  # each harmonic of a finer table takes 15 MB

    def _gauge(self, exact: list[Potential]) -> tuple[Any, Floats]:
        gauge = TriaxialGauge(
            self.rest,
            self.lowest,
            self.cores[0],
            self.gauged,
            (self.length / 30, min(10 * self.length, self.gauged[1])),
        )
        others = sum(np.array(part._gradient_at(*gauge.points)) for part in exact)
        return gauge, typical_force(gauge.gradient + others)

    def table(self, grid: _spline.Grid) -> tuple[float, Floats, _spline.Grid]:
        (R, z), lowest, background = _harmonics.nodes_of(grid), self.lowest, None
        if lowest is None:
            terms = sampled_harmonics(self.rest, grid)
        else:
            terms = sampled_waves(self.rest, grid, lowest)
            background = self.whole.potential(R[:, None], z)
        self._check_finite(terms[0], R, z)
        radii = _REFINED[0] * self.length, _REFINED[1] * self.length
        fit = partial(_harmonics.fit, terms, grid, radii, lowest=lowest, background=background)
        error = self.error(constants := fit(), *radii)
        if error > self.aim / 100:
            constants = fit(min(error, _MOST_DROPPED))
        return error, constants, grid

    def _is_its_table(self, constants: Floats) -> bool:
        """Its gauge has points enough, and its nodes hold harmonics."""
        return True

    def is_round(self) -> bool:
        return False
