"""How near orbits come to a satellite, and for how long it holds them."""

import math

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve._simd.jit import helper, kernel
from orbitsieve._simd.memory import pointer
from orbitsieve._simd.types import Pointer
from orbitsieve.potentials._base import Potential, Sum
from orbitsieve.potentials._changing import at_time
from orbitsieve.potentials._host import host_of, path_of
from orbitsieve.potentials._interface import far_value, gradient_at, value_at
from orbitsieve.potentials._vector_lookup import one_vector_at, packed_series
from orbitsieve.record._passages import FORCE, POSITION, TIME, along, quintic
from orbitsieve.record._paths import Paths

_HALVINGS = 14  # of the step in which a closest approach lies


class Encounter:
    """Of N orbits with one satellite. It watches their paths a piece at a time."""

    def __init__(self, galaxy: Potential, satellite: Sum, starts: Floats, sense: float) -> None:
        self.host, self.satellite, self.path = host_of(galaxy), satellite, path_of(satellite)
        self.starts, self.sense = starts, sense
        self.distance, self.time = np.full((2, len(starts)), np.inf)
        self.time_bound = np.zeros(len(starts))
        if "_packed" not in vars(self.path):
            vars(self.path)["_packed"] = packed_series(self.path)

    def watch(self, paths: Paths) -> None:
        near, found = np.zeros(paths.time.shape, bool), (self.distance, self.time)
        series = vars(self.path)["_packed"]
        _approach(paths.samples, paths.counts, self.starts, self.sense, series, *found, near)
        orbit, place = np.nonzero(near[:, : paths.counts.max()])
        states = paths.samples[orbit, place, POSITION:FORCE] * np.repeat([1, self.sense], 3)
        bound = self.holds(states, self.starts[orbit] + self.sense * paths.time[orbit, place])
        before, after = np.maximum(place - 1, 0), np.minimum(place + 1, paths.counts[orbit] - 1)
        steps = (paths.time[orbit, after] - paths.time[orbit, before]) / 2
        self.time_bound += np.bincount(orbit, steps * bound, len(self.starts))

    def holds(self, orbits: Floats, times: Floats) -> Bools:
        """Whether each is too slow to escape from it, and is pulled more by it than by the tide.

        Energy alone would count any distant star that happens to share its velocity.
        """
        centre, held = self.path(times), np.zeros(len(orbits), bool)
        distances = np.linalg.norm([orbits[:, :3] - centre, orbits[:, :3]], axis=2)
        if not len(rows := np.flatnonzero(distances[0] < distances[1])):
            return held
        places, times = orbits[rows, :3], times[rows]
        satellite, host = at_time(self.satellite, times), at_time(self.host, times)
        speed2 = np.sum((orbits[rows, 3:] - self.path.slope(times)) ** 2, axis=1)
        slow = value_at(satellite, places) + speed2 / 2 < far_value(self.satellite)
        tide = gradient_at(host, places) - gradient_at(host, centre[rows])
        pulls = np.linalg.norm([gradient_at(satellite, places), tide], axis=2)
        held[rows] = slow & (pulls[0] > pulls[1])
        return held


@helper
def _apart(
    before: Floats, after: Floats, s: float, series: Pointer, start: float, sense: float
) -> tuple[float, float, float]:
    """Return the distance squared at a share of a step, half its rate of change, and the time."""
    h = after[TIME] - before[TIME]
    time, distance2, rate = start + sense * (before[TIME] + s * h), 0.0, 0.0
    for axis in range(3):
        place, speed, _ = along(after, axis)
        if s < 1:
            place, speed = quintic(along(before, axis), along(after, axis), h, s)
        centre, velocity = one_vector_at(series, time, axis)
        distance2 += (place - centre) ** 2
        rate += (place - centre) * (speed - sense * velocity)
    return distance2, rate, time


@kernel
def _approach(
    samples: Floats,
    counts: Ints,
    starts: Floats,
    sense: float,
    table: Floats,
    distance: Floats,
    when: Floats,
    near: Bools,
) -> None:
    """Lower each least distance, and mark the samples that are nearer to it than to the host."""
    series = pointer(table, 0)
    for orbit in range(len(samples)):
        path, start, before = samples[orbit], starts[orbit], 0.0
        for k in range(counts[orbit]):
            own = path[k]
            distance2, rate, time = _apart(own, own, 1.0, series, start, sense)
            radius2 = own[POSITION] ** 2 + own[POSITION + 1] ** 2 + own[POSITION + 2] ** 2
            near[orbit, k] = distance2 < radius2
            if before < 0 <= rate and own[TIME] > path[k - 1, TIME]:
                low, high = 0.0, 1.0
                # Unless it shrank by more than this within the step, it is not the least.
                most = 4 * abs(rate - before) * (own[TIME] - path[k - 1, TIME])
                for _ in range(_HALVINGS if distance2 - most < distance[orbit] ** 2 else 0):
                    s = (low + high) / 2
                    distance2, between, time = _apart(path[k - 1], own, s, series, start, sense)
                    low, high = (s, high) if between < 0 else (low, s)
            before = rate
            if distance2 < distance[orbit] ** 2:
                distance[orbit], when[orbit] = math.sqrt(distance2), time
