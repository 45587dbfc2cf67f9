"""Potentials that are splines, in two dimensions or in three."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._units import G
from orbitsieve.potentials._base import Kind, Potential
from orbitsieve.potentials._differences import differenced_density, differenced_density_at
from orbitsieve.potentials.tabulation import _harmonics, _spline

_BLOCK = 1 << 13  # points at a time, since the spline makes dozens of arrays
_ON_AXIS = 1e-200  # stands for R^2 = 0, where the radial force is divided by R


@dataclass(frozen=True, eq=False)
class Table(Potential):
    """The spline of one or more potentials. It keeps no foreign one, so it pickles anywhere."""

    constants: Floats
    title: str
    limit: float
    round: bool
    kinked: bool
    error: float
    physical: bool = False

    @property
    def spec(self) -> str:
        return self.title

    def _spline_at(self, R2: Floats, z: Floats) -> Floats:
        return in_blocks(partial(_spline.evaluate, self.constants), 3, R2, z)

    @property
    def reach(self) -> float:
        return _spline.grid_of(self.constants).reach

    def terms_on_grid(self, R2: Floats, z: Floats) -> Floats:
        """Return each harmonic with its slopes along R^2 and z: (3, harmonics, radii, heights)."""
        return _spline.on_grid(self.constants, [_spline.block_of(self.constants)], R2, z)

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return self._spline_at(R2, z)[0]

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        _, radial, vertical = self._spline_at(R2, z)
        return radial, vertical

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
    def _kinked(self) -> bool:
        return self.kinked

    @property
    def _table_error(self) -> float:
        return self.error


@dataclass(frozen=True, eq=False)
class HarmonicTable(Table):
    """The table of one or more potentials that depend on the azimuth."""

    lowest: int | None = None  # see `_harmonics`
    spiral: bool = False

    def _series_at(self, count: int, x: Any, y: Any, z: Any) -> Floats:
        evaluate = partial(_harmonics.evaluate, self.constants, self.lowest, count)
        return in_blocks(evaluate, 4, x, y, z)

    def _spline_at(self, R2: Floats, z: Floats) -> Floats:
        R = np.sqrt(np.maximum(R2, _ON_AXIS))
        value, radial, _, vertical = self._series_at(1, R, 0.0, z)
        return np.array([value, radial / R, vertical])

    def terms_on_grid(self, R2: Floats, z: Floats) -> Floats:
        return _harmonics.on_grid(self.constants, R2, z)

    def _value_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._series_at(_harmonics.MOST, x, y, z)[0]

    def _gradient_at(self, x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        _, along_x, along_y, vertical = self._series_at(_harmonics.MOST, x, y, z)
        return along_x, along_y, vertical

    def _density_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return differenced_density_at(self, x, y, z) / (G if self.physical else 1.0)

    def _record(self) -> Floats:
        kind = {None: Kind.HARMONICS, 1: Kind.ODD_WAVES, 2: Kind.EVEN_WAVES}[self.lowest]
        return np.concatenate([[kind, len(self.constants)], self.constants])

    def mean(self) -> Table:
        about = self.title, self.limit, self.round, self.kinked, self.error, self.physical
        return Table(_harmonics.mean_alone(self.constants), *about)

    @property
    def _steady(self) -> bool:
        return self.lowest is None

    @property
    def _is_spiral(self) -> bool:
        return self.spiral

    @property
    def _axisymmetric(self) -> bool:
        return False


def in_blocks(evaluate: Callable[..., Any], outputs: int, *coordinates: Any) -> Floats:
    flat = [np.ravel(part) for part in np.broadcast_arrays(*coordinates)]
    found = np.empty((outputs, len(flat[0])))
    for first in range(0, len(flat[0]), _BLOCK):
        block = slice(first, first + _BLOCK)
        found[:, block] = evaluate(*(part[block] for part in flat))
    return found.reshape(outputs, *np.broadcast(*coordinates).shape)
