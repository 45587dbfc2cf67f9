"""Reading and writing CSV and whitespace tables. Every cell is read as text, so none is altered."""

import csv
import gzip
import io
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import InputError
from orbitsieve.io.tables._decoding import detect_encoding, encoding_notes, text_lines
from orbitsieve.io.tables._header import (
    WHITESPACE,
    Header,
    Recogniser,
    find_header,
    is_rule,
    is_units_row,
    split_on_whitespace,
)
from orbitsieve.io.tables._sheet import TEXT, Sheet, check_size
from orbitsieve.io.tables._spreadsheet import guarded, unguarded

_HEADER_LINES = 1000
_BLOCK_ROWS = 10_000


def read_text_table(path: Path, recognise: Recogniser) -> Sheet:
    encoding = detect_encoding(path)
    lines = text_lines(path, encoding)
    head = list(islice(lines, _HEADER_LINES))
    header = find_header(head, recognise, str(path))
    check_size(0, len(header.names), str(path))
    width = len(header.names)
    rows = _rows(chain(head[header.line + 1 :], lines), header, path)
    opening, units = [row for row in islice(rows, 3) if not is_rule(row[1])], []
    if opening and is_units_row(opening[0][1]):
        units = opening.pop(0)[1]
    elif header.line + 1 < len(head) and head[header.line + 1].startswith("#"):
        behind_hash = _cells(head[header.line + 1][1:], header.delimiter)
        units = behind_hash if is_units_row(behind_hash) else []
    if units and header.delimiter == WHITESPACE and len(units) != width:
        raise InputError(f"{path}: the row of units has {len(units)} cells for {width} columns")
    columns, misfits = _columns(chain(opening, rows), header)
    names = _distinct(unguarded(np.array(header.names, TEXT)).tolist())
    sheet = Sheet(
        # A delimiter at the end of each line makes a column with no name and no cells.
        {
            name: unguarded(column)
            for name, given, column in zip(names, header.names, columns, strict=True)
            if given or np.any(column != "")
        },
        {n: u.strip() for n, u in zip(names, units, strict=False) if u.strip(" -[]()")},
        dict(header.settings),
        str(path),
        delimiter=header.delimiter,
    )
    sheet.notes += encoding_notes(path, encoding)
    _mark_misfits(sheet, misfits, width)
    return sheet


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == WHITESPACE:
        return split_on_whitespace(line)
    return next(csv.reader([line], delimiter=delimiter), [])


def _rows(lines: Iterator[str], header: Header, path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with its line number, leaving out comments and empty rows."""
    numbered: Iterator[tuple[int, list[str]]]
    if header.delimiter == WHITESPACE:
        kept = ((n, line) for n, line in enumerate(lines, 1) if not line.lstrip().startswith("#"))
        numbered = ((n, split_on_whitespace(line)) for n, line in kept)
    else:
        reader = csv.reader(lines, delimiter=header.delimiter, strict=True, skipinitialspace=True)
        numbered = ((reader.line_num, cells) for cells in reader)
    number = 0
    try:
        for number, cells in numbered:
            if not "".join(cells).strip(" \t\xa0\x1a"):
                continue
            # A name may start with "#" too, but then its row is as wide as the header.
            if cells[0].startswith("#") and (
                len(cells) != len(header.names) or is_units_row(cells)
            ):
                continue
            yield header.line + 1 + number, cells
    except csv.Error as error:
        line = header.line + 2 + number
        raise InputError(f"{path}, line {line}: {error}; check its quotation marks") from None


def _columns(
    rows: Iterator[tuple[int, list[str]]], header: Header
) -> tuple[list[Array], dict[int, tuple[int, int]]]:
    """Return the columns, and for each row that doesn't fit them its line and its width."""
    width, count = len(header.names), 0
    blocks: list[list[Array]] = [[np.empty(0, TEXT)] for _ in range(width)]
    misfits = {}
    while block := list(islice(rows, _BLOCK_ROWS)):
        for offset, (line, cells) in enumerate(block):
            if len(cells) != width:
                # In a delimited file, empty cells at the end of a row are often left off.
                gap = len(cells) < width and header.delimiter == WHITESPACE
                if gap or any(cell.strip() for cell in cells[width:]):
                    misfits[count + offset] = (line, len(cells))
                cells[:] = (cells + [""] * width)[:width]
        for column, cells_below in zip(
            blocks, zip(*(row for _, row in block), strict=True), strict=True
        ):
            column.append(np.array(cells_below, TEXT))
        count += len(block)
    return [np.concatenate(blocks.pop(0)) for _ in range(width)], misfits


def _mark_misfits(sheet: Sheet, misfits: dict[int, tuple[int, int]], width: int) -> None:
    if not misfits:
        return
    line, cells = next(iter(misfits.values()))
    fault = f"{sheet.source}, line {line}: {cells} cells under a header of {width}"
    if len(misfits) == len(sheet) > 1:
        raise InputError(f"{fault}; name every column, and use decimal points or semicolons")
    sheet.malformed = np.isin(np.arange(len(sheet)), list(misfits))
    sheet.notes.append(f"{fault}. Rows like that ({len(misfits):,}) are invalid.")


def _distinct(names: list[str]) -> list[str]:
    """Return names with blanks filled and repeats numbered, as ``flag`` and ``flag.1``."""
    found: list[str] = []
    for position, name in enumerate(names, 1):
        unique = name = name or f"column_{position}"
        repeats = 0
        while unique in found:
            repeats += 1
            unique = f"{name}.{repeats}"
        found.append(unique)
    return found


def write_text_table(sheet: Sheet, path: Path, delimiter: str, packed: bool) -> None:
    with path.open("wb") as raw:
        stream = gzip.GzipFile("", "wb", fileobj=raw, mtime=0) if packed else raw
        with io.TextIOWrapper(stream, "utf-8", newline="") as text:
            writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
            writer.writerow(guarded(list(sheet.columns)))
            for first in range(0, len(sheet), _BLOCK_ROWS):
                block = Sheet({n: v[first : first + _BLOCK_ROWS] for n, v in sheet.columns.items()})
                cells = [_formatted(block, name, delimiter) for name in block.columns]
                writer.writerows(zip(*cells, strict=True))


def _formatted(sheet: Sheet, name: str, delimiter: str) -> list[str]:
    values = sheet.columns[name]
    blank = "" if delimiter != WHITESPACE else "nan" if values.dtype.kind == "f" else "--"
    if values.dtype == np.float64 and values.ndim == 1:
        return [repr(v) if v == v else blank for v in np.ma.filled(values, np.nan).tolist()]
    # A bare carriage return would start a new row in a spreadsheet, outside the guard.
    cells = [cell.replace("\r\n", "\n").replace("\r", "\n") for cell in sheet.text(name).tolist()]
    return [cell or blank for cell in guarded(cells)]
