"""The centre and the pole of the galaxy in which some paths ran, as stated or as found."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import GYR_PER_TIME_UNIT, bare_numbers, measure_of
from orbitsieve.io.potential_files._tables import path_in_file
from orbitsieve.io.tables._sheet import Sheet
from orbitsieve.potentials._placing import read_path
from orbitsieve.potentials._time_series import check_covered
from orbitsieve.potentials._vector_series import Vector, VectorSeries, added
from orbitsieve.record._frame_finding import Drift, Estimate, centre_of, pole_of
from orbitsieve.record._paths import Paths

# A thin orbit seems resonant if its plane is off by more than this, in radians, or the centre by
# this share of its size. Even far less makes it seem irregular.
_TOLERATED, _HARMLESS = 5e-3, 1e-6
_UNITS = {"--centre": "kpc", "--centre-velocity": "km/s", "--pole": None}
_SIGNIFICANT = 4.0  # errors


@dataclass(frozen=True)
class Placement:
    """Both are against time, in our units. None leaves the paths' own origin, or their z."""

    centre: Vector | None = None
    pole: Vector | None = None
    physical: bool = False
    error: float = 0.0  # of a centre that was found, as a share of the orbits' size

    @classmethod
    def stated(cls, centre: Any, velocity: Any, pole: Any, physical: bool) -> "Placement":
        place, motion, up = (
            _read(given, _UNITS[name] if physical else None, physical, name)
            for given, name in (
                (centre, "--centre"),
                (velocity, "--centre-velocity"),
                (pole, "--pole"),
            )
        )
        if motion is not None:
            if any(own and (not own.is_line or own.slope(0.0).any()) for own in (place, motion)):
                raise InputError(
                    "a table of the centre gives its velocity; leave out --centre-velocity"
                )
            place = added(place, VectorSeries.line(0.0, motion(0.0)))
        if up is not None and not np.any(up(np.clip(0.0, *up.covers))):
            raise InputError("--pole must not be zero; give a direction, such as 0,0,1")
        return cls(place, up, physical)

    def applied(self, times: Floats, states: Floats) -> Floats:
        """Return (N, T, 6) states about the centre, on axes whose z is the pole."""
        if not (self.centre or self.pole) or not np.isfinite(times).any():
            return states
        first, last = np.nanmin(times), np.nanmax(times)
        shared = bool(np.all(times == times[:1]))
        moments = np.nan_to_num(times[:1] if shared else times, nan=first)
        for own in filter(None, (self.centre, self.pole)):
            check_covered(own.covers, first, last, own.title, self.physical)
        if self.centre:
            states = states - np.dstack([self.centre(moments), self.centre.slope(moments)])
        if self.pole:
            pole, rate = self.pole(moments), self.pole.slope(moments)
            step = 1e-6 * (last - first or 1.0)
            places, velocities = states[..., :3], states[..., 3:]
            late, early = (_levelled(places, pole + k * step * rate) for k in (1, -1))
            turning = (late - early) / (2 * step)
            states = np.dstack([_levelled(places, pole), _levelled(velocities, pole) + turning])
        return states


def _levelled(vectors: Floats, pole: Floats) -> Floats:
    """Turn them by the least rotation that takes the pole to +z."""
    (x, y, z), unit = np.moveaxis(vectors, -1, 0), pole / np.linalg.norm(pole, axis=-1)[..., None]
    a, b, c = np.moveaxis(unit, -1, 0)
    if np.any(c < -1 + 1e-9):
        return _levelled(vectors * [1, -1, -1], pole * [1, -1, -1])
    lean = (a * x + b * y) / (1 + c) + z
    return np.stack([x - a * lean, y - b * lean, a * x + b * y + c * z], axis=-1)


def _read(given: Any, unit: str | None, physical: bool, label: str) -> Vector | None:
    if given is None:
        return None
    if not (isinstance(given, str | os.PathLike) or callable(given) or np.iterable(given)):
        raise InputError(f"{label} must be three numbers, as in 0,0,1")
    if isinstance(given, os.PathLike) or (isinstance(given, str) and given.count(",") != 2):
        given = path_in_file(given, physical)
    elif isinstance(given, str) or (not callable(given) and np.ndim(given[0]) == 0):
        parts = (
            [measure_of(p, label) for p in given.split(",")] if isinstance(given, str) else given
        )
        given = bare_numbers(parts, unit, label)
    return read_path(given, physical, label)


def found_placement(
    stated: Placement, paths_in: Callable[[Placement], Paths], sheet: Sheet
) -> tuple[Placement, bool]:
    """Return it with what was not stated, and whether the paths show that well enough."""
    found, doubt = stated, ""
    if stated.centre is None:
        drift = centre_of(paths_in(replace(stated, pole=None)))
        doubt = _doubt_of_centre(drift)
        if drift and not doubt:
            centre = _centre(drift, sheet, stated.physical)
            found = replace(found, centre=centre, error=_error_of(drift) * bool(centre))
    if stated.pole is None and not doubt:
        poles = pole_of(paths_in(found))
        if poles is None or poles[0].error > _TOLERATED:
            doubt = "too few of them go round one axis to show the galaxy's plane"
        elif _stands_out(poles[1], _TOLERATED):
            doubt = f"their plane turns by {np.degrees(np.linalg.norm(poles[1].value)):.2g} degrees"
        elif _stands_out(poles[0]._replace(value=poles[0].value * [1, 1, 0]), _HARMLESS):
            (pole, error), found = poles[0], replace(found, pole=VectorSeries.line(poles[0].value))
            sheet.notes.append(
                f"The paths put the pole along {_listed(pole)}, "
                f"{np.degrees(np.arccos(pole[2])):.3g} +- {np.degrees(error):.1g} degrees from z, "
                "and were turned to it."
            )
    if doubt:
        sheet.doubt(
            f"The paths' frame can't be told: {doubt}. So no orbit is called trapped. Give "
            "--centre and --pole, as numbers or as tables against time; if the paths are about the "
            "origin and z already, give --centre 0,0,0 --pole 0,0,1."
        )
    return found, not doubt


def _stands_out(estimate: Estimate, least: float) -> bool:
    return bool(np.linalg.norm(estimate.value) > max(_SIGNIFICANT * estimate.error, least))


def _doubt_of_centre(drift: Drift | None) -> str:
    if drift is None:
        return "too few of them make enough turns to show the centre"
    if _stands_out(drift.bend, _TOLERATED * drift.size):
        return "their centre does not move in a straight line"
    return "they do not agree on the centre" * (_error_of(drift) > _TOLERATED)


def _error_of(drift: Drift) -> float:
    return float(np.hypot(drift.place.error, drift.velocity.error * drift.span / 2) / drift.size)


def _centre(drift: Drift, sheet: Sheet, physical: bool) -> VectorSeries | None:
    least = _HARMLESS * drift.size
    moves = _stands_out(drift.velocity, 2 * least / drift.span)
    if not (moves or _stands_out(drift.place, least)):
        return None
    velocity, when = (
        drift.velocity.value * moves,
        drift.time * (GYR_PER_TIME_UNIT if physical else 1),
    )
    length, speed, unit = (" kpc", " km/s", " Gyr") if physical else ("",) * 3
    text = f"The paths put the centre at {_with_error(drift.place)}{length}"
    if moves:
        text += f" at t = {when:.3g}{unit}, moving at {_with_error(drift.velocity)}{speed}"
    sheet.notes.append(f"{text}, and were measured from there.")
    return VectorSeries.line(drift.place.value - velocity * drift.time, velocity)


def _listed(vector: Floats) -> str:
    return f"({', '.join(f'{value + 0.0:.4g}' for value in np.round(vector, 5))})"


def _with_error(estimate: Estimate) -> str:
    return f"{_listed(estimate.value)} +- {estimate.error:.1g}"
