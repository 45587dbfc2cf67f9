"""The rotation of a bar. It is a component with no mass, so it travels as the others do."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials._base import Pattern, Potential
from orbitsieve.potentials._changing import as_changing

NAME = "rotation"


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

    def _spread_over(self, parts: tuple[Potential, ...]) -> tuple[Potential, ...]:
        def turned(part: Potential) -> Potential:
            own, speed = as_changing(part), self.pattern_speed if self.speed_stated else None
            elsewhere = own.only._apart or own.timing.centre is not None
            if own.body._axisymmetric or own.timing.is_turned or elsewhere:
                return part
            return replace(
                own, timing=replace(own.timing, pattern_speed=speed, angle=self.bar_angle)
            )

        return tuple(turned(part) for part in parts if part is not self)

    @property
    def _pattern(self) -> Pattern:
        return Pattern(self.pattern_speed, math.radians(self.bar_angle))
