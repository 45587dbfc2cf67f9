"""Numbers as people write them: decimal commas, Fortran exponents and typographic signs."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from orbitsieve._arrays import Array, Floats
from orbitsieve._errors import InputError
from orbitsieve.io.tables._sheet import Sheet

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "?", "...", "\\n"}
_PLAIN = str.maketrans(
    "\u2212\u2013\u2010\u2011\uff0d\uff0edD", "-----.ee", "\xa0\u202f\u2009\u200b\ufeff"
)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def plainly_spelled(cell: str) -> str:
    """Return a number without typographic signs or a Fortran exponent."""
    return unicodedata.normalize("NFKC", cell.translate(_PLAIN)).strip()


def is_number(cell: str) -> bool:
    return re.fullmatch(r"[-+\u2212]?[\d.,]*\d[.,]?([eEdD][-+]?\d+)?", cell.strip()) is not None


def numbers_of(sheet: Sheet, names: Iterable[str], *, strict: bool = True) -> dict[str, Floats]:
    """Return columns as floats. A cell that is no number becomes NaN, with a note.

    With `strict`, a column in which no cell is a number is refused.
    """
    found: dict[str, Floats] = {}
    awkward: dict[str, Array] = {}
    names = list(names)
    for name in names:
        values = sheet.columns[name]
        if values.ndim != 1 or values.dtype.kind in "cMmV":
            raise InputError(f"column {name} of {sheet.source} must hold one real number a row")
        if values.dtype.kind in "fiub":
            found[name] = np.ma.filled(values.astype(float), np.nan)
            continue
        text = sheet.text(name)
        try:
            if np.any(np.strings.find(text, "_") >= 0):  # Python would read 1_0 as ten
                raise ValueError
            found[name] = np.where(text == "", "nan", text).astype(float)
        except ValueError:
            awkward[name] = text
    if awkward:
        mark = _decimal_mark(sheet, [sheet.text(name) for name in names], list(awkward))
        if mark == ",":
            for name in found:
                _check_points_are_decimal(sheet, name)
        found |= {n: _read_cells(sheet, n, text, mark, strict) for n, text in awkward.items()}
    if sheet.malformed is not None:
        for values in found.values():
            values[sheet.malformed] = np.nan
    return found


def _decimal_mark(sheet: Sheet, columns: list[Array], awkward: list[str]) -> str:
    """Return the mark that most cells use, and refuse a table that could mean either."""
    commas = points = 0
    for text in columns:
        comma, point = np.strings.rfind(text, ","), np.strings.rfind(text, ".")
        commas, points = commas + int(np.sum(comma > point)), points + int(np.sum(point > comma))
    if commas <= points:
        return "."
    with_comma = (cell for name in awkward for cell in sheet.text(name).tolist() if "," in cell)
    first = next(with_comma)
    if sheet.delimiter != ";" and all(_GROUPED["."].fullmatch(c) for c in (first, *with_comma)):
        raise InputError(
            f"{sheet.source}: the comma in {first} could mark decimals or thousands; "
            "write numbers with a decimal point and no grouping"
        )
    return ","


def _check_points_are_decimal(sheet: Sheet, name: str) -> None:
    """Among decimal commas, a column of numbers such as 1.200 could be in the thousands."""
    dotted = [cell.strip() for cell in sheet.text(name).tolist() if "." in cell]
    if dotted and all(_GROUPED[","].fullmatch(cell) for cell in dotted):
        raise InputError(
            f"{sheet.source}, column {name}: the point in {dotted[0]} could mark decimals or "
            "thousands; write numbers with one decimal mark and no grouping"
        )


def _read_cells(sheet: Sheet, name: str, text: Array, mark: str, strict: bool) -> Floats:
    values, unread = np.full(len(text), np.nan), []
    for row, cell in enumerate(text.tolist()):
        if not is_missing(cell):
            try:
                values[row] = _number(cell, mark)
            except ValueError:
                unread.append(row)
    if unread:
        fault = (
            f"{sheet.source}, column {name}, row {unread[0] + 1}: "
            f"{text[unread[0]][:40]!r} is not a number"
        )
        if strict and len(unread) > 1 and np.isnan(values).all():
            raise InputError(f"{fault}; write plain decimals, with any unit in the header")
        sheet.doubt(f"{fault}. Cells like that ({len(unread):,}) count as missing.")
    return values


def _number(cell: str, mark: str) -> float:
    cell, grouping = plainly_spelled(cell), "," if mark == "." else "."
    # With both marks in one number, there is no doubt which is which.
    if grouping in cell and mark in cell and _GROUPED[mark].fullmatch(cell):
        cell = cell.replace(grouping, "")
    if grouping in cell or "_" in cell:
        raise ValueError(cell)
    return float(cell.replace(",", "."))
