"""Writing CSV and whitespace tables."""

import csv
import gzip
import io
from contextlib import nullcontext
from typing import IO, Any

import numpy as np

from orbitsieve.io.tables._header import WHITESPACE
from orbitsieve.io.tables._sheet import Sheet
from orbitsieve.io.tables._spreadsheet import guarded

_BLOCK_ROWS = 10_000
_PACKING = 4  # gzip's highest level takes five times as long, and saves little on digits


def write_text_table(
    sheet: Sheet, raw: IO[bytes], delimiter: str, packed: bool, header: bool = True
) -> None:
    """What is written can be followed by more rows, even if it is packed."""
    with gzip.GzipFile("", "wb", _PACKING, raw, mtime=0) if packed else nullcontext(raw) as stream:
        for first in range(0, max(len(sheet), 1), _BLOCK_ROWS):
            style: Any = {"delimiter": delimiter, "lineterminator": "\n"}
            writer = csv.writer(text := io.StringIO(), **style)
            quoting = csv.writer(text, quoting=csv.QUOTE_ALL, **style)
            writer.writerows([guarded(list(sheet.columns))] * (header and not first))
            block = Sheet({n: v[first : first + _BLOCK_ROWS] for n, v in sheet.columns.items()})
            cells = [_formatted(block, name, delimiter) for name in block.columns]
            for row in zip(*cells, strict=True):
                # Unquoted, a name that starts with # would read back as a comment.
                (quoting if row[0].lstrip()[:1] == "#" else writer).writerow(row)
            stream.write(text.getvalue().encode())


def _formatted(sheet: Sheet, name: str, delimiter: str) -> list[str]:
    values = sheet.columns[name]
    blank = "" if delimiter != WHITESPACE else "nan" if values.dtype.kind == "f" else "--"
    if values.dtype == np.float64 and values.ndim == 1:
        return [repr(v) if v == v else blank for v in np.ma.filled(values, np.nan).tolist()]
    # A bare carriage return would start a new row in a spreadsheet, outside the guard.
    cells = [cell.replace("\r\n", "\n").replace("\r", "\n") for cell in sheet.text(name).tolist()]
    return [cell or blank for cell in guarded(cells)]
