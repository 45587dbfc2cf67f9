"""The ways in which a user's bar can be read. The paths themselves then show which is meant."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._angles import unwrapped_angles
from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import bare_numbers, conversion, measure_of, unit_of
from orbitsieve.io.tracks._source import Tracks
from orbitsieve.potentials._time_series import TimeFunction
from orbitsieve.potentials._timing import number_of, speed_of

STORED_NAME = "bar_angle"
_EVEN = 1e-4  # radians by which rounded angles may stray from a line


class Bar(NamedTuple):
    """In radians, in our own unit of time, and on our axes."""

    time: Floats  # it turns evenly between these, and beyond them
    angle: Floats
    reading: str = ""  # what was assumed
    placed: bool = True  # whether its angle was given, and not only its speed
    is_a_table: bool = False

    def at(self, time: Floats) -> Floats:
        within, rates = np.clip(time, *self.time[[0, -1]]), np.diff(self.angle) / np.diff(self.time)
        beyond = (time - within) * np.where(time < within, rates[0], rates[-1])
        return np.interp(within, self.time, self.angle) + beyond

    @property
    def speed(self) -> float:
        return float((self.angle[-1] - self.angle[0]) / np.ptp(self.time))

    @property
    def unevenness(self) -> float:
        """How far it is from turning steadily, in radians, in the root mean square."""
        return float(
            np.std(self.angle - np.polynomial.Polynomial.fit(self.time, self.angle, 1)(self.time))
        )

    def mirrored(self, reading: str = "") -> "Bar":
        return self._replace(angle=-self.angle, reading=reading or self.reading)


def steady_bar(speed: float, angle: float | None = None, reading: str = "") -> Bar:
    return Bar(
        np.array([0.0, 1.0]), (angle or 0.0) + np.array([0, speed]), reading, angle is not None
    )


def stated_frame(tracks: Tracks, physical: bool) -> Bar | None:
    """Return how the axes rotate, if the source records that."""
    return (
        None if tracks.frame_speed is None else steady_bar(speed_of(tracks.frame_speed, physical))
    )


def covered_times(tracks: Tracks, bar: Bar, unit: float) -> tuple[float, float] | None:
    """Return those of the bar's angles, if the paths go beyond them and it is not steady."""
    assert tracks.times
    if not bar.is_a_table:
        return None
    times, (first, last) = np.asarray(tracks.times(), float) * unit, bar.time[[0, -1]]
    margins = np.diff(bar.time)[[0, -1]] * (len(bar.time) > 2) + 1e-9 * (last - first)
    if np.nanmin(times) >= first - margins[0] and np.nanmax(times) <= last + margins[1]:
        return None
    ends = "t = {:.6g} to {:.6g}"
    text = (
        f"the bar's angles cover only {ends.format(*sorted(bar.time[[0, -1]] / unit + 0.0))}, "
        f"and the paths {ends.format(np.nanmin(times / unit), np.nanmax(times / unit))}"
    )
    if bar.unevenness < _EVEN:
        tracks.sheet.doubt(f"The bar was taken to go on rotating steadily, though {text}.")
        return None
    if not np.any((times > first) & (times < last)):
        raise InputError(f"{text}; give the angles at the paths' own times")
    tracks.sheet.doubt(f"The paths were judged over just a part of their time, since {text}.")
    return first, last


def bar_readings(
    tracks: Tracks,
    pattern_speed: Any,
    bar_angle: Any,
    angle_unit: Any,
    time_unit: float,
    physical: bool,
) -> list[Bar]:
    """Return the likeliest first, or none if no bar is given. `time_unit` is that of the paths."""
    if pattern_speed is None and bar_angle is None:
        if frame := stated_frame(tracks, physical):
            return [frame]
        bar_angle = STORED_NAME if tracks.stored(STORED_NAME) else None
    if isinstance(bar_angle, str) and bar_angle.strip()[:1].isalpha():
        if (stored := tracks.stored(bar_angle)) is None:
            raise InputError(
                f"{tracks.sheet.source} has no angles named {bar_angle}; check the name"
            )
        bar_angle, angle_unit = stored[0], angle_unit or stored[1]
    if callable(bar_angle) or isinstance(bar_angle, tuple) or np.ndim(bar_angle):
        if pattern_speed is not None:
            raise InputError("angles over time already give the speed; leave out the pattern speed")
        found = _over_time(tracks, bar_angle, angle_unit, time_unit, physical)
    elif pattern_speed is None and bar_angle is None:
        return []
    else:
        found = _steady(tracks, pattern_speed, bar_angle, angle_unit, physical)
        if pattern_speed is None and (frame := stated_frame(tracks, physical)):
            sign = -1 if tracks.galpy else 1
            found = [steady_bar(sign * frame.speed, found[0].angle[0])]
    if tracks.galpy is None:
        return found
    theirs = [bar.mirrored(f"{bar.reading} on galpy's left-handed axes".strip()) for bar in found]
    return theirs + [bar._replace(reading=f"{bar.reading} on our axes".strip()) for bar in found]


def _steady(tracks: Tracks, speed: Any, angle: Any, angle_unit: Any, physical: bool) -> list[Bar]:
    if angle is not None:
        plain = unit_of(measure_of(angle, "the bar angle"), "the bar angle") is None
        factor = conversion(angle_unit, "deg", "the angle") if plain and angle_unit else 1.0
        angle = np.radians(factor * number_of(angle, "deg", "the bar angle"))
    has_unit = speed is not None and unit_of(measure_of(speed, "the pattern speed"), "") is not None
    natural = tracks.galpy and tracks.galpy.speed / tracks.galpy.length
    if has_unit and not (physical or natural):
        raise InputError(
            "the pattern speed has a unit, and the paths have none; give --units kpc,km/s, or a "
            "plain number of radians in their unit of time"
        )
    rate = 0.0 if speed is None else speed_of(speed, True)
    if not natural:
        return [steady_bar(rate, angle)]
    in_kpc = steady_bar(rate if physical else rate / natural, angle, "in km/s/kpc")
    in_theirs = steady_bar(rate * natural if physical else rate, angle, "in natural units")
    return [in_kpc] if has_unit else [in_kpc, in_theirs][:: 1 if physical else -1]


def _over_time(
    tracks: Tracks, given: Any, unit: Any, time_unit: float, physical: bool
) -> list[Bar]:
    assert tracks.times
    if isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) == 1:
        stated = physical and unit_of(given[0], "the bar's times") is not None
        times = bare_numbers(given[0], "kpc s / km" if stated else None, "the bar's times")
        times, given = times / abs(time_unit) if stated else times, given[1]
    else:
        times = np.asarray(tracks.times(), float)
    if callable(given):
        times = np.unique(times[np.isfinite(times)])
        function: Callable[[Any], Any] = given
        unit = unit_of(function(times[0]), "the bar angle") or unit
        given = TimeFunction(lambda t: bare_numbers(function(t), unit and str(unit), "an angle"))(
            times
        )
    unit = unit_of(given, "the bar angle") or unit
    angles = bare_numbers(given, unit and str(unit), "the bar angle")
    if angles.shape != times.shape:
        raise InputError(
            f"the bar's angles have the shape {angles.shape}, and the times {times.shape}; give "
            "one angle at each time, or the pair (times, angles)"
        )
    known = np.isfinite(times + angles)
    times, first = np.unique(times[known] * time_unit, return_index=True)
    if len(times) < 2:
        raise InputError("the bar has fewer than two angles; give one at each time")
    found = []
    for name in [unit] if unit else ["degrees", "radians"]:
        radians = angles[known][first] * conversion(name, "rad", "the bar angle")
        reading = "" if unit else f"in {name}"
        found.append(Bar(times, unwrapped_angles(times, radians, np.pi), reading, is_a_table=True))
    return found
