"""Following orbits for a stated time, forwards or backwards."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve._simd.memory import lane_table
from orbitsieve.integrator import _layout as at
from orbitsieve.integrator import _path_kernel as kernel
from orbitsieve.integrator._bundle import Bundle, Stopped
from orbitsieve.integrator._duration import MOST_PERIODS, circular_periods
from orbitsieve.integrator._short_steps import SCRATCH_ROWS
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import is_kinked, is_triaxial, pattern_of
from orbitsieve.potentials._program import program_of
from orbitsieve.record import _passages
from orbitsieve.record._history import History

# An error e in each period lets a tangent vector grow falsely, by about sqrt(e) a period. So a run
# that is ten times as long needs a hundredth of the tolerance.
LOOSEST, _LOOSE_UP_TO, _TIGHTEST = 1e-5, 50, 1e-11
_ENERGY_LIMIT = 1e-3  # of the orbit's speed squared
_STEPS_PER_PERIOD, _MOST_STEPS = 2e4, 2e7  # before an orbit is given up as failed
# A batch is small enough to be measured within the processor's cache, but fills the lanes.
_BATCH_PERIODS, _BATCH_ORBITS = 16_000, (8, 256)
_PIECE = 1024  # samples of a path that are held at once
# On the pattern's axes, this mirror image of an orbit goes forwards as the orbit goes backwards.
_MIRROR = np.array([1, -1, 1, -1, 1, -1])


@dataclass(frozen=True)
class Followed:
    history: History
    energy_error: Floats
    failed: Bools
    ejected: Bools
    cut_short: Bools  # whether the time holds more than `MOST_PERIODS` of the orbit


def follow_in_batches(
    potential: Potential,
    orbits: Floats,
    times: Floats,
    tolerance: float | None = None,
    stop: Ints | None = None,
) -> Iterator[tuple[Ints, Followed]]:
    """Yield some of the rows at a time, with what `follow` finds. Like lengths go together."""
    periods = np.fmin(np.abs(times) / circular_periods(potential, orbits), MOST_PERIODS)
    waiting = np.argsort(-periods, kind="stable")
    while len(waiting):
        size = int(np.clip(_BATCH_PERIODS / (periods[waiting[0]] + 1), *_BATCH_ORBITS))
        rows, waiting = waiting[:size], waiting[size:]
        yield rows, follow(potential, orbits[rows], times[rows], tolerance, stop)


def follow(
    potential: Potential,
    orbits: Floats,
    times: Floats,
    tolerance: float | None = None,
    stop: Ints | None = None,
) -> Followed:
    """Follow (N, 6) orbits that passed screening to their `times`, which all have one sign."""
    start = Bundle.start(potential, orbits, tangent=True, stop=stop)
    period, backward = circular_periods(potential, orbits), bool(np.any(times < 0))
    periods = np.minimum(np.abs(times) / period, MOST_PERIODS)
    cut_short = np.abs(times) > MOST_PERIODS * period
    states = np.pad(start.states, ((0, 0), (0, kernel.STATE_SIZE - at.STATE_SIZE)))
    states[:, kernel.END_TIME] = np.where(cut_short, MOST_PERIODS * period, np.abs(times))
    states[:, kernel.TOLERANCE] = tolerance or np.clip(
        LOOSEST * (_LOOSE_UP_TO / periods) ** 2, _TIGHTEST, LOOSEST
    )
    states[:, kernel.MOST_STEPS] = np.minimum(_STEPS_PER_PERIOD * (periods + 1), _MOST_STEPS)
    if backward:
        states[:, at.POSITION : at.POSITION + 3] *= _MIRROR[:3]
        states[:, at.VELOCITY : at.VELOCITY + 3] *= _MIRROR[3:]
    history = _advance(potential, states, start.stop)
    if backward:
        history = history.turned_round()
        history.table[[_passages.TIME, _passages.ANGLE]] *= -1
        history.table[_passages.POSITION : _passages.KIND] *= _MIRROR[:, None]
    end = replace(start, states=states[:, : at.STATE_SIZE])
    error = end.energy_error()
    drift = error * np.maximum(np.abs(end.E) / end.speed_scale**2, 0.005)
    failed = (end.clock < states[:, kernel.END_TIME]) | ~(drift <= _ENERGY_LIMIT)
    return Followed(history, error, failed, end.ejected(), cut_short)


def _advance(potential: Potential, states: Floats, stop: Ints) -> History:
    constants = program_of(potential), bool(is_triaxial(potential)) or None
    settings = float(pattern_of(potential).speed), bool(is_kinked(potential))
    work = lane_table(kernel.TABLE_ROWS), lane_table(SCRATCH_ROWS)
    paths = np.empty((len(states), _PIECE, _passages.SAMPLE_SIZE))
    going, pieces = np.arange(len(states)), []
    while len(going):
        own, counts = states[going], np.zeros(len(going), np.int64)
        ended = np.zeros(len(going), bool)
        kernel.follow_paths((*constants, *settings, *work, own, paths, counts, ended, stop))
        if stop[0]:
            raise Stopped
        pieces.append((going, *_passages.passages_of(paths[: len(going)], counts)))
        _shrink_tangents(own)
        states[going], going = own, going[~ended]
    return History.joined(len(states), pieces)


def _shrink_tangents(states: Floats) -> None:
    """Keep those that have grown far from overflowing."""
    columns = np.r_[at.TANGENT : at.VECTOR_ROWS, at.VELOCITY + at.TANGENT : at.TIME]
    size = np.abs(states[:, columns[:3]]).max(axis=1) / states[:, at.LENGTH_SCALE]
    shrink = np.fmax(size / 1e10, 1)
    states[:, columns] /= shrink[:, None]
    states[:, at.LOG_GROWTH] += np.log(shrink)
