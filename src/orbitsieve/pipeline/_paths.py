"""Verdicts on paths that were computed elsewhere."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats
from orbitsieve._labels import NO_LABEL, UNTRAPPED, Status
from orbitsieve.classifier._model import Model
from orbitsieve.geometry._interface import Geometry
from orbitsieve.geometry._verdicts import blank_verdicts, record_certain
from orbitsieve.geometry.duration._episodes import Regime
from orbitsieve.geometry.duration._measuring import Diagnostics
from orbitsieve.geometry.duration._radial import section_of
from orbitsieve.integrator._screening import angular_momentum
from orbitsieve.pipeline._stated_time import judge_diagnostics
from orbitsieve.record._passages import FORCE, POSITION
from orbitsieve.record._paths import Paths
from orbitsieve.record._sampling import Sampling, sampling_of

_FEWEST_SAMPLES = 4


@dataclass(frozen=True)
class GalaxyModel:
    """What is known of the galaxy in which some paths ran."""

    geometry: Geometry
    angle: Callable[[Floats], Floats]  # of the bar at some times, in radians
    changing: bool

    def diagnose(self, paths: Paths, sampling: Sampling) -> Diagnostics:
        motion = self.geometry.motion(paths.history(self.angle(paths.time)))
        return Diagnostics.of(motion, Regime(self.changing), sampling)


@dataclass(frozen=True)
class Judged:
    verdicts: Array
    starts: Floats  # (N, 6)
    needed_step: Floats  # the longest that would do, for a path that is too coarse; else NaN


def starts_in(paths: Paths, backward: Bools) -> Floats:
    """A `backward` path starts at its latest time."""
    own = np.arange(len(paths)), np.where(backward, np.maximum(paths.counts - 1, 0), 0)
    return np.where(paths.counts[:, None] > 0, paths.samples[own][:, POSITION:FORCE], np.nan)


def judge_paths(galaxy: GalaxyModel, model: Model, paths: Paths, backward: Bools) -> Judged:
    verdicts, rows, sampling = blank_verdicts(len(paths)), np.arange(len(paths)), sampling_of(paths)
    last, present = np.maximum(paths.counts - 1, 0), paths.counts > 0
    starts = starts_in(paths, backward)
    span = np.where(present, paths.time[rows, last] - paths.time[:, 0], np.nan)
    verdicts["duration"], verdicts["Lz"] = np.where(backward, -span, span), angular_momentum(starts)
    record_certain(verdicts, rows, np.where(present, Status.UNRELIABLE, Status.INVALID), NO_LABEL)
    moving = (paths.counts >= _FEWEST_SAMPLES) & sampling.moves
    if (usable := moving & ~sampling.too_coarse).any():
        diagnostics = galaxy.diagnose(paths[usable], sampling.of_rows(usable))
        verdicts["crossings"][usable] = section_of(diagnostics.motion.history).runs.counts
        verdicts[usable] = judge_diagnostics(
            galaxy.geometry, model, verdicts[usable], diagnostics, None
        )
    if not galaxy.geometry.needs_azimuth:
        flat = (sampling.vertical == 0) & (verdicts["label"] != NO_LABEL)
        record_certain(verdicts, rows[flat], Status.PLANAR, UNTRAPPED)
    return Judged(verdicts, starts, np.where(moving & ~usable, sampling.allowed_step, np.nan))
