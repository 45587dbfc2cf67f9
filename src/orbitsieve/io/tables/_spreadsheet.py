"""Keeping text from running as a formula when a spreadsheet opens it."""

import numpy as np

from orbitsieve._arrays import Array

_TRIGGERS = ("=", "+", "-", "@", "\t", "\r", "\uff1d")


def _is_formula(cell: str) -> bool:
    if not (cell.startswith(_TRIGGERS) or cell.lstrip().startswith(_TRIGGERS[:4])):
        return False
    try:
        float(cell.replace(",", ".").lower().replace("d", "e"))
    except ValueError:
        return cell.strip("- ") != ""
    return False


def guarded(cells: list[str]) -> list[str]:
    """Return cells with an apostrophe before each that would run."""
    return [
        f"'{cell}" if cell[:1] in " =+-@\t\r\uff1d" and _is_formula(cell) else cell
        for cell in cells
    ]


def unguarded(column: Array) -> Array:
    """Undo `guarded`, in place, so that a name is the same after any number of round trips."""
    for row in np.flatnonzero(np.strings.startswith(column, "'")):
        if _is_formula(column[row][1:]):
            column[row] = column[row][1:]
    return column
