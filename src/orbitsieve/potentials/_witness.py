"""Checking what was made of another package's object against that object itself."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.potentials._base import Potential, rotated
from orbitsieve.potentials._changing import at_time, groups_of
from orbitsieve.potentials._interface import pattern_of
from orbitsieve.potentials._time_series import ALWAYS, Span, check_covered, spread_over

# How many times are probed: one by one, and in an object that takes arrays of them.
SINGLY, AT_ONCE = 256, 8192
_RADII = (0.1, 30.0)  # in the orbits' own distance from the centre
_SAME = 2e-3  # of the force; a quadrature or another spline through a table is no nearer

Force = Callable[[Floats, Floats], Floats]  # at (N, 3) places and N times


@dataclass(frozen=True, eq=False)
class Witness:
    copy: Potential  # as it was made, before anything was added to it or varied
    force: Force  # the object's, in our units and frame
    title: str
    probes: int
    covers: Span = ALWAYS

    def __reduce__(self) -> tuple[Any, ...]:
        """A potential that is sent to another process leaves the user's object behind."""
        return type(None), ()

    def check(self, first: float, last: float, radius: float) -> None:
        """Refuse a run through times at which the two differ."""
        check_covered(self.covers, first, last, self.title, self.copy.physical)
        groups = () if self.copy._steady else groups_of(self.copy)
        if self.copy._origin.dropped and groups:
            return  # it is meant to differ
        if any(getattr(group.only, "source", None) for group in groups):
            return  # it is sampled from the object itself, with a check of its own
        rng, times = np.random.default_rng(0), spread_over(first, last, self.probes)
        places = rng.normal(size=(self.probes, 3))
        sizes = radius * rng.permutation(np.geomspace(*_RADII, self.probes))
        places *= (sizes / np.linalg.norm(places, axis=1))[:, None]
        for turn, group in enumerate(groups):  # each body is probed near itself
            own, centre = slice(turn, None, len(groups)), group.timing.centre
            places[own] += centre(times[own]) if centre else 0
        with np.errstate(all="ignore"):
            theirs = self.force(places, times)
            miss = np.linalg.norm(self._ours(places, times) - theirs, axis=1)
            miss /= np.linalg.norm(theirs, axis=1)
        if np.nanmax(miss, initial=0) > _SAME:
            unit, when = " Gyr" * self.copy.physical, times[np.nanargmax(miss)]
            when *= GYR_PER_TIME_UNIT if unit else 1.0
            raise InputError(
                f"{self.title} changes in a way that could not be read: our copy's force is off by "
                f"{np.nanmax(miss):.1%} at t = {when:.3g}{unit}; give its parts through "
                "orbitsieve.potentials.changing, or classify its paths with --tracks"
            )

    def _ours(self, places: Floats, times: Floats) -> Floats:
        """A steady copy has been compared at t = 0, and claims only that the object stays so."""
        if not self.copy._steady:
            return -np.transpose(at_time(self.copy, times)._gradient_at(*places.T))
        angles = pattern_of(self.copy).speed * times
        return _turned(self.force(_turned(places, -angles), 0 * times), angles)


def _turned(vectors: Floats, angles: Floats) -> Floats:
    return np.column_stack([*rotated(vectors[:, 0], vectors[:, 1], angles), vectors[:, 2]])


def by_differences(value: Callable[[Floats, float], Floats]) -> Force:
    """Return the force of a potential that is given at some places, at one time."""
    offsets = 1e-4 * np.vstack([np.eye(3), -np.eye(3)])

    def at(place: Floats, time: float) -> Floats:
        size = np.linalg.norm(place)
        ahead, behind = np.reshape(value(place + size * offsets, time), (2, 3))
        return (behind - ahead) / (2 * size * offsets[0, 0])

    return lambda places, times: np.array(list(map(at, places, times.tolist())))
