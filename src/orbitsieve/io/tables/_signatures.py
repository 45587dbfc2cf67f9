"""Telling a snapshot by its first bytes, and a file that is cut short from one that is damaged."""

import contextlib
import gzip
import re
import struct
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from orbitsieve._errors import InputError, one_line

_TRUNCATED = re.compile(
    r"(?i)truncated|ended before|end.of.file|unexpected end|buffer is too small|no element found"
    r"|unclosed token|magic bytes not found in footer"
)
# A file that is short or damaged, or that needs h5py, is left to the reader of tables to refuse.
_UNRECOGNISED = OSError, RuntimeError, ValueError, ImportError, EOFError, struct.error, zlib.error


class Snapshot(NamedTuple):
    code: str  # "hdf5", "gadget" or "tipsy"
    order: str  # of the bytes


def opened(path: Path) -> Any:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if packed else path.open("rb")


def snapshot_format(path: Path) -> Snapshot | None:
    """Snapshots go by any name."""
    with contextlib.suppress(*_UNRECOGNISED):
        if not path.is_file():
            return None
        with opened(path) as file:
            start = file.read(32)
        if start.startswith(b"\x89HDF"):
            import h5py

            with h5py.File(path, "r") as groups:
                typed = any(re.fullmatch(r"PartType\d", name) for name in groups)
                return Snapshot("hdf5", "") if typed and "Header" in groups else None
        for order in "<>":
            # Gadget's first block has 256 bytes, or a name. Tipsy's header counts its particles.
            size, name, total, dimensions, *counts = struct.unpack(f"{order}i4s5I4x", start)
            if size == 256 or (size, name) == (8, b"HEAD"):
                return Snapshot("gadget", order)
            if (dimensions, total) == (3, sum(counts)):
                return Snapshot("tipsy", order)
    return None


def first_file(path: Path) -> Path:
    """Return the first of a snapshot's several files, if `path` is only their stem."""
    firsts = (Path(f"{path}.0{suffix}") for suffix in ("", ".hdf5", ".h5"))
    return path if path.exists() else next(filter(snapshot_format, firsts), path)


def unreadable(path: Path, style: str, error: Exception, cut_short: bool = False) -> InputError:
    cut_short |= isinstance(error, EOFError) or bool(_TRUNCATED.search(str(error)))
    mend = "is it whole?" if cut_short else "check that it is one, and write it again"
    return InputError(f"cannot read {path} as {style} ({one_line(error)}); {mend}")
