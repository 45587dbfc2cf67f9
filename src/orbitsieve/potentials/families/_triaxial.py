"""The shared part of the families that depend on the azimuth."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials._base import Kind, Triaxial
from orbitsieve.potentials._differences import differenced_density_at
from orbitsieve.potentials.families._family import Family, parameter


@dataclass(frozen=True, kw_only=True)
class TriaxialFamily(Triaxial, Family):
    """A body with three planes of symmetry. Its `gradient` takes and returns x, y and z."""

    def _gradient_at(self, x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        return type(self)._formula(self._constants, x, y, z)

    def _density_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return differenced_density_at(self, x, y, z) / self._G


@dataclass(frozen=True, kw_only=True)
class Squeezable(TriaxialFamily):
    """A family that is axisymmetric unless `p`, its y axis ratio, differs from 1.

    Its `gradient` and its `_round_value` take R^2 = x^2 + y^2 / p^2.
    """

    p: float = parameter()

    def _round_value(self, R2: Floats, z: Floats) -> Floats:
        raise NotImplementedError

    def _round_density(self, R2: Floats, z: Floats) -> Floats:
        raise NotImplementedError

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return self._round_value(R2, z) if self.p == 1 else super()._value(R2, z)

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        return Family._gradient(self, R2, z) if self.p == 1 else super()._gradient(R2, z)

    def _density(self, R2: Floats, z: Floats) -> Floats:
        return self._round_density(R2, z) if self.p == 1 else super()._density(R2, z)

    def _value_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._round_value(x * x + (y / self.p) ** 2, z)

    def _gradient_at(self, x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        radial, vertical = Family._gradient(self, x * x + (y / self.p) ** 2, z)
        return radial * x, radial * y / self.p**2, vertical

    def _record(self) -> Floats:
        if self.p == 1:
            return super()._record()
        kind = Kind[f"TRIAXIAL_{self._kind.name}"]
        return np.concatenate([[kind, len(self._constants) + 1, self.p**-2], self._constants])

    @property
    def _axisymmetric(self) -> bool:
        return self.p == 1
