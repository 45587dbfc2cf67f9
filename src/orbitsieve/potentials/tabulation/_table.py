"""Tabulating a potential over the range of some orbits, and checking the table."""

import logging
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import G
from orbitsieve.potentials._base import Kind, Potential, Sum
from orbitsieve.potentials._circular import circular_speed2
from orbitsieve.potentials._differences import differenced_density, differenced_gradient
from orbitsieve.potentials.tabulation import _spline

# The table spans these multiples of the orbits' typical radius, at most.
_INNERMOST, _OUTERMOST = 1e-4, 1e5
_CELLS_PER_UNIT = (3, 6, 12, 24)
_MOST_NODES = 1_500_000
_AIM, _DOUBTFUL, _USELESS = 1e-9, 1e-6, 1e-3
_CHECK_POINTS = 300


class _Span(NamedTuple):
    inner: float  # the finest detail to resolve
    smallest: float  # the innermost start
    reach: float


@dataclass(frozen=True, eq=False)
class Table(Potential):
    """The spline of one or more functions. It keeps none of them, so it pickles anywhere."""

    constants: Floats
    title: str
    limit: float
    round: bool
    error: float
    physical: bool = False

    @property
    def spec(self) -> str:
        return self.title

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return _spline.evaluate(self.constants, R2, z)[0]

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        return _spline.gradient(self.constants, R2, z)

    def _density(self, R2: Floats, z: Floats) -> Floats:
        return differenced_density(self, np.sqrt(R2), z) / (G if self.physical else 1.0)

    def _record(self) -> Floats:
        return np.concatenate([[Kind.TABLE, len(self.constants)], self.constants])

    @property
    def _escape_energy(self) -> float:
        return self.limit

    @property
    def _spherical(self) -> bool:
        return self.round

    @property
    def _table_error(self) -> float:
        return self.error


def covering(whole: Potential, orbits: Floats) -> Potential:
    """Return what the kernel can run for these orbits: one table for all that has no formula."""
    if not whole._needs_table:
        return whole
    exact = [part for part in whole._components if not part._needs_table]
    rest = Sum(tuple(part for part in whole._components if part._needs_table))
    span = _span_of(whole, orbits)
    best: Table | None = None
    sizes = list(zip(*(_core_sizes(rest, span, axis) for axis in (False, True)), strict=True))
    # A core can hide a term such as r^3, which only finer cells at the centre will follow.
    R0, z0 = sizes[-1]
    sizes += [(R0 / f, z0 / f) for f in (8, 64, 512) if min(R0, z0) / f > span.inner / 10]
    for tried, (R0, z0) in enumerate(dict.fromkeys(sizes)):
        table = _refined(rest, _Check(whole, rest, span, R0, z0), R0, z0, span.reach)
        stalled = best is not None and tried > 1 and table.error > best.error / 2
        if best is None or table.error < best.error:
            best = table
        if stalled or best.error < _AIM:
            break
    assert best is not None
    _report(best, span.reach)
    return Sum((*exact, best)) if exact else best


def _refined(source: Potential, check: "_Check", R0: float, z0: float, reach: float) -> Table:
    """Return the best table that halving the cells gives."""
    tables: list[Table] = []
    for density in _CELLS_PER_UNIT:
        grid = _spline.Grid(R0, z0, reach, density)
        if tables and (tables[-1].error < _AIM or grid.nodes > _MOST_NODES):
            break
        constants = _spline.fit(lambda R, z: _finite_values(source, R, z), grid)
        error, limit = check.error(constants), source._escape_energy
        # A finer grid that gains little is only copying the function's own noise.
        if tables and error > tables[-1].error / 2:
            break
        tables.append(Table(constants, source.spec, limit, check.round, error, source.physical))
    return tables[-1]


def _report(table: Table, reach: float) -> None:
    if not table.error < _USELESS:
        raise InputError(
            f"the potential {table.title} is too rough to tabulate (force error {table.error:.0e} "
            f"within r = {reach:g}); give a smooth form of it"
        )
    if table.error > _DOUBTFUL:
        logging.getLogger("orbitsieve").warning(
            "The table of %s has force errors of up to %.0e, which can make or hide thin "
            "chaotic layers; a smoother form of the potential would be safer.",
            table.title,
            table.error,
        )


def _finite_values(potential: Potential, R: Floats, z: Floats) -> Floats:
    values, cell = potential.potential(R, z), R[1, 0]
    # Some packages can't evaluate on the axis itself, only beside it.
    on_axis = ~np.isfinite(values) & (R == 0)
    values[on_axis] = potential.potential(1e-4 * cell, z[on_axis])
    # At a centre that diverges, a nearby value stands in, so that the spline does not ring.
    if on_axis[0, 0] and not abs(values[0, 0] - values[1, 0]) < 2 * abs(
        values[1, 0] - values[3, 0]
    ):
        values[0, 0] = potential.potential(cell / 2, 0.0)
    if not np.isfinite(values).all():
        at = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"the potential {potential.spec} is not finite at R = {R[*at]:g}, z = {z[*at]:g}, "
            "within the orbits' range; define it there"
        )
    return values


def _span_of(potential: Potential, orbits: Floats) -> _Span:
    """Return the radii to resolve, rounded so that a few more orbits seldom change them."""
    orbits = orbits[(np.abs(orbits) < 1e100).all(axis=1)]
    R, z = np.hypot(orbits[:, 0], orbits[:, 1]), orbits[:, 2]
    radius = np.hypot(R, z)
    radius = radius[radius > 0] if radius.any() else np.ones(1)
    typical = 10 ** np.rint(np.log10(np.median(radius)))
    smallest = 10 ** np.floor(np.log10(max(radius.min(), _INNERMOST * typical)))
    E = potential.potential(R, z) + np.sum(orbits[:, 3:] ** 2, axis=1) / 2
    highest, reach = np.max(E[potential._escape_energy > E], initial=-np.inf), 4 * typical
    while reach < _OUTERMOST * typical:
        lowest = potential.potential(*reach * np.array([[1, 0.7, 0.01], [0, 0.7, 1]])).min()
        if not lowest <= highest and reach > radius.max():
            break
        reach *= 2
    # A trial step may overshoot a turning point.
    return _Span(min(_INNERMOST * typical, 0.01 * smallest), smallest, 2 * reach)


def _core_sizes(potential: Potential, span: _Span, vertical: bool) -> tuple[float, float]:
    """Return two distances from the plane, or from the axis, within which Phi is a parabola.

    The first is where it first looks like one. The second is where it last departs from one,
    which finds a faint thin disc, but is misled by a function's own noise.
    """
    across = np.geomspace(span.inner, span.reach, 12)[:, None]
    offsets = span.reach * 0.5 ** np.arange(int(np.log2(100 * span.reach / span.inner)) + 3)
    offsets = np.append(offsets, 1e-9 * offsets[-1])
    values = potential.potential(*((across, offsets) if vertical else (offsets, across)))
    rise = values[:, :-1] - values[:, -1:]
    curved = np.abs(rise[:, :-1] - 4 * rise[:, 1:]) > 0.1 * np.abs(rise[:, :-1])
    curved &= np.abs(rise[:, 1:]) > 1e-9 * np.abs(values[:, -1:])
    last = max(np.flatnonzero(curved.any(axis=0)).max(initial=0) + 1, 3)
    settled = ~curved[:, :-1] & ~curved[:, 1:]
    first = np.where(settled.any(axis=1), settled.argmax(axis=1), last)
    return float(offsets[np.clip(np.sort(first)[-2], 3, last)]), float(offsets[last])


class _Check:
    """The function's own force at random points, against which a table is measured."""

    def __init__(
        self, whole: Potential, rest: Potential, span: _Span, R0: float, z0: float
    ) -> None:
        rng = np.random.default_rng(0)
        logarithm = rng.uniform(np.log(30 * span.inner), np.log(span.reach / 2), _CHECK_POINTS)
        radius = np.exp(logarithm)
        latitude = np.pi / 2 * (0.001 + 0.998 * rng.random(_CHECK_POINTS) ** 2)
        self.R, self.z = radius * np.cos(latitude), radius * np.sin(latitude)
        steps = 0.01 * np.hypot(self.R, R0), 0.01 * np.hypot(self.z, z0)
        self.gradient = np.array(differenced_gradient(rest, self.R, self.z, *steps))
        exact = [part.force(self.R, self.z) for part in whole._components if not part._needs_table]
        self.size = np.hypot(*(self.gradient - sum(exact)))
        # Orbits only pass through the middle, where an error counts by the work that it does.
        passing = circular_speed2(whole, np.array(span.smallest)) / radius
        self.size = np.fmax(self.size, np.where(radius < span.smallest, passing, 0)).clip(1e-100)
        values = rest.potential(self.R, self.z)
        self.round_off = 2e-15 * np.abs(values) / np.array(steps)
        self.round = bool(np.allclose(values, rest.potential(radius, 0.0), rtol=1e-12, atol=0))

    def error(self, constants: Floats) -> float:
        radial, vertical = _spline.gradient(constants, self.R**2, self.z)
        miss = np.abs(np.array([radial * self.R, vertical]) - self.gradient)
        return float(np.max(np.hypot(*np.maximum(miss - self.round_off, 0)) / self.size))
