"""How a component rotates about its axis, grows and moves."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._angles import unwrapped_angles
from orbitsieve._errors import InputError, choices
from orbitsieve._units import GYR_PER_TIME_UNIT, as_unit, bare_numbers, measure_of, unit_of
from orbitsieve.potentials._placing import Tilt, matrix_of
from orbitsieve.potentials._time_series import (
    OverTime,
    TimeFunction,
    TimeSeries,
    check_covered,
    checked_rows,
    doubts_of_unit,
    rows_in,
)
from orbitsieve.potentials._vector_series import Vector, added, doubts_of_times, is_zero

SPEED_UNIT = "km/(s kpc)"
MEAN, NOTHING, FADES = "mean", "nothing", "fades"  # the last is the mean that a bar grows from
_LARGEST = 1e30
# At a fixed eta, the pattern speed was infinite at some time. It is followed to these multiples
# of today's, in steps of its logarithm that keep the angle exact to 1e-7 radians.
_FASTEST, _SLOWEST, _LOG_STEP = 20.0, 1e-4, 0.004
_GROWTH_STEPS = 256


class Evolution(NamedTuple):
    """A component's changes, in radians and in the potential's own unit of time."""

    angle: Any
    strength: Any
    grown: Any
    size: Any


@dataclass(frozen=True)
class Timing:
    """As users state it: in degrees, and if `physical`, in km/s/kpc and Gyr."""

    pattern_speed: float | None = None  # at time 0
    angle: OverTime = 0.0
    eta: float = 0.0
    formed: float = 0.0
    growth: float = 0.0
    grows_from: str = MEAN
    strength: OverTime = 1.0
    size: OverTime = 1.0
    tilt: Tilt | None = None  # of the axis about which it rotates
    centre: Vector | None = None  # against the potential's own unit of time
    physical: bool = False

    def updated(self, given: Mapping[str, Any], owner: str = "") -> "Timing":
        """Return it with a user's values, of which None leaves one as it is."""
        read = {k: _read(k, v, self.physical, owner) for k, v in given.items() if v is not None}
        own = self
        if callable(read.get("angle")):
            if read.get("pattern_speed") is not None or read.get("eta"):
                raise InputError(f"{owner}angles over time already give the speed; give only them")
            own = replace(self, pattern_speed=None, eta=0.0)
        elif callable(self.angle) and {"pattern_speed", "angle", "eta"} & set(read):
            speed, angle = self.at_present
            own = replace(self, pattern_speed=speed, angle=angle)
            if not {"pattern_speed", "eta"} & set(read):
                raise InputError(f"{owner}the angle is given over time; leave out the bar angle")
        own = replace(own, **read)
        if own.eta and not own.pattern_speed:
            raise InputError(f"{owner}eta slows a pattern that rotates; give its pattern_speed")
        if own.growth < 0 or ("formed" in read and not own.growth):
            raise InputError(
                f"{owner}give growth, the time that it takes to grow, as a positive number"
            )
        return own.straightened()

    def straightened(self) -> "Timing":
        """Return it with numbers in the place of the tables that need be no more."""
        found: dict[str, Any] = {}
        for name in ("angle", "strength", "size"):
            line = own.as_line if isinstance(own := getattr(self, name), TimeSeries) else None
            if line and name == "angle":
                speed = float(f"{math.radians(line[1]) * self._unit:.11g}")
                found |= {"angle": line[0], "pattern_speed": speed}
            elif line and not line[1]:
                found[name] = line[0]
        if self.centre is not None and is_zero(self.centre):
            found["centre"] = None
        return replace(self, **found)

    def placed(self, tilt: Tilt | None, centre: Vector | None) -> "Timing":
        """Return it tilted as a whole about the origin, which is then put at a centre."""
        own = self
        if tilt is not None:
            inner = self.centre and self.centre.mapped(tilt.matrix.T)
            own = replace(self, tilt=Tilt.of(matrix_of(self.tilt) @ tilt.matrix), centre=inner)
        path = added(own.centre, centre)
        return replace(own, centre=None if path is None or is_zero(path) else path)

    @property
    def is_placed(self) -> bool:
        return self.centre is not None or self.tilt is not None

    @property
    def _unit(self) -> float:
        return GYR_PER_TIME_UNIT if self.physical else 1.0

    @property
    def at_present(self) -> tuple[float, float]:
        """The pattern speed and the angle, in degrees, at time 0."""
        if callable(self.angle):
            return math.radians(self.angle.slope(0.0)) * self._unit, float(self.angle(0.0))
        return self.pattern_speed or 0.0, self.angle

    @property
    def rotation(self) -> tuple[Any, ...]:
        """What the components of one pattern share."""
        return (self.angle,) if callable(self.angle) else (self.pattern_speed or 0.0, self.eta)

    @property
    def is_turned(self) -> bool:
        return self.pattern_speed is not None or self.angle != 0

    @property
    def rotates_steadily(self) -> bool:
        return not (self.eta or callable(self.angle))

    @property
    def keeps_its_mass(self) -> bool:
        return not self.growth and self.strength == 1 and self.size == 1

    @functools.cached_property
    def evolution(self) -> Evolution:
        strength, size = (self._in_own_time(given, 1.0) for given in (self.strength, self.size))
        return Evolution(self._angles(), strength, self._grown(), size)

    def _in_own_time(self, given: OverTime, factor: float) -> Any:
        if isinstance(given, TimeFunction):
            return TimeFunction(lambda t: factor * given(t * self._unit), given.title)
        series = given if isinstance(given, TimeSeries) else TimeSeries.of(0.0, given)
        return series.stretched(1 / self._unit, factor)

    def _angles(self) -> Any:
        if callable(self.angle):
            return self._in_own_time(self.angle, math.pi / 180)
        start, speed = math.radians(self.angle), self.pattern_speed or 0.0
        if not self.eta:
            return TimeSeries.of(0.0, start, speed)
        # 1 / Omega is linear in time, and `slowing` is the logarithm of its growth.
        steps = np.arange(-math.log(_FASTEST) // _LOG_STEP, -math.log(_SLOWEST) // _LOG_STEP)
        slowing = _LOG_STEP * steps[:: 1 if self.eta > 0 else -1]
        time = np.expm1(slowing) / (self.eta * abs(speed))
        angle = start + math.copysign(1, speed) * slowing / self.eta
        return TimeSeries.of(time, angle, speed * np.exp(-slowing))

    def _grown(self) -> TimeSeries:
        """It rises from 0 to 1 as in Dehnen (2000), with no jump in two derivatives."""
        if not self.growth:
            return TimeSeries.of(0.0, 1.0)
        s = np.linspace(0, 1, _GROWTH_STEPS + 1)
        share, rate = s**3 * (10 - 15 * s + 6 * s * s), 30 * (s * (1 - s)) ** 2 / self.growth
        rows = (1 - share, -rate) if self.grows_from == FADES else (share, rate)
        return TimeSeries.of(self.formed + self.growth * s, *rows).stretched(1 / self._unit, 1.0)

    def over(self, first: float, last: float) -> tuple["Timing", list[str]]:
        """Return it with its functions tabulated between two times, and any warnings."""
        warnings = doubts_of_times(self.centre, last - first) * self.physical
        if (centre := self.centre) is not None:
            check_covered(centre.covers, first, last, centre.title, self.physical)
            centre = centre.over(first, last)
        first, last, unit = first * self._unit, last * self._unit, " Gyr" * self.physical
        if self.eta:
            limit = (1 / _FASTEST - 1) / (self.eta * abs(self.pattern_speed or 0)) * self._unit
            if first < limit < 0 or 0 < limit < last:
                raise InputError(
                    f"with eta = {self.eta:g}, the pattern is {_FASTEST:g} times as fast as today "
                    f"at t = {limit:.3g}{unit}, and infinitely fast soon beyond; shorten the "
                    "duration"
                )
        tables = {}
        for name in ("angle", "strength", "size"):
            if isinstance(own := getattr(self, name), TimeFunction):
                own = tables[name] = own.over(first, last)
            elif isinstance(own, TimeSeries):
                title = f"the table of the {name}"
                warnings += doubts_of_unit(own.table[:, 0], last - first, title) * self.physical
                (start, end), margin = own.table[[0, -1], 0], 1e-9 * (last - first)
                if first < start - margin or last > end + margin:
                    warnings.append(
                        f"The orbits run from t = {first:.4g} to {last:.4g}{unit}, past the end of "
                        f"{title} ({start:.4g} to {end:.4g}). It was continued as a straight line."
                    )
            if name == "size" and callable(own) and own(np.linspace(first, last, 999)).min() <= 0:
                raise InputError("a component's size falls to 0 within the duration; shorten that")
        changes: Any = tables
        return replace(self, centre=centre, **changes), warnings

    @property
    def spec(self) -> str:
        own = ((f.name, getattr(self, f.name), f.default) for f in fields(self)[:-1])
        return ",".join(
            f"{name}={value.text(self._unit) if name == 'centre' else value}"
            for name, value, usual in own
            if value != usual
        )


KEYS = tuple(declared.name for declared in fields(Timing)[:-1])
PLACING_KEYS = ("tilt", "centre")


def turned_on(own: OverTime, angle: float, rate: float = 0.0) -> OverTime:
    """Return an angle over time with a line added."""
    if isinstance(own, TimeSeries):
        return own.plus_line(angle, rate)
    if isinstance(own, TimeFunction):
        return replace(own, function=lambda t: own(t) + angle + rate * t)
    return own + angle + 0.0


def _read(key: str, given: Any, physical: bool, owner: str) -> Any:
    label, time_unit = f"{owner}{key}", "Gyr" if physical else None
    if key == "grows_from":
        if given not in (MEAN, NOTHING):
            raise InputError(f"{label} is unknown; {choices(given, (MEAN, NOTHING))}")
        return given
    if key == "pattern_speed":
        return speed_of(given, physical)
    if key in ("eta", "formed", "growth"):
        return number_of(given, "" if key == "eta" else time_unit, label)
    if isinstance(given, TimeSeries | TimeFunction):
        return given
    unit = "deg" if key == "angle" else ""
    if callable(given):
        title = getattr(given, "__name__", "function").strip("<>")
        return TimeFunction(lambda t: bare_numbers(given(t), unit, label), title, 360 * bool(unit))
    if isinstance(given, str) and given.lstrip().startswith("["):
        given = rows_in(given, label)
    elif isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) == 1:
        columns = bare_numbers(given[0], time_unit, label), bare_numbers(given[1], unit, label)
        given = np.transpose(columns) if columns[0].shape == columns[1].shape else []
    elif not isinstance(given, list) and np.ndim(given) < 2:
        label = "the bar angle" if unit and not owner else label
        if (number := number_of(given, unit, label)) <= 0 and key == "size":
            raise InputError(f"{label} must be positive")
        return number
    table = checked_rows(given, label, (2, 3), "[time value; time value]")
    if unit and table.shape[1] == 2:
        table[:, 1] = unwrapped_angles(table[:, 0], table[:, 1], 180.0)
    return TimeSeries.of(*table.T)


def speed_of(given: Any, physical: bool) -> float:
    label, given = "the pattern speed", measure_of(given, "the pattern speed")
    unit = unit_of(given, label)
    in_radians = unit is not None and as_unit(unit).is_equivalent("rad/s")
    return number_of(given, f"{'rad ' * in_radians}{SPEED_UNIT}" if physical else None, label)


def number_of(given: Any, unit: str | None, label: str) -> float:
    number = bare_numbers(measure_of(given, label), unit, label)
    if number.ndim or not math.isfinite(number) or abs(number) > _LARGEST:
        raise InputError(f"{label} must be one finite number")
    return float(number) + 0.0
