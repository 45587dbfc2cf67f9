"""Writing CSV and whitespace tables."""

import csv
import gzip
import io
from pathlib import Path

import numpy as np

from orbitsieve.io.tables._header import WHITESPACE
from orbitsieve.io.tables._sheet import Sheet
from orbitsieve.io.tables._spreadsheet import guarded

_BLOCK_ROWS = 10_000


def write_text_table(sheet: Sheet, path: Path, delimiter: str, packed: bool) -> None:
    with path.open("wb") as raw:
        stream = gzip.GzipFile("", "wb", fileobj=raw, mtime=0) if packed else raw
        with io.TextIOWrapper(stream, "utf-8", newline="") as text:
            writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
            quoting = csv.writer(
                text, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL
            )
            writer.writerow(guarded(list(sheet.columns)))
            for first in range(0, len(sheet), _BLOCK_ROWS):
                block = Sheet({n: v[first : first + _BLOCK_ROWS] for n, v in sheet.columns.items()})
                cells = [_formatted(block, name, delimiter) for name in block.columns]
                for row in zip(*cells, strict=True):
                    # Unquoted, a name that starts with # would read back as a comment.
                    (quoting if row[0].lstrip()[:1] == "#" else writer).writerow(row)


def _formatted(sheet: Sheet, name: str, delimiter: str) -> list[str]:
    values = sheet.columns[name]
    blank = "" if delimiter != WHITESPACE else "nan" if values.dtype.kind == "f" else "--"
    if values.dtype == np.float64 and values.ndim == 1:
        return [repr(v) if v == v else blank for v in np.ma.filled(values, np.nan).tolist()]
    # A bare carriage return would start a new row in a spreadsheet, outside the guard.
    cells = [cell.replace("\r\n", "\n").replace("\r", "\n") for cell in sheet.text(name).tolist()]
    return [cell or blank for cell in guarded(cells)]
