"""Finding the header of a text table, among titles, comments and rows of units."""

import csv
import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass

from orbitsieve._errors import InputError
from orbitsieve._units import parse_unit

WHITESPACE = " "
_DELIMITERS = (",", ";", "\t", "|", WHITESPACE)
_COMMENT_SETTING = re.compile(r"#\s*(potential)\s*[:=]\s*(\S.*)", re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b"))
_COORDINATE_TYPES = ("length", "speed", "angle", "angular frequency")

# Whether some column names are the ones that a command needs.
Recogniser = Callable[[list[str]], bool]


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    names: list[str]
    settings: dict[str, str]  # from comments such as "# potential: plummer"


def split_on_whitespace(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.quotes, lexer.escape = True, "", '"', ""
    try:
        return list(lexer)
    except ValueError:
        return line.split()


def _names(line: str, delimiter: str) -> list[str]:
    text = line.translate(_INVISIBLE).strip("\r\n").lstrip("#%")
    if delimiter == WHITESPACE:
        # A unit in brackets belongs to the name before it.
        return split_on_whitespace(re.sub(r"\s+(?=[\[(])", "", text))
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def find_header(lines: list[str], recognise: Recogniser, source: str) -> Header:
    """Return the first line that names the needed columns, or else the likeliest header."""
    settings = {
        match[1].lower(): match[2].strip(' ,;"\r\n\t')
        for line in lines
        if (match := _COMMENT_SETTING.match(line.lstrip('"\ufeff ')))
    }
    candidates = [
        Header(number, delimiter, names, settings)
        for number, line in enumerate(lines)
        for delimiter in _DELIMITERS
        if any(names := _names(line, delimiter))
    ]
    if not candidates:
        raise InputError(f"{source} is empty; it needs a header row and one row for each orbit")
    recognised = [header for header in candidates if recognise(header.names)]
    if recognised:
        # A title may mention the columns too; the header is the last such line before the data.
        data = next((h.line for h in candidates if _mostly_numbers(h.names)), len(lines))
        line = max((h.line for h in recognised if h.line < data), default=recognised[0].line)
        return next(header for header in recognised if header.line == line)
    plain = [header for header in candidates if not lines[header.line].startswith("#")]
    return max(plain or candidates, key=lambda h: (len(h.names) > 1, -h.line, len(h.names)))


def _is_number(cell: str) -> bool:
    return re.fullmatch(r"[-+\u2212]?[\d.,]*\d[.,]?([eEdD][-+]?\d+)?", cell.strip()) is not None


def _mostly_numbers(cells: list[str]) -> bool:
    return len(cells) > 2 and sum(map(_is_number, cells)) > len(cells) / 2


def is_rule(cells: list[str]) -> bool:
    """Whether a row is a line of dashes under the header, or units that are all "-"."""
    return all(re.fullmatch(r"\s*([\[(]?[-=]+[\])]?\s*)?", cell) for cell in cells)


def is_units_row(cells: list[str]) -> bool:
    if any(_is_number(cell) for cell in cells):
        return False
    found = 0
    for cell in filter(str.strip, cells):
        try:
            kind = parse_unit(cell).physical_type
        except InputError:
            continue
        found += any(kind == name for name in _COORDINATE_TYPES)
    return found >= 2
