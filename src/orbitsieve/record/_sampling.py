"""How well some paths are sampled. Their frequencies come from amplitudes, which can't alias."""

import math
from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve._simd.jit import inlined, kernel
from orbitsieve.record._passages import POSITION, TIME, VELOCITY
from orbitsieve.record._paths import Paths, end_accelerations

# The longest step that still shows every turning point, in radians of the motion round the centre
# and of the vertical one. They are about 5 samples in a radial period, and 2.6 in a vertical one.
_LONGEST_AROUND, _LONGEST_VERTICAL = 0.85, 2.4
_FINE = 0.5  # of the longest step
# A step may miss where its velocities lead by this many times what the faster would carry it, as
# in a dive through the centre, and by this share of the path's size, for noise. More is a leap.
_LONGEST_MISS, _MOST_NOISE = 1.5, 0.1


class Sampling(NamedTuple):
    """Of N paths."""

    longest_step: Floats
    around: Floats  # the angular frequency: the speed over the radius, in the root mean square
    vertical: Floats  # likewise, and 0 for a path in the plane
    # How far positions and velocities miss one smooth curve, from noise or from too long a step.
    misfit: Floats  # in the root mean square, over the path's size
    usual_misfit: Floats  # in a mean that a few quick passages do not raise
    vertical_misfit: Floats  # over its height
    leap_time: Floats  # after which it moves as no velocity explains; NaN if it never does

    @property
    def allowed_step(self) -> Floats:
        return 1 / np.fmax(self.around / _LONGEST_AROUND, self.vertical / _LONGEST_VERTICAL)

    @property
    def moves(self) -> Bools:
        return (self.around > 0) & (self.around < np.inf)

    @property
    def too_coarse(self) -> Bools:
        return ~(self.longest_step <= self.allowed_step)

    def of_rows(self, rows: np.ndarray) -> "Sampling":
        return Sampling(*(values[rows] for values in self))


def sampling_of(paths: Paths) -> Sampling:
    found = np.empty((len(paths), len(Sampling._fields)))
    _measure(paths.samples, paths.counts, found)
    return Sampling(*found.T)


def false_crossings(paths: Paths) -> Floats:
    """Return the share of each path's crossings of the plane that go against its velocity.

    In a step that is short enough, only noise can do that. Each comes with one more, back again.
    """
    z, vz = (paths.samples[:, :, column + 2] for column in (POSITION, VELOCITY))
    within = np.arange(1, z.shape[1]) < paths.counts[:, None]
    crosses, rise = within & (z[:, 1:] * z[:, :-1] < 0), np.diff(z)
    against = crosses & (rise * vz[:, 1:] < 0) & (rise * vz[:, :-1] < 0)
    return 2 * against.sum(axis=1) / np.maximum(crosses.sum(axis=1), 1)


def false_turns(paths: Paths) -> Floats:
    """Return the share of each path's radial turning points that noise in its velocity has made.

    They come in pairs, a step apart, where the radial velocity changes by no more than it scatters.
    """
    found = np.zeros(len(paths))
    outward = np.einsum(
        "ntk,ntk->nt", *(paths.samples[:, :, k : k + 2] for k in (POSITION, VELOCITY))
    )
    turns = outward[:, 1:] * outward[:, :-1] < 0
    pairs = (turns[:, 1:] & turns[:, :-1]).sum(axis=1)
    for row in np.flatnonzero(pairs * (paths.counts > 8)).tolist():
        own = outward[row, : paths.counts[row]]
        if np.median(np.abs(np.diff(own, 4))) > np.median(np.abs(np.diff(own))) and _is_fine(
            paths, row
        ):
            found[row] = 2 * pairs[row] / turns[row].sum()
    return found


def _is_fine(paths: Paths, row: int) -> bool:
    """Whether its steps are so short that no true motion looks like scatter."""
    own = sampling_of(paths[np.array([row])])
    return bool(own.longest_step[0] < _FINE * own.allowed_step[0])


@inlined
def _leaps(before: Floats, after: Floats, size: float) -> bool:
    h, miss2, first2, last2 = after[TIME] - before[TIME], 0.0, 0.0, 0.0
    for axis in range(3):
        first, last = before[VELOCITY + axis], after[VELOCITY + axis]
        miss2 += (after[POSITION + axis] - before[POSITION + axis] - h * (first + last) / 2) ** 2
        first2, last2 = first2 + first * first, last2 + last * last
    return miss2 > (_LONGEST_MISS * h) ** 2 * max(first2, last2) + (_MOST_NOISE * size) ** 2


@kernel
def _measure(samples: Floats, counts: Ints, found: Floats) -> None:
    for orbit in range(len(samples)):
        path, span, longest = samples[orbit], 0.0, 0.0
        r2 = v2 = z2 = vz2 = miss2 = root = vertical_miss2 = 0.0
        for k in range(1, counts[orbit] - 1):
            early, late = path[k, TIME] - path[k - 1, TIME], path[k + 1, TIME] - path[k, TIME]
            span, longest, own = span + early + late, max(longest, early, late), 0.0
            for axis in range(3):
                place2 = (early + late) * path[k, POSITION + axis] ** 2
                speed2 = (early + late) * path[k, VELOCITY + axis] ** 2
                jump = end_accelerations(path[k], path[k + 1], axis)[0]
                jump -= end_accelerations(path[k - 1], path[k], axis)[1]
                miss = (jump * min(early, late) ** 2 / 6) ** 2
                r2, v2, own = r2 + place2, v2 + speed2, own + miss
            z2, vz2, vertical_miss2 = z2 + place2, vz2 + speed2, vertical_miss2 + miss
            miss2, root = miss2 + own, root + math.sqrt(math.sqrt(math.sqrt(own)))
        inner, size = counts[orbit] - 2.0, math.sqrt(r2 / span)
        found[orbit, 0], found[orbit, 1] = longest, math.sqrt(v2 / r2)
        found[orbit, 2] = math.sqrt(vz2 / z2) if z2 > 0 else 0.0
        found[orbit, 3] = math.sqrt(miss2 / inner) / size
        found[orbit, 4] = (root / inner) ** 4 / size
        found[orbit, 5] = math.sqrt(vertical_miss2 / inner * span / z2) if z2 > 0 else 0.0
        found[orbit, 6] = math.nan
        for k in range(counts[orbit] - 1):
            if _leaps(path[k], path[k + 1], size):
                found[orbit, 6] = path[k, TIME]
                break
