"""Agama's keys rotation and scale: numbers or tables against time, in the line or in a file."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve._files import check_readable
from orbitsieve.io.potential_files._ini import Section
from orbitsieve.io.tables._decoding import read_text
from orbitsieve.potentials._base import Pattern
from orbitsieve.potentials._time_series import OverTime, TimeSeries, checked_rows, product, rows_in
from orbitsieve.potentials._timing import Timing

KEYS = ("rotation", "scale")
_LARGEST_TABLE = 16 << 20
_EXAMPLES = {1: "[[t0, angle0], [t1, angle1]]", 2: "[[t0, amplitude0, size0], [t1, ...]]"}


class Modifiers(NamedTuple):
    """What is done to a section, by itself and by those that name its file."""

    pattern: Pattern = Pattern()
    changes: Timing = Timing()  # in the file's unit of time

    def within(self, section: Section, folder: Path) -> "Modifiers":
        (speed, angle), changes = self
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


def _simplest(series: TimeSeries) -> OverTime:
    line = series.as_line
    return line[0] if line and not line[1] else series


def _time_series(text: str, key: str, count: int, folder: Path) -> list[TimeSeries]:
    """Each row holds a time, `count` values, and perhaps their rates."""
    if not re.fullmatch(r"[][()\s\d,;.eE+-]+", text):
        lines = read_text(check_readable(folder / text, _LARGEST_TABLE)).splitlines()
        text = "\n".join(line for line in lines if re.match(r"\s*[-+\d]", line))
        text = re.sub(r"#.*", "", text).replace(";", " ")
    rows = rows_in(text, key)
    if len(rows) == 1 and len(rows[0]) == count:
        rows = [[0.0, *rows[0]]]
    time, *columns = checked_rows(rows, key, (1 + count, 1 + 2 * count), _EXAMPLES[count]).T
    if key == "scale" and np.any(columns[1] <= 0):
        raise InputError(f"the sizes in scale must be positive, as in {_EXAMPLES[count]}")
    return [TimeSeries.of(time, *columns[own::count]) for own in range(count)]
