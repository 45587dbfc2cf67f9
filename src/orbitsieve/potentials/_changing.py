"""Components that each rotate and grow in their own way, and the galaxies that they make."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials._base import Potential, Sum, rotated
from orbitsieve.potentials._timing import MEAN, Timing

BAR, ARMS = "bar", "arms"


@dataclass(frozen=True)
class Changing(Potential):
    """A body on its own axes, and what time does to it. Its values are those at the time `now`."""

    body: Potential
    timing: Timing
    now: Any = field(default=0.0, compare=False)  # it may be one time for each point

    def __post_init__(self) -> None:
        object.__setattr__(self, "physical", self.body.physical)

    @property
    def spec(self) -> str:
        if not (changes := self.timing.spec):
            return self.body.spec
        return "+".join(f"{part.spec},{changes}" for part in self.body._components)

    @functools.cached_property
    def _state(self) -> tuple[Any, ...]:
        """Its angle, its size, and the amplitudes of the body and of the body's mean."""
        angle, strength, grown, size = (series(self.now) for series in self.timing.evolution)
        return angle, size, strength * grown, strength * (1 - grown) * self.grows_from_mean

    @property
    def grows_from_mean(self) -> bool:
        return bool(self.timing.growth) and self.timing.grows_from == MEAN

    def _scalar_at(self, name: str, power: int, x: Floats, y: Floats, z: Floats) -> Floats:
        angle, size, whole, mean = self._state
        x, y, z = np.broadcast_arrays(*rotated(x / size, y / size, -angle), z / size)
        found = whole * getattr(self.body, f"{name}_at")(x, y, z)
        if np.any(mean):
            found = found + mean * getattr(self.body, name)(x * x + y * y, z)
        return found / size**power

    def _value_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._scalar_at("_value", 1, x, y, z)

    def _density_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._scalar_at("_density", 3, x, y, z)

    def _gradient_at(self, x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        angle, size, whole, mean = self._state
        x, y, z = np.broadcast_arrays(*rotated(x / size, y / size, -angle), z / size)
        found = whole * np.array(self.body._gradient_at(x, y, z))
        if np.any(mean):
            found += mean * np.array(Potential._gradient_at(self.body, x, y, z))
        found /= size**2
        return *rotated(found[0], found[1], angle), found[2]

    def _value(self, R2: Floats, z: Floats) -> Floats:
        _, size, whole, mean = self._state
        return (whole + mean) / size * self.body._value(R2 / size**2, z / size)

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        _, size, whole, mean = self._state
        radial, vertical = self.body._gradient(R2 / size**2, z / size)
        return (whole + mean) / size**3 * radial, (whole + mean) / size**2 * vertical

    def _density(self, R2: Floats, z: Floats) -> Floats:
        _, size, whole, mean = self._state
        return (whole + mean) / size**3 * self.body._density(R2 / size**2, z / size)

    def _record(self) -> Floats:
        return np.concatenate(
            [self.body._record(), *(c.table.ravel() for c in self.timing.evolution)]
        )

    @property
    def _solver(self) -> Any:
        return None if isinstance(self.body, Sum) else _merged

    @property
    def _steady(self) -> bool:
        return False

    @property
    def _axisymmetric(self) -> bool:
        return self.body._axisymmetric

    @property
    def _escape_energy(self) -> float:
        return self.body._escape_energy

    @property
    def _table_error(self) -> float | None:
        return self.body._table_error

    @property
    def _kinked(self) -> bool:
        return self.body._kinked


def _merged(parts: Sequence[Changing]) -> Sum:
    """Return one component for all that change alike, so that their densities share a table."""
    alike: dict[Timing, list[Potential]] = {}
    for part in parts:
        alike.setdefault(part.timing, []).extend(part.body._components)
    return Sum(tuple(Changing(Sum(tuple(b)), timing, parts[0].now) for timing, b in alike.items()))


def as_changing(part: Potential) -> Changing:
    return part if isinstance(part, Changing) else Changing(part, Timing(physical=part.physical))


def groups_of(whole: Potential) -> tuple[Changing, ...]:
    """Return the components of a galaxy that changes, joined where they change alike."""
    if "_groups" not in vars(whole):
        vars(whole)["_groups"] = _merged([as_changing(p) for p in whole._components]).components
    return vars(whole)["_groups"]


def at_time(whole: Potential, time: Any) -> Potential:
    """Return the galaxy as it stands at a time, or at one time for each point."""
    if whole._steady or not np.any(time):
        return whole
    return Sum(tuple(replace(group, now=time) for group in groups_of(whole)))


def fastest_rate(whole: Potential, times: Floats) -> Floats:
    """Return the largest pattern speed in each row of times."""
    speeds = [group.timing.evolution.angle.slope(times) for group in groups_of(whole)]
    return np.abs(speeds).max(axis=(0, 2))


class Figure(NamedTuple):
    """All that rotates together, and so has resonances of its own."""

    name: str
    timing: Timing  # that of its first component
    body: Potential


def figures_of(whole: Potential) -> list[Figure]:
    """Return a bar before spiral arms. One at rest is listed only if nothing rotates."""
    shaped = [as_changing(part) for part in whole._components if not part._axisymmetric]
    shaped = [part for part in shaped if part.timing.rotation != (0, 0)] or shaped
    firsts: dict[Any, Changing] = {}
    for part in sorted(shaped, key=lambda part: part.body._is_spiral):
        firsts.setdefault(part.timing.rotation, part)
    kinds = [ARMS if part.body._is_spiral else BAR for part in firsts.values()]
    names = [
        f"{kind} {kinds[: i + 1].count(kind)}".removesuffix(" 1") for i, kind in enumerate(kinds)
    ]
    return [Figure(n, p.timing, p.body) for n, p in zip(names, firsts.values(), strict=True)]


def formation_of(whole: Potential, figure: Figure) -> float:
    """Return the time before which there is nothing of a figure, or minus infinity."""
    timings = [as_changing(part).timing for part in whole._components if not part._axisymmetric]
    own = [timing for timing in timings if timing.rotation == figure.timing.rotation]
    return min(timing.evolution.grown.table[0, 0] if timing.growth else -np.inf for timing in own)
