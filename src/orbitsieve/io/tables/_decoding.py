"""The lines of a text file, whatever its encoding and line ends."""

import codecs
import gzip
import io
import itertools
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve.io.tables._sheet import MAX_ROWS, Doubt, too_large
from orbitsieve.io.tables._signatures import opened

LARGEST_FILE = 4 << 30
_LONGEST_LINE = 1 << 20
_BLOCK, _SAMPLED_BYTES = 1 << 22, 1 << 20
_LINES_OF_A_CELL = 1000  # beyond which an open quote is taken for a stray one
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# UTF-8 wherever it is valid, and Windows-1252 elsewhere, so one stray byte spoils no other name.
LEGACY_ENCODING = "orbitsieve-legacy"


def _as_windows_1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(LEGACY_ENCODING, _as_windows_1252)


def _opened(path: Path) -> IO[bytes]:
    with path.open("rb") as stream:
        packed = stream.read(2) == b"\x1f\x8b"
    return gzip.open(path) if packed else path.open("rb")  # type: ignore[return-value]


def opening_text(path: Path) -> str:
    """Return the start of a file, unpacked, well enough to tell its format."""
    try:
        with _opened(path) as stream:
            start = stream.read(1 << 18)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is a damaged gzip file; copy it again") from None
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "latin-1")
    return (
        start.decode(encoding, "replace")
        .replace("\0", "")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
    )


def detect_encoding(path: Path, whole: bool = True) -> str:
    """Return a file's encoding. A pass through the `whole` of it refuses one that is too large."""
    decoder, valid, size, lines = codecs.getincrementaldecoder("utf-8")(), True, 0, 0
    try:
        with _opened(path) as stream:
            start = block = stream.read(_BLOCK)
            while block:
                size, lines = size + len(block), lines + block.count(b"\n")
                if size > LARGEST_FILE or lines > MAX_ROWS + 1000:
                    raise too_large(f"{path} has over {MAX_ROWS:,} rows or 4 GB")
                try:
                    decoder.decode(block)
                except UnicodeDecodeError:
                    valid = False
                block = stream.read(_BLOCK * whole)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is a damaged gzip file; copy it again") from None
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    head = start[:400]
    if b"\0" not in head:
        return "utf-8" if valid and whole else LEGACY_ENCODING
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > 0.4 * len(head) and 0 not in head[1 - offset :: 2]:
            return encoding
    raise InputError(f"{path} is not text; save it as CSV, or name it by its format, such as .fits")


def encoding_notes(path: Path, encoding: str) -> list[str]:
    doubt = Doubt(f"{path} is not UTF-8, so Windows-1252 was assumed; check names.")
    return [doubt] if encoding == LEGACY_ENCODING else []


def text_lines(path: Path, encoding: str) -> Iterator[str]:
    codec, errors = ("utf-8", encoding) if encoding == LEGACY_ENCODING else (encoding, "strict")
    with io.TextIOWrapper(_opened(path), codec, errors, newline="") as stream:
        try:
            while line := stream.readline(_LONGEST_LINE):
                if len(line) == _LONGEST_LINE:
                    raise InputError(
                        f"{path} has a line of over 1 MB, the limit; check that it is a table"
                    )
                yield line
        except UnicodeError:
            raise InputError(f"{path} is not valid {encoding} text; save it as UTF-8") from None


def lines_by(lines: Iterator[str], count: int) -> Iterator[list[str]]:
    """Yield so many at a time, and any more that close a quoted cell."""
    while block := list(itertools.islice(lines, count)):
        quotes = "".join(block).count('"')
        for line in itertools.islice(lines, _LINES_OF_A_CELL * (quotes % 2)):
            block.append(line)
            if line.count('"') % 2:
                break
        yield block


def guessed_lines(path: Path) -> int:
    """Return about how many lines are no comments, from the start of the file."""
    with path.open("rb") as raw:
        start = text = raw.read(_SAMPLED_BYTES)
    if start.startswith(b"\x1f\x8b"):
        unpacker = zlib.decompressobj(wbits=31)
        text = unpacker.decompress(start, 64 * _SAMPLED_BYTES)
        start = start[: len(start) - len(unpacker.unconsumed_tail) - len(unpacker.unused_data)]
    lines = max(text.count(b"\n"), text.count(b"\r")) - text.count(b"\n#")
    return lines * path.stat().st_size // max(len(start), 1)


def filled_lines(path: Path) -> int:
    """Return how many lines are neither empty nor comments."""
    count = 0
    with opened(path) as stream:
        while len(codes := np.frombuffer(stream.read(_SAMPLED_BYTES), np.uint8)):
            firsts = codes[1:][codes[:-1] == ord("\n")]
            count += np.isin(firsts, list(b"#\r\n"), invert=True).sum()
    return int(count)


def read_text(path: Path) -> str:
    """Return a small file whole, with Unix line ends."""
    lines = text_lines(path, detect_encoding(path))
    return "\n".join(line.rstrip("\r\n") for line in lines).lstrip("\ufeff") + "\n"
