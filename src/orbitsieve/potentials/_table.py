"""Tabulating a potential over the range of some orbits, and checking the table."""

import logging
from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import G
from orbitsieve.potentials import _spline
from orbitsieve.potentials._base import Kind, Potential, Sum
from orbitsieve.potentials._differences import differenced_density, differenced_gradient

# The table spans these multiples of the orbits' typical radius, at most.
_INNERMOST, _OUTERMOST = 1e-4, 1e5
_CELLS_PER_UNIT = (3, 6, 12, 24)
_MOST_NODES = 1_500_000
_AIM, _DOUBTFUL, _USELESS = 1e-9, 1e-6, 1e-3
_CHECK_POINTS = 300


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
    inner, reach = _range_of(whole, orbits)
    R0, z0 = (_core_size(rest, inner, reach, vertical) for vertical in (False, True))
    check = _Check(whole, rest, inner, reach, R0, z0)
    best: Table | None = None
    for density in _CELLS_PER_UNIT:
        grid = _spline.Grid(R0, z0, reach, density)
        if best and grid.nodes > _MOST_NODES:
            break
        constants = _spline.fit(lambda R, z: _finite_values(rest, R, z), grid)
        error = check.error(constants)
        # A finer grid that gains little is only copying the function's own noise.
        if best and error > best.error / 2:
            break
        best = Table(constants, rest.spec, rest._escape_energy, check.round, error, rest.physical)
        if error < _AIM:
            break
    assert best is not None
    _report(best, reach)
    return Sum((*exact, best)) if exact else best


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
    # The very centre of a cusp or a point mass has no value, so the innermost node stands aside.
    R = np.where((R == 0) & (z == 0), R[1, 0] / 2, R) if _is_singular(potential) else R
    values = potential.potential(R, z)
    # Some packages can't evaluate on the axis itself, only beside it.
    on_axis = ~np.isfinite(values) & (R == 0)
    values[on_axis] = potential.potential(1e-7 * R[1, 0], z[on_axis])
    if not np.isfinite(values).all():
        at = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"the potential {potential.spec} is not finite at R = {R[*at]:g}, z = {z[*at]:g}, "
            "within the orbits' range; define it there"
        )
    return values


def _is_singular(potential: Potential) -> bool:
    return not np.isfinite(potential.potential(0.0, 0.0))


def _range_of(potential: Potential, orbits: Floats) -> tuple[float, float]:
    """Return the least and greatest radius to resolve, rounded so that few orbits change them."""
    orbits = orbits[(np.abs(orbits) < 1e100).all(axis=1)]
    R, z = np.hypot(orbits[:, 0], orbits[:, 1]), orbits[:, 2]
    radius = np.hypot(R, z)
    typical = 10 ** np.rint(np.log10(np.median(radius[radius > 0]))) if radius.any() else 1.0
    E = potential.potential(R, z) + np.sum(orbits[:, 3:] ** 2, axis=1) / 2
    bound = potential._escape_energy > E
    highest, reach = np.max(E[bound], initial=-np.inf), 4 * typical
    while reach < _OUTERMOST * typical:
        lowest = potential.potential(
            reach * np.array([1, 0.7, 0.01]), reach * np.array([0, 0.7, 1])
        )
        if not lowest.min() <= highest and reach > radius.max(initial=0):
            break
        reach *= 2
    # A trial step may overshoot a turning point.
    return min(_INNERMOST * typical, 0.1 * np.min(radius[radius > 0], initial=np.inf)), 2 * reach


def _core_size(potential: Potential, inner: float, reach: float, vertical: bool) -> float:
    """Return a distance from the plane, or from the axis, within which Phi is a parabola."""
    across = np.geomspace(inner, reach, 12)[:, None]
    offsets = reach * 0.5 ** np.arange(int(np.log2(100 * reach / inner)) + 3)
    offsets = np.append(offsets, 1e-9 * offsets[-1])
    values = potential.potential(*((across, offsets) if vertical else (offsets, across)))
    rise = values[:, :-1] - values[:, -1:]
    lost_in_round_off = np.abs(rise[:, 1:]) < 1e-9 * np.abs(values[:, -1:])
    curved = np.abs(rise[:, :-1] - 4 * rise[:, 1:]) > 0.1 * np.abs(rise[:, :-1])
    departing = np.flatnonzero((curved & ~lost_in_round_off).any(axis=0))
    return float(offsets[departing[-1] + 1] if len(departing) else reach / 8)


class _Check:
    """The function's own force at random points, against which a table is measured."""

    def __init__(
        self, whole: Potential, rest: Potential, inner: float, reach: float, R0: float, z0: float
    ) -> None:
        rng = np.random.default_rng(0)
        radius = np.exp(rng.uniform(np.log(30 * inner), np.log(reach / 2), _CHECK_POINTS))
        latitude = np.pi / 2 * (0.001 + 0.998 * rng.random(_CHECK_POINTS) ** 2)
        self.R, self.z = radius * np.cos(latitude), radius * np.sin(latitude)
        steps = 0.01 * np.hypot(self.R, R0), 0.01 * np.hypot(self.z, z0)
        self.gradient = np.array(differenced_gradient(rest, self.R, self.z, *steps))
        exact = [part.force(self.R, self.z) for part in whole._components if not part._needs_table]
        self.size = np.hypot(*(self.gradient - sum(exact)))
        values = rest.potential(self.R, self.z)
        # Deep in a core, the differences themselves are mostly round-off.
        self.round_off = 2e-15 * np.abs(values) / np.array(steps)
        self.round = bool(np.allclose(values, rest.potential(radius, 0.0), rtol=1e-12, atol=0))

    def error(self, constants: Floats) -> float:
        radial, vertical = _spline.gradient(constants, self.R**2, self.z)
        miss = np.abs(np.array([radial * self.R, vertical]) - self.gradient)
        beyond_round_off = np.hypot(*np.maximum(miss - self.round_off, 0))
        return float(np.max(beyond_round_off / np.maximum(self.size, 1e-100)))
