"""Paths in a file. Arrays in HDF5 and .npz files stay on disk, and are read in parts."""

import re
import shutil
import struct
import tempfile
import weakref
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve._files import PathLike, check_readable
from orbitsieve.io.orbits._overrides import Overrides
from orbitsieve.io.tables._arrays import hdf5_groups, unit_in
from orbitsieve.io.tables._formats import is_hdf5, read_sheet, reading_as
from orbitsieve.io.tables._sheet import CARTESIAN, sheet_of
from orbitsieve.io.tracks._source import Tracks, dense_tracks
from orbitsieve.io.tracks._table import chosen_columns, has_tracks, tracks_of_sheet

_LARGEST = 1 << 40
_NAMES = {
    "time": r"t|times?|ts",
    "tracks": r"tracks?|paths?|orbits?|traj(ector(y|ies))?|xv|posvel|w",
    "position": r"pos(itions?)?|xyz|coordinates|x|q",
    "velocity": r"vel(ocit(y|ies))?|v_?xyz|v",
    **{name: name.replace("v", "v_?") for name in CARTESIAN},
}
_LAYOUTS = (("tracks",), ("position", "velocity"), CARTESIAN)


def tracks_in_file(path: PathLike, columns: Overrides) -> Tracks:
    source, chosen = check_readable(path, _LARGEST), chosen_columns(columns)
    if source.suffix.lower() == ".npy":
        raise InputError(f"{source} can hold only one array; save times and tracks in an .npz file")
    groups: list[Mapping[str, Any]] = []
    if is_hdf5(source):
        import h5py

        with reading_as(source, "hdf5"):
            groups = [arrays for _, arrays in hdf5_groups(h5py.File(source, "r"))]
    elif source.suffix.lower() == ".npz":
        with reading_as(source, "a numpy archive of plain arrays"):
            groups = [_arrays_in(source)]
    for arrays in groups:
        if any(array.ndim > 2 for array in arrays.values()) or _layout(arrays, chosen):
            return _tracks_of(arrays, chosen, source)
    return tracks_of_sheet(read_sheet(source, lambda names: has_tracks(names, chosen)), columns)


def _find(role: str, arrays: Mapping[str, Any], chosen: Mapping[str, str]) -> str | None:
    if role in chosen:
        return chosen[role] if chosen[role] in arrays else None
    return next((name for name in arrays if re.fullmatch(_NAMES[role], name.lower())), None)


def _layout(arrays: Mapping[str, Any], chosen: Mapping[str, str]) -> list[str]:
    for roles in _LAYOUTS:
        depth = 2 if roles is CARTESIAN else 3
        fitting = {name: array for name, array in arrays.items() if array.ndim == depth}
        names = [_find(role, fitting, chosen) for role in roles]
        if all(names):
            return [str(name) for name in names]
    return [name for name, array in arrays.items() if array.shape[2:] == (6,)][:2]


def _tracks_of(arrays: Mapping[str, Any], chosen: Mapping[str, str], source: Path) -> Tracks:
    names, time = _layout(arrays, chosen), _find("time", arrays, chosen)
    if not (names and time):
        raise InputError(
            f"{source} has no {'times' if names else 'paths'} among {', '.join(list(arrays)[:9])};"
            " name them with --columns time=NAME,tracks=NAME (or position=NAME,velocity=NAME)"
        )

    def unit(name: str) -> str | None:
        return unit_in(getattr(arrays[name], "attrs", {}))

    units = {"time": unit(time), "length": unit(names[0]), "velocity": unit(names[-1])}
    units = units if len(names) > 1 else {"time": unit(time)}
    with reading_as(source, "arrays of paths"):
        found = dense_tracks(
            arrays[time], [arrays[name] for name in names], sheet_of({}, str(source)), units=units
        )
        each = {
            name: array.asstr()[...] if array.dtype == object else array[...]
            for name, array in arrays.items()
            if array.shape == (len(found),) != arrays[time].shape
        }
    found.sheet, read = sheet_of(each, str(source)), found.read
    found.sheet.notes.append(f"Arrays: {time}, {', '.join(names)}.")

    def guarded(rows: Any) -> Any:
        with reading_as(source, "arrays of paths"):
            return read(rows)

    found.read = guarded
    found.stored = lambda name: (arrays[name][...], unit(name)) if name in arrays else None
    return found


class _Member:
    """An array within an .npz file. It is mapped for each read, so that none stays in memory."""

    def __init__(self, archive: Path, entry: zipfile.ZipInfo) -> None:
        self.archive, self.entry = archive, entry
        self.unpacked: str | None = None
        with zipfile.ZipFile(archive) as opened, opened.open(entry) as member:
            first = np.lib.format.read_magic(member) == (1, 0)
            header = (
                np.lib.format.read_array_header_1_0
                if first
                else np.lib.format.read_array_header_2_0
            )
            self.shape, self.by_columns, self.dtype = header(member)
            self.ndim, self.offset = len(self.shape), member.tell()
        if self.dtype.hasobject:
            raise InputError(
                f"{archive} holds Python objects; pad its paths with NaN to one length"
            )

    def __getitem__(self, rows: Any) -> Any:
        source: Any = self.archive
        if self.entry.compress_type == zipfile.ZIP_STORED:
            with self.archive.open("rb") as file:
                file.seek(self.entry.header_offset + 26)  # to the lengths of its two names
                start = file.tell() + 4 + sum(struct.unpack("<HH", file.read(4)))
        else:
            source, start = self._unpacked(), 0
        order: Any = "F" if self.by_columns else "C"
        mapped = np.memmap(source, self.dtype, "r", start + self.offset, self.shape or (1,), order)
        return np.array(mapped.reshape(self.shape, order=order)[rows])

    def _unpacked(self) -> str:
        if self.unpacked is None:
            if self.entry.file_size > shutil.disk_usage(tempfile.gettempdir()).free / 2:
                raise InputError(f"there is no room to unpack {self.archive}; save it uncompressed")
            folder = tempfile.mkdtemp()
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            with zipfile.ZipFile(self.archive) as opened:
                self.unpacked = opened.extract(self.entry, folder)
        return self.unpacked


def _arrays_in(archive: Path) -> dict[str, _Member]:
    with zipfile.ZipFile(archive) as opened:
        return {Path(entry.filename).stem: _Member(archive, entry) for entry in opened.infolist()}
