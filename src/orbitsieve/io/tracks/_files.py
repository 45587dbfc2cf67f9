"""Paths in a file. Arrays in HDF5 and .npz files stay on disk, and are read in parts."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve._files import PathLike, check_readable
from orbitsieve._units import parse_unit
from orbitsieve.io.orbits._overrides import Overrides
from orbitsieve.io.orbits._paths import identifier_in
from orbitsieve.io.tables._arrays import hdf5_groups, names_of_columns, sheet_of_arrays, unit_in
from orbitsieve.io.tables._formats import is_hdf5, read_sheet, reading_as
from orbitsieve.io.tables._many import difference, with_numbers_in_order
from orbitsieve.io.tables._sheet import TEXT, Sheet, check_size, joined, sheet_of
from orbitsieve.io.tracks._npz import arrays_in
from orbitsieve.io.tracks._source import Reversed, Tracks, dense_tracks, spin_about_z
from orbitsieve.io.tracks._table import Coordinates, chosen_columns, has_tracks, tracks_of_sheet

_LARGEST = 1 << 40
_NAMES = {
    "time": r"t|times?|ts|lookback(_time)?",
    "tracks": r"tracks?|paths?|orbits?|traj(ector(y|ies))?|xv|posvel|w",
    "position": r"pos(itions?)?|xyz|coordinates|x|q",
    "velocity": r"vel(ocit(y|ies))?|v_?xyz|v",
}
_LAYOUTS = (("tracks",), ("position", "velocity"))
_MOST_GROUPS = 100_000
_FIRST = 8  # paths, which show the unit of an azimuth

Arrays = Mapping[str, Any]
Chosen = Mapping[str, str]


def tracks_in_file(path: PathLike, columns: Overrides) -> Tracks:
    source, chosen = check_readable(path, _LARGEST), chosen_columns(columns)
    if source.suffix.lower() == ".npy":
        raise InputError(f"{source} can hold only one array; save times and tracks in an .npz file")
    groups: dict[str, Arrays] = {}
    if is_hdf5(source):
        import h5py

        with reading_as(source, "hdf5"):
            groups = dict(hdf5_groups(h5py.File(source, "r"), _MOST_GROUPS))
    elif source.suffix.lower() == ".npz":
        with reading_as(source, "a numpy archive of plain arrays"):
            groups = {"/": arrays_in(source)}
    with reading_as(source, "arrays of paths"):
        found = _tracks_in_groups(groups, chosen, source)
    if found is None:
        return tracks_of_sheet(read_sheet(source, lambda names: has_tracks(names, chosen)), columns)
    if (spin := _frame_of_gala(groups)) is not None:
        found.frame_speed = spin_about_z(spin)
    return found


def _tracks_in_groups(groups: dict[str, Arrays], chosen: Chosen, source: Path) -> Tracks | None:
    def with_times(name: str) -> Arrays:
        """A group that has none takes those of the groups above it."""
        for above in (name, *map(str, PurePosixPath(name).parents)):
            if time := _find("time", groups.get(above, {}), chosen):
                return {time: groups[above][time], **groups[name]}
        return groups[name]

    whole = {name: with_times(name) for name in sorted(groups, key=with_numbers_in_order)}
    stacked = [
        name
        for name, arrays in whole.items()
        if any(array.ndim > 2 for array in arrays.values()) or _layout(arrays, chosen)
    ]
    if stacked:
        found = _tracks_of(whole[stacked[0]], chosen, source)
        if others := ", ".join(stacked[1:9]):
            found.sheet.doubt(
                f"Only the group {stacked[0]} of {source} was read, and not {others}."
            )
        return found
    paths = {k: v for name, own in whole.items() for k, v in _paths_in(name, own, chosen).items()}
    if not paths:
        return None
    check_size(sum(max(a.shape[0] for a in own.values()) for own in paths.values()), 0, str(source))
    sheets = [_sheet_of_path(name, own, str(source), len(paths) > 1) for name, own in paths.items()]
    for name, sheet in zip(paths, sheets, strict=True):
        if why := difference(sheets[0], sheet):
            raise InputError(f"the path {name} in {source} is unlike the first, since {why}")
    return tracks_of_sheet(joined(sheets), chosen)


def _paths_in(group: str, arrays: Arrays, chosen: Chosen) -> dict[str, Arrays]:
    """Return the arrays of each path, if a group is one, or holds one array for each."""
    time = _find("time", arrays, chosen)
    length = arrays[time].shape[:1] if time else None
    arrays = {
        name: Reversed(own) if own.shape[1:] == length != own.shape[:1] else own
        for name, own in arrays.items()
        if own.shape
    }
    timed = {time: arrays[time]} if time in arrays else {}
    whole = {
        PurePosixPath(group, name).as_posix(): {**timed, "posvel": own}
        for name, own in arrays.items()
        if time and own.shape == (*arrays[time].shape, 6)
    }
    whole |= {
        PurePosixPath(group, name).as_posix(): {**timed, name: own}
        for name, own in arrays.items()
        if has_tracks(list(own.dtype.names or ()), chosen)
    }
    one_table = len(whole) == 1 and "posvel" not in next(iter(whole.values())) and group == "/"
    if one_table:  # the reader of tables knows astropy's units too
        return {}
    if len(whole) > 1 or (whole and not has_tracks(names_of_columns(arrays), chosen)):
        return {name: whole[name] for name in sorted(whole, key=with_numbers_in_order)}
    return {group: arrays} if has_tracks(names_of_columns(arrays), chosen) else {}


def _sheet_of_path(name: str, arrays: Arrays, source: str, named: bool) -> Sheet:
    sheet = sheet_of_arrays(dict(arrays), _units_in(arrays), source)
    identifier = identifier_in(list(sheet.columns))
    # A group in which that varies is a snapshot of many paths.
    if named and not (identifier and len(set(sheet.text(identifier).tolist())) > 1):
        sheet = sheet.making_room(lambda column: identifier_in([column]) is not None)
        sheet.columns = {"name": np.full(len(sheet), name.strip("/"), TEXT)} | sheet.columns
    return sheet


def _units_in(arrays: Arrays) -> dict[str, str]:
    stated = {name: unit_in(getattr(array, "attrs", {})) for name, array in arrays.items()}
    return {name: unit for name, unit in stated.items() if unit}


def _frame_of_gala(groups: dict[str, Arrays]) -> Any:
    """Return the angular velocity of the axes, if they rotate."""
    for name, arrays in groups.items():
        if name.endswith("/frame/parameters") and "Omega" in arrays:
            unit = _units_in(arrays).get("Omega")
            return arrays["Omega"][...] * (parse_unit(unit) if unit else 1)
    return None


def _find(role: str, arrays: Arrays, chosen: Chosen) -> str | None:
    if role in chosen:
        return chosen[role] if chosen[role] in arrays else None
    return next((name for name in arrays if re.fullmatch(_NAMES[role], name.lower())), None)


def _layout(arrays: Arrays, chosen: Chosen) -> list[str]:
    for roles in _LAYOUTS:
        fitting = {name: array for name, array in arrays.items() if array.ndim == 3}
        names = [_find(role, fitting, chosen) for role in roles]
        if all(names):
            return [str(name) for name in names]
    if has_tracks(flat := [name for name, array in arrays.items() if array.ndim == 2], chosen):
        return flat
    return [name for name, array in arrays.items() if array.shape[2:] == (6,)][:2]


def _tracks_of_coordinates(arrays: Arrays, time: str, chosen: Chosen, sheet: Sheet) -> Tracks:
    """Take one array (N, T) for each, under any names that a table's columns may have."""
    flat = [name for name, array in arrays.items() if array.ndim == 2 and name != time]
    by_time = arrays[time].shape == arrays[flat[0]].shape[:1] != arrays[flat[0]].shape[1:]
    shape = Counter(arrays[name].shape for name in flat).most_common(1)[0][0]
    first = {
        name: np.ravel(arrays[name][:, :_FIRST].T if by_time else arrays[name][:_FIRST])
        for name in flat
        if arrays[name].shape == shape
    }
    path, place = divmod(np.arange(len(next(iter(first.values())))), shape[0 if by_time else 1])
    sample = sheet_of(first | {"id": path, time: place}, sheet.source)
    sample.units = _units_in(arrays)
    found = Coordinates.of(sample, {**chosen, "id": "id", "time": time})
    names = [found.columns[role] for role in found.factors]
    tracks = dense_tracks(arrays[time], [arrays[name] for name in names], sheet, units=found.units)
    as_stored = tracks.read

    def read(rows: Ints) -> tuple[Floats, Floats]:
        times, values = as_stored(rows)
        return times, found.states(values.reshape(-1, 6).T).reshape(values.shape)

    sheet.notes.append(f"Arrays: {time}, {', '.join(names)}.")
    return replace(tracks, read=read)


def _tracks_of(arrays: Arrays, chosen: Chosen, source: Path) -> Tracks:
    names, time = _layout(arrays, chosen), _find("time", arrays, chosen)
    if not (names and time):
        raise InputError(
            f"{source} has no {'times' if names else 'paths'} among {', '.join(list(arrays)[:9])};"
            " name them with --columns time=NAME,tracks=NAME (or position=NAME,velocity=NAME)"
        )

    unit, sheet = _units_in(arrays).get, Sheet({}, source=str(source))
    if arrays[names[0]].ndim == 2:
        found = _tracks_of_coordinates(arrays, time, chosen, sheet)
    else:
        units = {"time": unit(time), "length": unit(names[0]), "velocity": unit(names[-1])}
        units = units if len(names) > 1 else {"time": unit(time)}
        found = dense_tracks(arrays[time], [arrays[name] for name in names], sheet, units=units)
        sheet.notes.append(f"Arrays: {time}, {', '.join(names)}.")
    each = {
        name: array.asstr()[...] if array.dtype == object else array[...]
        for name, array in arrays.items()
        if array.shape == (len(found),) != arrays[time].shape
    }
    found.sheet, read = replace(sheet_of(each, str(source)), notes=sheet.notes), found.read

    def guarded(rows: Any) -> Any:
        with reading_as(source, "arrays of paths"):
            return read(rows)

    found.read = guarded
    found.stored = lambda name: (arrays[name][...], unit(name)) if name in arrays else None
    return found
