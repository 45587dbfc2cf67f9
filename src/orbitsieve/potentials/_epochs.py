"""A body that is given at a series of times."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._time_series import Span

MOST_EPOCHS = 2000
# A body is sampled until a blend of two samples gives its force between them to this share.
_AIM, _FIRST_STEPS, _MOST_SAMPLED = 1e-4, 16, 1024
_UNEVEN = 0.47  # where a step is tried and split; no rhythm keeps time with that


class Blend(NamedTuple):
    """One body, or it and the next with a share that rises as `start` + `rate` t."""

    first: int
    start: float = 0.0
    rate: float = 0.0


@dataclass(frozen=True, eq=False)
class Epochs(Potential):
    """It is the nearest in time, or if `blended` a mean of two. Beyond its ends it keeps those."""

    times: Floats  # in the potential's own unit
    bodies: tuple[Potential, ...]
    blended: bool
    title: str
    now: Any = 0.0  # it may be one time for each point
    switches: Floats | None = None  # from each epoch to the next, if that is not half way
    # If it is known at any time: what gives it then, and what makes that ready for the kernel.
    source: Callable[[float], Potential] | None = None
    prepared: Callable[[Potential], Potential] | None = None

    _steady = False
    _alone = True

    def __post_init__(self) -> None:
        if any(body._pattern for body in self.bodies):
            raise InputError(
                f"the potential {self.title} both evolves and is turned; leave one out"
            )
        object.__setattr__(self, "physical", self.bodies[0].physical)

    @classmethod
    def sampled(cls, source: Callable[[float], Potential], title: str) -> "Epochs":
        return cls(np.zeros(1), (source(0.0),), True, title, source=source)

    @property
    def spec(self) -> str:
        return f"<{self.title}, which evolves>"

    @property
    def covers(self) -> Span:
        return (self.times[0], self.times[-1]) if len(self.times) > 1 else (-math.inf, math.inf)

    @property
    def breaks(self) -> Floats:
        """The times at which its force has a jump or a corner."""
        if self.switches is not None:
            return self.switches
        return self.times if self.blended else (self.times[1:] + self.times[:-1]) / 2

    def blend_at(self, time: float) -> Blend:
        passed = int(np.searchsorted(self.breaks, time))
        if not self.blended or passed in (0, len(self.times)):
            return Blend(min(passed, len(self.times) - 1))
        early, late = self.times[passed - 1 : passed + 1]
        return Blend(passed - 1, -early / (late - early), 1 / (late - early))

    def with_bodies(self, change: Callable[[Potential], Potential]) -> "Epochs":
        return replace(
            self, bodies=tuple(map(change, self.bodies)), prepared=self.source and change
        )

    def over(self, first: float, last: float, length: float) -> "Epochs":
        """Return it with the epochs that some times need. It is checked about a natural length."""
        if (source := self.source) is None:
            return self
        places = np.random.default_rng(0).normal(size=(3, 32)) * length * np.geomspace(0.03, 10, 32)
        force = functools.cache(lambda time: np.array(source(time)._gradient_at(*places)))
        times = np.linspace(first, last, _FIRST_STEPS + 1).tolist()
        steps = list(pairwise(times))
        while steps:
            early, late = steps.pop()
            between = early + _UNEVEN * (late - early)
            miss = (1 - _UNEVEN) * force(early) + _UNEVEN * force(late) - force(between)
            if np.any(np.linalg.norm(miss, axis=0) > _AIM * np.linalg.norm(force(between), axis=0)):
                times.append(between)
                steps += [(early, between), (between, late)]
            if len(times) > _MOST_SAMPLED:
                raise InputError(
                    f"the potential {self.title} changes too quickly to be sampled in time; give "
                    "each part through orbitsieve.potentials.changing, or classify its paths with "
                    "--tracks"
                )
        bodies = tuple(map(self.prepared or (lambda body: body), map(source, sorted(times))))
        return Epochs(np.sort(times), bodies, True, self.title)

    def _at(self, time: Any) -> "Epochs":
        return replace(self, now=time)

    def _shares(self, times: Floats) -> Iterator[tuple[Potential, Floats]]:
        place: Any = np.interp(times, self.times, np.arange(len(self.times)))
        place = place if self.blended else np.searchsorted(self.breaks, times)
        for index in np.unique([np.floor(place), np.ceil(place)]).astype(int):
            yield self.bodies[index], np.maximum(1 - np.abs(place - index), 0)

    def _mixed(self, name: str, outputs: int, *place: Floats) -> Floats:
        times, *place_at = np.broadcast_arrays(np.nan_to_num(self.now), *place)
        total = np.zeros((outputs, *times.shape))
        for body, share in self._shares(times):
            own = share > 0
            total[:, own] += share[own] * np.array(getattr(body, name)(*(v[own] for v in place_at)))
        return total

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return self._mixed("_value", 1, R2, z)[0]

    def _gradient(self, R2: Floats, z: Floats) -> Any:
        return tuple(self._mixed("_gradient", 2, R2, z))

    def _density(self, R2: Floats, z: Floats) -> Floats:
        return self._mixed("_density", 1, R2, z)[0]

    def _value_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._mixed("_value_at", 1, x, y, z)[0]

    def _gradient_at(self, x: Floats, y: Floats, z: Floats) -> Any:
        return tuple(self._mixed("_gradient_at", 3, x, y, z))

    def _density_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._mixed("_density_at", 1, x, y, z)[0]

    def _record(self) -> Floats:
        return np.concatenate([self.times, [self.blended], *(b._record() for b in self.bodies)])

    @property
    def _axisymmetric(self) -> bool:
        return all(body._axisymmetric for body in self.bodies)

    @property
    def _mirrored(self) -> bool:
        return all(body._mirrored for body in self.bodies)

    @property
    def _escape_energy(self) -> float:
        return self.bodies[self.blend_at(0.0).first]._escape_energy

    @property
    def _table_error(self) -> float | None:
        errors = (body._table_error for body in self.bodies)
        return max((error for error in errors if error is not None), default=None)

    @property
    def _kinked(self) -> bool:
        return any(body._kinked for body in self.bodies)
