"""Choosing rows of a result."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._errors import InputError, choices
from orbitsieve._labels import CLASSES
from orbitsieve.geometry._resonance_names import shown
from orbitsieve.io.orbits._names import id_column_in, rows_named
from orbitsieve.io.results._result import (
    Result,
    own_columns,
    rows_in_file,
    sheet_of_result,
    weak_names,
)
from orbitsieve.io.tables._sheet import Sheet
from orbitsieve.plotting._style import DRAWN_COLOURS, PALETTE, UNCLASSED


def id_column(result: Result, chosen: str | None) -> str | None:
    sheet = sheet_of_result(result)
    if chosen is not None and chosen not in sheet.columns:
        raise InputError(
            f"{sheet.source} has no column {chosen!r}; {choices(chosen, sheet.columns)}"
        )
    return chosen or id_column_in(sheet)


def names_of(result: Result, rows: Ints, column: str | None) -> list[str]:
    numbers = rows_in_file(result)[rows]
    if column is None:
        return [f"row {row}" for row in numbers]
    names = Sheet({column: result[column][rows]}).text(column).tolist()
    return [name or f"row {row}" for name, row in zip(names, numbers, strict=True)]


def classes_of(result: Result) -> Array:
    """Return the labels as they are drawn. Some orbits have none, and are drawn all the same."""
    drawn = result["status"] == "changing"
    if "satellites" in result.meta:
        drawn = np.isfinite(result["E_change"]) & (result["label"] == "")
    return np.where(drawn, UNCLASSED, result["label"])


def colouring(result: Result, by: str) -> tuple[Array, dict[str, str]]:
    """Return each orbit's group, empty if it is not drawn, and their colours, lowest first."""
    classes = classes_of(result)
    if by == "class":
        return classes, dict(DRAWN_COLOURS)
    if by != "resonance":
        raise InputError(f"cannot colour by {by!r}; {choices(by, ('class', 'resonance'))}")
    names, which, counts = np.unique(result["resonance"], return_inverse=True, return_counts=True)
    common = [i for i in np.argsort(-counts, kind="stable") if names[i]][: len(PALETTE)]
    titles = [
        shown(name) if i in common else "another" if name else "none"
        for i, name in enumerate(names)
    ]
    colours = {"none": "#d0d0d0", "another": "#707070"}
    colours |= {titles[i]: colour for i, colour in zip(common, PALETTE, strict=False)}
    return np.where(classes == "", "", np.array(titles)[which]), colours


def weakly_named(result: Result) -> Bools:
    weak = weak_names(sheet_of_result(result))
    return np.zeros(len(result), bool) if weak is None else weak


def families_of(result: Result) -> Array:
    """Return each orbit's shape by its narrowest name, such as x1; empty if it has none."""
    names, own = np.full(len(result), ""), own_columns(sheet_of_result(result))
    for column in (column for column in ("family", "bar_orbit") if column in own):
        names = np.where(result[column] == "", names, result[column])
    return names


def doubt(result: Result) -> Floats:
    """Return one less the likeliest class's probability; -1 for a row with no trace to look at."""
    drawn = (result["crossings"] > 0) & (classes_of(result) != "")
    return np.where(drawn, 1 - np.nan_to_num(result.probabilities).max(axis=1), -1.0)


def named_in_slab(rows: Any, ids: Any, column: str | None) -> Callable[[Sheet, Ints], Bools] | None:
    """Return what finds the orbits that were asked for, among some rows of a large file."""

    def named(sheet: Sheet, numbers: Ints) -> Bools:
        found, own = np.isin(numbers, [] if rows is None else rows), column or id_column_in(sheet)
        if ids is not None and own in sheet.columns:
            wanted = {str(name).strip() for name in ([ids] if np.ndim(ids) == 0 else ids)}
            found |= [name.strip() in wanted for name in sheet.text(str(own)).tolist()]
        return found

    return None if rows is None and ids is None else named


def choose_rows(
    result: Result,
    rows: Sequence[int] | None,
    ids: Sequence[str] | None,
    column: str | None,
    label: str | None,
    least_certain: bool,
) -> Ints:
    named = [int(row) for row in (() if rows is None else rows)]
    count = result.summary()["orbits"] if named else 0
    if outside := [row for row in named if not 0 <= row < count]:
        raise InputError(f"there is no row {outside[0]}; rows run from 0 to {count - 1}")
    named = np.searchsorted(rows_in_file(result), named).tolist()
    named += rows_named(sheet_of_result(result), ids, column)
    chosen = np.array(named, np.int64) if named else np.flatnonzero(doubt(result) >= 0)
    if label is not None:
        if label not in CLASSES:
            raise InputError(f"unknown class {label!r}; {choices(label, CLASSES)}")
        chosen = chosen[result["label"][chosen] == label]
    if not len(chosen):
        raise InputError(f"there is no {label + ' ' if label else ''}orbit with a trace to draw")
    if least_certain or not (named or label):
        chosen = chosen[np.argsort(-doubt(result)[chosen], kind="stable")]
    return chosen
