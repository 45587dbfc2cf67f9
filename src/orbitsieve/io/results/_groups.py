"""Dividing a table's rows by the values or the bins of one column."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._errors import InputError, choices, whole_number
from orbitsieve._units import bare_numbers
from orbitsieve.geometry._verdicts import ACTIONS, PROPERTIES
from orbitsieve.io.results._result_columns import UNITS
from orbitsieve.io.tables._formats import stored_meta
from orbitsieve.io.tables._numbers import is_missing, is_number, numbers_of
from orbitsieve.io.tables._sheet import Sheet

MOST_GROUPS = 1000
_FEW_VALUES, _MOST_DEFAULT_BINS, _ROWS_PER_BIN = 12, 10, 25
_MOST_FOR_EDGES = 1_000_000  # values; of more, an even selection gives the bins
_RADII = {"r": "xyz", "radius": "xyz", "R": "xy"}


@dataclass(frozen=True)
class Groups:
    column: str
    unit: str | None
    names: tuple[str, ...]
    edges: tuple[float, ...] | None
    values: Floats | None = None  # if each number is a group of its own

    def member(self, sheet: Sheet) -> Ints:
        """Return each row's group, or -1."""
        if self.edges is None and self.values is None:
            place = {name: index for index, name in enumerate(self.names)}
            return np.array([place.get(word, -1) for word in _words(sheet, self.column)], int)
        numbers = _numbers(sheet, self.column)
        if self.values is not None:
            return np.where(np.isfinite(numbers), np.searchsorted(self.values, numbers), -1)
        edges = np.array(self.edges)
        member = np.minimum(np.searchsorted(edges, numbers, side="right") - 1, len(edges) - 2)
        return np.where(numbers <= edges[-1], member, -1)


def groups_of(sheets: Iterable[Sheet], by: str, bins: Any) -> Groups:
    """Return the groups of a table that comes whole, or a slab at a time."""
    sheets = iter(sheets)
    column, unit, is_text = _column(first := next(sheets), by)
    if is_text:
        if bins is not None:
            raise InputError(f"the column {column} holds text, which has no bins; leave out --bins")
        return _by_text(chain([first], sheets), column)
    known, values, count, step = np.empty(0), np.empty(0), 0, 1
    for sheet in chain([first], sheets):
        if len(known) > _MOST_FOR_EDGES:
            known, step = known[::2], 2 * step
        own = (numbers := _numbers(sheet, column))[np.isfinite(numbers)]
        known, values, count = (
            np.append(known, own[::step]),
            np.union1d(values, own),
            count + len(own),
        )
        values = np.append(values[:_FEW_VALUES], values[_FEW_VALUES:][-1:])
    if not count:
        raise InputError(f"the column {column} is empty; choose another")
    if bins is None and len(values) <= _FEW_VALUES:
        return Groups(column, unit, tuple(f"{value:.15g}" for value in values), None, values)
    edges = _edges(known if step == 1 else np.append(known, values[[0, -1]]), bins, unit)
    names = tuple(f"{low:.6g} to {high:.6g}" for low, high in pairwise(edges))
    return Groups(column, unit, names, tuple(edges.tolist()))


def _numbers(sheet: Sheet, column: str) -> Floats:
    if column in sheet.columns:
        return numbers_of(sheet, [column])[column]
    axes = numbers_of(sheet, list(_RADII[column])).values()
    return np.sqrt(np.sum(np.square(list(axes)), axis=0))


def _words(sheet: Sheet, column: str) -> list[str]:
    return np.strings.strip(sheet.text(column)).tolist()


def _column(sheet: Sheet, by: str) -> tuple[str, str | None, bool]:
    """Return a column's name, its unit, and whether it holds text."""
    physical = stored_meta(sheet).get("physical")
    if by not in sheet.columns and by in _RADII and set(_RADII[by]) <= set(sheet.columns):
        unit = sheet.unit("x") or ("kpc" if physical else None)
        return by, unit and str(unit), False
    column = by if by in sheet.columns else sheet.find(by)
    if column is None:
        if by in ("eccentricity", "libration_period", *PROPERTIES):
            raise InputError(f"{sheet.source} has no column {by}; classify with --properties")
        if by in (*ACTIONS, "J_phi", "circularity"):
            raise InputError(f"{sheet.source} has no column {by}; classify with --actions")
        raise InputError(
            f"{sheet.source} has no column {by!r}; {choices(by, list(sheet.columns)[:60])}"
        )
    unit = sheet.unit(column) or (UNITS.get(column) if physical else None)
    if sheet.columns[column].dtype.kind in "OSTU":
        words = np.strings.strip(sheet.text(column)[:: max(1, len(sheet) // 500)])
        filled = [word for word in words.tolist() if not is_missing(word)]
        if sum(map(is_number, filled)) < 0.9 * len(filled):
            return column, None, True
    return column, unit and str(unit), False


def _by_text(sheets: Iterable[Sheet], column: str) -> Groups:
    names: set[str] = set()
    for sheet in sheets:
        if len(names := names | set(_words(sheet, column)) - {"", "--"}) > MOST_GROUPS:
            raise InputError(f"the column {column} has over {MOST_GROUPS:,} values; choose another")
    return Groups(column, None, tuple(sorted(names)), None)


def _edges(known: Floats, bins: Any, unit: str | None) -> Floats:
    if bins is None:
        bins = int(np.clip(len(known) // _ROWS_PER_BIN, 2, _MOST_DEFAULT_BINS))
    if isinstance(bins, str):
        try:
            listed = [float(word) for word in re.split(r"[,\s]+", bins.strip())]
        except ValueError:
            raise InputError(
                f"--bins takes a count, or edges such as 0,5,10; not {bins!r}"
            ) from None
        bins = int(listed[0]) if len(listed) == 1 and listed[0].is_integer() else listed
    if np.ndim(bins) == 0:
        count = whole_number("bins", bins, 1, MOST_GROUPS)
        edges = np.unique(np.quantile(known, np.linspace(0, 1, count + 1)))
        return np.resize(edges, max(2, len(edges)))
    edges = bare_numbers(bins, unit, "bins")
    if edges.ndim != 1 or not 1 < len(edges) <= MOST_GROUPS + 1 or not np.all(np.diff(edges) > 0):
        raise InputError(f"give from 2 to {MOST_GROUPS + 1:,} edges of bins, in rising order")
    return edges
