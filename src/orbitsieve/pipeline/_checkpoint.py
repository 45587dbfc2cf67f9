"""Finished chunks on disk, so that a broken run can go on."""

import contextlib
import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from orbitsieve._archive import check_format, read_archive, write_archive
from orbitsieve._arrays import Array
from orbitsieve._errors import InputError
from orbitsieve._files import PathLike, whole_file
from orbitsieve.pipeline._verdicts import VERDICT

_FORMAT, _VERSION = "orbitsieve-checkpoint", 1
_MANIFEST = "checkpoint.json"
_LARGEST_CHUNK_FILE = 64 << 20

_log = logging.getLogger("orbitsieve")


class Checkpoint:
    """A folder with a manifest that names the run, and one file for each finished chunk."""

    def __init__(self, folder: PathLike, identity: dict[str, Any], resume: bool) -> None:
        self.folder = Path(folder)
        manifest = self.folder / _MANIFEST
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is in the way of the checkpoint; move it")
        if resume and manifest.exists():
            _check_same_run(manifest, identity)
            return
        if resume:
            _log.warning("No checkpoint in %s; starting from the first orbit.", self.folder)
        elif manifest.exists():
            _log.warning("Starting afresh, and replacing the checkpoint in %s.", self.folder)
        discard_checkpoint(self.folder)
        self.folder.mkdir(exist_ok=True)
        with whole_file(manifest) as scratch:
            content = {"format": _FORMAT, "format_version": _VERSION, "run": identity}
            scratch.write_text(json.dumps(content, indent=1))

    def save(self, first: int, verdicts: Array) -> None:
        write_archive(self.folder / f"rows-{first}.npz", {"first": first}, {"verdicts": verdicts})

    def finished(self, count: int) -> Iterator[tuple[int, Array]]:
        """Yield each saved chunk with its first row. A damaged one is simply done again."""
        for path in sorted(self.folder.glob("rows-*.npz")):
            with contextlib.suppress(InputError, KeyError, TypeError):
                header, arrays = read_archive(path, "a chunk", _LARGEST_CHUNK_FILE)
                first, verdicts = header["first"], arrays["verdicts"]
                if verdicts.dtype == VERDICT and 0 <= first <= count - len(verdicts):
                    yield first, verdicts


def discard_checkpoint(folder: PathLike) -> None:
    """Remove a checkpoint's own files, and its folder if nothing else is there."""
    for pattern in ("rows-*.npz", ".partial-*", _MANIFEST):
        for path in Path(folder).glob(pattern):
            path.unlink()
    with contextlib.suppress(OSError):
        Path(folder).rmdir()


def _check_same_run(manifest: Path, identity: dict[str, Any]) -> None:
    try:
        stored = json.loads(manifest.read_text())
        run = dict(stored["run"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{manifest} is damaged; run again without --resume") from None
    check_format(stored, _FORMAT, _VERSION, manifest)
    differing = [key for key in identity if run.get(key) != identity[key]]
    if differing:
        raise InputError(
            f"the checkpoint in {manifest.parent} differs from this run in: "
            f"{', '.join(differing)}; repeat the first command, or leave out --resume"
        )
