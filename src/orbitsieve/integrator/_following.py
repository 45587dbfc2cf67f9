"""Following orbits for a stated time, forwards or backwards."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve._simd.functions import LARGEST_ANGLE
from orbitsieve._simd.memory import lane_table
from orbitsieve.integrator import _layout as at
from orbitsieve.integrator import _path_kernel as kernel
from orbitsieve.integrator._bundle import ENERGY_FLOOR, Stopped, stop_flag
from orbitsieve.integrator._duration import MOST_PERIODS, circular_periods
from orbitsieve.integrator._encounters import Encounter
from orbitsieve.integrator._screening import (
    angular_momentum,
    energy,
    jacobi_integral,
    rotated_orbits,
)
from orbitsieve.integrator._second_tangent import surges_late, take_longer_tangent
from orbitsieve.integrator._short_steps import SCRATCH_ROWS
from orbitsieve.integrator._starting import (
    COORDINATES,
    initial_states,
    with_second_tangent,
)
from orbitsieve.integrator._threads import batches
from orbitsieve.potentials._base import Potential, rotated
from orbitsieve.potentials._changing import fastest_rate, figures_of
from orbitsieve.potentials._changing_program import changing_program, counted_energy
from orbitsieve.potentials._host import satellites_of
from orbitsieve.potentials._interface import (
    escape_energy,
    is_changing,
    is_kinked,
    is_triaxial,
    pattern_of,
)
from orbitsieve.potentials._program import program_of
from orbitsieve.potentials.tabulation._patches import patches_of
from orbitsieve.record._history import History
from orbitsieve.record._passages import (
    ANGLE,
    KIND,
    POSITION,
    SAMPLE_SIZE,
    TIME,
    VELOCITY,
    passages_of,
)
from orbitsieve.record._paths import Paths
from orbitsieve.record._runs import Runs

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
_REVERSAL = np.array([1, 1, 1, -1, -1, -1])  # which does the same on fixed axes


# What a piece of the paths becomes. Its samples are in the order followed, and some have none.
_Take = Callable[[Paths], None]
_Stage = tuple[tuple[Any, ...], Floats]  # what the kernel reads, and when each orbit is to pause
# Where orbits end, their errors of energy against it and against their speeds squared, and which
# were thrown out.
_End = tuple[Floats, Floats, Floats, Bools]


@dataclass(frozen=True)
class Followed:
    histories: list[History]  # on the axes of each figure, the leading one first
    end: Floats  # (N, 6), on fixed axes
    energy_error: Floats
    failed: Bools
    ejected: Bools
    cut_short: Bools  # whether the time holds more than `MOST_PERIODS` of the orbit
    encounters: tuple[Encounter, ...] = ()  # with each satellite

    @property
    def history(self) -> History:
        return self.histories[0]


@dataclass(frozen=True)
class _Ready:
    """Orbits that are about to be followed, with what is cheaper to find for many at once."""

    states: Floats
    periods: Floats
    cut_short: Bools
    energy: Floats  # against which the error is measured: the Jacobi integral in a steady galaxy
    counted_energy: Floats  # in a galaxy that changes
    backward: bool

    def rows(self, chosen: Ints) -> "_Ready":
        return replace(self, **{k: v[chosen] for k, v in vars(self).items() if k != "backward"})


def follow_in_batches(
    potential: Potential,
    orbits: Floats,
    times: Floats,
    tolerance: float | None = None,
    stop: Ints | None = None,
    starts: Floats | float = 0.0,
) -> Iterator[tuple[Ints, Followed]]:
    """Yield some of the rows at a time, with what `follow` finds. Like lengths go together."""
    if not len(orbits):
        return
    ready = _prepared(potential, orbits, times, tolerance, starts)
    waiting = np.argsort(-ready.periods, kind="stable")
    while len(waiting):
        size = int(np.clip(_BATCH_PERIODS / (ready.periods[waiting[0]] + 1), *_BATCH_ORBITS))
        rows, waiting = np.split(waiting, [batches(len(waiting), size)[0].stop])
        yield rows, _followed(potential, ready.rows(rows), stop)


def follow(
    potential: Potential,
    orbits: Floats,
    times: Floats,
    tolerance: float | None = None,
    stop: Ints | None = None,
    starts: Floats | float = 0.0,
) -> Followed:
    """Follow (N, 6) orbits that passed screening for their `times`, which all have one sign.

    Only in a galaxy that changes does it matter at which times they start.
    """
    return _followed(potential, _prepared(potential, orbits, times, tolerance, starts), stop)


def _followed(potential: Potential, ready: _Ready, stop: Ints | None) -> Followed:
    stop, states = stop_flag() if stop is None else stop, ready.states.copy()
    changing, sense = is_changing(potential), -1.0 if ready.backward else 1.0
    encounters = tuple(
        Encounter(potential, own, states[:, kernel.START_TIME].copy(), sense)
        for own in (satellites_of(potential) if changing else ())
    )
    integrate = _through_changes if changing else _in_steady_galaxy
    histories = integrate(potential, states, sense, stop, encounters)
    ending = _end_after_changes if changing else _steady_end
    end, error, drift, ejected = ending(potential, ready, states, sense)
    failed = (states[:, at.TIME] < states[:, kernel.END_TIME]) | ~(drift <= _ENERGY_LIMIT)
    if (rows := surges_late(histories[0]) & ~failed).any():
        again = with_second_tangent(potential, ready.states[rows])
        for own, second in zip(
            histories, integrate(potential, again, sense, stop, ()), strict=True
        ):
            take_longer_tangent(own, rows, second)
    return Followed(histories, end, error, failed, ejected, ready.cut_short, encounters)


def _in_steady_galaxy(
    potential: Potential, states: Floats, sense: float, stop: Ints, _: tuple[Encounter, ...]
) -> list[History]:
    pieces, rows = [], np.arange(len(states))
    _advance(
        _steady_stage(potential, states),
        states,
        stop,
        lambda paths: pieces.append((rows, *passages_of(paths.samples, paths.counts))),
    )
    history = History.joined(len(states), pieces)
    if sense < 0:
        history = history.turned_round()
        history.table[[TIME, ANGLE]] *= -1
        history.table[POSITION:KIND] *= _MIRROR[:, None]
    return [history]


def _steady_end(potential: Potential, ready: _Ready, states: Floats, sense: float) -> _End:
    (speed, angle), speed2 = pattern_of(potential), states[:, at.SPEED_SCALE] ** 2
    own = states[:, COORDINATES] * (_MIRROR if sense < 0 else 1)
    E = energy(potential, rotated_orbits(own, angle))
    miss = np.abs(E - speed * angular_momentum(own) - ready.energy)
    error = miss / np.maximum(np.abs(ready.energy), ENERGY_FLOOR * speed2)
    ejected = bool(speed) & (escape_energy(potential) <= E) & (error < _ENERGY_LIMIT)
    end = rotated_orbits(own, angle + sense * speed * states[:, at.TIME])
    return end, error, miss / speed2, ejected


def sampled_paths(
    potential: Potential, orbits: Floats, times: Floats, tolerance: float, stop: Ints
) -> Paths:
    """Return every step of orbits in a steady galaxy, forwards, on the axes that it starts with."""
    states = _prepared(potential, orbits, times, tolerance).states
    parts: list[list[Floats]] = [[] for _ in orbits]

    def take(paths: Paths) -> None:
        for row in np.flatnonzero(paths.counts).tolist():
            # A later piece starts where the last one ended.
            parts[row].append(paths.own(row)[bool(parts[row]) :].copy())

    _advance(_steady_stage(potential, states), states, stop, take)
    counts = np.array([sum(map(len, own)) for own in parts])
    samples = np.zeros((len(orbits), counts.max(), SAMPLE_SIZE))
    for row, own in enumerate(parts):
        samples[row, : counts[row]] = np.concatenate(own)
    x, y = (np.s_[:, :, POSITION + axis : SAMPLE_SIZE : 3] for axis in (0, 1))
    samples[x], samples[y] = rotated(samples[x], samples[y], samples[:, :, ANGLE, None])
    return Paths(samples, counts)


def _prepared(
    potential: Potential,
    orbits: Floats,
    times: Floats,
    tolerance: float | None,
    starts: Floats | float = 0.0,
) -> _Ready:
    period, backward = circular_periods(potential, orbits), bool(np.any(times < 0))
    periods = np.fmin(np.abs(times) / period, MOST_PERIODS)
    cut_short = np.abs(times) > MOST_PERIODS * period
    mirror = _REVERSAL if is_changing(potential) else _MIRROR
    states = initial_states(potential, orbits, mirror if backward else 1.0)
    states = np.pad(states, ((0, 0), (0, kernel.STATE_SIZE - at.STATE_SIZE)))
    states[:, kernel.END_TIME] = np.where(cut_short, MOST_PERIODS * period, np.abs(times))
    states[:, kernel.TOLERANCE] = tolerance or np.clip(
        LOOSEST * (_LOOSE_UP_TO / periods) ** 2, _TIGHTEST, LOOSEST
    )
    states[:, kernel.MOST_STEPS] = np.minimum(_STEPS_PER_PERIOD * (periods + 1), _MOST_STEPS)
    if not is_changing(potential):
        first = jacobi_integral(potential, orbits)
        return _Ready(states, periods, cut_short, first, first, backward)
    states[:, kernel.START_TIME] = starts = np.broadcast_to(starts, len(orbits))
    spans = states[:, kernel.END_TIME, None] * np.linspace(0, -1 if backward else 1, 33)
    with np.errstate(divide="ignore"):  # nothing need rotate
        states[:, at.LONGEST_STEP] = LARGEST_ANGLE / fastest_rate(
            potential, starts[:, None] + spans
        )
    states[:, at.STEP] = np.minimum(states[:, at.STEP], states[:, at.LONGEST_STEP])
    energies = energy(potential, orbits, starts), counted_energy(potential, orbits, starts)
    return _Ready(states, periods, cut_short, *energies, backward)


def _through_changes(
    potential: Potential,
    states: Floats,
    sense: float,
    stop: Ints,
    encounters: tuple[Encounter, ...],
) -> list[History]:
    """The states stay on fixed axes. Into the past, their velocities are reversed."""
    starts = states[:, kernel.START_TIME].copy()
    angles = [figure.timing.evolution.angle for figure in figures_of(potential)]
    pieces: list[list[Any]] = [[] for _ in angles or [None]]

    def take(paths: Paths) -> None:
        for encounter in encounters:
            encounter.watch(paths)
        rows = np.arange(len(paths))
        if not angles:
            pieces[0].append((rows, *passages_of(paths.samples, paths.counts)))
            return
        used = (runs := Runs.of(paths.counts)).each(rows), runs.places
        time, turned = starts[used[0]] + sense * paths.time[used], np.zeros(paths.time.shape)
        for own, angle in zip(pieces, angles, strict=True):
            turned[used] = angle(time)
            own.append((rows, *paths.passages(turned)))

    _advance(_changing_stages(potential, states, sense), states, stop, take)
    return [_in_true_time(History.joined(len(states), own), starts, sense < 0) for own in pieces]


def _end_after_changes(potential: Potential, ready: _Ready, states: Floats, sense: float) -> _End:
    end = states[:, COORDINATES] * [1, 1, 1, *[sense] * 3]
    ends, speed2 = (
        states[:, kernel.START_TIME] + sense * states[:, at.TIME],
        states[:, at.SPEED_SCALE] ** 2,
    )
    gain = counted_energy(potential, end, ends) - ready.counted_energy
    miss = np.abs(gain - states[:, kernel.WORK])
    free = energy(potential, end, ends) >= escape_energy(potential)
    error = miss / np.fmax(np.abs(ready.energy), ENERGY_FLOOR * speed2)
    return end, error, miss / speed2, free & (miss <= _ENERGY_LIMIT * speed2)


def _in_true_time(history: History, starts: Floats, backward: bool) -> History:
    if backward:
        history = history.turned_round()
        history.table[[TIME, *range(VELOCITY, KIND)]] *= -1
    history.table[TIME] += history.runs.each(starts)
    return history


def _steady_stage(potential: Potential, states: Floats) -> list[_Stage]:
    triaxial, speed = bool(is_triaxial(potential)) or None, float(pattern_of(potential).speed)
    constants = (
        program_of(potential),
        patches_of(potential),
        triaxial,
        None,
        speed,
        bool(is_kinked(potential)),
    )
    return [(constants, states[:, kernel.END_TIME].copy())]


def _changing_stages(potential: Potential, states: Floats, sense: float) -> Iterator[_Stage]:
    """Yield one for each stretch of time between the galaxy's epochs."""
    program, whole = changing_program(potential), states[:, kernel.END_TIME].copy()
    starts = sense * states[:, kernel.START_TIME]
    first, last, breaks = starts.min(), (starts + whole).max(), np.sort(sense * program.breaks)
    edges = [first, *breaks[(breaks > first) & (breaks < last)], np.inf]
    states[:, kernel.MOST_STEPS] += 2 * len(edges)
    for begin, end in pairwise(edges):
        changes = np.append(sense, program.groups_at(sense * (begin + min(end, last)) / 2))
        constants = program.numbers, program.numbers, None, changes, 0.0, bool(is_kinked(potential))
        yield constants, np.minimum(end - starts, whole)


def _advance(stages: Iterable[_Stage], states: Floats, stop: Ints, take: _Take) -> None:
    """A path is taken when its row is full, so where its pieces end depends on no other orbit."""
    work = lane_table(kernel.TABLE_ROWS), lane_table(SCRATCH_ROWS)
    samples, counts = np.empty((len(states), _PIECE, SAMPLE_SIZE)), np.zeros(len(states), np.int64)
    able = np.ones(len(states), bool)
    for constants, ends in stages:
        states[:, kernel.END_TIME] = ends
        ended = ~able | (ends <= states[:, at.TIME])
        while len(going := np.flatnonzero(~ended)):
            kernel.follow_paths((*constants, *work, states, going, samples, counts, ended, stop))
            if stop[0]:
                raise Stopped
            if (full := counts == _PIECE).any():
                take(Paths(samples, counts * full))
                counts[full], states[full] = 0, _shrunk_tangents(states[full])
        able &= ~(states[:, at.TIME] < ends)
    take(Paths(samples, counts))


def _shrunk_tangents(states: Floats) -> Floats:
    """Keep those that have grown far from overflowing."""
    columns = np.r_[at.TANGENT : at.VECTOR_ROWS, at.VELOCITY + at.TANGENT : at.TIME]
    size = np.abs(states[:, columns[:3]]).max(axis=1) / states[:, at.LENGTH_SCALE]
    shrink = np.fmax(size / 1e10, 1)
    states[:, columns] /= shrink[:, None]
    states[:, at.LOG_GROWTH] += np.log(shrink)
    return states
