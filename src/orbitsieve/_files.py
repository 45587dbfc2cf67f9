"""Output files that appear whole or not at all, and the user's cache folder."""

import functools
import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from orbitsieve._errors import InputError

PathLike = str | os.PathLike[str]


def check_readable(path: PathLike, largest: int, mend: str = "give a smaller one") -> Path:
    """Refuse an input that is missing, is not a plain file, or is over `largest` bytes."""
    source = Path(path)
    if not source.exists():
        raise InputError(f"{source} does not exist; check the path")
    if not source.is_file():
        raise InputError(f"{source} is not a regular file; give the path of one")
    if not os.access(source, os.R_OK):
        raise InputError(f"{source} is not readable; check its permissions")
    if source.stat().st_size > largest:
        raise InputError(f"{source} is over the limit of {largest >> 20:,} MB; {mend}")
    return source


def check_writable(path: PathLike) -> Path:
    """Refuse an output path that can't be written, so that no work is wasted on it."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder; give a file name for the output")
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is not a regular file; give a file name for the output")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {target}: create the folder {target.parent} first")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {target}: it is read-only; choose another name")
    probe = _scratch_beside(target)
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}; choose another place") from None
    return target


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, and move it to `path` once the block has finished."""
    target = Path(path).resolve()
    scratch = _scratch_beside(target)
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        scratch.unlink(missing_ok=True)


def cache_folder(*parts: str) -> Path | None:
    """Return a writable folder in the user's cache, or None if there is no such place."""
    from platformdirs import user_cache_dir

    folder = Path(os.environ.get("ORBITSIEVE_CACHE") or user_cache_dir("orbitsieve"), *parts)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


@functools.cache
def source_digest(*parts: str) -> str:
    """Name the code in some of our folders and files, so that a cache lapses when it changes."""
    paths = (Path(__file__).parent / part for part in parts)
    sources = (
        s for path in paths for s in (sorted(path.rglob("*.py")) if path.is_dir() else [path])
    )
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:16]


def _scratch_beside(target: Path) -> Path:
    # The suffix stays last because writers choose their format by it.
    return target.with_name(f".partial-{uuid.uuid4().hex[:12]}{target.suffix}")
