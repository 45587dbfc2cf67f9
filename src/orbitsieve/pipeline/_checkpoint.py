"""Finished chunks on disk, so that a broken run can go on."""

import contextlib
import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from orbitsieve._archive import check_format, read_archive, write_archive
from orbitsieve._arrays import Array
from orbitsieve._errors import InputError
from orbitsieve._files import PathLike, whole_file
from orbitsieve.classifier._model import load_model
from orbitsieve.geometry._verdicts import migrated
from orbitsieve.pipeline._stages import Judge, Saved, Source

_FORMAT, _VERSION = "orbitsieve-checkpoint", 5
# The model that was shipped with each earlier version.
_SHIPPED_MODELS = {
    1: "222b7c2d7193c25b",
    2: "198cb921a6e7af56",
    3: "cdfd879cebb0c605",
    4: "6a26da40d8d5b96a",
}
_ROUNDED = ("input", "potential")  # earlier releases rounded these in other ways
_MANIFEST = "checkpoint.json"
_LARGEST_CHUNK_FILE = 64 << 20

_log = logging.getLogger("orbitsieve")


class Manifest(NamedTuple):
    """What names a run."""

    run: dict[str, Any]
    first_run: dict[str, Any]  # as it was when it began, perhaps in an earlier release
    version: int  # of the format in which it did

    @classmethod
    def begun(cls, folder: Path, source: dict[str, Any], judge: Judge, resume: bool) -> "Manifest":
        """Go on from the one in a folder, or start afresh there."""
        run, path = (
            {**source, "model": judge.model.fingerprint, **judge.identity()},
            folder / _MANIFEST,
        )
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is in the way of the checkpoint; move it")
        if resume and path.exists():
            return cls(run, *_checked_run(path, run, judge))
        if resume:
            _log.warning("No checkpoint in %s; starting from the first orbit.", folder)
        elif path.exists():
            _log.warning("Starting afresh, and replacing the checkpoint in %s.", folder)
        discard_checkpoint(folder)
        folder.mkdir(exist_ok=True)
        with whole_file(path) as scratch:
            content = {"format": _FORMAT, "format_version": _VERSION, "run": run}
            scratch.write_text(json.dumps(content, indent=1))
        return cls(run, run, _VERSION)


def stored_run(folder: Path) -> dict[str, Any]:
    """Return what a folder's manifest names; nothing if it has none that can be read."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        return dict(json.loads((folder / _MANIFEST).read_text())["run"])
    return {}


class Checkpoint:
    """A folder with a manifest that names the run, and one file for each finished chunk."""

    def __init__(self, folder: PathLike, source: Source, judge: Judge, resume: bool) -> None:
        self.folder, self.source, self.judge = Path(folder), source, judge
        begun = Manifest.begun(self.folder, {"input": source.digest()}, judge, resume)
        self._run, self._first_run, self._version = begun

    def take(self, first: int, verdicts: Array) -> None:
        header = {"first": first, "model": self.judge.model.fingerprint}
        write_archive(self.folder / f"rows-{first}.npz", header, {"verdicts": verdicts})

    def finished(self) -> Iterator[Saved]:
        """Yield each saved chunk. A damaged one is done again."""
        unproven = [key for key in _ROUNDED if self._first_run.get(key) != self._run.get(key)]
        for path in sorted(self.folder.glob("rows-*.npz")):
            try:
                header, arrays = read_archive(path, "a chunk", _LARGEST_CHUNK_FILE)
                first, stored = int(header["first"]), arrays["verdicts"]
                verdicts = migrated(stored, self.judge.blank(len(stored)))
            except (KeyError, TypeError, ValueError):
                continue
            if not 0 <= first <= len(self.source) - len(verdicts):
                continue
            # A later release may have added chunks, and only the first version's name no model.
            version = max(self._version, 2) if "model" in header else 1
            model = str(header.get("model", self._first_run["model"]))
            saved = Saved(slice(first, first + len(verdicts)), verdicts, model, version, unproven)
            if (kept := self.judge.resumed(saved, self.source)) is None:
                raise _differs(self.folder, unproven or ["input"])
            yield saved._replace(verdicts=kept)


def part_of(folder: PathLike, galaxy: int) -> Path:
    """Return the checkpoint of one of a run's many Galaxies."""
    return Path(folder) / f"galaxy-{galaxy}"


def has_checkpoint(folder: PathLike) -> bool:
    return (Path(folder) / _MANIFEST).exists()


def discard_checkpoint(folder: PathLike) -> None:
    """Remove a checkpoint's own files, and its folder if nothing else is there."""
    for part in [*Path(folder).glob("galaxy-[0-9]*"), *Path(folder).glob("file-[0-9a-f]*")]:
        discard_checkpoint(part)
    for pattern in ("rows-*.npz", "whole", "block-*.parquet", ".partial-*", _MANIFEST):
        for path in Path(folder).glob(pattern):
            path.unlink()
    with contextlib.suppress(OSError):
        Path(folder).rmdir()


def _checked_run(
    manifest: Path, identity: dict[str, Any], judge: Judge
) -> tuple[dict[str, Any], int]:
    """Return the run that a manifest names and its version, if this one may go on from it."""
    try:
        stored = json.loads(manifest.read_text())
        run = dict(stored["run"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{manifest} is damaged; run again without --resume") from None
    check_format(stored, _FORMAT, _VERSION, manifest)
    differing = [key for key in identity | run if run.get(key) != identity.get(key)]
    if (version := stored["format_version"]) in _SHIPPED_MODELS:
        differing = [
            key for key in differing if not _changed_by_upgrade(key, run.get(key), judge, version)
        ]
    if differing:
        raise _differs(manifest.parent, differing)
    return run, version


def _changed_by_upgrade(key: str, stored: Any, judge: Judge, version: int) -> bool:
    if key == "model":
        return stored == _SHIPPED_MODELS[version] and judge.model is load_model()
    return judge.changed_by_upgrade(key, stored, version)


def _differs(folder: Path, keys: list[str]) -> InputError:
    return InputError(
        f"the checkpoint in {folder} differs from this run in: {', '.join(keys)}; "
        "repeat the first command, or leave out --resume"
    )
