"""Orbits from any source, in the units and the frame of their potential."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import conversion
from orbitsieve.io.orbits._columns import (
    STANDARD_UNIT,
    Layout,
    Overrides,
    column_overrides,
    find_layout,
    has_orbits,
)
from orbitsieve.io.orbits._objects import galpy_scales, sheet_of_object
from orbitsieve.io.orbits._sky import checked_frame, describe_frame, sky_to_cartesian
from orbitsieve.io.potential_files._loading import potential_object
from orbitsieve.io.tables._formats import CARTESIAN, read_sheet
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import Sheet
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import circular_speed2
from orbitsieve.potentials.foreign._objects import from_object

_IMPLAUSIBLY_SLOW = 0.02  # of the circular speed


@dataclass(frozen=True)
class Catalogue:
    sheet: Sheet
    layout: Layout
    potential: Potential
    factors: dict[str, float]  # from each coordinate's column to the potential's units
    frame: Any  # the Sun's, if the coordinates are on the sky

    def coordinates(self) -> dict[str, Floats]:
        found = numbers_of(self.sheet, self.layout.columns.values())
        return {
            role: found[name] * self.factors[role] for role, name in self.layout.columns.items()
        }

    def cartesian(self, coordinates: dict[str, Floats]) -> Floats:
        if self.layout.on_sky:
            return sky_to_cartesian(coordinates, self.frame)
        if "x" in coordinates:
            return np.column_stack([coordinates[role] for role in CARTESIAN])
        R, pR, z, pz = (coordinates[role] for role in ("R", "pR", "z", "pz"))
        with np.errstate(all="ignore"):
            Lz = coordinates.get("Lz")
            vT = coordinates["vT"] if Lz is None else np.where(Lz == 0, 0.0, Lz / R)
        return np.column_stack([np.where(R >= 0, R, np.nan), np.zeros_like(R), z, pR, vT, pz])

    def orbits(self) -> Floats:
        """Return the Cartesian initial conditions, (N, 6), with NaN in rows that are unusable."""
        orbits = self.cartesian(self.coordinates())
        speed_stated = self.layout.units.get("vz") or self.layout.units.get("pz")
        if self.potential.physical and not self.layout.on_sky and not speed_stated:
            _check_speeds(self.potential, orbits)
        return orbits


def read_orbit_sheet(path: Any, columns: Overrides = None) -> Sheet:
    chosen = column_overrides(columns)
    return read_sheet(path, lambda names: has_orbits(names, chosen))


def open_catalogue(
    source: Any,
    potential: Any,
    columns: Overrides = None,
    units: Overrides = None,
    frame: Any = None,
) -> Catalogue:
    """Match orbits with a potential, and note every assumption on the sheet."""
    described = potential_object(potential)
    converted = from_object(described)
    if isinstance(source, str | os.PathLike):
        source = read_orbit_sheet(source, columns)
    sheet = source if isinstance(source, Sheet) else sheet_of_object(source, converted.physical)
    layout = find_layout(sheet, column_overrides(columns), units)
    if not len(sheet):
        raise InputError(f"{sheet.source} holds no orbits; add a row for each")
    if layout.has_units and not converted.physical:
        converted = from_object(described, needs_units=True, orbit_scales=galpy_scales(source))
        if converted.physical:
            sheet.notes.append(
                "The galpy potential is in natural units; its ro and vo were applied."
            )
    if frame is not None and not layout.on_sky:
        sheet.notes.append("The solar frame was not used: the orbits are already Galactocentric.")
    frame = checked_frame(frame) if layout.on_sky else None
    factors, shown = {}, []
    for role, name in layout.columns.items():
        unit, target = layout.units[role], STANDARD_UNIT[role] if converted.physical else None
        if unit is None and layout.on_sky:
            unit = STANDARD_UNIT[role]
        factors[role] = 1.0 if unit is None else conversion(unit, target, f"column {name}")
        assumed = ", assumed" if layout.units[role] is None else ""
        title = name if name == role else f"{role} = {name}"
        shown.append(f"{title} [{unit or target}{assumed}]" if target else title)
    sheet.notes.append(f"Columns: {', '.join(shown)}{'' if converted.physical else ' (G = 1)'}.")
    if frame is not None:
        sheet.notes.append(f"Frame: {describe_frame(frame)}.")
    _parse_in_place(sheet, list(layout.columns.values()))
    return Catalogue(sheet, layout, converted, factors, frame)


def _parse_in_place(sheet: Sheet, names: list[str]) -> None:
    """Turn columns of text into numbers, which take a fifth of the room and have no spelling."""
    found = numbers_of(sheet, names)
    textual = [name for name in names if sheet.columns[name].dtype.kind in "OSTU"]
    sheet.columns = sheet.columns | {name: found[name] for name in textual}


def _check_speeds(potential: Potential, orbits: Floats) -> None:
    """Catch gala's kpc/Myr, or galpy's natural units, passing for km/s."""
    sample = orbits[:: max(1, len(orbits) // 200)]
    with np.errstate(all="ignore"):
        radius, speed = (np.linalg.norm(sample[:, i : i + 3], axis=1) for i in (0, 3))
        ratio = speed / np.sqrt(circular_speed2(potential, radius))
    ratio = ratio[np.isfinite(ratio) & (ratio > 0)]
    if len(ratio) and np.quantile(ratio, 0.9) < _IMPLAUSIBLY_SLOW:
        raise InputError(
            "taken as km/s, the speeds are under 2% of the circular speed; state their units, "
            "as in --units kpc,kpc/Myr or --units kpc,km/s"
        )
