"""Angles in sixtieths: 02 45 00.0, -47:15:00, 2h45m00s, or in columns of their own."""

import re

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve.io.orbits._names import squeezed
from orbitsieve.io.tables._numbers import is_missing, numbers_of
from orbitsieve.io.tables._sheet import Sheet, bare_name

HOURS = "hourangle"
_PART = r"\d{1,2}(?:[.,]\d*)?"
_ANGLE = re.compile(
    r"(?P<sign>[-+\u2212\u2013]?)\s*(?P<whole>\d{1,3})\s*(?P<mark>[hHd\xb0\xba:\s])\s*"
    rf"(?P<minutes>{_PART})(?:\s*[m'\u2032\u2019:\s]\s*(?P<seconds>{_PART})?)?"
    r"\s*(?:[s\"\u2033\u201d]|'')?"
)
_SAMPLE_CELLS = 2000
_SPLIT = {"ra": ("ra", "hms"), "dec": ("de", "dms")}


def _matches(sheet: Sheet, column: str) -> list[re.Match[str]]:
    """Return a sample of a column's angles, or none if it is not mostly in sixtieths."""
    values = sheet.columns[column]
    if values.dtype.kind not in "OSTU" or values.ndim != 1:
        return []
    sample = Sheet({column: values[:: max(1, len(values) // _SAMPLE_CELLS)]}).text(column)
    cells = [cell.strip() for cell in sample.tolist() if not is_missing(cell)]
    found = [match for cell in cells if (match := _parsed(cell))]
    return found if 2 * len(found) >= len(cells) else []


def _parsed(cell: str) -> re.Match[str] | None:
    match = _ANGLE.fullmatch(cell)
    fortran = match and match["mark"] == "d" and cell[-1].isdigit() and not match["seconds"]
    return None if fortran else match


def is_sexagesimal(sheet: Sheet, column: str) -> bool:
    return bool(_matches(sheet, column))


def right_ascension_unit(sheet: Sheet, column: str, stated: object) -> str:
    """Return whether a sexagesimal right ascension counts hours or degrees."""
    found = _matches(sheet, column)
    marks = {match["mark"].lower() for match in found}
    if "h" in marks:
        return HOURS
    if marks & set("d\xb0\xba") or sum(int(m["whole"]) > 24 for m in found) > len(found) / 10:
        return "deg"
    if stated is not None and str(stated) != HOURS:
        raise InputError(
            f"{sheet.source}: {column} is said to be in {stated}, but looks like hours; say which "
            "with --units ra=hourangle or --units ra=deg"
        )
    return HOURS


def read_sexagesimal(sheet: Sheet, column: str, in_hours: bool) -> Floats:
    """Return a column in its leading unit. A cell that is no such angle is NaN, with a note."""
    values, unread = np.full(len(sheet), np.nan), []
    for row, cell in enumerate(sheet.text(column).tolist()):
        match = _parsed(cell.strip())
        parts = [(match[k] or "0") for k in ("whole", "minutes", "seconds")] if match else []
        numbers = [float(part.replace(",", ".")) for part in parts]
        if match and max(numbers[1:]) <= 60:
            size = numbers[0] + numbers[1] / 60 + numbers[2] / 3600
            size /= 15 if in_hours and match["mark"] in "d\xb0\xba" else 1
            if size <= (24 if in_hours else 360):
                values[row] = size if match["sign"] in "+" else -size
                continue
        if not is_missing(cell):
            unread.append((row, cell))
    if unread:
        sheet.doubt(
            f"{sheet.source}, column {column}, row {unread[0][0] + 1}: {unread[0][1][:40]!r} is no "
            f"angle like the others. Cells like that ({len(unread):,}) count as missing."
        )
    if sheet.malformed is not None:
        values[sheet.malformed] = np.nan
    return values


def split_angles(names: list[str]) -> dict[str, list[str]]:
    """Return the columns of each angle that is split as at the CDS: RAh RAm RAs, DEd DEm DEs."""
    by_letters = {squeezed(bare_name(name)): name for name in names}
    found = {}
    for role, (stem, parts) in _SPLIT.items():
        for prefix in {stem, role}:
            columns = [by_letters.get(prefix + part) for part in parts]
            if all(columns[:2]) and role not in names:
                found[role] = list(filter(None, columns))
    return found


def join_split_angles(sheet: Sheet) -> None:
    """Add the columns ra and dec, in degrees, to a table that holds them in parts."""
    for role, columns in split_angles(list(sheet.columns)).items():
        parts = numbers_of(sheet, columns)
        size = sum(np.abs(parts[name]) / 60**place for place, name in enumerate(columns))
        negative = np.signbit(parts[columns[0]])
        signs = [n for n in sheet.columns if re.fullmatch(r"(?i)dec?_?(-|sign|sgn)", n)]
        for name in signs if role == "dec" else ():
            negative |= np.strings.startswith(np.strings.strip(sheet.text(name)), "-")
        sheet.columns = sheet.columns | {
            role: np.where(negative, -size, size) * (15 if role == "ra" else 1)
        }
        sheet.units[role] = "deg"
        sheet.notes.append(f"{role} was put together from {', '.join(columns)}, as J2000.")
