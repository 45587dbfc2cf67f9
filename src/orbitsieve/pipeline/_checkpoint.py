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
from orbitsieve.integrator._screening import angular_momentum, energy
from orbitsieve.pipeline._job import Job
from orbitsieve.pipeline._orbits import add_librations
from orbitsieve.potentials._interface import table_error

_FORMAT, _VERSION = "orbitsieve-checkpoint", 4
# The model that was shipped with each earlier version.
_SHIPPED_MODELS = {1: "222b7c2d7193c25b", 2: "198cb921a6e7af56", 3: "cdfd879cebb0c605"}
# Earlier releases rounded coordinates from the sky, and tables of potentials, in other ways. Where
# their digests differ from ours, each saved orbit's integrals must show that it is the same.
_ROUNDED, _SAME = ("input", "potential"), 1e-7
_MANIFEST = "checkpoint.json"
_LARGEST_CHUNK_FILE = 64 << 20

_log = logging.getLogger("orbitsieve")


class Checkpoint:
    """A folder with a manifest that names the run, and one file for each finished chunk."""

    def __init__(self, folder: PathLike, job: Job, orbits: Floats, resume: bool) -> None:
        self.folder, self.job, self.orbits = Path(folder), job, orbits
        self.rows_by_model: dict[str, list[list[int]]] = {}  # of chunks that another model judged
        identity = self._first_run = job.identity(orbits)
        self._unproven: list[str] = []  # what an upgrade may have changed in its last digits
        manifest = self.folder / _MANIFEST
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is in the way of the checkpoint; move it")
        if resume and manifest.exists():
            self._first_run = _checked_run(manifest, identity, job)
            self._unproven = [k for k in _ROUNDED if self._first_run.get(k) != identity[k]]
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
            orbits, first_version = (
                self.orbits[first : first + len(verdicts)],
                "model" not in header,
            )
            if self._unproven and not self._are_of(verdicts, orbits, first_version):
                raise _differs(self.folder, self._unproven)
            if first_version and self.job.lyapunov:
                add_librations(self.job, orbits, verdicts)
            model = str(header.get("model", self._first_run["model"]))
            if model != self.job.model.fingerprint:
                self.rows_by_model.setdefault(model, []).append([first, first + len(verdicts)])
            yield first, verdicts

    def _are_of(self, verdicts: Array, orbits: Floats, first_version: bool) -> bool:
        """Whether saved verdicts have the E and Lz of these orbits."""
        with np.errstate(all="ignore"):
            radius, speed = (np.linalg.norm(part, axis=1) for part in np.hsplit(orbits, 2))
            Lz, E = angular_momentum(orbits), energy(self.job.potential, orbits)
            moved = np.abs(Lz - verdicts["Lz"]) > _SAME * radius * speed
            miss = np.abs(E - verdicts["E"]) / (np.abs(verdicts["E"]) + speed**2)
        moved |= np.isnan(verdicts["Lz"]) & np.isfinite(E + Lz)
        moved |= np.isfinite(verdicts["Lz"]) & np.isnan(Lz)
        # The tables of version 1 were cruder, and may miss for some of the orbits.
        allowed = np.sum(miss <= _SAME) if first_version and "potential" in self._unproven else 0
        return not moved.any() and bool(np.sum(miss > _SAME) <= allowed)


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
    if version >= 3:  # nothing else has changed since
        return False
    if key == "lengths":
        ladder = job.geometry.ladder(early=False)  # it is what a model with no rule still gets
        return run.get(key) == ladder.lengths(*job.limits)
    return key == "input" or (key == "potential" and table_error(job.potential) is not None)


def _differs(folder: Path, keys: list[str]) -> InputError:
    return InputError(
        f"the checkpoint in {folder} differs from this run in: {', '.join(keys)}; "
        "repeat the first command, or leave out --resume"
    )
