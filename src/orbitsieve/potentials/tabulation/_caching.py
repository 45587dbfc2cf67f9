"""Keeping tables on disk, filed by what they were made from."""

import contextlib
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path

from orbitsieve._archive import read_archive, write_archive
from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._files import cache_folder, source_digest
from orbitsieve._progress import is_passing

_MOST_KEPT = 24  # tables, of 5 to 60 MB each

Made = tuple[Floats, float]  # a table's constants, and its error


def cached(
    content: str,
    make: Callable[[], Made],
    shelf: str = "tables",
    fits: Callable[[Floats], bool] = lambda constants: True,
) -> Made:
    """Return the table that `content` stands for, and make it only if it is not on disk."""
    folder = cache_folder(shelf)
    key = hashlib.sha256(f"{content} {source_digest('potentials')}".encode()).hexdigest()[:24]
    path = folder and folder / f"{key}.npz"
    if (stored := _stored(path)) and fits(stored[0]):
        return stored
    return _store(None if is_passing() else path, *make())


def _stored(path: Path | None) -> Made | None:
    with contextlib.suppress(InputError, KeyError, OSError):
        if path is not None:
            header, arrays = read_archive(path, "a table", 1 << 30)
            with contextlib.suppress(OSError):
                path.touch()
            return arrays["constants"], header["error"]
    return None


def _store(path: Path | None, constants: Floats, error: float) -> Made:
    try:
        if path is not None:
            write_archive(path, {"error": error}, {"constants": constants})
            kept = sorted(path.parent.glob("[!.]*.npz"), key=lambda old: old.stat().st_mtime)
            for old in kept[:-_MOST_KEPT]:
                old.unlink()
    except OSError as error_of_disk:
        logging.getLogger("orbitsieve").debug("table not cached: %s", error_of_disk)
    return constants, error
