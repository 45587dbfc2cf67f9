"""Reading a sheet through astropy."""

import gc
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import InputError
from orbitsieve.io.tables._decoding import detect_encoding, encoding_notes, text_lines
from orbitsieve.io.tables._sheet import Sheet, check_size, sheet_of

_BLOCK_LINES = 20_000


def read_with_astropy(path: Path, style: str) -> Sheet:
    """Return a file's columns, with the table's own metadata."""
    from astropy.table import Table

    if style == "ascii.ecsv":
        encoding = detect_encoding(path)
        tables = (Table.read(lines, format=style) for lines in _blocks(path, encoding))
        sheet = _joined([_sheet(table, path) for table in tables])
        sheet.notes += encoding_notes(path, encoding)
        return sheet
    if style == "fits":
        from astropy.io import fits

        header = fits.getheader(path, 1)
        check_size(header.get("NAXIS2", 0), header.get("TFIELDS", 0), str(path))
    elif style == "parquet":
        from pyarrow.parquet import read_metadata

        check_size(read_metadata(path).num_rows, 0, str(path))
    elif style == "votable":
        return _sheet(_read_votable(path), path)
    return _sheet(Table.read(path, format=style), path)


def _sheet(table: Any, path: Path) -> Sheet:
    sheet = sheet_of(dict(table.columns), str(path))
    sheet.meta = dict(table.meta)
    return sheet


def _blocks(path: Path, encoding: str) -> Iterator[list[str]]:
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
        yield header + block + _rest_of_row(lines, block)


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
    return Sheet(columns, first.units, first.meta, first.source)


def _read_votable(path: Path) -> Any:
    from astropy.io.votable import parse

    first = parse(str(path)).get_first_table()
    table = first.to_table(use_names_over_ids=True)
    table.meta.update({info.name: info.value for info in first.infos})
    return table
