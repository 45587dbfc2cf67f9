"""Excel workbooks. Cells hold the values that Excel last showed; no formula is run."""

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from orbitsieve._errors import InputError
from orbitsieve.io.tables._header import Recogniser
from orbitsieve.io.tables._sheet import Sheet, check_size
from orbitsieve.io.tables._signatures import unreadable
from orbitsieve.io.tables._text_table import table_of_lines

_LARGEST_UNPACKED = 1 << 30
_HEADER_ROWS = 100


def read_excel(path: Path, recognise: Recogniser) -> Sheet:
    """Return the first worksheet that has the needed columns, or else the first."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _LARGEST_UNPACKED:
                raise InputError(f"{path} unpacks to over 1 GB, the limit; save it as CSV")
        with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
            pages = load_workbook(stream, read_only=True, data_only=True).worksheets
            fitting = [p for p in pages if any(map(recognise, islice(_rows(p), _HEADER_ROWS)))]
            page = (fitting or pages)[0]
            sheet = table_of_lines(partial(_lines, page, path), str(path), recognise)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # A zip archive's index comes last, so one that only starts well has lost its end.
        with path.open("rb") as file:
            cut_short = file.read(2) == b"PK" and not zipfile.is_zipfile(path)
        raise unreadable(path, ".xlsx", error, cut_short) from None
    if len(fitting) > 1:
        sheet.doubt(f"Only the worksheet {page.title} of {path} was read; {len(fitting)} would do.")
    return sheet


def _rows(page: Any) -> Iterator[list[str]]:
    page.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    return ([_text(cell) for cell in row] for row in page.iter_rows(values_only=True))


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):  # what Excel makes of 41:15:00
        minutes, seconds = divmod(abs(cell.total_seconds()), 60)
        return f"{'-' * (cell.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if cell is None else str(cell)


def _lines(page: Any, path: Path) -> Iterator[str]:
    for count, cells in enumerate(_rows(page)):
        check_size(count, 0, str(path))
        csv.writer(line := io.StringIO()).writerow(cells)
        yield line.getvalue()
