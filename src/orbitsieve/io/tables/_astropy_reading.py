"""Reading a sheet through astropy."""

import csv
import gc
import io
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import InputError
from orbitsieve.io.tables._arrow import sheet_of_arrow
from orbitsieve.io.tables._decoding import detect_encoding, encoding_notes, text_lines
from orbitsieve.io.tables._header import Recogniser
from orbitsieve.io.tables._numbers import is_missing, plainly_spelled
from orbitsieve.io.tables._sheet import Doubt, Sheet, check_size
from orbitsieve.io.tables._table_objects import recorded_frame, sheet_of_astropy

_BLOCK_LINES = 20_000
_MOST_EXTENSIONS = 64
_CELL_TYPES: dict[str, Callable[[str], Any]] = {
    "float": float,
    "int": int,
    "uint": int,
    "bool": ("True", "False", "1", "0").index,
}


def read_with_astropy(path: Path, style: str, recognise: Recogniser) -> Sheet:
    """Return a file's columns, with the table's own metadata."""
    from astropy.table import Table

    if style.startswith("ascii."):
        encoding = detect_encoding(path)
        if style == "ascii.ecsv":
            sheet = _joined([_ecsv_block(*block, path) for block in _blocks(path, encoding)])
        elif style == "ascii.cds" and (readme := cds_readme(path)):
            sheet = _sheet(Table.read(path, format=style, readme=str(readme), guess=False), path)
        else:
            lines = [line.rstrip("\r\n").lstrip("\ufeff") for line in text_lines(path, encoding)]
            lines = [line for line in lines if line.strip()]
            sheet = _sheet(Table.read(lines, format=style, guess=False), path)
        sheet.notes += encoding_notes(path, encoding)
        return sheet
    if style == "fits":
        return _read_fits(path, recognise)
    if style == "parquet":
        from pyarrow.parquet import ParquetFile

        with ParquetFile(path) as file:
            check_size(file.metadata.num_rows, file.metadata.num_columns, str(path))
            # Only astropy can put a SkyCoord together again from its columns.
            described = (file.schema_arrow.metadata or {}).get(b"table_meta_yaml", b"")
            if b"astropy.coordinates.sky_coordinate" not in described:
                sheet = sheet_of_arrow(file.read(), str(path))
                sheet.frame = recorded_frame(sheet.meta)
                return sheet
    elif style == "votable":
        return _sheet(_read_votable(path), path)
    return _sheet(Table.read(path, format=style), path)


def _read_fits(path: Path, recognise: Recogniser) -> Sheet:
    """Return the first table that has the needed columns, or else the tables that match by row."""
    from astropy.io import fits
    from astropy.table import Table

    with fits.open(path) as file:
        tables = {
            number: (part.name or str(number), part.columns.names, part.header["NAXIS2"])
            for number, part in enumerate(itertools.islice(file, _MOST_EXTENSIONS))
            if isinstance(part, fits.BinTableHDU | fits.TableHDU)
        }
    if not tables:
        raise InputError(f"{path} holds no table; give one with a row for each orbit")
    rivals = [number for number, (_, names, _) in tables.items() if recognise(names)]
    if not (chosen := rivals[:1]):
        matched = ([n for n in tables if tables[n][2] == rows] for _, _, rows in tables.values())
        whole = (own for own in matched if recognise([c for n in own for c in tables[n][1]]))
        chosen = next(whole, [min(tables)])
    check_size(tables[chosen[0]][2], sum(len(tables[n][1]) for n in chosen), str(path))
    sheet, *others = (_sheet(Table.read(path, format="fits", hdu=n), path) for n in chosen)
    read = " and ".join(tables[number][0] for number in chosen)
    for other in others:
        _join_by_row(sheet, other, f"the tables {read} of {path}")
    if others:
        sheet.notes.append(f"The tables {read} of {path} were joined row by row.")
    elif len(tables) > 1:
        rest = ", ".join(tables[number][0] for number in rivals or tables if number != chosen[0])
        note = f"Only the table {read} of {path} was read" + f", and not {rest}" * bool(rest) + "."
        sheet.notes.append(Doubt(note) if rivals[1:] else note)
    return sheet


def _join_by_row(sheet: Sheet, other: Sheet, title: str) -> None:
    """An identifier that both tables have must agree. Of other shared names, the first counts."""
    for name, values in other.columns.items():
        if name not in sheet.columns:
            sheet.columns[name] = values
            sheet.units |= {name: other.units[name]} if name in other.units else {}
        elif re.search(r"(?i)(id|name)$", name) and np.any(sheet.columns[name] != values):
            raise InputError(f"{title} differ in {name}; join them by that, and save one table")


def cds_readme(path: Path) -> Path | None:
    """Return the ReadMe beside a table from the CDS, if it describes that table's bytes."""
    readme = path.with_name("ReadMe")
    if readme == path or not readme.is_file() or readme.stat().st_size > 1 << 22:
        return None
    described = rf"(?im)^Byte-by-byte Description of file:.*\b{re.escape(path.name)}\b"
    return readme if re.search(described, readme.read_text("latin-1")) else None


def _sheet(table: Any, path: Path) -> Sheet:
    sheet = sheet_of_astropy(table, str(path))
    sheet.meta = dict(table.meta)
    return sheet


def _ecsv_block(header: list[str], rows: list[str], path: Path) -> Sheet:
    from astropy.table import Table

    read = partial(Table.read, format="ascii.ecsv")
    try:
        sheet = _sheet(read(header + rows), path)
    except ValueError:
        sheet = _sheet(read(header + (mended := _Mended(header, rows)).rows), path)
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


def _read_votable(path: Path) -> Any:
    from astropy.io.votable import parse

    first = parse(str(path)).get_first_table()
    table = first.to_table(use_names_over_ids=True)
    table.meta.update({info.name: info.value for info in first.infos})
    return table
