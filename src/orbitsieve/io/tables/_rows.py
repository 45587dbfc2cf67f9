"""Cutting lines of text into rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator

from orbitsieve._errors import InputError
from orbitsieve.io.tables._header import (
    WHITESPACE,
    Header,
    is_units_row,
    split_on_whitespace,
    starts_with_hash,
)
from orbitsieve.io.tables._numbers import is_number


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == WHITESPACE:
        return split_on_whitespace(line)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]


class Rows:
    """Iterates over (line number, cells), leaving out comments and empty rows.

    With `hashed_names`, a line behind # is a row if it is as wide as the header.
    """

    def __init__(
        self, lines: Iterable[str], first: int, header: Header, source: str, hashed_names: bool
    ) -> None:
        self.lines, self.number, self.header, self.source = lines, first, header, source
        self.hashed_names = hashed_names
        self.commented_out = 0
        self._record: list[str] = []

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        for cells in self._split() if self.header.delimiter == WHITESPACE else self._delimited():
            if "".join(cells).strip(" \t\xa0\x1a") and not cells[0].startswith("```"):
                yield self.number, cells

    def _uncommented(self) -> Iterator[str]:
        for line in self.lines:
            self.number += 1
            if not self._record and starts_with_hash(line) and self._skips(line):
                continue
            self._record.append(line)
            yield line

    def _skips(self, line: str) -> bool:
        cells = cells_of(line.replace("# ", "#", 1), self.header.delimiter)
        is_row = len(cells) == len(self.header.names) and not is_units_row(cells)
        self.commented_out += is_row and not self.hashed_names and any(map(is_number, cells))
        return not (is_row and self.hashed_names)

    def _split(self) -> Iterator[list[str]]:
        width = len(self.header.names)
        for line in self._uncommented():
            self._record.clear()
            cells = split_on_whitespace(line)
            if cells and not (starts_with_hash(line.lstrip()) and len(cells) != width):
                yield cells[:width] if cells[width:] and cells[width][:1] == "#" else cells

    def _delimited(self) -> Iterator[list[str]]:
        delimiter = self.header.delimiter
        reader = csv.reader(
            self._uncommented(), delimiter=delimiter, strict=True, skipinitialspace=True
        )
        while True:
            try:
                cells = next(reader, None)
            except csv.Error as error:
                cells = self._unpadded(error)
            if cells is None:
                return
            self._record.clear()
            yield cells

    def _unpadded(self, error: csv.Error) -> list[str]:
        """Read a row again whose only fault is spaces after a closing quotation mark."""
        mark = re.escape(self.header.delimiter)
        cell = rf' *"((?:[^"]|"")*+)" *|(?! *")([^{mark}]*)'
        record = "".join(self._record).rstrip("\r\n") + self.header.delimiter
        found = list(re.finditer(rf"(?:{cell}){mark}", record))
        if sum(len(match[0]) for match in found) != len(record):
            line = self.number + 1 - len(self._record)
            raise InputError(f"{self.source}, line {line}: {error}; check its quotation marks")
        return [m[2].lstrip(" ") if m[1] is None else m[1].replace('""', '"') for m in found]


def names_with_extra_cells(header: Header, rows: list[list[str]]) -> list[str] | None:
    """Return names for rows that are all wider than the header, if it is clear which lack one."""
    names, rows = header.names, [cells for cells in rows if len(cells) > 1]
    widths = {len("\n".join(cells).rstrip().split("\n")) for cells in rows}
    if len(rows) < 2 or min(widths) <= len(names):
        return None
    if len({len(cells) for cells in rows}) > 1:
        return None
    columns = [[cell.strip() for cell in column] for column in zip(*rows, strict=True)]
    if header.delimiter == "," and any(map(_one_number, columns, columns[1:])):
        return None
    if header.delimiter == WHITESPACE and any(map(_one_value, columns, columns[1:])):
        return None
    extra = max(widths) - len(names)
    counted = all(cell.isdecimal() for cell in columns[0])
    if counted and not re.search(r"(?i)id|name|source|n[or]|num|seq|index|star|obj", names[0]):
        # R leaves the column of row numbers out of the header.
        return ["", *names] if extra == 1 else None
    return None if counted and _counts_rows(columns[0]) else [*names, *[""] * extra]


def _one_number(first: list[str], second: list[str]) -> bool:
    """Whether a comma between two columns could be a decimal mark, or group thousands."""
    joined = (f"{a},{b}" for a, b in zip(first, second, strict=True))
    pattern = re.compile(r"[-+\u2212]?\d+,(\d+([eE][-+]?\d+)?|\d{3}\.\d*)")
    return all(map(pattern.fullmatch, joined))


def _one_value(first: list[str], second: list[str]) -> bool:
    """Whether a space between two columns could stand inside a name or an angle: NGC 104, 02 45."""
    worded = not any(map(is_number, first))
    whole = [all(re.fullmatch(r"[-+]?\d+", cell) for cell in cells) for cells in (first, second)]
    sixtieths = whole[0] and all(re.fullmatch(r"[0-5]\d", cell) for cell in second)
    return sixtieths or (worded and (whole[1] or not all(map(is_number, second))))


def _counts_rows(cells: list[str]) -> bool:
    return any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))
