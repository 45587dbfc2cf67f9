"""HDF5 and .npz files that hold one array for each column."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._archive import read_archive
from orbitsieve._errors import InputError
from orbitsieve.io.tables._decoding import LARGEST_FILE
from orbitsieve.io.tables._header import Recogniser
from orbitsieve.io.tables._sheet import (
    CARTESIAN,
    MAX_COLUMNS,
    Sheet,
    check_size,
    sheet_of,
    too_large,
)

# Arrays of shape (N, 3) or (N, 6), by their usual names, and the columns that they hold.
_VECTORS = {
    r"pos(itions?)?|xyz|coordinates|x|q": CARTESIAN[:3],
    r"vel(ocit(y|ies))?|v_?xyz|v": CARTESIAN[3:],
    r"posvel|xv|w0?|orbits|ics?|arr_0": CARTESIAN,
}
_DEEPEST = 8  # groups within groups; links can make that endless


def read_npz(path: Path) -> Sheet:
    header, arrays = read_archive(path, "a numpy archive of plain arrays", LARGEST_FILE)
    if "format" in header:
        kind = str(header["format"]).replace("-", " ")
        raise InputError(f"{path} is an {kind} file, and no table; give traces with --traces")
    return sheet_of_arrays(arrays, {}, str(path))


def read_hdf5_arrays(path: Path, recognise: Recogniser, rows: slice | None = None) -> Sheet | None:
    """Return the first group that has the needed columns; None if the file holds a table."""
    import h5py

    with h5py.File(path, "r") as file:
        if not (names := _fitting_groups(groups := dict(hdf5_groups(file)), recognise)):
            return None
        if "pandas_type" in file[names[0]].attrs:
            raise InputError(f"{path} is in pandas' own layout; save it with to_parquet instead")
        sheet = _sheet_of_datasets(groups[names[0]], path, rows)
    if len(names) > 1:
        sheet.doubt(
            f"Only the group {names[0]} of {path} was read; {', '.join(names[1:9])} was not."
        )
    return sheet


def _fitting_groups(groups: dict[str, dict[str, Any]], recognise: Recogniser) -> list[str]:
    fitting = [name for name, arrays in groups.items() if recognise(names_of_columns(arrays))]
    if fitting or any(a.dtype.names for g in groups.values() for a in g.values()):
        return fitting
    return [max(groups, key=lambda name: len(groups[name]))]


def hdf5_extent(path: Path, recognise: Recogniser) -> tuple[int, str | None]:
    """Return how many rows would be read, and the name of their table if they are in one."""
    import h5py

    with h5py.File(path, "r") as file:
        if names := _fitting_groups(groups := dict(hdf5_groups(file)), recognise):
            return _usual_length(groups[names[0]], str(path)), None
        table = next(a for g in groups.values() for a in g.values() if a.dtype.names)
        return len(table), table.name


def read_hdf5_parts(path: Path, recognise: Recogniser) -> dict[str, Sheet]:
    """Return every group and every table that has the needed columns, if there are several."""
    import h5py

    with h5py.File(path, "r") as file:
        parts = {}
        for group, arrays in hdf5_groups(file):
            if recognise(names_of_columns(arrays)):
                parts[group] = arrays
            tables = {n: a for n, a in arrays.items() if recognise(list(a.dtype.names or ()))}
            parts |= {table.name: {name: table} for name, table in tables.items()}
        parts = {name: own for name, own in parts.items() if any(a.size for a in own.values())}
        _check_unpacked([array for own in parts.values() for array in own.values()], path)
        return {
            name: _sheet_of_datasets(own, path) for name, own in parts.items() if len(parts) > 1
        }


def _sheet_of_datasets(arrays: dict[str, Any], path: Path, rows: slice | None = None) -> Sheet:
    _check_unpacked(list(arrays.values()) if rows is None else [], path)
    units = {key: unit for key, array in arrays.items() if (unit := unit_in(array.attrs))}
    return sheet_of_arrays(arrays, units, str(path), rows)


def _check_unpacked(arrays: list[Any], path: Path) -> None:
    if sum(array.nbytes for array in arrays) > LARGEST_FILE:
        raise too_large(f"{path} unpacks to over 4 GB")


def hdf5_groups(
    group: Any, most: int = MAX_COLUMNS, depth: int = 0, seen: Any = None
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each group's datasets. Links and datasets that lead to other files are not followed."""
    import h5py

    seen = set() if seen is None else seen
    seen.add(group.id)
    if max(len(group), len(seen) // 10) > most:
        raise InputError(f"{group.file.filename} has over {most:,} arrays or groups, the limit")
    own = {n: group[n] for n in group if isinstance(group.get(n, getlink=True), h5py.HardLink)}
    arrays = {name: member for name, member in own.items() if isinstance(member, h5py.Dataset)}
    yield group.name, {n: a for n, a in arrays.items() if not (a.is_virtual or a.external)}
    for member in own.values():
        if isinstance(member, h5py.Group) and member.id not in seen and depth < _DEEPEST:
            yield from hdf5_groups(member, most, depth + 1, seen)


def unit_in(attributes: Any) -> str | None:
    found = next((attributes[k] for k in attributes if k.lower() in ("unit", "units")), "")
    return (found.decode("utf-8", "replace") if isinstance(found, bytes) else str(found)) or None


def _parts(name: str, array: Any, taken: Any) -> tuple[str, ...]:
    """Return the names of the columns that one array holds."""
    for pattern, parts in _VECTORS.items():
        fits = re.fullmatch(pattern, name.lower()) and array.shape[1:] == (len(parts),)
        if fits and not set(parts) & (set(taken) - {name}):
            return parts
    return array.dtype.names or (name,)


def names_of_columns(arrays: dict[str, Any]) -> list[str]:
    plain = {name: array for name, array in arrays.items() if array.shape and not array.dtype.names}
    return [part for name, array in plain.items() for part in _parts(name, array, arrays)]


def _usual_length(arrays: dict[str, Any], source: str) -> int:
    lengths: Counter[int] = Counter()
    for name, array in arrays.items():
        lengths.update({array.shape[0]: len(_parts(name, array, arrays))} if array.shape else {})
    if not lengths:
        raise InputError(f"{source} holds no arrays; save one for each column")
    check_size(0, max(lengths.values()), source)
    return lengths.most_common(1)[0][0]


def sheet_of_arrays(
    arrays: dict[str, Any], units: dict[str, str], source: str, chosen: slice | None = None
) -> Sheet:
    rows, chosen = _usual_length(arrays, source), chosen or slice(None)
    check_size(len(range(rows)[chosen]), 0, source)
    columns, others = {}, []
    column_units: dict[str, str] = {}
    for name, array in arrays.items():
        if not array.shape or array.shape[0] != rows:
            others.append(name)
            continue
        parts = _parts(name, array, arrays)
        values = np.asarray((array.asstr() if array.dtype.kind == "O" else array)[chosen])
        for index, part in enumerate(parts):
            whole = values if len(parts) == 1 else values[:, index] if values.ndim > 1 else None
            columns[part] = values[part] if values.dtype.names else whole
        column_units |= dict.fromkeys(parts, units[name]) if name in units else {}
    sheet = sheet_of(columns, source)
    sheet.units = column_units
    if others:
        sheet.notes.append(f"Left out: {', '.join(others)}, which do not have {rows:,} rows.")
    return sheet
