"""Tables that are laid out for the eye: a column is what stands under its name."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from orbitsieve._arrays import true_runs
from orbitsieve.io.tables._numbers import is_missing, is_number

_SAMPLE_ROWS = 500
_NEAR = 3  # characters by which a name may miss its column
_SIXTIETHS = (r"[-+]? ?\d{1,3}", r"[0-5]\d", r"[0-5]\d(\.\d*)?")


@dataclass
class Field:
    start: int
    stop: int
    name: str = ""
    unit: str = ""

    def cells(self, lines: list[str]) -> list[str]:
        return [line[self.start : self.stop].strip() for line in lines]

    def overlap(self, word: re.Match[str]) -> int:
        return min(self.stop, word.end()) - max(self.start, word.start())


def aligned_fields(header: str, units: str, lines: list[str]) -> list[Field] | None:
    """Return the columns that blank gutters divide, or None if the header doesn't fit them."""
    ink = np.zeros(max(map(len, lines), default=0), bool)
    for line in lines:
        ink[: len(line)] |= np.frombuffer(line.encode("utf-32-le"), np.uint32) != ord(" ")
    sample = lines[:: max(1, len(lines) // _SAMPLE_ROWS)]
    fields = _with_whole_angles([Field(run.start, run.stop) for run in true_runs(ink)], sample)
    if not fields or not _place_names(fields, header, sample):
        return None
    if any(_holds_several_numbers(field, sample) for field in fields):
        return None
    fields = _with_whole_names(fields, sample)
    for word in _words(units):
        named = [field for field in fields if field.name]
        max(named, key=lambda field: field.overlap(word)).unit = word[0]
    for before, field, after in zip([None, *fields], fields, [*fields[1:], None], strict=False):
        if field.name or not _is_numeric(field, sample):
            continue
        if before and before.name and _is_error_of(field, before, sample):
            field.name = f"e_{before.name}"
        elif after and after.name and _is_error_of(after, field, sample):
            return None  # the name may belong to these numbers, and stand over their errors
    return fields


def _words(line: str) -> list[re.Match[str]]:
    """Return the words of a header. A unit in brackets belongs to any name before it."""
    text = re.sub(r"^\s*[#%]+", lambda mark: " " * len(mark[0]), line)
    return list(re.finditer(r"\[[^\]]*\]|[^\s\[(]+(?: ?[\[(][^\])]*[\])]\S*)?|\S+", text))


def _filled(field: Field, lines: list[str]) -> list[str]:
    return [cell for cell in field.cells(lines) if not is_missing(cell)]


def _is_numeric(field: Field, lines: list[str]) -> bool:
    cells = _filled(field, lines)
    return 2 * sum(map(is_number, cells)) > len(cells)


def _holds_several_numbers(field: Field, lines: list[str]) -> bool:
    """Whether a gutter is missing, as it is where rows only happen to line up in places."""
    cells = [cell.split() for cell in _filled(field, lines)]
    return any(sum("." in word and is_number(word) for word in words) > 1 for words in cells)


def _is_error_of(field: Field, value: Field, lines: list[str]) -> bool:
    try:
        errors, values = (np.array(_filled(f, lines), float) for f in (field, value))
    except ValueError:
        return False
    small = len(errors) and len(values) and np.median(errors) < np.median(np.abs(values))
    return bool(small and errors.min() >= 0)


def _with_whole_angles(fields: list[Field], lines: list[str]) -> list[Field]:
    """Join the three parts of angles such as 02 45 00.0."""
    for last in range(len(fields) - 1, 1, -1):
        parts = fields[last - 2 : last + 1]
        if len(parts) == 3 and all(a.stop + 1 == b.start for a, b in pairwise(parts)):
            pairs = zip(_SIXTIETHS, parts, strict=True)
            if all(re.fullmatch(form, c) for form, part in pairs for c in _filled(part, lines)):
                fields[last - 2 : last + 1] = [Field(parts[0].start, parts[2].stop)]
    return fields


def _place_names(fields: list[Field], header: str, lines: list[str]) -> bool:
    """Give each name to the field under it, from left to right. Return whether all found one."""
    free = 0
    for word in _words(header):
        under = [i for i in range(free, len(fields)) if fields[i].overlap(word) > 0]
        if not under and free and fields[free - 1].overlap(word) > 0:
            if _is_numeric(fields[free - 1], lines):
                return False
            fields[free - 1].name += f" {word[0]}"
            continue
        near = [i for i in range(free, len(fields)) if fields[i].overlap(word) >= -_NEAR]
        if not near:
            return False
        place = under[0] if under else max(near, key=lambda i: fields[i].overlap(word))
        # A name may brush the end of what belongs to the name before it.
        if len(under) > 1 and fields[place].overlap(word) < fields[under[1]].overlap(word):
            before = fields[place - 1]
            textual = (
                place and not _is_numeric(before, lines) and before.stop + 1 == fields[place].start
            )
            place += bool(place and (textual or _is_error_of(fields[place], before, lines)))
        fields[place].name, free = word[0], place + 1
    return True


def _with_whole_names(fields: list[Field], lines: list[str]) -> list[Field]:
    """Join the words of names such as NGC 104, of which only one stands under the header."""
    joined = fields[:1]
    for field in fields[1:]:
        before = joined[-1]
        close = field.start - before.stop <= (2 if before.name else 1)
        if close and not (before.name and field.name) and not _is_numeric(before, lines):
            before.stop, before.name = field.stop, before.name or field.name
        else:
            joined.append(field)
    return joined
