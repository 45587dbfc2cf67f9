"""A potential that is a spline."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._units import G
from orbitsieve.potentials._base import Kind, Potential
from orbitsieve.potentials._differences import differenced_density
from orbitsieve.potentials.tabulation import _spline

_BLOCK = 1 << 14  # points at a time, since the spline makes dozens of arrays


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
        flat = [np.ravel(part) for part in np.broadcast_arrays(R2, z)]
        found = np.empty((3, len(flat[0])))
        for first in range(0, len(flat[0]), _BLOCK):
            block = slice(first, first + _BLOCK)
            found[:, block] = _spline.evaluate(self.constants, flat[0][block], flat[1][block])
        return found.reshape(3, *np.broadcast(R2, z).shape)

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
