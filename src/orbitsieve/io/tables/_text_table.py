"""Reading CSV and whitespace tables. Every cell is read as text, so none is altered."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import InputError
from orbitsieve.io.tables._aligned import aligned_fields
from orbitsieve.io.tables._decoding import detect_encoding, encoding_notes, text_lines
from orbitsieve.io.tables._header import (
    WHITESPACE,
    Header,
    Recogniser,
    find_header,
    is_rule,
    is_units_row,
    numbers_columns,
    starts_with_hash,
)
from orbitsieve.io.tables._numbers import is_number
from orbitsieve.io.tables._rows import Rows, cells_of, names_with_extra_cells
from orbitsieve.io.tables._sheet import TEXT, Sheet, check_size
from orbitsieve.io.tables._spreadsheet import unguarded

_HEADER_LINES = 1000
_BLOCK_ROWS = 10_000

Lines = Callable[[], Iterator[str]]  # starts again from the first line


def read_text_table(path: Path, recognise: Recogniser, bare_hashes: bool = False) -> Sheet:
    """Return a file's table. With `bare_hashes`, a name in a results file may start with #."""
    encoding = detect_encoding(path)
    sheet = table_of_lines(lambda: text_lines(path, encoding), str(path), recognise, bare_hashes)
    sheet.notes += encoding_notes(path, encoding)
    return sheet


def table_of_lines(
    lines: Lines, source: str, recognise: Recogniser, bare_hashes: bool = False
) -> Sheet:
    head = list(islice(lines(), _HEADER_LINES))
    header = find_header(head, recognise, source)
    check_size(0, len(header.names), source)
    text = _Text(lines, source, header, *_below_header(head, header))
    sheet = text.read(hashed_names=bare_hashes and "p_untrapped" in header.names)
    if not header.named:
        sheet.headerless = " ".join(head[: header.line + 1])
        for number, line in enumerate(head[: header.line + 1], 1):
            if line.strip() and all(map(is_number, cells_of(line, header.delimiter))):
                sheet.notes.append(f"Line {number} is too short for an orbit, and was skipped.")
    return sheet


def text_header(
    lines: Iterator[str], source: str, recognise: Recogniser
) -> tuple[list[str], Iterator[str]]:
    """Return the lines above the first row, and the rest."""
    head = list(islice(lines, _HEADER_LINES))
    first, _ = _below_header(head, find_header(head, recognise, source))
    return head[:first], chain(head[first:], lines)


def _below_header(head: list[str], header: Header) -> tuple[int, str]:
    """Return the line at which the rows start, and the line of units if there is one."""
    units, first = "", header.line + 1
    for line in head[first : first + 5] if header.named else ():
        bare = line.replace("#", " ", 1) if line.lstrip().startswith("#") else line
        cells = cells_of(bare, header.delimiter)
        if not units and not is_rule(cells) and is_units_row(cells):
            units = bare
        elif not (is_rule(cells) or numbers_columns(cells, bool(units) or bare != line)):
            break
        first += 1
    return first, units


@dataclass(frozen=True)
class _Text:
    lines: Lines
    source: str
    header: Header
    first: int
    unit_line: str

    @property
    def title_line(self) -> str:
        return next(islice(self.lines(), max(self.header.line, 0), None)).lstrip("#% \t")

    def read(self, hashed_names: bool) -> Sheet:
        header = self.header
        rows = Rows(
            islice(self.lines(), self.first, None), self.first, header, self.source, hashed_names
        )
        numbered = iter(rows)
        opening = list(islice(numbered, _HEADER_LINES))
        if not opening and rows.commented_out:
            return self.read(hashed_names=True)
        # Only a header that is padded can have been laid out over its columns.
        padded = header.delimiter == WHITESPACE and re.search(r"\S(\s\s|\t)\s*\S", self.title_line)
        sample = [cells for _, cells in opening]
        widened = None if padded else names_with_extra_cells(header, sample)
        header = replace(header, names=widened or header.names)
        columns, misfits = _columns(chain(opening, numbered), header)
        units = cells_of(self.unit_line, header.delimiter)
        sparse = header.delimiter == WHITESPACE and len(units) not in (0, len(header.names))
        if widened and not widened[0]:
            units = ["", *units]
        sheet = self._sheet(header.names, columns, [] if sparse else units)
        laid_out = header.delimiter == WHITESPACE and header.named and (misfits or sparse)
        if laid_out and (aligned := self._aligned()) and _same_rows(aligned, sheet, misfits):
            sheet = aligned
        elif sparse:
            raise InputError(
                f"{self.source}: the row of units has {len(units)} cells for {len(header.names)} "
                "columns; line them up, or write - where there is none"
            )
        else:
            _mark_misfits(sheet, misfits, len(header.names))
        if widened:
            sheet.doubt(
                f"The rows of {self.source} have more cells than its header has names; the "
                f"{'last' if widened[0] else 'first'} were taken to be the unnamed ones."
            )
        _mark_summary(sheet)
        if rows.commented_out:
            sheet.doubt(
                f"Rows behind # ({rows.commented_out:,}) were skipped; quote a name that starts so."
            )
        return sheet

    def _aligned(self) -> Sheet | None:
        def plain(line: str) -> str:
            return line.lstrip("\ufeff").replace("\xa0", " ").expandtabs().rstrip()

        lines = [plain(line) for line in self.lines()]
        body = [line for line in lines[self.first :] if line and not starts_with_hash(line)]
        body = [line for line in body if not is_rule(line.split())]
        fields = aligned_fields(lines[self.header.line], plain(self.unit_line), body)
        if fields is None or any('"' in line for line in body):
            return None
        columns = [np.array(field.cells(body), TEXT) for field in fields]
        sheet = self._sheet([f.name for f in fields], columns, [f.unit for f in fields])
        sheet.notes.append(f"The columns of {self.source} were told apart by their alignment.")
        return sheet

    def _sheet(self, given: list[str], columns: list[Array], units: list[str]) -> Sheet:
        names = _distinct(unguarded(np.array(given, TEXT)).tolist())
        return Sheet(
            # A delimiter at the end of each line makes a column with no name and no cells.
            {
                name: unguarded(column)
                for name, named, column in zip(names, given, columns, strict=True)
                if named or np.any(column != "")
            },
            {n: _unbracketed(u) for n, u in zip(names, units, strict=False) if u.strip(" -[]()")},
            dict(self.header.settings),
            self.source,
            delimiter=self.header.delimiter,
        )


def _unbracketed(unit: str) -> str:
    return re.sub(r"^\[(.*)\]$", r"\1", unit.strip())


def _same_rows(aligned: Sheet, split: Sheet, misfits: dict[int, tuple[int, int]]) -> bool:
    """Where most rows split cleanly on spaces, alignment must find the same cells in them."""
    if 2 * len(misfits) >= len(split):
        return True
    if len(aligned) != len(split):
        return False
    clean = ~np.isin(np.arange(len(split)), list(misfits))
    shared = set(aligned.columns) & set(split.columns)
    return all(np.mean((aligned.columns[n] == split.columns[n])[clean]) > 0.5 for n in shared)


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
    sheet.doubt(f"{fault}. Rows like that ({len(misfits):,}) are invalid.")


def _mark_summary(sheet: Sheet) -> None:
    """A spreadsheet's last row of totals or means is no object."""
    title = str(next(iter(sheet.columns.values()))[-1]) if len(sheet) > 1 else ""
    if re.fullmatch(r"(?i)\s*(grand )?(totals?|sum|mean|average|median):?\s*", title):
        last = np.arange(len(sheet)) == len(sheet) - 1
        sheet.malformed = last if sheet.malformed is None else sheet.malformed | last
        sheet.doubt(f"The last row of {sheet.source}, {title.strip()}, was taken to be no object.")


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
