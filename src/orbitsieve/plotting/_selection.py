"""Choosing rows of a result."""

from collections.abc import Sequence

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._errors import InputError, choices
from orbitsieve._labels import CLASSES
from orbitsieve.io.results._result import Result, sheet_of_result
from orbitsieve.io.tables._sheet import Sheet

_ID_COLUMNS = (
    "name",
    "id",
    "source_id",
    "orbit_id",
    "designation",
    "object",
    "cluster",
    "star",
    "particle_id",
)


def id_column(result: Result, chosen: str | None) -> str | None:
    sheet = sheet_of_result(result)
    if chosen is not None and chosen not in sheet.columns:
        raise InputError(
            f"{sheet.source} has no column {chosen!r}; {choices(chosen, sheet.columns)}"
        )
    return chosen or next(filter(None, map(sheet.find, _ID_COLUMNS)), None)


def names_of(result: Result, rows: Ints, column: str | None) -> list[str]:
    if column is None:
        return [f"row {row}" for row in rows]
    names = Sheet({column: result[column][rows]}).text(column).tolist()
    return [name or f"row {row}" for name, row in zip(names, rows, strict=True)]


def doubt(result: Result) -> Floats:
    """Return one less the likeliest class's probability; -1 for a row with no trace to look at."""
    drawn = (result["crossings"] > 0) & (result["label"] != "")
    return np.where(drawn, 1 - np.nan_to_num(result.probabilities).max(axis=1), -1.0)


def choose_rows(
    result: Result,
    rows: Sequence[int] | None,
    ids: Sequence[str] | None,
    column: str | None,
    label: str | None,
    least_certain: bool,
) -> Ints:
    named = [int(row) for row in (() if rows is None else rows)]
    if outside := [row for row in named if not 0 <= row < len(result)]:
        raise InputError(f"there is no row {outside[0]}; rows run from 0 to {len(result) - 1}")
    for wanted in [ids] if isinstance(ids, str) else () if ids is None else ids:
        if column is None:
            raise InputError("the results have no column of names; choose one with --id-column")
        matches = np.flatnonzero(
            np.strings.strip(sheet_of_result(result).text(column)) == str(wanted).strip()
        )
        if not len(matches):
            raise InputError(f"no orbit has the {column} {wanted!r}; check its spelling")
        named += matches.tolist()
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
