"""From the cells of the chosen columns to Cartesian initial conditions."""

from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._sun import Sun
from orbitsieve._units import conversion
from orbitsieve.integrator._screening import rotated_orbits
from orbitsieve.io.orbits._angles import HOURS, is_sexagesimal, read_sexagesimal
from orbitsieve.io.orbits._axes import LEFT_HANDED, Axes, on_our_axes
from orbitsieve.io.orbits._columns import Layout
from orbitsieve.io.orbits._names import GROUP_OF, STANDARD_UNIT
from orbitsieve.io.orbits._rest import from_the_sun
from orbitsieve.io.orbits._sentinels import sentinels_in
from orbitsieve.io.orbits._sky import sky_to_cartesian
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import CARTESIAN, Sheet

# Coordinates in which 99 is an ordinary value, and one that may repeat.
_MADE = (*CARTESIAN, "R", "pR", "pz", "vT", "Lz", "ra", "l", "distance", "phi", "time")


def factors_of(layout: Layout, physical: bool) -> dict[str, float]:
    """Return the factor from each coordinate's column to the potential's units."""
    return {
        role: 1.0
        if unit is None
        else conversion(
            unit,
            STANDARD_UNIT[role] if physical or role == "phi" else None,
            f"column {layout.columns[role]}",
        )
        for role, unit in layout.units.items()
    }


def plain_columns(sheet: Sheet, layout: Layout) -> list[str]:
    """Return the layout's columns that hold decimal numbers."""
    return [
        name
        for role, name in layout.columns.items()
        if GROUP_OF[role] != "angle" or not is_sexagesimal(sheet, name)
    ]


def coordinates_of(sheet: Sheet, layout: Layout, physical: bool) -> dict[str, Floats]:
    """Return each coordinate in the potential's units, with NaN where it is missing."""
    found, factors = numbers_of(sheet, plain_columns(sheet, layout)), factors_of(layout, physical)
    coordinates = {}
    for role, name in layout.columns.items():
        if name not in found:
            values = read_sexagesimal(sheet, name, str(layout.units[role]) == HOURS)
        else:
            values = without_sentinels(sheet, name, found[name], observed=role not in _MADE)
        coordinates[role] = values * factors[role]
    if layout.azimuth is not None:
        coordinates["phi"] = np.full(len(sheet), layout.azimuth)
    return coordinates


def without_sentinels(sheet: Sheet, column: str, values: Floats, observed: bool) -> Floats:
    marks = [] if sheet.from_array else sentinels_in(values, observed)
    if sheet.context and column in sheet.context.columns and not sheet.from_array:
        # A block of rows may be too small, or too special, to show what is out of place.
        usual = numbers_of(sheet.context.copy(), [column], strict=False)[column]
        both = sentinels_in(np.append(usual, values), observed) if marks else []
        marks = [mark for mark in {*both, *sentinels_in(usual, observed)} if mark in values]
    if not marks:
        return values
    missing = np.isin(values, marks)
    sheet.doubt(
        f"In column {column}, {', '.join(f'{mark:.7g}' for mark in marks)} was taken to mark a "
        f"missing value ({missing.sum():,} of {len(values):,} rows)."
    )
    return np.where(missing, np.nan, values)


def cartesian_of(
    coordinates: dict[str, Floats], axes: Axes | None, frame: Any, solar_motion: Floats | None
) -> Floats:
    """Return (N, 6) orbits in our frame, with NaN in rows that are unusable."""
    coordinates = from_the_sun(coordinates, axes, solar_motion)
    if "radial_velocity" in coordinates:
        return sky_to_cartesian(coordinates, frame)
    if "x" in coordinates:
        orbits = np.column_stack([coordinates[role] for role in CARTESIAN])
        return on_our_axes(orbits, axes or Axes(), frame or Sun())
    R, pR, z, pz = (coordinates[role] for role in ("R", "pR", "z", "pz"))
    with np.errstate(all="ignore"):
        Lz = coordinates.get("Lz")
        vT = coordinates["vT"] if Lz is None else np.where(Lz == 0, 0.0, Lz / R)
    if axes and axes.velocity == LEFT_HANDED:
        vT = -vT
    orbits = np.column_stack([np.where(R >= 0, R, np.nan), np.zeros_like(R), z, pR, vT, pz])
    if "phi" not in coordinates:
        return orbits
    mirrored, phi = axes and axes.position == LEFT_HANDED, np.radians(coordinates["phi"])
    return rotated_orbits(orbits, np.pi - phi if mirrored else phi)
