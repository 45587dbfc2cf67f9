"""Setting the pattern speed and the angle of a bar or a triaxial halo."""

import math
from typing import Any

from orbitsieve._errors import InputError
from orbitsieve._units import as_unit, bare_numbers, measure_of, unit_of
from orbitsieve.potentials._base import Potential, Sum
from orbitsieve.potentials.families._rotation import SPEED_UNIT, PatternRotation

_LARGEST = 1e30


def rotation_of(potential: Potential) -> PatternRotation | None:
    return next((part for part in potential._components if isinstance(part, PatternRotation)), None)


def with_pattern(whole: Potential, pattern_speed: Any = None, bar_angle: Any = None) -> Potential:
    """Return the potential with these in the place of its own. None leaves one as it is."""
    if pattern_speed is None and bar_angle is None:
        return whole
    own = rotation_of(whole) or PatternRotation(0.0, 0.0, speed_stated=False)
    speed = own.pattern_speed if pattern_speed is None else _speed(pattern_speed, whole.physical)
    angle = own.bar_angle if bar_angle is None else _number(bar_angle, "deg", "the bar angle")
    if whole._axisymmetric:
        if speed == angle == 0:
            return whole
        raise InputError(
            "the potential is axisymmetric, so it has nothing to rotate; add a bar, as in "
            "+long-murali:..., or leave out the pattern speed and the bar angle"
        )
    parts = [part for part in whole._components if not isinstance(part, PatternRotation)]
    stated = own.speed_stated or pattern_speed is not None
    pattern = Sum((*parts, PatternRotation(speed + 0.0, angle + 0.0, whole.physical, stated)))
    object.__setattr__(pattern, "_origin", whole._origin)
    return pattern


def _speed(given: Any, physical: bool) -> float:
    label, given = "the pattern speed", measure_of(given, "the pattern speed")
    unit = unit_of(given, label)
    in_radians = unit is not None and as_unit(unit).is_equivalent("rad/s")
    return _number(given, f"{'rad ' * in_radians}{SPEED_UNIT}" if physical else None, label)


def _number(given: Any, unit: str | None, label: str) -> float:
    number = bare_numbers(measure_of(given, label), unit, label)
    if number.ndim or not math.isfinite(number) or abs(number) > _LARGEST:
        raise InputError(f"{label} must be one finite number")
    return float(number)
