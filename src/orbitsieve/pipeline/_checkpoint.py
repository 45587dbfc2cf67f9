"""Finished chunks on disk, so that a broken run can go on."""

import contextlib
import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._archive import check_format, read_archive, write_archive
from orbitsieve._arrays import Array, Floats
from orbitsieve._errors import InputError
from orbitsieve._files import PathLike, whole_file
from orbitsieve.classifier._model import load_model
from orbitsieve.geometry._verdicts import migrated
from orbitsieve.integrator._screening import energy
from orbitsieve.pipeline._chunk import add_librations
from orbitsieve.pipeline._job import Job
from orbitsieve.potentials._interface import table_error

_FORMAT, _VERSION = "orbitsieve-checkpoint", 3
_SHIPPED_MODELS = {1: "222b7c2d7193c25b", 2: "198cb921a6e7af56"}  # with each earlier version
_MANIFEST = "checkpoint.json"
_LARGEST_CHUNK_FILE = 64 << 20

_log = logging.getLogger("orbitsieve")


class Checkpoint:
    """A folder with a manifest that names the run, and one file for each finished chunk."""

    def __init__(self, folder: PathLike, job: Job, orbits: Floats, resume: bool) -> None:
        self.folder, self.job, self.orbits = Path(folder), job, orbits
        self.rows_by_model: dict[str, list[list[int]]] = {}  # of chunks that another model judged
        identity = self._first_run = job.identity(orbits)
        manifest = self.folder / _MANIFEST
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is in the way of the checkpoint; move it")
        if resume and manifest.exists():
            self._first_run = _checked_run(manifest, identity, job)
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
        header = {"first": first, "model": self.job.model.fingerprint}
        write_archive(self.folder / f"rows-{first}.npz", header, {"verdicts": verdicts})

    def finished(self) -> Iterator[tuple[int, Array]]:
        """Yield each saved chunk with its first row. A damaged one is simply done again."""
        for path in sorted(self.folder.glob("rows-*.npz")):
            try:
                header, arrays = read_archive(path, "a chunk", _LARGEST_CHUNK_FILE)
                first, verdicts = int(header["first"]), migrated(arrays["verdicts"])
            except (KeyError, TypeError, ValueError):
                continue
            if not 0 <= first <= len(self.orbits) - len(verdicts):
                continue
            if "model" not in header:
                orbits = self.orbits[first : first + len(verdicts)]
                self._check_energies(orbits, verdicts)
                if self.job.lyapunov:
                    add_librations(self.job, orbits, verdicts)
            model = str(header.get("model", self._first_run["model"]))
            if model != self.job.model.fingerprint:
                self.rows_by_model.setdefault(model, []).append([first, first + len(verdicts)])
            yield first, verdicts

    def _check_energies(self, orbits: Floats, verdicts: Array) -> None:
        """Version 1 named a tabulated potential by a table that is no longer made."""
        if table_error(self.job.potential) is None:
            return
        scale = np.abs(verdicts["E"]) + np.sum(orbits[:, 3:] ** 2, axis=1)
        miss = np.abs(energy(self.job.potential, orbits) - verdicts["E"]) / scale
        if np.sum(miss > 1e-7) > np.sum(miss <= 1e-7):
            raise _differs(self.folder, ["potential"])


def discard_checkpoint(folder: PathLike) -> None:
    """Remove a checkpoint's own files, and its folder if nothing else is there."""
    for pattern in ("rows-*.npz", ".partial-*", _MANIFEST):
        for path in Path(folder).glob(pattern):
            path.unlink()
    with contextlib.suppress(OSError):
        Path(folder).rmdir()


def _checked_run(manifest: Path, identity: dict[str, Any], job: Job) -> dict[str, Any]:
    """Return the run that a manifest names, if this one may go on from it."""
    try:
        stored = json.loads(manifest.read_text())
        run = dict(stored["run"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{manifest} is damaged; run again without --resume") from None
    check_format(stored, _FORMAT, _VERSION, manifest)
    differing = [key for key in identity | run if run.get(key) != identity.get(key)]
    if (version := stored["format_version"]) in _SHIPPED_MODELS:
        differing = [key for key in differing if not _changed_by_upgrade(key, run, job, version)]
    if differing:
        raise _differs(manifest.parent, differing)
    return run


def _changed_by_upgrade(key: str, run: dict[str, Any], job: Job, version: int) -> bool:
    """Whether the same command gave another value in the release that wrote this version."""
    if key == "model":
        return run.get(key) == _SHIPPED_MODELS[version] and job.model is load_model()
    if key == "lengths":
        ladder = job.geometry.ladder(early=False)  # it is what a model with no rule still gets
        return run.get(key) == ladder.lengths(*job.limits)
    return key == "potential" and version == 1 and table_error(job.potential) is not None


def _differs(folder: Path, keys: list[str]) -> InputError:
    return InputError(
        f"the checkpoint in {folder} differs from this run in: {', '.join(keys)}; "
        "repeat the first command, or leave out --resume"
    )
