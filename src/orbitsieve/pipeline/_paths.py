"""The judge of paths that were computed elsewhere."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._labels import NO_LABEL, TRAPPED, UNTRAPPED, Status
from orbitsieve.classifier._model import TRACKS, Model
from orbitsieve.geometry._interface import Geometry
from orbitsieve.geometry._verdicts import VERDICT, blank_verdicts, record_certain
from orbitsieve.geometry.duration._episodes import Regime
from orbitsieve.geometry.duration._measuring import Diagnostics
from orbitsieve.geometry.duration._radial import section_of
from orbitsieve.integrator._screening import angular_momentum
from orbitsieve.pipeline._stages import Judge, Saved, Source
from orbitsieve.pipeline._stated_time import check_estimator, judge_diagnostics
from orbitsieve.record._passages import FORCE, POSITION, TIME
from orbitsieve.record._paths import Paths
from orbitsieve.record._sampling import Sampling, false_crossings, false_turns, sampling_of

_FEWEST_SAMPLES = 4
_MOST_FALSE = 0.02  # of the passages; their frequency is too high by as much
_CHECKED_EVERY = 16  # samples, for a checkpoint; reading a large file just to name it would be slow
_PATH_VERDICT = np.dtype(
    [
        *VERDICT.descr,
        ("start", "<f8", 6),
        ("needed_step", "<f8"),  # the longest that would do, for a path that is too coarse
        ("leap_time", "<f8"),
        ("checksum", "<f8"),
    ]
)


@dataclass(frozen=True)
class GalaxyModel:
    """What is known of the galaxy in which some paths ran."""

    geometry: Geometry
    angle: Callable[[Floats], Floats]  # of the bar at some times, in radians
    changing: bool
    framed: bool = True  # whether its centre and its plane are known

    def diagnose(self, paths: Paths, sampling: Sampling) -> Diagnostics:
        motion = self.geometry.motion(paths.history(self.angle(paths.time)))
        return Diagnostics.of(motion, Regime(self.changing), sampling)


def starts_in(paths: Paths, backward: Bools) -> Floats:
    """A `backward` path starts at its latest time."""
    own = np.arange(len(paths)), np.where(backward, np.maximum(paths.counts - 1, 0), 0)
    return np.where(paths.counts[:, None] > 0, paths.samples[own][:, POSITION:FORCE], np.nan)


@dataclass(frozen=True)
class PathJudge(Judge):
    """A chunk is some paths, and which of them run backwards. Its source cuts it to the horizon."""

    galaxy: GalaxyModel
    model: Model

    def __post_init__(self) -> None:
        check_estimator(self.model, TRACKS, "--tracks")

    def blank(self, count: int) -> Array:
        return blank_verdicts(count, _PATH_VERDICT)

    def identity(self) -> dict[str, Any]:
        return {"geometry": self.galaxy.geometry.name, "changing": self.galaxy.changing}

    def resumed(self, saved: Saved, source: Source) -> Array | None:
        found = self._checksums(source.read(saved.rows)[0])
        return saved.verdicts if np.allclose(found, saved.verdicts["checksum"], 1e-12, 0) else None

    def _checksums(self, paths: Paths) -> Floats:
        """They cover the bar's angles too."""
        some, places = paths.samples[:, ::_CHECKED_EVERY], np.arange(paths.time.shape[1])
        used = places[::_CHECKED_EVERY] < paths.counts[:, None]
        sums = np.abs(some[:, :, POSITION:FORCE]).sum(axis=2) + np.abs(
            self.galaxy.angle(some[..., TIME])
        )
        return np.sum(sums + np.abs(some[..., TIME]), axis=1, where=used) + paths.counts

    def verdicts(self, chunk: tuple[Paths, Bools], stop: Ints | None = None) -> Array:
        (paths, backward), geometry = chunk, self.galaxy.geometry
        verdicts, rows, sampling = self.blank(len(paths)), np.arange(len(paths)), sampling_of(paths)
        last, present = np.maximum(paths.counts - 1, 0), paths.counts > 0
        span = np.where(present, paths.time[rows, last] - paths.time[:, 0], np.nan)
        verdicts["start"], verdicts["checksum"] = starts_in(*chunk), self._checksums(paths)
        verdicts["duration"] = np.where(backward, -span, span)
        verdicts["Lz"] = angular_momentum(verdicts["start"])
        status = np.where(present, Status.UNRELIABLE, Status.INVALID)
        record_certain(verdicts, rows, status, NO_LABEL)
        moving = (paths.counts >= _FEWEST_SAMPLES) & sampling.moves
        coarse = moving & sampling.too_coarse
        if (usable := moving & ~coarse & np.isnan(sampling.leap_time)).any():
            found = self.galaxy.diagnose(paths[usable], sampling.of_rows(usable))
            verdicts["crossings"][usable] = section_of(found.motion.history).runs.counts
            verdicts[usable] = judge_diagnostics(
                geometry, self.model, verdicts[usable], found, None
            )
        noisy = (false_crossings(paths) > _MOST_FALSE) & np.isfinite(verdicts["Omega_z"])
        noisy |= (false_turns(paths) > _MOST_FALSE) & np.isfinite(verdicts["Omega_R"])
        for name in ("Omega_R", "Omega_z", "rotation_number"):
            verdicts[name][noisy] = np.nan
        verdicts["status"][noisy & (verdicts["status"] == Status.OK)] = Status.UNCERTAIN
        if not geometry.needs_azimuth:
            flat = (sampling.vertical == 0) & (verdicts["label"] != NO_LABEL)
            record_certain(verdicts, rows[flat], Status.PLANAR, UNTRAPPED)
        if not self.galaxy.framed:  # about a wrong plane, a thin orbit seems to be resonant
            instead = Status.CHANGING if self.galaxy.changing else Status.UNRELIABLE
            record_certain(verdicts, rows[verdicts["label"] == TRAPPED], instead, NO_LABEL)
        verdicts["needed_step"] = np.where(coarse, sampling.allowed_step, np.nan)
        verdicts["leap_time"] = np.where(moving & ~coarse, sampling.leap_time, np.nan)
        return verdicts
