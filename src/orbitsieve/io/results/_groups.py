"""Dividing a table's rows by the values or the bins of one column."""

import re
from dataclasses import dataclass
from itertools import pairwise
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
_RADII = {"r": "xyz", "radius": "xyz", "R": "xy"}


@dataclass(frozen=True)
class Groups:
    column: str
    unit: str | None
    names: tuple[str, ...]
    edges: tuple[float, ...] | None
    member: Ints  # each row's group, or -1


def groups_of(sheet: Sheet, by: str, bins: Any) -> Groups:
    column, unit, numbers = _column(sheet, str(by))
    if numbers is None:
        if bins is not None:
            raise InputError(f"the column {column} holds text, which has no bins; leave out --bins")
        return _by_text(sheet, column)
    known = numbers[np.isfinite(numbers)]
    values = np.unique(known)
    if bins is None and len(values) <= _FEW_VALUES:
        member = np.where(np.isfinite(numbers), np.searchsorted(values, numbers), -1)
        return Groups(column, unit, tuple(f"{value:.15g}" for value in values), None, member)
    edges = _edges(known, bins, unit)
    member = np.minimum(np.searchsorted(edges, numbers, side="right") - 1, len(edges) - 2)
    names = tuple(f"{low:.6g} to {high:.6g}" for low, high in pairwise(edges))
    return Groups(
        column, unit, names, tuple(edges.tolist()), np.where(numbers <= edges[-1], member, -1)
    )


def _column(sheet: Sheet, by: str) -> tuple[str, str | None, Floats | None]:
    """Return a column's name, its unit, and its numbers unless it holds text."""
    physical = stored_meta(sheet).get("physical")
    if by not in sheet.columns and by in _RADII and set(_RADII[by]) <= set(sheet.columns):
        axes = numbers_of(sheet, list(_RADII[by])).values()
        unit = sheet.unit("x") or ("kpc" if physical else None)
        return by, unit and str(unit), np.sqrt(np.sum(np.square(list(axes)), axis=0))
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
            return column, None, None
    numbers = numbers_of(sheet, [column])[column]
    if not np.isfinite(numbers).any():
        raise InputError(f"the column {column} is empty; choose another")
    return column, unit and str(unit), numbers


def _by_text(sheet: Sheet, column: str) -> Groups:
    words = np.strings.strip(sheet.text(column)).tolist()
    names = sorted(set(words) - {"", "--"})
    if len(names) > MOST_GROUPS:
        raise InputError(f"the column {column} has over {MOST_GROUPS:,} values; choose another")
    place = {name: index for index, name in enumerate(names)}
    return Groups(column, None, tuple(names), None, np.array([place.get(w, -1) for w in words]))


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
