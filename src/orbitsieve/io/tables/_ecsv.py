"""ECSV files, a block of rows at a time."""

import csv
import gc
import io
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import InputError
from orbitsieve.io.tables._decoding import text_lines
from orbitsieve.io.tables._numbers import is_missing, plainly_spelled
from orbitsieve.io.tables._sheet import Sheet
from orbitsieve.io.tables._table_objects import sheet_with_meta

_BLOCK_LINES = 20_000
_CELL_TYPES: dict[str, Callable[[str], Any]] = {
    "float": float,
    "int": int,
    "uint": int,
    "bool": ("True", "False", "1", "0").index,
}


def read_ecsv(path: Path, encoding: str) -> Sheet:
    return _joined([_ecsv_block(*block, path) for block in _blocks(path, encoding)])


def _ecsv_block(header: list[str], rows: list[str], path: Path) -> Sheet:
    from astropy.table import Table

    read = partial(Table.read, format="ascii.ecsv")
    try:
        sheet = sheet_with_meta(read(header + rows), path)
    except ValueError:
        sheet = sheet_with_meta(read(header + (mended := _Mended(header, rows)).rows), path)
        mended.report(sheet)
    sheet.by_astropy = any(line.startswith("# schema: astropy") for line in header)
    return sheet


class _Mended:
    """The rows of an ECSV file, with what astropy would refuse the whole file for left empty."""

    def __init__(self, header: list[str], rows: list[str]) -> None:
        from astropy.table.meta import get_header_from_yaml

        described = get_header_from_yaml([line[2:] for line in header[1:-1] if line[:2] != "##"])
        kinds = [_CELL_TYPES.get(c["datatype"].rstrip("0123456789")) for c in described["datatype"]]
        style: Any = {"delimiter": described.get("delimiter", " "), "lineterminator": ""}
        self.rows: list[str] = []
        self.faults: list[str] = []
        kept = (f"{row.strip()}\n" for row in rows if row.strip()[:1] not in ("", "#"))
        for cells in csv.reader(kept, skipinitialspace=True, **style):
            if len(cells) != len(kinds):
                self.faults.append(f"a row of {len(cells)} cells under a header of {len(kinds)}")
                cells = cells[:1] + [""] * (len(kinds) - 1)
            line = io.StringIO()
            csv.writer(line, quoting=csv.QUOTE_ALL, **style).writerow(map(self._cell, cells, kinds))
            self.rows += line.getvalue().split("\n")

    def _cell(self, cell: str, kind: Callable[[str], Any] | None) -> str:
        cell = plainly_spelled(cell) if kind in (int, float) else cell
        try:
            (kind or str)(cell)
        except ValueError:
            if not is_missing(cell):
                self.faults.append(f"{cell[:40]!r} is not a number")
            return ""
        return cell

    def report(self, sheet: Sheet) -> None:
        if self.faults:
            sheet.doubt(f"{sheet.source}: {self.faults[0]}. Such cells count as missing.")


def _blocks(path: Path, encoding: str) -> Iterator[tuple[list[str], list[str]]]:
    """Cut an ECSV file into small ones, since astropy holds every cell as a Python string."""
    lines = (line.rstrip("\r\n") for line in text_lines(path, encoding))
    header: list[str] = []
    for line in lines:
        header.append(line if header else line.lstrip("\ufeff"))
        if header[-1].strip()[:1] not in ("", "#"):
            break
    if not header:
        raise InputError(f"{path} is empty; it needs an ECSV header, and a row for each orbit")
    for number in itertools.count():
        block = list(itertools.islice(lines, _BLOCK_LINES))
        if number and not block:
            return
        if number:
            gc.collect()  # astropy's reader keeps the last block's cells in a cycle
        yield header, block + _rest_of_row(lines, block)


def _rest_of_row(lines: Iterator[str], so_far: list[str]) -> list[str]:
    """Return the further lines that close a quoted cell, if one is open."""
    quotes, more = sum(line.count('"') for line in so_far), []
    while quotes % 2 and (line := next(lines, None)) is not None:
        more.append(line)
        quotes += line.count('"')
    return more


def _joined(parts: list[Sheet]) -> Sheet:
    def column(name: str) -> Array:
        pieces = [part.columns.pop(name) for part in parts]
        return (np.ma.concatenate if any(map(np.ma.is_masked, pieces)) else np.concatenate)(pieces)

    first = parts[0]
    columns = {name: column(name) for name in list(first.columns)}
    return replace(first, columns=columns, notes=[note for part in parts for note in part.notes])
