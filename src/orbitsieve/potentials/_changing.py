"""Components that each rotate, grow and move in their own way, and the galaxies that they make."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve.potentials._base import Potential, Sum, mean_gradient, ring_mean, rotated
from orbitsieve.potentials._time_series import Span, TimeSeries
from orbitsieve.potentials._timing import MEAN, Timing
from orbitsieve.potentials._vector_series import Vector, VectorSeries, added

BAR, ARMS = "bar", "arms"
_ABSENT = 1e-6  # of its greatest strength; a tabulated function is not exactly 0 where it should be


@dataclass(frozen=True)
class Changing(Potential):
    """A body on its own axes, and what time does to it. Its values are those at the time `now`."""

    body: Potential
    timing: Timing
    now: Any = field(default=0.0, compare=False)  # it may be one time for each point
    title: str = field(default="", compare=False)  # of a satellite, for messages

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

    @property
    def only(self) -> Potential:
        """Its body's first component, which is all of it if that is `_alone`."""
        return self.body._components[0]

    @property
    def unplaced(self) -> "Changing":
        return replace(self, timing=replace(self.timing, centre=None, tilt=None))

    @functools.cached_property
    def _body(self) -> Potential:
        return self.only._at(self.now) if self.only._alone else self.body

    def own_place(self, x: Floats, y: Floats, z: Floats) -> tuple[Floats, ...]:
        """Return points on the body's own axes, in units of its size."""
        (angle, size), timing = self._state[:2], self.timing
        if timing.centre is not None:
            at_x, at_y, at_z = np.moveaxis(timing.centre(self.now), -1, 0)
            x, y, z = x - at_x, y - at_y, z - at_z
        if timing.tilt is not None:
            x, y, z = (a * x + b * y + c * z for a, b, c in timing.tilt.axes)
        return tuple(np.broadcast_arrays(*rotated(x / size, y / size, -angle), z / size))

    def _scalar_at(self, name: str, power: int, x: Floats, y: Floats, z: Floats) -> Floats:
        (_, size, whole, mean), (x, y, z) = self._state, self.own_place(x, y, z)
        found = whole * getattr(self._body, f"{name}_at")(x, y, z)
        if np.any(mean):
            found = found + mean * getattr(self._body, name)(x * x + y * y, z)
        return found / size**power

    def _value_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._scalar_at("_value", 1, x, y, z)

    def _density_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._scalar_at("_density", 3, x, y, z)

    def _gradient_at(self, x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        (angle, size, whole, mean), place = self._state, self.own_place(x, y, z)
        found = whole * np.array(self._body._gradient_at(*place))
        if np.any(mean):
            found += mean * np.array(Potential._gradient_at(self._body, *place))
        found /= size**2
        x, y, z = *rotated(found[0], found[1], angle), found[2]
        if self.timing.tilt is not None:
            x, y, z = (a * x + b * y + c * z for a, b, c in self.timing.tilt.matrix.T)
        return x, y, z

    def _value(self, R2: Floats, z: Floats) -> Floats:
        if self.timing.is_placed:
            return ring_mean(self._value_at, R2, z)
        _, size, whole, mean = self._state
        return (whole + mean) / size * self._body._value(R2 / size**2, z / size)

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        if self.timing.is_placed:
            return mean_gradient(self, R2, z, ring_mean)
        _, size, whole, mean = self._state
        radial, vertical = self._body._gradient(R2 / size**2, z / size)
        return (whole + mean) / size**3 * radial, (whole + mean) / size**2 * vertical

    def _density(self, R2: Floats, z: Floats) -> Floats:
        if self.timing.is_placed:
            return ring_mean(self._density_at, R2, z)
        _, size, whole, mean = self._state
        return (whole + mean) / size**3 * self._body._density(R2 / size**2, z / size)

    def _record(self) -> Floats:
        centre, tilt = self.timing.centre, self.timing.tilt
        tables = [series.table for series in self.timing.evolution] + [tilt.axes if tilt else ()]
        tables += [centre.knots, centre.powers] if isinstance(centre, VectorSeries) else []
        return np.concatenate([self.body._record(), *map(np.ravel, tables)])

    @property
    def _solver(self) -> Any:
        return None if isinstance(self.body, Sum) else _merged

    @property
    def _steady(self) -> bool:
        return False

    @property
    def _axisymmetric(self) -> bool:
        return self.body._axisymmetric and not self.timing.is_placed

    @property
    def _mirrored(self) -> bool:
        return self.body._mirrored and not self.timing.is_placed

    @property
    def _escape_energy(self) -> float:
        return self.body._escape_energy

    @property
    def _table_error(self) -> float | None:
        return self.body._table_error

    @property
    def _kinked(self) -> bool:
        return self.body._kinked and not self.timing.is_placed


def _merged(parts: Sequence[Changing]) -> Sum:
    """Return one component for all that change alike, so that their densities share a table."""
    alike: dict[tuple[Timing, int], list[Changing]] = {}
    for place, part in enumerate(parts):
        alike.setdefault((part.timing, place if part.only._alone else -1), []).append(part)
    return Sum(
        tuple(
            replace(own[0], body=Sum(tuple(b for part in own for b in part.body._components)))
            for own in alike.values()
        )
    )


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
    then = Sum(tuple(replace(group, now=time) for group in groups_of(whole)))
    if vars(whole).get("_host", whole) is None:  # a host stays its own host
        vars(then)["_host"] = vars(then)["_own_frame"] = None
    return then


def host_parts(whole: Potential) -> tuple[Potential, ...]:
    """Return those at the origin, or if none is, those with the centre that holds most mass.

    After them come any that are just off that centre.
    """
    parts = [(part, as_changing(part)) for part in whole._components]
    parts = [(part, own) for part, own in parts if not own.only._apart]
    if not parts:
        raise InputError("the potential has no host; add one, as in McMillan17+LMC")
    centres = list(dict.fromkeys(own.timing.centre for _, own in parts))
    centre = None if None in centres else centres[0]
    if centre is not None and len(centres) > 1:
        places = np.array([own(0.0) for own in centres if own])
        reach = np.ptp(places, axis=0).max(keepdims=True) or np.ones(1)
        pulls = dict.fromkeys(centres, 0.0)
        for _, own in parts:
            pulls[own.timing.centre] -= own.unplaced.force(reach, 0.0)[0, 0]
        centre = max(centres, key=pulls.__getitem__)
    central = [part for part, own in parts if own.timing.centre == centre]
    return (*central, *(part for part, own in parts if _is_just_off(own, centre)))


def _is_just_off(part: Changing, centre: Vector | None) -> bool:
    """Whether it stays so near that its rotation curve still rises there, as an offset bar does."""
    offset = added(part.timing.centre, centre, -1)
    if offset is None or not offset.is_line or offset.slope(0.0).any():
        return False
    radii = np.linalg.norm(offset(0.0)) * np.array([1.0, 2.0])
    near, far = -radii * part.unplaced.force(radii, 0.0)[0]
    return bool(far >= near)


def shaped_parts(whole: Potential) -> list[Changing]:
    """Return the host's components that are not round about their own axes."""
    return [own for own in map(as_changing, host_parts(whole)) if not own.body._axisymmetric]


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
    shaped = shaped_parts(whole)
    shaped = [part for part in shaped if part.timing.rotation != (0, 0)] or shaped
    firsts: dict[Any, Changing] = {}
    for part in sorted(shaped, key=lambda part: part.body._is_spiral):
        firsts.setdefault(part.timing.rotation, part)
    kinds = [ARMS if part.body._is_spiral else BAR for part in firsts.values()]
    names = [
        f"{kind} {kinds[: i + 1].count(kind)}".removesuffix(" 1") for i, kind in enumerate(kinds)
    ]
    return [Figure(n, p.timing, p.body) for n, p in zip(names, firsts.values(), strict=True)]


def lifetime_of(whole: Potential, figure: Figure) -> Span:
    """Return the times before and after which a figure is absent. They may be infinite."""
    timings = [part.timing for part in shaped_parts(whole)]
    spans = []
    for timing in (own for own in timings if own.rotation == figure.timing.rotation):
        grown, strong = _span_of(timing.evolution.grown, 0), _span_of(timing.evolution.strength)
        spans.append((max(grown[0], strong[0]), min(grown[1], strong[1])))
    return min(span[0] for span in spans), max(span[1] for span in spans)


def _span_of(amplitude: TimeSeries, least: float = _ABSENT) -> Span:
    time, values, _ = amplitude.table.T
    present = np.flatnonzero(np.abs(values) > least * np.abs(values).max())
    edges = np.concatenate([[-np.inf], time, [np.inf]])
    return (edges[present[0]], edges[present[-1] + 2]) if len(present) else (np.inf, np.inf)
