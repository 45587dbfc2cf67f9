"""Sampled paths on fixed axes, from any source, and their history on a pattern's axes."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._simd.jit import helper, inlined, kernel
from orbitsieve.record._history import History
from orbitsieve.record._passages import (
    ANGLE,
    FORCE,
    POSITION,
    SAMPLE_SIZE,
    TIME,
    VELOCITY,
    along,
    passages_of,
    quintic,
)

# A step in which the pattern turns further, in radians, is divided, so that no axis slips past.
_LONGEST_TURN, _MOST_PARTS = 0.75, 64
_LOPSIDED = 8  # the ratio of two steps, beyond which the shorter would only magnify round-off
_LARGEST = 1e100  # squares must stay finite


@dataclass(frozen=True)
class Paths:
    """N paths, each in the order of time. The columns of a sample are those of `_passages`."""

    samples: Floats  # (N, T, SAMPLE_SIZE)
    counts: Ints  # the samples of each that are in use

    @classmethod
    def of(cls, times: Floats, states: Floats) -> Self:
        """Take rising times (N, T) and states (N, T, 6), and estimate the forces.

        A sample that is not finite, is all zeros, or repeats a time, is left out.
        """
        paths = cls(np.zeros((*times.shape, SAMPLE_SIZE)), np.zeros(len(times), np.int64))
        given = (np.require(values, float, ["C", "W"]) for values in (times, states))
        _gather(*given, paths.samples, paths.counts)
        return paths

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, chosen: np.ndarray) -> Self:
        if chosen.dtype == bool and chosen.all():
            return self
        return type(self)(self.samples[chosen], self.counts[chosen])

    @property
    def time(self) -> Floats:
        return self.samples[:, :, TIME]

    def own(self, row: int) -> Floats:
        return self.samples[row, : self.counts[row]]

    def states_at(self, times: Floats) -> Floats:
        """Return (N, T, 6) states at rising times (N, T). They are NaN outside a path."""
        found = np.full((*times.shape, SAMPLE_SIZE), np.nan)
        _resample(self.samples, self.counts, np.ascontiguousarray(times), found)
        return found[:, :, POSITION:FORCE]

    def passages(self, angles: Floats) -> tuple[Floats, Ints]:
        """Return what `passages_of` does, on axes that stand at these (N, T) angles."""
        self.samples[:, :, ANGLE] = angles
        counts = np.zeros(len(self), np.int64)
        _count_parts(self.samples, self.counts, counts)
        turned = np.empty((len(self), counts.max(initial=0), SAMPLE_SIZE))
        _turn(self.samples, self.counts, turned)
        return passages_of(turned, counts)

    def history(self, angles: Floats) -> History:
        return History.joined(len(self), [(np.arange(len(self)), *self.passages(angles))])


@inlined
def end_accelerations(before: Floats, after: Floats, axis: int) -> tuple[float, float]:
    """Return them at the start and the end of the cubic through two samples."""
    h = after[TIME] - before[TIME]
    mean = 3 * (after[POSITION + axis] - before[POSITION + axis]) / h
    first, last = before[VELOCITY + axis], after[VELOCITY + axis]
    return 2 * (mean - 2 * first - last) / h, 2 * (first + 2 * last - mean) / h


@inlined
def _force(before: Floats, own: Floats, after: Floats, axis: int) -> float:
    """Return the acceleration on the quintic through three samples.

    The two cubics err by half as much as the parabola through the velocities, and the other way.
    """
    early, late = own[TIME] - before[TIME], after[TIME] - own[TIME]
    left, right = end_accelerations(before, own, axis)[1], end_accelerations(own, after, axis)[0]
    if early > _LOPSIDED * late or late > _LOPSIDED * early:
        return left if early > late else right
    gained = own[VELOCITY + axis] - before[VELOCITY + axis]
    gains = after[VELOCITY + axis] - own[VELOCITY + axis]
    both = late * (2 * left + gained / early) + early * (2 * right + gains / late)
    return both / (3 * (early + late))


@kernel
def _gather(times: Floats, states: Floats, samples: Floats, counts: Ints) -> None:
    for orbit in range(len(times)):
        path, count, latest = samples[orbit], 0, -math.inf
        for k in range(times.shape[1]):
            size = 0.0
            for column in range(6):
                path[count, POSITION + column] = states[orbit, k, column]
                size += abs(states[orbit, k, column])
            if latest < times[orbit, k] < _LARGEST and 0 < size < _LARGEST:
                path[count, TIME] = latest = times[orbit, k]
                count += 1
        counts[orbit] = count
        for axis in range(3 if count > 1 else 0):
            path[0, FORCE + axis] = end_accelerations(path[0], path[1], axis)[0]
            last = end_accelerations(path[count - 2], path[count - 1], axis)[1]
            path[count - 1, FORCE + axis] = last
        for k in range(1, count - 1):
            for axis in range(3):
                path[k, FORCE + axis] = _force(path[k - 1], path[k], path[k + 1], axis)


@helper
def _between(before: Floats, after: Floats, s: float, sample: Floats) -> None:
    for column in range(SAMPLE_SIZE):
        sample[column] = before[column] + s * (after[column] - before[column])
    h = after[TIME] - before[TIME]
    for axis in range(3):
        place, rate = quintic(along(before, axis), along(after, axis), h, s)
        sample[POSITION + axis], sample[VELOCITY + axis] = place, rate


@kernel
def _resample(samples: Floats, counts: Ints, times: Floats, found: Floats) -> None:
    for orbit in range(len(samples)):
        path, k = samples[orbit], 1
        for index in range(times.shape[1] if counts[orbit] > 1 else 0):
            time = times[orbit, index]
            while k < counts[orbit] - 1 and path[k, TIME] < time:
                k += 1
            s = (time - path[k - 1, TIME]) / (path[k, TIME] - path[k - 1, TIME])
            if 0 <= s <= 1:
                _between(path[k - 1], path[k], s, found[orbit, index])


@inlined
def _parts(path: Floats, k: int) -> int:
    turn = abs(path[k, ANGLE] - path[k - 1, ANGLE]) if k else 0.0
    return 1 + int(min(turn / _LONGEST_TURN, _MOST_PARTS)) if turn > _LONGEST_TURN else 1


@kernel
def _count_parts(samples: Floats, counts: Ints, totals: Ints) -> None:
    for orbit in range(len(samples)):
        for k in range(counts[orbit]):
            totals[orbit] += _parts(samples[orbit], k)


@kernel
def _turn(samples: Floats, counts: Ints, turned: Floats) -> None:
    for orbit in range(len(samples)):
        path, total = samples[orbit], 0
        for k in range(counts[orbit]):
            parts = _parts(path, k)
            for part in range(1, parts + 1):
                sample, total = turned[orbit, total], total + 1
                if part < parts:
                    _between(path[k - 1], path[k], part / parts, sample)
                else:
                    for column in range(SAMPLE_SIZE):
                        sample[column] = path[k, column]
                cosine, sine = math.cos(sample[ANGLE]), math.sin(sample[ANGLE])
                for column in (POSITION, VELOCITY, FORCE):
                    x, y = sample[column], sample[column + 1]
                    sample[column], sample[column + 1] = (
                        cosine * x + sine * y,
                        cosine * y - sine * x,
                    )
