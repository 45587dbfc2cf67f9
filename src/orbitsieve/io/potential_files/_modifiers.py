"""Agama's keys that turn, scale, tilt and move a body: numbers, or tables against time."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve.io.potential_files._ini import Section
from orbitsieve.io.potential_files._tables import rows_of_file
from orbitsieve.potentials._base import Pattern
from orbitsieve.potentials._placing import Tilt, series_in
from orbitsieve.potentials._time_series import (
    OverTime,
    TimeSeries,
    checked_rows,
    product,
    rows_in,
)
from orbitsieve.potentials._timing import Timing
from orbitsieve.potentials._vector_series import VectorSeries

KEYS = ("rotation", "scale", "orientation", "center")
_EXAMPLES = {1: "[[t0, angle0], [t1, angle1]]", 2: "[[t0, amplitude0, size0], [t1, ...]]"}


class Modifiers(NamedTuple):
    """What is done to a section, by itself and by those that name its file."""

    pattern: Pattern = Pattern()
    changes: Timing = Timing()  # in the file's unit of time

    def within(self, section: Section, folder: Path) -> "Modifiers":
        (speed, angle), changes = self
        if section.value("center") or section.value("orientation"):
            if speed or angle or callable(changes.angle) or changes.size != 1:
                raise InputError(
                    "it is moved or tilted inside a section that rotates or scales it; give all "
                    "those keys in one section"
                )
            centre = section.value("center")
            path = vector_series(centre, "center", folder) if centre else None
            own = replace(changes, tilt=_orientation(section.value("orientation")), centre=path)
            changes = own.placed(changes.tilt, changes.centre)
        if text := section.value("rotation"):
            (series,) = _time_series(text, "rotation", 1, folder)
            if line := series.as_line:
                speed, angle = speed + line[1], angle + line[0]
            elif callable(changes.angle):
                raise InputError(
                    "two tables rotate it, one within the other; add up their angles in one"
                )
            else:
                changes = replace(changes, angle=series.stretched(1.0, math.degrees(1)))
        if text := section.value("scale"):
            strength, size = map(_simplest, _time_series(text, "scale", 2, folder))
            changes = replace(
                changes,
                strength=product(changes.strength, strength),
                size=product(changes.size, size),
            )
        return Modifiers(Pattern(speed, angle), changes)


def _orientation(text: str) -> Tilt | None:
    angles = [value for row in rows_in(text, "orientation") for value in row]
    if text and (len(angles) != 3 or not np.isfinite(angles).all()):
        raise InputError("write orientation as three Euler angles, in radians")
    return Tilt.euler(angles) if text else None


def vector_series(text: str, key: str, folder: Path) -> VectorSeries:
    rows, source = _rows(text, key, folder)
    title = f"the table {source}" if source else f"the table of {key}"
    return series_in(rows, title, form="t x y z, with or without three rates")


def _rows(text: str, key: str, folder: Path) -> tuple[list[list[float]], Path | None]:
    if re.fullmatch(r"[][()\s\d,;.eE+-]+", text):
        return rows_in(text, key), None
    return rows_of_file(folder / text), folder / text


def _simplest(series: TimeSeries) -> OverTime:
    line = series.as_line
    return line[0] if line and not line[1] else series


def _time_series(text: str, key: str, count: int, folder: Path) -> list[TimeSeries]:
    """Each row holds a time, `count` values, and perhaps their rates."""
    rows, _ = _rows(text, key, folder)
    if len(rows) == 1 and len(rows[0]) == count:
        rows = [[0.0, *rows[0]]]
    time, *columns = checked_rows(rows, key, (1 + count, 1 + 2 * count), _EXAMPLES[count]).T
    if key == "scale" and np.any(columns[1] <= 0):
        raise InputError(f"the sizes in scale must be positive, as in {_EXAMPLES[count]}")
    return [TimeSeries.of(time, *columns[own::count]) for own in range(count)]
