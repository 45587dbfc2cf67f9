"""Finding the header of a text table, among titles, comments and rows of units."""

import csv
import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass, replace

from orbitsieve._errors import InputError
from orbitsieve._units import parse_unit
from orbitsieve.io.tables._numbers import is_number

WHITESPACE = " "
_DELIMITERS = (",", ";", "\t", "|", WHITESPACE)
_COMMENT_SETTING = re.compile(
    r"#\s*(potential|duration|pattern[ _-]speed|bar[ _-]angle)\s*[:=]\s*(\S.*)", re.IGNORECASE
)
_ERROR_VALUE = re.compile(r"#(N/A|NV|DIV/0!|[A-Z_]{3,}[!?])(?=[\s,;|]|$)")
_MOST_COUNT_LINES = 3  # NEMO's tables start with the number of bodies, of dimensions, and the time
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
    named: bool = True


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
    text = line.translate(_INVISIBLE).strip("\r\n")
    text = re.sub(r"^( *[#%]+)", "", text) if _is_comment(text) else text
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
        re.sub("[ -]", "_", match[1].lower()): match[2].strip(' ,;"\r\n\t')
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
    data, recognised = None, []
    for header in candidates:
        if data and recognised:  # a header below the first row counts only if none is above
            break
        if _is_data(header, lines):
            data = data or header
        elif recognise(header.names):
            recognised.append(header)
    if recognised:
        # A title may mention the columns too; the header is the last such line before the data.
        end = len(lines) if data is None else data.line
        line = max((h.line for h in recognised if h.line < end), default=recognised[0].line)
        header = next(header for header in recognised if header.line == line)
        # The rows may be parted otherwise than the names, as numpy's savetxt leaves them.
        rows = [h for h in candidates if data and h.line == data.line and _is_data(h, lines)]
        fitting = [row.delimiter for row in rows if len(row.names) == len(header.names)]
        differs = fitting and all(row.delimiter != header.delimiter for row in rows)
        return replace(header, delimiter=fitting[0]) if differs else header
    if data is not None:
        return _header_above(data, candidates, lines)
    plain = [header for header in candidates if not _is_comment(lines[header.line])]
    return max(plain or candidates, key=lambda h: (len(h.names) > 1, -h.line, len(h.names)))


def _header_above(data: Header, candidates: list[Header], lines: list[str]) -> Header:
    """Return the line that fits the first row of numbers, or numbered columns if none does."""

    def row_at(line: int) -> Header | None:
        found = (h for h in candidates if h.line == line and _is_data(h, lines))
        return max(
            found, key=lambda h: (h.delimiter == ";", sum(map(is_number, h.names))), default=None
        )

    first = data.line
    data = row_at(first) or data
    # N-body codes put a line of counts, which is too short for an orbit, before the bodies.
    for later in filter(None, map(row_at, range(first + 1, first + 1 + _MOST_COUNT_LINES))):
        if len(data.names) < min(len(later.names), 6):
            data = later
    above = [h for h in candidates if h.line < first and not is_rule(h.names)]
    plain = [h for h in above if not _is_comment(lines[h.line]) and len(h.names) > 2]
    width = len("\n".join(data.names).rstrip("\n").split("\n"))
    fitting = [h for h in above if len(h.names) == width and h.delimiter == data.delimiter]
    if fitting or plain:
        return max(fitting or plain, key=lambda h: (-h.line, len(h.names)))
    names = [f"column_{number}" for number in range(1, width + 1)]
    return Header(data.line - 1, data.delimiter, names, data.settings, named=False)


def starts_with_hash(line: str) -> bool:
    """Whether a line starts with a # that is not a spreadsheet's error value, such as #N/A."""
    return line.lstrip(" ").startswith("#") and not _ERROR_VALUE.match(line.lstrip(" "))


def _is_comment(line: str) -> bool:
    text = line.translate(_INVISIBLE).lstrip()
    return starts_with_hash(text) or text.startswith("%")


def _is_data(row: Header, lines: list[str]) -> bool:
    numbers = sum(map(is_number, row.names))
    mostly = numbers >= 6 or (len(row.names) > 2 and numbers > len(row.names) / 2)
    # pandas names an array's columns 0, 1, 2.
    counts = row.names[-3:] == [str(len(row.names) - k) for k in (3, 2, 1)] and row.line == 0
    counts |= row.names == ["", *map(str, range(len(row.names) - 1))]
    return mostly and not counts and not _is_comment(lines[row.line]) and not _has_years(row.names)


def _has_years(cells: list[str]) -> bool:
    """Whether the numbers are only a date, as in a title."""
    numbers = [cell for cell in cells if is_number(cell)]
    return len(numbers) < 4 and any(re.fullmatch(r"(19|20)\d\d", cell) for cell in numbers)


def numbers_columns(cells: list[str], bare_too: bool) -> bool:
    """Whether a row only counts the columns: (1) (2) (3)."""
    marks = ("({})", "[{}]", "{}") if bare_too else ("({})", "[{}]")
    filled = [cell.strip() for cell in cells if cell.strip()]
    counts = ([mark.format(n + 1) for n in range(len(filled))] for mark in marks)
    return len(filled) > 2 and filled in counts


def is_rule(cells: list[str]) -> bool:
    """Whether a row is a line of dashes under the header, or units that are all "-"."""
    return all(re.fullmatch(r"\s*([\[(:]?[-=+]+[\]):]?\s*)?", cell) for cell in cells)


def is_units_row(cells: list[str]) -> bool:
    if any(is_number(cell) for cell in cells):
        return False
    found = 0
    for cell in filter(str.strip, cells):
        try:
            kind = parse_unit(cell).physical_type
        except InputError:
            continue
        found += any(kind == name for name in _COORDINATE_TYPES)
    # One unit will do if it stands alone, as "pc" under a distance.
    return found >= 2 or found == sum(bool(cell.strip(" -")) for cell in cells) == 1
