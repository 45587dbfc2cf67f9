"""A sample of a table, on which readings are tried out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._sun import checked_frame
from orbitsieve.io.orbits._columns import Layout, layout_of
from orbitsieve.io.orbits._coordinates import cartesian_of, coordinates_of
from orbitsieve.io.orbits._names import GROUP_OF
from orbitsieve.io.orbits._uncertainties import errors_of, find_uncertainty
from orbitsieve.io.tables._sheet import Sheet
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import needs_azimuth

_SAMPLE_ROWS = 4000


class Unsettled(InputError):
    """The table can be read, but there is reason not to trust the reading."""


@dataclass(frozen=True)
class Trial:
    sheet: Sheet  # the whole table, which gets the notes
    potential: Potential
    chosen: Mapping[str, str]
    units: Mapping[str, Any]
    given_frame: Any
    solar_motion: Floats | None  # in the standard of rest that the user named
    rows: int = _SAMPLE_ROWS
    _orbits: dict[str, Floats] = field(default_factory=dict)

    @cached_property
    def sample(self) -> Sheet:
        count = len(self.sheet)
        rows = np.random.default_rng(0).choice(count, min(count, self.rows), replace=False)
        return replace(self.sheet.take(np.sort(rows)), notes=[])

    @property
    def needs_azimuth(self) -> bool:
        return needs_azimuth(self.potential)

    def on_every_row(self) -> "Trial":
        return self if len(self.sheet) <= self.rows else replace(self, rows=len(self.sheet))

    @cached_property
    def frame(self) -> Any:
        return checked_frame(self.given_frame)

    def swapped(self, layout: Layout, out: tuple[str, ...], into: dict[str, str]) -> Layout:
        """Return a layout with some columns in the place of others."""
        other = layout_of(self.sample, into, {k: v for k, v in self.units.items() if k in into})
        columns: dict[str, str] = {}
        units: dict[str, Any] = {}
        for role, column in layout.columns.items():
            columns |= other.columns if role in out else {role: column}
            units |= other.units if role in out else {role: layout.units[role]}
        return Layout(columns, units)

    def values(self, layout: Layout, *roles: str) -> dict[str, Floats]:
        """Return some coordinates, or all, in standard units; NaN if they can't be read."""
        wanted = [role for role in layout.columns if role in roles or not roles]
        part = Layout({r: layout.columns[r] for r in wanted}, {r: layout.units[r] for r in wanted})
        part = part if roles else layout
        try:
            return coordinates_of(self.sample, part, physical=True)
        except InputError:
            return {role: np.full(len(self.sample), np.nan) for role in wanted}

    def errors(self, layout: Layout, role: str) -> Floats:
        """Return a coordinate's errors, with NaN where they are not known."""
        chosen = (
            self.chosen
            if self.chosen.get(role, layout.columns[role]) == layout.columns[role]
            else {}
        )
        found = find_uncertainty(self.sample, role, layout.columns[role], chosen)
        try:
            if found and GROUP_OF[role] != "angle":
                return errors_of(self.sample, layout, role, found, physical=True)
        except InputError:
            pass
        return np.full(len(self.sample), np.nan)

    def orbits(self, layout: Layout) -> Floats:
        key = repr(layout)
        if key not in self._orbits:
            frame = self.frame if layout.from_the_sun else None
            values = self.values(layout)
            self._orbits[key] = cartesian_of(values, layout.axes, frame, self.solar_motion)
        return self._orbits[key]


def middle(values: Floats) -> float:
    """Return the median of the finite values, or NaN if there is none."""
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else np.nan


def size(vectors: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.linalg.norm(vectors, axis=1)
