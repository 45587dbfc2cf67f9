"""The mass fractions of a table of labelled orbits, whole or by one of its columns."""

import functools
import operator
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._arrays import Ints
from orbitsieve._files import PathLike
from orbitsieve._jobs.finishing import wording_of
from orbitsieve._support import Way, check_support
from orbitsieve.io.orbits._objects import sheet_of_object
from orbitsieve.io.results._groups import groups_of
from orbitsieve.io.results._large import StoredResult, is_long, slabs_in
from orbitsieve.io.results._profile import XiProfile
from orbitsieve.io.results._result import (
    NO_WEIGHTS,
    Result,
    check_within,
    note_weights,
    sheet_census,
    sheet_of_result,
    stated_duration,
    time_limit,
    weight_column,
    xi_columns,
)
from orbitsieve.io.tables._formats import check_table_output, read_sheet, stored_meta
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import META_KEY, Sheet, bare_name
from orbitsieve.plotting._profiles import plot_xi_profile
from orbitsieve.plotting._style import PICTURE_SUFFIXES, new_figure, saving
from orbitsieve.population._census import Census, census_of
from orbitsieve.population._xi import DEFAULT_ALPHA, DEFAULT_CREDIBILITY, Xi, check_prior

_TIMESCALES = {"chaos_onset": ("xi_c", "--lyapunov"), "libration_period": ("xi_t", "--properties")}


def xi(
    table: Any,
    *,
    within: Any = None,
    weights: str | None = None,
    alpha: float = DEFAULT_ALPHA,
    credibility: float = DEFAULT_CREDIBILITY,
) -> Xi:
    """Estimate the mass fractions from a file, a table or a `Result` with a `label` column.

    The columns `status`, `weight`, `chaos_onset` and `libration_period` are used if they are there.

    Parameters
    ----------
    table
        The file, the table or the `Result`.
    within, weights, alpha, credibility
        As in `classify`. By default, results keep the weights that they were made with.
    """
    check_prior(alpha, credibility)
    each = (sheet_census(sheet, limit, weights) for sheet, limit in _opened(table, within, weights))
    return functools.reduce(operator.add, each).xi(alpha, credibility)


def xi_profile(
    table: Any,
    by: str,
    bins: Any = None,
    *,
    output: PathLike | None = None,
    within: Any = None,
    weights: str | None = None,
    alpha: float = DEFAULT_ALPHA,
    credibility: float = DEFAULT_CREDIBILITY,
) -> XiProfile:
    """Estimate the mass fractions for each value, or each bin, of a column.

    Parameters
    ----------
    table, within, weights, alpha, credibility
        As in `xi`.
    by : str
        A column. Unless the table has its own, "r" (or "radius") and "R" come from x, y and z.
    bins : int or sequence, optional
        A number of bins that hold equal counts, or their edges. By default, text and up to 12
        numbers are taken value by value, and other numbers go into at most 10 bins.
    output : path, optional
        A table, or a .png, .pdf or .svg picture.
    """
    picture = output is not None and Path(output).suffix.lower() in PICTURE_SUFFIXES
    if output is not None and not picture:
        check_table_output(output)
    with saving(output if picture else None) as save:
        groups = groups_of(_sheets(table), str(by), bins) if _large_file(table) else None
        counted: list[Census] = []
        outside = 0
        for sheet, limit in _opened(table, within, weights):
            columns, groups = (
                xi_columns(sheet, weights),
                groups or groups_of([sheet], str(by), bins),
            )
            order = np.argsort(member := groups.member(sheet), kind="stable")
            beyond, *parts = np.split(
                order, np.searchsorted(member[order], range(len(groups.names)))
            )
            own = [_census_of_rows(columns, rows, limit) for rows in parts]
            counted, outside = list(map(operator.add, counted, own)) or own, outside + len(beyond)
        assert groups is not None
        estimates = tuple(census.xi(alpha, credibility) for census in counted)
        profile = XiProfile(
            groups.column, groups.unit, groups.names, groups.edges, estimates, outside
        )
        if picture:
            figure = new_figure(7, 4.5)
            plot_xi_profile(profile, ax=figure.add_subplot())
            save(figure)
        elif output is not None:
            profile.write(output)
    return profile


def _own_meta(table: Any, sheet: Sheet) -> dict[str, Any]:
    """Return what an astropy table of our results records, unless its weights were left behind."""
    recorded = getattr(table, "meta", None)
    own = recorded.get(META_KEY) if isinstance(recorded, dict) else None
    if not isinstance(own, dict):
        return {}
    settings = dict(own.get("settings", {}))
    if settings.get("weights") not in (NO_WEIGHTS, *sheet.columns):
        settings.pop("weights", None)
    if "duration" not in sheet.columns:
        settings.pop("duration", None)
    return {META_KEY: own | {"settings": settings}}


def _census_of_rows(columns: dict[str, Any], rows: Ints, within: float | None) -> Census:
    part: Any = {key: None if values is None else values[rows] for key, values in columns.items()}
    return census_of(**part, within=within)


def _has_labels(names: list[str]) -> bool:
    return "label" in (bare_name(name).lower() for name in names)


def _large_file(table: Any) -> PathLike | None:
    if isinstance(table, StoredResult):
        return table.path
    return table if isinstance(table, str | os.PathLike) and is_long(table, _has_labels) else None


def _sheets(table: Any) -> Iterator[Sheet]:
    """Yield the table whole, or if it is a large file, a slab at a time."""
    if path := _large_file(table):
        yield from slabs_in(path, _has_labels)
    elif isinstance(table, Result):
        yield sheet_of_result(table)
    elif isinstance(table, str | os.PathLike):
        yield read_sheet(table, _has_labels)
    else:
        yield replace(sheet := sheet_of_object(table), meta=_own_meta(table, sheet))


def _opened(table: Any, within: Any, weights: str | None) -> Iterator[tuple[Sheet, float | None]]:
    """Yield each sheet with the time `within`. A note is logged when it first comes."""
    said: set[str] = set()
    for given in _sheets(table):
        sheet = replace(given, notes=list(given.notes))
        yield sheet, _limit_in(sheet, within, weights)
        wordings = {text: wording_of(text.replace(sheet.source, "")) for text in sheet.notes}
        replace(sheet, notes=[text for text in wordings if wordings[text] not in said]).log_notes()
        said.update(wordings.values())


def _limit_in(sheet: Sheet, within: Any, weights: str | None) -> float | None:
    in_gyr = any(str(sheet.units.get(name)) == "Gyr" for name in _TIMESCALES)
    limit = time_limit(within, bool(stored_meta(sheet).get("physical") or in_gyr))
    if limit is not None and stated_duration(sheet):
        if "tracks" in stored_meta(sheet):
            check_support(["within"], Way.PATHS)
        classed = sheet.text("label") != ""
        check_within(limit, numbers_of(sheet, ["duration"])["duration"][classed])
    note_weights(sheet, weight_column(sheet, weights), weights)
    for name, (fraction, option) in _TIMESCALES.items():
        if limit is not None and not sheet.find(name):
            sheet.notes.append(f"{fraction} by a time needs {name}; classify with {option}.")
    return limit
