"""Files that hold a table against time."""

import contextlib
import re
from pathlib import Path

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._files import PathLike, check_readable
from orbitsieve._units import conversion
from orbitsieve.io.tables._decoding import read_text
from orbitsieve.io.tables._formats import read_npy, read_sheet, style_of
from orbitsieve.io.tables._numbers import is_number, numbers_of, plainly_spelled
from orbitsieve.io.tables._sheet import CARTESIAN, Sheet, bare_name
from orbitsieve.potentials._placing import NamedRows
from orbitsieve.potentials._time_series import MOST_ROWS, rows_in

_LARGEST_TABLE = 64 << 20
_UNITS = dict(zip(("t", *CARTESIAN), ["Gyr", *["kpc"] * 3, *["km/s"] * 3], strict=True))
# The order of the columns in Agama's tables: of a centre, a rotation or a scale.
_ORDER = ("t|time", "x|angle|phi|theta|amp.*|mass", "y|size|length", *CARTESIAN[2:])
_INDEX = "column_1"  # pandas puts one with no name first
_MOST_NAMES = 19  # a line with more words is a sentence


def rows_of_file(path: Path) -> list[list[float]]:
    """Return the rows of one of Agama's tables. A header may give their columns another order."""
    if (sheet := _with_header(path, ())) is None or (time := _time_in(sheet)) is None:
        return _bare_rows(path)
    numbers = numbers_of(sheet, sheet.columns, strict=False)
    names = [name for name in numbers if name != _INDEX and np.isfinite(numbers[name]).any()]
    places = {name: _place_of(name) for name in names}
    known = sum(place < len(_ORDER) for place in places.values())
    if known == len(names) or (names[0] != time and known > 1):
        names.sort(key=places.__getitem__)
    elif names[0] != time:
        sheet.doubt(f"The first column of {path} was taken as the time, as in Agama.")
    if stated := ", ".join(f"{name} in {sheet.unit(name)}" for name in names if sheet.unit(name)):
        sheet.doubt(
            f"{path} has {stated}. As in Agama, it was read in radians and in the units of the "
            "potential's file; convert it if those differ."
        )
    sheet.log_notes()
    return _in_order_of_time({name: numbers[name] for name in names}, str(path))


def path_in_file(name: PathLike, physical: bool = True) -> NamedRows:
    """Return rows of t, x, y, z and perhaps their rates. A header gives their order and units."""
    path, title = Path(name), f"the table {name}"
    if (sheet := _with_header(path, CARTESIAN[:3])) is None:
        return NamedRows(_bare_rows(path), title)
    found = {"t": _time_in(sheet)} | {own: sheet.find(own) for own in CARTESIAN}
    if not all(list(found.values())[:4]):
        raise InputError(f"{title} lacks some of the columns t, x, y and z; give them those names")
    named = {role: column for role, column in found.items() if column}
    numbers = numbers_of(sheet, named.values())
    for role, column in named.items():
        unit = sheet.unit(column) if physical else None
        numbers[column] = numbers[column] * (conversion(unit, _UNITS[role], role) if unit else 1)
    return NamedRows(_in_order_of_time({c: numbers[c] for c in named.values()}, title), title)


def _with_header(path: Path, needed: tuple[str, ...]) -> Sheet | None:
    """Return None for bare numbers. A title may speak of the time too, and is then no header."""

    def is_header(line: str) -> bool:
        words = re.findall(r"\w+", re.sub(r"\[.*?\]|\(.*?\)", "", line).lower())
        named = set(needed) <= set(words) and bool({"t", "time"} & set(words))
        return named and 1 < len(words) <= _MOST_NAMES

    def read() -> Sheet:
        return read_sheet(path, lambda names: is_header(" ".join(names)) and len(names) > 1)

    check_readable(path, _LARGEST_TABLE, f"thin it to {MOST_ROWS:,} rows")
    if path.suffix == ".npy":
        return None
    if style_of(path) != "text":
        return read()
    if not any(map(is_header, lines := read_text(path).splitlines()[:99])):
        return None
    if needed:
        return read()
    with contextlib.suppress(InputError):
        sheet = read()
        too_few_names = _INDEX in sheet.columns and not lines[0].startswith(",")
        return (
            None
            if too_few_names or (sheet.malformed is not None and sheet.malformed.all())
            else sheet
        )
    return None


def _time_in(sheet: Sheet) -> str | None:
    return sheet.find("t") or sheet.find("time")


def _place_of(name: str) -> int:
    fits = (re.fullmatch(pattern, bare_name(name).lower()) for pattern in _ORDER)
    return next((place for place, fit in enumerate(fits) if fit), len(_ORDER))


def _in_order_of_time(columns: dict[str, Floats], title: str) -> list[list[float]]:
    rows = np.transpose(list(columns.values()))
    if not rows.size:
        raise _no_rows(title)
    for row, place in np.argwhere(~np.isfinite(rows))[:1]:
        name = list(columns)[place]
        raise InputError(f"{title} has no finite {name} in row {row + 1}; fill it, or drop the row")
    found: list[list[float]] = rows[np.argsort(rows[:, 0], kind="stable")].tolist()
    return found


def _bare_rows(path: Path) -> list[list[float]]:
    """Return the lines that start with a number, without the index that pandas puts first."""
    if path.suffix == ".npy":
        return list(np.atleast_2d(read_npy(path)).tolist())
    lines = read_text(path).replace('"', "").splitlines()
    if len(lines) > 2 * MOST_ROWS:
        raise InputError(f"{path} has over {MOST_ROWS:,} rows, the limit; thin it")
    kept: list[str] = []
    for number, line in enumerate(lines, 1):
        first, *rest = re.split(r"\s*[,;]\s*|\s+", own := plainly_spelled(line.partition("#")[0]))
        if re.match(r"[-+.\d]", first):
            kept.append(re.sub(r"^\d+,", "", own) if lines[0].startswith(",") else own)
        elif kept and rest and all(map(is_number, rest)):
            raise InputError(f"{path}, line {number} has no time; fill it, or drop the row")
    if not (rows := rows_in("\n".join(kept).replace(";", " "), str(path))):
        raise _no_rows(str(path))
    return rows


def _no_rows(title: str) -> InputError:
    return InputError(f"{title} has no rows of numbers; give a time and its values on each line")
