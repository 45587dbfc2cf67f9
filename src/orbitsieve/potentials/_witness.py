"""Checking what was made of another package's object against that object itself."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._changing import at_time, groups_of
from orbitsieve.potentials._time_series import ALWAYS, Span, check_covered

_PROBES, _RADII = 96, (0.1, 30.0)  # the second are in the orbits' own distance from the centre
_SAME = 2e-3  # of the force; a quadrature or another spline through a table is no nearer


@dataclass(frozen=True, eq=False)
class Witness:
    copy: Potential  # as it was made, before anything was added to it or varied
    force: Callable[[Floats, Floats], Floats]  # the object's at (N, 3) places and N times, as ours
    title: str
    covers: Span = ALWAYS

    def check(self, first: float, last: float, radius: float) -> None:
        """Refuse a run through times at which the two differ."""
        check_covered(self.covers, first, last, self.title, self.copy.physical)
        if any(getattr(group.only, "source", None) for group in groups_of(self.copy)):
            return  # it is sampled from the object itself, with a check of its own
        rng = np.random.default_rng(0)
        times, places = np.linspace(first, last, _PROBES), rng.normal(size=(_PROBES, 3))
        sizes = radius * rng.permutation(np.geomspace(*_RADII, _PROBES))
        places *= (sizes / np.linalg.norm(places, axis=1))[:, None]
        centres = [group.timing.centre for group in groups_of(self.copy)]
        for turn, centre in enumerate(centres):  # each body is probed near itself
            own = slice(turn, None, len(centres))
            places[own] += centre(times[own]) if centre else 0
        with np.errstate(all="ignore"):
            theirs = self.force(places, times)
            ours = -np.transpose(at_time(self.copy, times)._gradient_at(*places.T))
            miss = np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(theirs, axis=1)
        if np.nanmax(miss, initial=0) > _SAME:
            unit, when = " Gyr" * self.copy.physical, times[np.nanargmax(miss)]
            when *= GYR_PER_TIME_UNIT if unit else 1.0
            raise InputError(
                f"{self.title} changes in a way that could not be read: our copy's force is off by "
                f"{np.nanmax(miss):.1%} at t = {when:.3g}{unit}; give its parts through "
                "orbitsieve.potentials.changing, or classify its paths with --tracks"
            )
