"""The rotation of a bar. It is a component with no mass, so it travels as the others do."""

import math
from dataclasses import dataclass, field

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials._base import Pattern, Potential

NAME, SPEED_UNIT = "rotation", "km/(s kpc)"


@dataclass(frozen=True)
class PatternRotation(Potential):
    pattern_speed: float
    bar_angle: float  # in degrees
    physical: bool = False
    speed_stated: bool = field(default=True, compare=False, repr=False)

    @property
    def spec(self) -> str:
        return f"{NAME}:pattern_speed={self.pattern_speed},bar_angle={self.bar_angle}"

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return np.zeros(np.broadcast(R2, z).shape)

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        return self._value(R2, z), self._value(R2, z)

    _density = _value

    def _record(self) -> Floats:
        return np.array(self._pattern)

    @property
    def _pattern(self) -> Pattern:
        return Pattern(self.pattern_speed, math.radians(self.bar_angle))
