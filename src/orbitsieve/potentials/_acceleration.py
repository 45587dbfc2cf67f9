"""The force that every star feels alike, in a frame that accelerates."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._vector_series import Vector, VectorSeries


@dataclass(frozen=True)
class Acceleration(Potential):
    """It is that of the stars, and so minus that of the frame."""

    pull: Vector
    physical: bool = False
    now: Any = field(default=0.0, compare=False)

    _steady = _axisymmetric = False
    _alone = _apart = True

    @property
    def spec(self) -> str:
        return "<uniform acceleration>"

    def _at(self, time: Any) -> "Acceleration":
        return replace(self, now=time)

    def _gradient_at(self, x: Floats, y: Floats, z: Floats) -> Any:
        return tuple(0 * (x + y + z) - own for own in np.moveaxis(self.pull(self.now), -1, 0))

    def _value_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        along_x, along_y, vertical = self._gradient_at(x, y, z)
        return x * along_x + y * along_y + z * vertical

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        vertical = self._gradient_at(R2, R2, z)[2]
        return 0 * vertical, vertical

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return z * self._gradient(R2, z)[1]

    def _density(self, R2: Floats, z: Floats) -> Floats:
        return self._gradient(R2, z)[0]

    def _record(self) -> Floats:
        assert isinstance(self.pull, VectorSeries)
        return np.append(self.pull.knots, self.pull.powers)
