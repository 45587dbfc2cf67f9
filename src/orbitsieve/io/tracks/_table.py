"""Paths in a table that has a row for each orbit at each time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve._units import as_unit, conversion
from orbitsieve.io.orbits._columns import (
    CYLINDRICAL,
    find_layout,
    has_orbits,
    layout_of,
    optional_column,
)
from orbitsieve.io.orbits._coordinates import cartesian_of
from orbitsieve.io.orbits._overrides import Overrides, pairs
from orbitsieve.io.orbits._paths import identifier_in, path_numbers, plain_names
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import CARTESIAN, Sheet
from orbitsieve.io.tracks._source import Tracks, ragged_tracks

_SYSTEMS = (CARTESIAN, *CYLINDRICAL[::-1])
_COORDINATES = tuple(dict.fromkeys([*CARTESIAN, *CYLINDRICAL[1], "Lz", "phi", "time"]))
_LONGEST_STEP = 2.0  # radians; no path with longer steps can be used
_ZIGZAG = 1.5  # how much longer two stars' rows are in the order of time than as they were given
_APART = 0.1  # of the radius; a simulation that was restarted repeats a time more nearly
_WHOLE_TURN = 2 * np.pi + 0.01  # in radians, however it was rounded


def chosen_columns(columns: Overrides) -> dict[str, str]:
    roles = ["id", *_COORDINATES, "tracks", "position", "velocity"]
    return {role: str(name) for role, name in pairs(columns, "columns", roles).items()}


def has_tracks(names: list[str], chosen: Mapping[str, str]) -> bool:
    return has_orbits(names, {role: chosen[role] for role in _COORDINATES if role in chosen})


class Coordinates(NamedTuple):
    """Which columns hold a path's samples, and how they become Cartesian ones in like units."""

    columns: dict[str, str]  # by their roles
    factors: dict[str, float]  # to the unit of z, that of vz, or degrees
    units: dict[str, Any]  # of length, velocity and time

    @classmethod
    def of(cls, sheet: Sheet, chosen: Mapping[str, str]) -> "Coordinates":
        named = {role: chosen[role] for role in _COORDINATES if role in chosen}
        found = find_layout(sheet, named, {}, _SYSTEMS).columns
        for role in ("time", *["phi"] * ("R" in found)):
            if (column := optional_column(sheet, role, named)) is None:
                raise InputError(
                    f"{sheet.source} has no column of {role} among "
                    f"{', '.join(list(sheet.columns)[:12])}; add one, or if it is one of those, "
                    f"name it with --columns {role}=COLUMN"
                )
            found[role] = column
        stated = layout_of(sheet, found, {}).units
        units = {"length": stated["z"], "velocity": stated.get("vz") or stated.get("pz")}
        if "phi" in found and stated["phi"] is None:
            stated["phi"] = _unit_of_azimuth(sheet, found, _identifier(sheet, chosen))
        factors = {}
        for role in (role for role in found if role != "time"):
            unit = "deg" if role == "phi" else units["length" if role in "xyzR" else "velocity"]
            if role == "Lz":
                unit = as_unit(units["length"] or "kpc") * as_unit(units["velocity"] or "km/s")
            factors[role] = conversion(stated[role], str(unit), role) if stated[role] else 1.0
        return cls(found, factors, units | {"time": stated["time"]})

    def states(self, values: Any) -> Floats:
        """Take one array for each of the `factors`, in their order."""
        scaled = (own * factor for own, factor in zip(values, self.factors.values(), strict=True))
        return cartesian_of(dict(zip(self.factors, scaled, strict=True)), None, None, None)


def tracks_of_sheet(sheet: Sheet, columns: Overrides) -> Tracks:
    coordinates = Coordinates.of(sheet, chosen := chosen_columns(columns))
    found, units = coordinates.columns, coordinates.units
    if not len(sheet):
        raise InputError(f"{sheet.source} holds no samples; add a row for each")
    identifier = _identifier(sheet, chosen)
    numbers = numbers_of(sheet, found.values())
    states = coordinates.states(numbers[found[role]] for role in coordinates.factors)
    times = numbers[found["time"]]
    paths = _told_apart(sheet, identifier, times, states[:, :3])
    order = np.argsort(paths, kind="stable")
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


def _identifier(sheet: Sheet, chosen: Mapping[str, str]) -> str | None:
    identifier = chosen.get("id") or identifier_in(list(sheet.columns))
    if identifier and identifier not in sheet.columns:
        raise InputError(f"{sheet.source} has no column {identifier}; check --columns id=")
    return identifier


def _unit_of_azimuth(sheet: Sheet, columns: dict[str, str], identifier: str | None) -> str:
    """Beyond a whole turn it is in degrees or unwrapped, which only its steps can tell apart."""
    phi = numbers_of(sheet, [columns["phi"]])[columns["phi"]]
    if not np.nanmax(np.abs(phi), initial=0) > _WHOLE_TURN:
        return "rad"
    times = numbers_of(sheet, [columns["time"]])[columns["time"]]
    order = np.lexsort((times, path_numbers(sheet, identifier))) if identifier else slice(None)
    senses, steps = np.sign(np.diff(times[order])), np.abs(np.diff(phi[order]))
    steps = steps[(senses == np.sign(np.nansum(senses))) & np.isfinite(steps)]
    wraps = np.nanmax(np.abs(phi)) <= 360 and np.any(steps > 180)
    if wraps or np.mean(steps > _LONGEST_STEP) > 0.5:
        return "deg"
    raise InputError(f"phi in {sheet.source} states no unit; call it phi_deg or phi_rad")


def _told_apart(sheet: Sheet, identifier: str | None, times: Floats, places: Floats) -> Ints:
    """Return each row's path. Rows of one name that zigzag in the order of time are several."""
    paths = path_numbers(sheet, identifier)
    given = np.argsort(paths, kind="stable")
    own, steps = paths[given], np.diff(times[given])
    within = np.diff(own) == 0

    def totals(values: Any) -> Any:
        return np.bincount(own[1:], np.nan_to_num(values) * within, own[-1] + 1)

    def moves(order: Ints) -> Floats:
        return np.linalg.norm(np.diff(places[order], axis=0), axis=1)

    restarts = within & (steps * totals(np.sign(steps))[own[1:]] < 0)
    if not (restarts | within & (steps == 0)).any():
        return paths
    merged = totals(moves(np.lexsort((times, paths)))) > _ZIGZAG * totals(moves(given))
    starts = np.append(True, ~within | restarts & merged[own[1:]])
    found = np.empty_like(paths)
    found[given] = np.argsort(np.argsort(given[starts]))[np.cumsum(starts) - 1]
    order = np.lexsort((times, found))
    apart = moves(order) > _APART * np.linalg.norm(places[order[1:]], axis=1)
    clashes = order[1:][(np.diff(found[order]) == 0) & (np.diff(times[order]) == 0) & apart]
    names = sheet.text(identifier) if identifier else None
    if len(clashes):
        called = "" if names is None else f" called {str(names[clashes[0]])[:40]!r}"
        raise InputError(
            f"the times in {sheet.source} repeat: a path{called} is in two places at "
            f"{times[clashes[0]]:g}; give each path its own name, in a column, with --columns "
            "id=COLUMN, unless the times are just rounded too coarsely"
        )
    if names is not None and merged.any():
        sheet.doubt(
            f"Several paths are called {str(names[merged[paths]][0])[:40]!r}. They were told apart "
            "where their times start again."
        )
    return found


def _per_path(sheet: Sheet, names: list[str], order: Any, lengths: Any) -> Sheet:
    """Return the columns that are the same all along each path, such as its name and its mass."""
    firsts = order[np.cumsum(lengths) - lengths]
    kept = {}
    for name in names:
        values = np.ma.getdata(sheet.columns[name])
        if values.ndim > 1:
            continue
        is_text = values.dtype.kind in "OSTU"
        values = plain_names(sheet, name) if is_text else values
        each, first = values[order], np.repeat(values[firsts], lengths)
        if np.all(
            (each == first) | (values.dtype.kind == "f" and np.isnan(each) & np.isnan(first))
        ):
            kept[name] = (values if is_text else sheet.columns[name])[firsts]
    units = {name: unit for name, unit in sheet.units.items() if name in kept}
    return replace(sheet, columns=kept, units=units, meta={}, malformed=None)
