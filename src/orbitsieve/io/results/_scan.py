"""One catalogue's results in a row or a grid of Galaxies."""

import copy
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np

from orbitsieve._archive import check_format
from orbitsieve._arrays import Array, Floats
from orbitsieve._errors import InputError, choices, printable
from orbitsieve._files import PathLike
from orbitsieve._labels import CLASSES
from orbitsieve.geometry._resonance_names import short_name
from orbitsieve.io.orbits._names import id_column_in, rows_named
from orbitsieve.io.results._draw_codes import COLUMN as DRAW_CODES
from orbitsieve.io.results._result import FORMAT, SCAN_FORMAT, Result, weak_names
from orbitsieve.io.results._result_file import is_results, recorded_xi, restore_types, result_of
from orbitsieve.io.tables._formats import read_sheet, stored_meta, write_sheet
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import META_KEY, Sheet, bare_name, own_copy, to_astropy
from orbitsieve.io.tables._slabs import TableFile
from orbitsieve.population._tables import aligned
from orbitsieve.population._xi import Xi

_VERSION = 1
MOST_NAMED = 12  # stars; a catalogue of no more has all of them shown
_MOST_RESONANCES, _MOST_PRINTED = 4, 60  # columns and lines in print
_NO_FIT = "Where most stars are trapped is no estimate of the true value: islands vary in size."


@dataclass(frozen=True, eq=False)
class Scan:
    """One row for each orbit in each Galaxy. ``scan["label"]`` is a column as an array.

    Attributes
    ----------
    names : tuple of str
        The one or two parameters that were varied. Each has a column of its name.
    """

    names: tuple[str, ...]
    _values: Floats = field(repr=False)
    _xi: tuple[Xi, ...] = field(repr=False)
    _sheet: Sheet = field(repr=False)

    def __len__(self) -> int:
        return len(self._sheet)

    def __getitem__(self, column: str) -> Array:
        if column not in self._sheet.columns:
            raise KeyError(f"no column {column!r}; {choices(column, self._sheet.columns)}")
        return own_copy(self._sheet.columns[column])

    @property
    def values(self) -> Floats:
        """Those of the parameters, of shape (Galaxies, parameters)."""
        return self._values.copy()

    @functools.cached_property
    def xi(self) -> tuple[Xi, ...]:
        """The mass fractions and the shares in each Galaxy."""
        return copy.deepcopy(self._xi)

    @functools.cached_property
    def table(self) -> Any:
        """Every column as an astropy Table, with units and metadata."""
        return to_astropy(self._sheet, own=True)

    @property
    def meta(self) -> dict[str, Any]:
        """The version, model and settings behind it, and the potential of its first Galaxy."""
        return copy.deepcopy(stored_meta(self._sheet))

    def write(self, path: PathLike) -> None:
        """Write the table, in the format that the file's extension names.

        Parameters
        ----------
        path : path
            The file to write. It appears whole, or not at all.
        """
        write_sheet(self._sheet, path)

    def summary(self) -> dict[str, Any]:
        """Return each Galaxy's values and xi, and the metadata, as plain values for JSON."""
        galaxies = [
            {"values": dict(zip(self.names, values, strict=True)), "xi": xi.summary()}
            for values, xi in zip(self.values.tolist(), self._xi, strict=True)
        ]
        held = {name: states.tolist() for name, states in named_states(self)}
        return {
            "orbits": len(self) // len(self._xi),
            "galaxies": galaxies,
            "stars": held,
        } | self.meta

    def __str__(self) -> str:
        def cell(xi: Xi, part: Any) -> str:
            if not xi.labelled or part is None:
                return "0" if xi.labelled else "-"
            return f"{part.mean:.3f} +- {part.error.total:.3f}"

        resonances = main_resonances(self, _MOST_RESONANCES)
        rows = [[*self.names, "orbits", *CLASSES, *(printable(r)[:48] for r in resonances)]]
        for values, xi in list(zip(self.values, self._xi, strict=True))[:_MOST_PRINTED]:
            parts = [
                *(getattr(xi, c) for c in CLASSES),
                *map((xi.resonances or {}).get, resonances),
            ]
            rows.append(
                [*(f"{v:g}" for v in values), f"{xi.labelled:,}", *(cell(xi, p) for p in parts)]
            )
        lines = aligned(rows)
        if (more := len(self._xi) - _MOST_PRINTED) > 0:
            lines.append(f"and {more:,} more Galaxies, which --json lists")
        if stars := [_stretches(self, name, states) for name, states in named_states(self)]:
            lines += [
                "",
                *stars,
                *["A name with a question mark is weak."] * ("?" in "".join(stars)),
            ]
        else:
            lines += ["", "To see which resonance holds a star and where, name it with --id."]
        return "\n".join([*lines, _NO_FIT])


def estimates_of(scan: Scan) -> tuple[Xi, ...]:
    return scan._xi


def _stretches(scan: Scan, name: str, states: Array) -> str:
    """Say what one star is along the parameter, or in how much of a map."""
    if len(scan.names) > 1:
        words, counts = np.unique(states, return_counts=True)
        found = [f"{words[i]} in {counts[i]}" for i in np.argsort(-counts, kind="stable")]
        return printable(f"{name}: {', '.join(found)} of {len(states):,} Galaxies")
    found = []
    for state, own in groupby(np.argsort(scan.values[:, 0]).tolist(), states.__getitem__):
        first, *others = (f"{scan.values[index, 0]:g}" for index in own)
        found.append(f"{state} from {first} to {others[-1]}" if others else f"{state} at {first}")
    return printable(f"{name}: {'; '.join(found)}")


def main_resonances(scan: Scan, most: int) -> list[str]:
    """Return those that hold the most mass, over all the Galaxies."""
    totals: dict[str, float] = {}
    for xi in scan._xi:
        for name, share in (xi.resonances or {}).items():
            totals[name] = totals.get(name, 0.0) + share.mean
    return sorted(totals, key=lambda name: -totals[name])[:most]


def chosen_stars(sheet: Sheet, ids: Any, column: str | None) -> list[tuple[str, int]]:
    """Return the names and rows of some of a catalogue's stars; with no `ids`, all of a few."""
    if column is not None and column not in sheet.columns:
        raise InputError(
            f"{sheet.source} has no column {column!r}; {choices(column, sheet.columns)}"
        )
    column = column or id_column_in(sheet)
    rows = rows_named(sheet, ids, column) or list(range(len(sheet) * (len(sheet) <= MOST_NAMED)))
    if len(rows) > MOST_NAMED:
        raise InputError(f"those names fit {len(rows):,} rows; name at most {MOST_NAMED} stars")
    names = sheet.take(rows).text(column).tolist() if column else [""] * len(rows)
    unique = [
        name if names.count(name) == 1 else f"{name} row {row}"
        for name, row in zip(names, rows, strict=True)
    ]
    return [
        (name.strip()[:40] or f"row {row}", row) for name, row in zip(unique, rows, strict=True)
    ]


def named_states(scan: Scan, ids: Any = None, column: str | None = None) -> list[tuple[str, Array]]:
    """Return for each named star its resonance in each Galaxy, or else its class or status."""
    sheet, count = scan._sheet, len(scan) // len(scan._xi)
    stars = scan.meta["scan"]["stars"]
    if ids is not None:
        stars = chosen_stars(sheet.take(np.s_[:count]), ids, column)
    found = []
    for name, row in stars:
        own = sheet.take(np.s_[int(row) :: count])
        weak, states = (
            weak_names(own),
            np.where(own.text("label") == "", own.text("status"), own.text("label")),
        )
        for index in np.flatnonzero(own.text("resonance") != ""):
            held = short_name(str(own.text("resonance")[index]))
            states[index] = held + "?" * bool(weak is not None and weak[index])
        found.append((str(name), states))
    return found


def unit_of_parameter(scan: Scan, name: str) -> str | None:
    return scan.meta["scan"]["units"].get(name)


def joined_scan(
    units: dict[str, str | None],
    values: Floats,
    runs: Sequence[tuple[Sheet, Xi]],
    stars: list[tuple[str, int]],
    notes: list[str],
) -> Scan:
    """Return the scan of each Galaxy's table of results, given its parameters' units."""
    sheets = [sheet.making_room(lambda name: bare_name(name).lower() in units) for sheet, _ in runs]
    columns: dict[str, Array] = dict(
        zip(units, np.repeat(values, len(sheets[0]), axis=0).T, strict=True)
    )
    for name in dict.fromkeys(name for sheet in sheets for name in sheet.columns):
        columns[name] = _stacked([sheet.columns.get(name) for sheet in sheets], len(sheets[0]))
    stated = {name: unit for sheet in sheets for name, unit in sheet.units.items()}
    metas = [stored_meta(sheet) for sheet in sheets]
    about: dict[str, Any] = {
        "names": list(units),
        "units": units,
        "stars": [list(star) for star in stars],
    }
    about |= {"orbits": len(sheets[0])}
    if DRAW_CODES in metas[0]:
        about["legends"] = [meta.pop(DRAW_CODES) for meta in metas]
    # Galaxies of two kinds have the columns of the richer.
    richest = max(metas, key=lambda meta: ("changing" in meta, "pattern_speed" in meta))
    meta = richest | {
        "format": SCAN_FORMAT,
        "format_version": _VERSION,
        "notes": notes,
        "scan": about,
    }
    stated |= {name: unit for name, unit in units.items() if unit}
    sheet = Sheet(columns, stated, {META_KEY: meta}, sheets[0].source)
    return Scan(tuple(units), values, tuple(xi for _, xi in runs), sheet)


def _stacked(parts: list[Array | None], count: int) -> Array:
    """Galaxies of another kind lack some columns, which are then left blank."""
    like = next(part for part in parts if part is not None)
    blank = np.full(count, np.nan) if like.dtype.kind == "f" else np.zeros(count, like.dtype)
    filled = [blank if part is None else part for part in parts]
    return (np.ma.concatenate if any(map(np.ma.isMaskedArray, filled)) else np.concatenate)(filled)


def is_scan(path: PathLike) -> bool:
    first = TableFile.of(path, is_results).opening(1)
    return stored_meta(first).get("format") == SCAN_FORMAT


def first_galaxy(scan: Scan, potential: Any) -> Result:
    meta = scan.meta | {"format": FORMAT, DRAW_CODES: scan.meta["scan"].get("legends", [None])[0]}
    own = scan._sheet.take(np.s_[: len(scan) // len(scan._xi)])
    return result_of(replace(own, meta={META_KEY: meta}), scan._xi[0], potential)


def read_scan(path: PathLike) -> Scan:
    """Return the scan that `scan` wrote to a file.

    Parameters
    ----------
    path : path
        The file, in any format that it is written in. A CSV file needs its ``.meta.json``.
    """
    sheet = read_sheet(path, lambda names: {"label", "status", "crossings"} <= set(names))
    check_format(meta := stored_meta(sheet), SCAN_FORMAT, _VERSION, path)
    sheet.meta = {META_KEY: meta}
    try:
        about = meta["scan"]
        names, count = tuple(about["names"]), int(about["orbits"])
        restore_types(sheet)
        sheet.columns |= (numbers := numbers_of(sheet, names))
        values = np.column_stack(list(numbers.values())).reshape(-1, count, len(names))
        legends = [{DRAW_CODES: own} for own in about.get("legends", [None] * len(values))]
        if np.any(values != values[:, :1]) or len(legends) != len(values):
            raise ValueError("the rows are out of order")
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"rows or columns of the scan {path} were moved or lost; scan again"
        ) from None
    xi = []
    for first, legend in zip(range(0, len(sheet), count), legends, strict=True):
        own = sheet.take(np.s_[first : first + count])
        xi.append(recorded_xi(replace(own, meta={META_KEY: meta | legend | {"format": FORMAT}})))
    return Scan(names, values[:, 0], tuple(xi), sheet)
