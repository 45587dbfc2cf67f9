"""Traces: those that we draw, and those that come from elsewhere."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._archive import check_format, read_archive, write_archive
from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve._files import PathLike, check_readable, check_writable
from orbitsieve._units import bare_numbers, unit_of
from orbitsieve.classifier._points import MAX_CROSSINGS
from orbitsieve.geometry._choosing import recorded_geometry
from orbitsieve.io.orbits._names import STANDARD_UNIT
from orbitsieve.io.orbits._objects import sheet_of_object
from orbitsieve.io.orbits._overrides import Overrides, pairs
from orbitsieve.io.results._result import weight_column
from orbitsieve.io.tables._decoding import LARGEST_FILE
from orbitsieve.io.tables._formats import (
    check_table_output,
    read_npy,
    read_sheet,
    stored_meta,
    write_sheet,
)
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import META_KEY, Sheet, bare_name

FORMAT, VERSION = "orbitsieve-traces", 2
_ARRAYS = ("R", "pR", "time", "status", "crossings", "energy_error", "start", "end")
_ON_AXES = ("x", "y", "vx", "vy")
_LZ_CHANGE = 2e-3  # between two crossings; rounding to four digits makes less
_NAMES = {
    "orbit": ("orbit", "orbit_id", "id", "source_id", "name"),
    "R": ("R",),
    "pR": ("pR", "p_R", "vR", "v_R"),
    "time": ("time", "t"),
}


@dataclass(frozen=True, eq=False)
class Traces:
    """Surfaces of section: every crossing of z = 0, in both directions.

    Attributes
    ----------
    R, pR, time : ndarray, shape (N, crossings)
        NaN where an orbit has no such crossing. Time is in Gyr if the potential has units.
    status : ndarray of str, shape (N,)
    crossings, energy_error : ndarray, shape (N,)
    start, end : ndarray, shape (N, 6)
        The initial conditions, and where each orbit stopped. Tracing `end` continues it.
    meta : dict
    x, y, vx, vy : ndarray, shape (N, crossings), or None
        In a bar or a triaxial halo, the crossings on its own axes, with inertial velocities. An
        orbit in its plane is sampled at equal times.
    """

    R: Floats = field(repr=False)
    pR: Floats = field(repr=False)
    time: Floats = field(repr=False)
    status: Array
    crossings: Ints
    energy_error: Floats
    start: Floats = field(repr=False)
    end: Floats = field(repr=False)
    meta: dict[str, Any]
    x: Floats | None = field(default=None, repr=False)
    y: Floats | None = field(default=None, repr=False)
    vx: Floats | None = field(default=None, repr=False)
    vy: Floats | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.status)

    def write(self, path: PathLike) -> None:
        """Write an .npz file, or a table with one row for each crossing: orbit, R, pR, time.

        Parameters
        ----------
        path : path
            The file to write. It appears whole, or not at all.
        """
        extra = () if self.x is None else _ON_AXES
        if _is_npz(path):
            write_archive(
                path, self.meta, {name: getattr(self, name) for name in (*_ARRAYS, *extra)}
            )
            return
        # An orbit with no crossing keeps one empty row, so that it is not lost from the count.
        kept = np.isfinite(self.R) | (np.arange(self.R.shape[1]) == 0)
        columns = {name: getattr(self, name)[kept] for name in (*_ARRAYS[:3], *extra)}
        units = {"R": "kpc", "pR": "km/s", "time": "Gyr"} | {n: STANDARD_UNIT[n] for n in extra}
        units = units if self.meta.get("physical") else {}
        write_sheet(
            Sheet({"orbit": np.nonzero(kept)[0], **columns}, units, {META_KEY: self.meta}), path
        )


def _is_npz(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".npz"


def check_traces_output(path: PathLike) -> None:
    (check_writable if _is_npz(path) else check_table_output)(path)


def read_traces(path: PathLike) -> Traces:
    """Return the traces that `trace` wrote to an .npz file.

    Parameters
    ----------
    path : path
        That file.
    """
    header, arrays = read_archive(path, "a file of traces", LARGEST_FILE)
    check_format(header, FORMAT, VERSION, path)
    if missing := [name for name in _ARRAYS if name not in arrays]:
        raise InputError(f"{path} is damaged: it has no {missing[0]}; trace the orbits again")
    return Traces(
        **{name: arrays[name] for name in (*_ARRAYS, *_ON_AXES) if name in arrays}, meta=header
    )


def gather_traces(
    source: Any, columns: Overrides = None, weights: str | None = None
) -> tuple[Sheet, list[Floats]]:
    """Return a sheet that names and weighs the traces, and each as an array (2, crossings)."""
    chosen = pairs(columns, "columns", list(_NAMES))
    if isinstance(source, str | os.PathLike):
        source = _read(Path(source), chosen)
    if isinstance(source, Traces):
        recorded_geometry(source.meta).check_stored_traces()
        source = (source.R, source.pR)
    if hasattr(source, "columns") or isinstance(source, dict):
        source = source if isinstance(source, Sheet) else sheet_of_object(source)
        recorded_geometry(stored_meta(source), source.columns).check_stored_traces()
        sheet, traces = _from_rows(source, chosen, weights)
    else:
        traces = _from_arrays(source)
        sheet = Sheet({"orbit": np.arange(len(traces))})
    if not traces:
        raise InputError("there are no traces to classify; give at least one")
    if max(trace.shape[1] for trace in traces) > MAX_CROSSINGS:
        raise InputError(f"a trace has over {MAX_CROSSINGS:,} crossings, the limit; shorten it")
    return sheet, traces


def _read(path: Path, chosen: dict[str, str]) -> Any:
    if _is_npz(path):
        header, arrays = read_archive(path, "a file of traces", LARGEST_FILE)
        if header:
            check_format(header, FORMAT, VERSION, path)
            recorded_geometry(header).check_stored_traces()
        names = _find(list(arrays), chosen)
        if not {"R", "pR"} <= set(names):
            raise InputError(f"{path} must hold arrays named R and pR")
        return arrays[names["R"]], arrays[names["pR"]]
    if path.suffix.lower() == ".npy":
        return read_npy(check_readable(path, LARGEST_FILE))
    return read_sheet(path, lambda names: {"R", "pR"} <= set(_find(names, chosen)))


def _find(names: list[str], chosen: dict[str, str]) -> dict[str, str]:
    found = {}
    for role, usual in _NAMES.items():
        matches = [
            name
            for fold in (str, str.lower)
            for wanted in ((chosen[role],) if role in chosen else usual)
            for name in names
            if fold(bare_name(name)) == fold(wanted)
        ]
        if matches:
            found[role] = matches[0]
    return found


def _from_rows(
    sheet: Sheet, chosen: dict[str, str], weights: str | None
) -> tuple[Sheet, list[Floats]]:
    names = _find(list(sheet.columns), chosen)
    # With other columns but no known id, all the orbits would silently merge into one trace.
    needed = ["R", "pR", *chosen, *(["orbit"] if len(sheet.columns) > len(names) else [])]
    if missing := [chosen.get(role, role) for role in needed if role not in names]:
        raise InputError(
            f"{sheet.source} has no column {missing[0]}; traces need orbit, R and pR, "
            "or name them with --columns"
        )
    numbers = numbers_of(sheet, [names[role] for role in ("R", "pR", "time") if role in names])
    points = np.array([numbers[names["R"]], numbers[names["pR"]]])
    ids = sheet.text(names["orbit"]) if "orbit" in names else np.full(len(sheet), "0")
    seen: dict[str, int] = {}
    which = np.fromiter((seen.setdefault(i.strip(), len(seen)) for i in ids), np.int64, len(ids))
    order = np.argsort(which, kind="stable")
    _check_keeps_Lz(sheet, which[order], order)
    if "time" in names:
        order = np.lexsort((numbers[names["time"]], which))
    traces = np.split(points[:, order], np.cumsum(np.bincount(which))[:-1], axis=1) if seen else []
    notes = [*sheet.notes, f"Columns: {', '.join(names.values())}."]
    named = {names.get("orbit", "orbit"): np.array(list(seen), ids.dtype)}
    if weights and (column := weight_column(sheet, weights)):
        masses = numbers_of(sheet, [column])[column]
        named[column] = masses[np.unique(which, return_index=True)[1]]
        if not np.array_equal(named[column][which], masses, equal_nan=True):
            raise InputError(f"{column} changes along a trace; give each orbit one weight")
    return Sheet(named, source=sheet.source, notes=notes), traces


def _check_keeps_Lz(sheet: Sheet, which: Ints, order: Ints) -> None:
    """Refuse crossings whose other columns show that they are from a bar."""
    for roles in (("Lz",), _ON_AXES, ("R", "vT"), ("R", "vphi")):
        if all(names := [sheet.find(role) for role in roles]):
            own = [v[order] for v in numbers_of(sheet, map(str, names), strict=False).values()]
            Lz = own[0] * own[3] - own[1] * own[2] if len(own) == 4 else np.prod(own, axis=0)
            with np.errstate(all="ignore"):
                changes = (np.abs(np.diff(Lz) / Lz[1:]))[np.diff(which) == 0]
            if np.mean(np.append(changes, 0) > _LZ_CHANGE) > 0.5 and np.nanmax(np.abs(Lz)) > 1e-9:
                raise InputError(
                    f"the crossings in {sheet.source} do not keep Lz, so they are from a bar or a "
                    "triaxial halo; classify the whole paths with --tracks"
                )
            return


def _from_arrays(source: Any) -> list[Floats]:
    """Take a tuple (R, pR), or an array or a list of traces each of shape (crossings, 2)."""
    if isinstance(source, tuple) and len(source) == 2:
        R, pR = ([part] if len(part) and np.ndim(part[0]) == 0 else part for part in source)
        if len(R) != len(pR) or any(len(a) != len(b) for a, b in zip(R, pR, strict=True)):
            raise InputError("R and pR must have the same shape")
        return [np.array([_stripped(a), _stripped(b)]) for a, b in zip(R, pR, strict=True)]
    several = not (isinstance(source, np.ndarray) and source.ndim <= 2)
    traces = [_stripped(trace) for trace in (source if several else [source])]
    if any(trace.ndim != 2 or trace.shape[1] != 2 for trace in traces):
        raise InputError("give traces as a tuple (R, pR), or each as an array (crossings, 2)")
    return [trace.T for trace in traces]


def _stripped(values: Any) -> Floats:
    """Return bare numbers. That is safe here, because no feature of a trace depends on units."""
    unit = unit_of(values, "a trace")
    return bare_numbers(values, None if unit is None else str(unit), "a trace")
