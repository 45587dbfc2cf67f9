"""ECSV files, a block of rows at a time."""

import csv
import functools
import gc
import io
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from orbitsieve._errors import InputError
from orbitsieve.io.tables._arrow import sheet_of_arrow
from orbitsieve.io.tables._decoding import lines_by, text_lines
from orbitsieve.io.tables._numbers import is_missing, plainly_spelled
from orbitsieve.io.tables._sheet import Sheet, joined
from orbitsieve.io.tables._table_objects import sheet_with_meta

_BLOCK_LINES, _WORTH_ARROW = 20_000, 500
_CELL_TYPES: dict[str, Callable[[str], Any]] = {
    "float": float,
    "int": int,
    "uint": int,
    "bool": ("True", "False", "1", "0").index,
}


def read_ecsv(path: Path, encoding: str) -> Sheet:
    lines = text_lines(path, encoding)
    header = ecsv_header(lines, path)
    blocks = [ecsv_rows(header, rows, str(path)) for rows in lines_by(lines, _BLOCK_LINES)]
    return joined(blocks or [ecsv_rows(header, [], str(path))])


def ecsv_header(lines: Iterator[str], path: Path) -> tuple[str, ...]:
    """Take the lines up to that of the names."""
    header: list[str] = []
    for line in lines:
        header.append((line if header else line.lstrip("\ufeff")).rstrip("\r\n"))
        if header[-1].strip()[:1] not in ("", "#"):
            break
    if not header:
        raise InputError(f"{path} is empty; it needs an ECSV header, and a row for each orbit")
    return tuple(header)


def ecsv_rows(
    header: tuple[str, ...], lines: list[str], source: str, only: Collection[str] | None = None
) -> Sheet:
    """Return some lines as a sheet. Columns that are not among `only` may be missing from it."""
    sheet = _by_arrow(header, lines, only) if len(lines) >= _WORTH_ARROW else None
    if sheet is None:
        rows = [line.rstrip("\r\n") for line in lines]
        try:
            sheet = _by_astropy(header, rows, source)
        except ValueError:
            sheet = _by_astropy(header, (mended := _Mended(header, rows)).rows, source)
            mended.report(sheet)
    sheet.source = source
    sheet.by_astropy = any(line.startswith("# schema: astropy") for line in header)
    return sheet


def _by_astropy(header: tuple[str, ...], rows: list[str], source: str) -> Sheet:
    from astropy.table import Table

    sheet = sheet_with_meta(Table.read([*header, *rows], format="ascii.ecsv"), source)
    if len(rows) >= _WORTH_ARROW:
        gc.collect()  # astropy's reader keeps every cell, as a Python string, in a cycle
    return sheet


@functools.lru_cache(maxsize=2)
def _described(header: tuple[str, ...]) -> dict[str, Any]:
    from astropy.table.meta import get_header_from_yaml

    return get_header_from_yaml([line[2:] for line in header[1:-1] if line[:2] != "##"])


@functools.lru_cache(maxsize=2)
def _without_rows(header: tuple[str, ...]) -> Sheet:
    return _by_astropy(header, [], "")


def _by_arrow(
    header: tuple[str, ...], lines: list[str], only: Collection[str] | None
) -> Sheet | None:
    """It is far faster than astropy. Return None for all but plain columns and clean rows."""
    import pyarrow as pa
    from pyarrow import compute, csv

    empty, described, text = _without_rows(header), _described(header), "".join(lines)
    names = [column["name"] for column in described["datatype"]]
    plain = all("subtype" not in column for column in described["datatype"])
    if not plain or names != list(empty.columns) or text.startswith("#") or "\n#" in text:
        return None
    wanted = {n: v.dtype for n, v in empty.columns.items() if only is None or n in only}
    try:
        table = csv.read_csv(
            pa.py_buffer(text.encode()),
            csv.ReadOptions(column_names=names, use_threads=False),
            csv.ParseOptions(delimiter=described.get("delimiter", " "), newlines_in_values=True),
            csv.ConvertOptions(
                column_types={n: pa.from_numpy_dtype(kind) for n, kind in wanted.items()},
                null_values=["", "null"],  # the second is the Gaia archive's
                include_columns=list(wanted),
            ),
        )
    except pa.ArrowException:
        return None
    for place, name in enumerate(wanted):
        if wanted[name].kind == "U":
            table = table.set_column(place, name, compute.utf8_trim_whitespace(table[name]))
    return replace(empty.copy(), columns=sheet_of_arrow(table).columns)


class _Mended:
    """The rows of an ECSV file, with what astropy would refuse the whole file for left empty."""

    def __init__(self, header: tuple[str, ...], rows: list[str]) -> None:
        described = _described(header)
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
