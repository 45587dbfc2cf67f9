"""Files that hold a table against time."""

import re
from pathlib import Path

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve._files import PathLike, check_readable
from orbitsieve._units import conversion
from orbitsieve.io.tables._decoding import read_text
from orbitsieve.io.tables._formats import read_npy, read_sheet, style_of
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import CARTESIAN
from orbitsieve.potentials._placing import NamedRows
from orbitsieve.potentials._time_series import MOST_ROWS, rows_in

_LARGEST_TABLE = 64 << 20
_UNITS = dict(zip(("t", *CARTESIAN), ["Gyr", *["kpc"] * 3, *["km/s"] * 3], strict=True))


def rows_of_file(path: Path) -> list[list[float]]:
    """Return the lines that start with a number, without the index that pandas puts first."""
    lines = read_text(_small(path)).replace('"', "").splitlines()
    if len(lines) > 2 * MOST_ROWS:
        raise InputError(f"{path} has over {MOST_ROWS:,} rows, the limit; thin it")
    text = "\n".join(line for line in lines if re.match(r"\s*[-+.\d]", line))
    text = re.sub(r"(?m)^\d+,", "", text) if lines[0].startswith(",") else text
    if not (rows := rows_in(re.sub(r"#.*", "", text).replace(";", " "), str(path))):
        raise InputError(f"{path} has no rows of numbers; give a time and its values on each line")
    return rows


def _small(path: Path) -> Path:
    return check_readable(path, _LARGEST_TABLE, f"thin it to {MOST_ROWS:,} rows")


def path_in_file(name: PathLike, physical: bool = True) -> NamedRows:
    """Return rows of t, x, y, z and perhaps their rates. A header gives their order and units."""
    path, title = _small(Path(name)), f"the table {name}"
    if style_of(path) == "text" and not any(map(_is_header, read_text(path).splitlines()[:99])):
        return NamedRows(rows_of_file(path), title)
    if path.suffix == ".npy":
        return NamedRows(np.atleast_2d(read_npy(path)).tolist(), title)
    sheet = read_sheet(path, lambda names: len(names) > 3 and _is_header(" ".join(names)))
    found = {"t": sheet.find("t") or sheet.find("time")} | {
        own: sheet.find(own) for own in CARTESIAN
    }
    if not all(list(found.values())[:4]):
        raise InputError(f"{title} lacks some of the columns t, x, y and z; give them those names")
    named = {role: column for role, column in found.items() if column}
    numbers, rows = numbers_of(sheet, named.values()), []
    for role, column in named.items():
        unit = sheet.unit(column) if physical else None
        rows.append(numbers[column] * (conversion(unit, _UNITS[role], role) if unit else 1))
    for row, place in np.argwhere(~np.isfinite(np.transpose(rows)))[:1]:
        column = list(named.values())[place]
        raise InputError(
            f"{title} has no finite {column} in row {row + 1}; fill it, or drop the row"
        )
    return NamedRows(np.transpose(rows)[np.argsort(rows[0])].tolist(), title)


def _is_header(line: str) -> bool:
    words = re.findall(r"\w+", re.sub(r"\[.*?\]|\(.*?\)", "", line).lower())
    return {"x", "y", "z"} <= set(words) and bool({"t", "time"} & set(words)) and len(words) < 20
