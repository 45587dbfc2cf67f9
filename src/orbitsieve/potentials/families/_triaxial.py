"""The shared part of the families that depend on the azimuth."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials._base import Kind
from orbitsieve.potentials.families._family import Family, parameter

_AZIMUTHS = (np.arange(12) + 0.5) * np.pi / 24  # one quadrant stands for all four
_STEP = 1e-5  # of the radius


def azimuthal_mean(field: Callable[..., Any], R2: Floats, z: Floats) -> Floats:
    R = np.sqrt(R2)
    return np.asarray(
        sum(field(R * np.cos(a), R * np.sin(a), z) for a in _AZIMUTHS) / len(_AZIMUTHS)
    )


@dataclass(frozen=True, kw_only=True)
class TriaxialFamily(Family):
    """A body with three planes of symmetry. Its `gradient` takes and returns x, y and z."""

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return azimuthal_mean(self._value_at, R2, z)

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        def cylindrical(x: Floats, y: Floats, z: Floats) -> Floats:
            along_x, along_y, vertical = self._gradient_at(x, y, z)
            return np.array([np.where(R2 > 0, (x * along_x + y * along_y) / R2, 0.0), vertical])

        radial, vertical = azimuthal_mean(cylindrical, R2, z)
        return radial, vertical

    def _density(self, R2: Floats, z: Floats) -> Floats:
        return azimuthal_mean(self._density_at, R2, z)

    def _gradient_at(self, x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        return type(self)._formula(self._constants, x, y, z)

    def _density_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        place = np.array(np.broadcast_arrays(x, y, z))
        step, divergence = (
            _STEP * np.maximum(np.linalg.norm(place, axis=0), 1e-3 * min(self._lengths or [1])),
            0.0,
        )
        for axis, unit in enumerate(np.eye(3)):
            shift = np.multiply.outer(unit, step)
            ahead, behind = (self._gradient_at(*(place + sign * shift))[axis] for sign in (1, -1))
            divergence = divergence + (ahead - behind) / (2 * step)
        return np.asarray(divergence / (4 * np.pi * self._G))

    @property
    def _axisymmetric(self) -> bool:
        return False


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
    def spec(self) -> str:
        # Labels that a browser keeps are filed under the spec, so a round body's doesn't name p.
        return super().spec.replace(":p=1.0,", ":")

    @property
    def _axisymmetric(self) -> bool:
        return self.p == 1
