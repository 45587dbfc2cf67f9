"""Paths in a table that has a row for each orbit at each time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import conversion
from orbitsieve.io.orbits._columns import (
    CYLINDRICAL,
    find_layout,
    has_orbits,
    layout_of,
    optional_column,
)
from orbitsieve.io.orbits._coordinates import cartesian_of
from orbitsieve.io.orbits._overrides import Overrides, pairs
from orbitsieve.io.orbits._paths import identifier_in, path_numbers
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import CARTESIAN, Sheet
from orbitsieve.io.tracks._source import Tracks, ragged_tracks

_SYSTEMS = (CARTESIAN, CYLINDRICAL[1])
_COORDINATES = tuple(dict.fromkeys([*CARTESIAN, *CYLINDRICAL[1], "phi", "time"]))
_WHOLE_TURN = 2 * np.pi + 0.01  # in radians, however it was rounded


def chosen_columns(columns: Overrides) -> dict[str, str]:
    roles = ["id", *_COORDINATES, "tracks", "position", "velocity"]
    return {role: str(name) for role, name in pairs(columns, "columns", roles).items()}


def has_tracks(names: list[str], chosen: Mapping[str, str]) -> bool:
    return has_orbits(names, {role: chosen[role] for role in _COORDINATES if role in chosen})


def tracks_of_sheet(sheet: Sheet, columns: Overrides) -> Tracks:
    chosen = chosen_columns(columns)
    named = {role: chosen[role] for role in _COORDINATES if role in chosen}
    found = find_layout(sheet, named, {}, _SYSTEMS).columns
    for role in ("time", *["phi"] * ("R" in found)):
        if (column := optional_column(sheet, role, named)) is None:
            raise InputError(
                f"{sheet.source} has no column of {role}; name it with --columns {role}=COLUMN"
            )
        found[role] = column
    identifier = chosen.get("id") or identifier_in(list(sheet.columns))
    if identifier and identifier not in sheet.columns:
        raise InputError(f"{sheet.source} has no column {identifier}; check --columns id=")
    stated, numbers = layout_of(sheet, found, {}).units, numbers_of(sheet, found.values())
    values = {role: numbers[column] for role, column in found.items()}
    times, paths = values.pop("time"), path_numbers(sheet, identifier)
    order = np.argsort(paths, kind="stable")
    if not identifier and len(np.unique(times)) < 0.9 * np.isfinite(times).sum():
        raise InputError(
            f"the times in {sheet.source} repeat, and no column tells its paths apart; name one "
            "with --columns id=COLUMN"
        )
    units = {
        "length": stated["z"],
        "velocity": stated.get("vz") or stated.get("pz"),
        "time": stated["time"],
    }
    states = cartesian_of(_in_like_units(sheet, values, stated, units), None, None, None)
    lengths = np.bincount(paths)
    each = _per_path(
        sheet, [name for name in sheet.columns if name not in found.values()], order, lengths
    )
    each.notes.append(f"Columns: {', '.join(filter(None, [identifier, *found.values()]))}.")

    def stored(name: str) -> tuple[Any, Any] | None:
        column = sheet.find(name)
        return (
            None
            if column is None
            else (numbers_of(sheet, [column])[column][order], sheet.unit(column))
        )

    return ragged_tracks(times[order], states[order], lengths, each, units=units, stored=stored)


def _in_like_units(
    sheet: Sheet, values: dict[str, Floats], stated: dict[str, Any], units: dict[str, Any]
) -> dict[str, Floats]:
    """Return every length in the unit of z, every speed in that of vz, and phi in degrees."""
    if "phi" in values and stated["phi"] is None:
        if (
            np.nanmax(np.abs(values["phi"])) > _WHOLE_TURN
            and np.nanmax(np.abs(np.diff(values["phi"]))) < 90
        ):
            raise InputError(
                f"phi in {sheet.source} states no unit; call the column phi_deg or phi_rad"
            )
        stated["phi"] = "rad" if np.nanmax(np.abs(values["phi"])) <= _WHOLE_TURN else "deg"
    found = {}
    for role, own in values.items():
        unit = "deg" if role == "phi" else units["length" if role in "xyzR" else "velocity"]
        found[role] = own * conversion(stated[role], str(unit), role) if stated[role] else own
    return found


def _per_path(sheet: Sheet, names: list[str], order: Any, lengths: Any) -> Sheet:
    """Return the columns that are the same all along each path, such as its name and its mass."""
    firsts = order[np.cumsum(lengths) - lengths]
    kept = {}
    for name in names:
        values = np.ma.getdata(sheet.columns[name])
        if values.ndim == 1 and np.all(values[order] == np.repeat(values[firsts], lengths)):
            kept[name] = sheet.columns[name][firsts]
    units = {name: unit for name, unit in sheet.units.items() if name in kept}
    return replace(sheet, columns=kept, units=units, meta={}, malformed=None)
