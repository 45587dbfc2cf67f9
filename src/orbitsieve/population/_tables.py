"""The estimates as tables of text, for the terminal and the report."""

from collections.abc import Iterable, Mapping, Sequence

from orbitsieve._errors import printable
from orbitsieve.population._sample import ErrorBudget
from orbitsieve.population._shares import Share

_PARTS = ("sampling", "doubt", "measurement", "model")

Cells = list[list[str]]  # its header first


def error_header(budgets: Iterable[ErrorBudget | None], credibility: float) -> list[str]:
    known = [budget for budget in budgets if budget]
    parts = [name for name in _PARTS if any(getattr(own, name) is not None for own in known)]
    return ["error", f"{credibility * 100:g}% interval", *parts] if known else []


def error_cells(budget: ErrorBudget | None, header: Sequence[str], digits: int) -> list[str]:
    if budget is None:
        return [""] * len(header)
    low, high = budget.interval
    interval = f"{low:.{digits}f} to {high:.{digits}f}" if low else f"< {high:.3g}"
    parts = (f"{getattr(budget, name) or 0:.{digits}f}" for name in header[2:])
    return [f"{budget.total:.{digits}f}", interval, *parts]


def share_cells(title: str, shares: Mapping[str, Share], credibility: float, most: int) -> Cells:
    errors = error_header((share.error for share in shares.values()), credibility)
    rows = [[title, "count", "weak", "share", *errors, "of the time", "particle noise"]]
    for name, share in list(shares.items())[:most]:
        time = share.time_error and f"{share.time:.4f} +- {share.time_error.total:.4f}"
        noise = "" if share.noise is None else f"{share.noise:+.5f}"
        counts = f"{share.count}", "" if share.weak is None else f"{share.weak}"
        numbers = f"{share.mean:.4f}", *error_cells(share.error, errors, 4)
        rows.append([printable(name)[:48], *counts, *numbers, time or "", noise])
    if others := list(shares.values())[most:]:
        weak = "" if others[0].weak is None else f"{sum(s.weak or 0 for s in others)}"
        counts = f"{sum(s.count for s in others)}", weak
        rows.append([f"{len(others)} more", *counts, *[""] * (len(rows[0]) - 3)])
    filled = [any(cells[1:]) for cells in zip(*rows, strict=True)]
    return [[cell for cell, kept in zip(row, filled, strict=True) if kept] for row in rows]


def aligned(table: Cells) -> list[str]:
    """Return its lines, with the first column to the left and the others to the right."""
    first, *widths = (max(map(len, cells)) for cells in zip(*table, strict=True))
    lines = ([row[0].ljust(first), *map(str.rjust, row[1:], widths)] for row in table)
    return ["  ".join(cells).rstrip() for cells in lines]
