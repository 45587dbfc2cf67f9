"""The mass fractions of a table of labelled orbits, whole or by one of its columns."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._arrays import Ints
from orbitsieve._files import PathLike
from orbitsieve._support import Way, check_support
from orbitsieve.io.orbits._objects import sheet_of_object
from orbitsieve.io.results._groups import groups_of
from orbitsieve.io.results._profile import XiProfile
from orbitsieve.io.results._result import (
    NO_WEIGHTS,
    Result,
    check_within,
    note_weights,
    sheet_of_result,
    sheet_xi,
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
from orbitsieve.population._census import census_of
from orbitsieve.population._xi import DEFAULT_ALPHA, DEFAULT_CREDIBILITY, Xi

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
    sheet, limit = _opened(table, within, weights)
    estimate = sheet_xi(sheet, alpha, credibility, limit, weights)
    sheet.log_notes()
    return estimate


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

    def of_rows(rows: Ints) -> Xi:
        part: Any = {key: None if v is None else v[rows] for key, v in columns.items()}
        return census_of(**part, within=limit).xi(alpha, credibility)

    picture = output is not None and Path(output).suffix.lower() in PICTURE_SUFFIXES
    if output is not None and not picture:
        check_table_output(output)
    with saving(output if picture else None) as save:
        sheet, limit = _opened(table, within, weights)
        columns, groups = xi_columns(sheet, weights), groups_of(sheet, by, bins)
        order = np.argsort(groups.member, kind="stable")
        outside, *parts = np.split(
            order, np.searchsorted(groups.member[order], range(len(groups.names)))
        )
        estimates = tuple(map(of_rows, parts))
        profile = XiProfile(
            groups.column, groups.unit, groups.names, groups.edges, estimates, len(outside)
        )
        sheet.log_notes()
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


def _opened(table: Any, within: Any, weights: str | None) -> tuple[Sheet, float | None]:
    if isinstance(table, Result):
        sheet = sheet_of_result(table)
    elif isinstance(table, str | os.PathLike):
        sheet = read_sheet(table, lambda names: "label" in (bare_name(n).lower() for n in names))
    else:
        sheet = replace(sheet := sheet_of_object(table), meta=_own_meta(table, sheet))
    in_gyr = any(str(sheet.units.get(name)) == "Gyr" for name in _TIMESCALES)
    limit = time_limit(within, bool(stored_meta(sheet).get("physical") or in_gyr))
    if limit is not None and stated_duration(sheet):
        if "tracks" in stored_meta(sheet):
            check_support(["within"], Way.PATHS)
        classed = sheet.text("label") != ""
        check_within(limit, numbers_of(sheet, ["duration"])["duration"][classed])
    sheet = replace(sheet, notes=list(sheet.notes))
    note_weights(sheet, weight_column(sheet, weights), weights)
    for name, (fraction, option) in _TIMESCALES.items():
        if limit is not None and not sheet.find(name):
            sheet.notes.append(f"{fraction} by a time needs {name}; classify with {option}.")
    return sheet, limit
