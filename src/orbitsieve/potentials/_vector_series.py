"""Three-vectors against time, such as a satellite's centre. Times are in the potential's own unit.

All become a `VectorSeries`, which is what the kernel reads.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, one_line
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.potentials._time_series import ALWAYS, Span, TimeSeries, doubts_of_unit

_MOST_PRINTED = 40  # rows, which fit in a spec
_STRAIGHT = 1e-9  # the share by which the slope of a line may seem to vary
# A function is sampled until it is this exact between the samples, as a share of its size.
_AIM, _USELESS = 1e-8, 1e-4
_FIRST_STEPS, _MOST_STEPS = 128, 32_768


@dataclass(frozen=True, eq=False)
class VectorSeries:
    """A cubic from each knot on. The first and the last piece are lines that go on for ever."""

    knots: Floats  # (N,)
    powers: Floats  # (N, 4, 3): of the time since the knot, rising
    covers: Span = ALWAYS
    title: str = "table"

    @classmethod
    def line(cls, start: Any, slope: Any = 0.0) -> Self:
        powers = np.zeros((1, 4, 3))
        powers[0, 0], powers[0, 1] = start, slope
        return cls(np.zeros(1), powers + 0.0)

    @classmethod
    def of(cls, time: Floats, values: Floats, slopes: Any = None, title: str = "table") -> Self:
        """Without `slopes`, each column is a spline as in `TimeSeries`. A line has no ends."""
        if slopes is None:
            slopes = np.column_stack([TimeSeries.of(time, own).table[:, 2] for own in values.T])
        h = np.diff(time)[:, None]
        mean, first, last = np.diff(values, axis=0) / h, slopes[:-1], slopes[1:]
        rates = np.vstack([mean, slopes])
        if np.ptp(rates, axis=0).max() <= _STRAIGHT * np.abs(rates).max():
            return cls.line(values[0] - rates[0] * time[0], rates[0])
        bends = (3 * mean - 2 * first - last) / h, (first + last - 2 * mean) / h**2
        return cls.from_pieces(time, np.stack([values[:-1], first, *bends], axis=1), title)

    @classmethod
    def from_pieces(cls, time: Floats, powers: Floats, title: str) -> Self:
        """Take the cubics between N + 1 times."""
        lead, ends = time[1] - time[0], np.zeros((2, 4, 3))
        ends[0, :2] = powers[0, 0] - lead * powers[0, 1], powers[0, 1]
        ends[1, :2] = _shifted(powers[-1:], time[-1:] - time[-2])[0, :2]
        joined = np.concatenate([ends[:1], powers, ends[1:]])
        return cls(np.append(time[0] - lead, time), joined, (time[0], time[-1]), title)

    def _about(self, time: Any) -> Floats:
        """Return the powers about some times, with their shape in front."""
        flat = np.ravel(time)
        piece = np.maximum(np.searchsorted(self.knots, flat, side="right") - 1, 0)
        return _shifted(self.powers[piece], flat - self.knots[piece]).reshape(*np.shape(time), 4, 3)

    def __call__(self, time: Any) -> Floats:
        return self._about(time)[..., 0, :]

    def slope(self, time: Any) -> Floats:
        return self._about(time)[..., 1, :]

    @property
    def is_line(self) -> bool:
        return len(self.knots) == 1

    @property
    def has_corners(self) -> bool:
        """Whether its slope jumps."""
        before = _shifted(self.powers[:-1], np.diff(self.knots))[:, 1]
        jumps = np.abs(before - self.powers[1:, 1])
        return bool(np.any(jumps > 1e-6 * np.abs(self.powers[:, 1]).max()))

    def mapped(self, matrix: Floats) -> "VectorSeries":
        return replace(self, powers=self.powers @ matrix.T + 0.0)

    def stretched(self, time: float, value: float) -> "VectorSeries":
        """Return it with its times and its values multiplied."""
        powers = self.powers * value / time ** np.arange(4)[:, None]
        return VectorSeries(self.knots * time, powers, _stretched(self.covers, time), self.title)

    def second_derivative(self) -> "VectorSeries":
        powers = np.zeros_like(self.powers)
        powers[:, :2] = self.powers[:, 2:] * [[2], [6]]
        return replace(self, powers=powers)

    def over(self, first: float, last: float) -> "VectorSeries":
        return self

    @functools.cached_property
    def _content(self) -> bytes:
        return self.knots.tobytes() + self.powers.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, VectorSeries) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)

    def text(self, unit_of_time: float) -> str:
        """Return it as a spec takes it: a place, or rows of time, place and velocity."""
        if self.is_line and not self.powers[0, 1].any():
            rows = self.powers[0, :1]
        elif len(self.knots) > _MOST_PRINTED or self.has_corners:
            return f"<table of {len(self.knots) - 1} rows>"
        else:
            time = np.array([0.0, 1.0]) if self.is_line else self.knots[1:]
            rows = np.column_stack([time * unit_of_time, self(time), self.slope(time)])
        return rows_text(rows)


def rows_text(rows: Any) -> str:
    return f"[{';'.join(' '.join(map(str, row)) for row in np.asarray(rows).tolist())}]"


def _shifted(powers: Floats, by: Floats) -> Floats:
    a, b, c, d = powers.swapaxes(0, 1)
    s = by[:, None]
    found = a + s * (b + s * (c + s * d)), b + s * (2 * c + 3 * s * d), c + 3 * s * d, d
    return np.stack(found, axis=1)


def _stretched(span: Span, factor: float) -> Span:
    return span[0] * factor, span[1] * factor


@dataclass(frozen=True)
class VectorFunction:
    """A function from N times to (N, 3). It is sampled once a job says which times it needs."""

    function: Callable[[Floats], Any]
    title: str = "function"
    covers: Span = ALWAYS
    twice_derived: bool = False  # whether it stands for that function's second derivative

    is_line = has_corners = False

    def __call__(self, time: Any) -> Floats:
        if self.twice_derived:
            before, own, after, step = self._around(time)
            return (before - 2 * own + after) / step**2
        return self._values(time)

    def _values(self, time: Any) -> Floats:
        times = np.clip(np.ravel(time), *self.covers)
        try:
            values = np.asarray(self.function(times), float).reshape(len(times), 3)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"the function of time <{self.title}> failed ({one_line(error)}); make it take a "
                "time and return x, y and z"
            ) from error
        for bad in times[~np.isfinite(values).all(axis=1)][:1]:
            raise InputError(f"<{self.title}> is not finite at t = {bad:g}; define it there")
        return values.reshape(*np.shape(time), 3)

    def _around(self, time: Any) -> tuple[Floats, ...]:
        """Return its values at three close times, which are all covered, and their step."""
        step = 1e-5 * np.maximum(np.abs(time), 0.1)
        middle = np.clip(time, self.covers[0] + step, self.covers[1] - step)
        return *(self._values(middle + k * step) for k in (-1, 0, 1)), np.expand_dims(step, -1)

    def slope(self, time: Any) -> Floats:
        before, _, after, step = self._around(time)
        return (after - before) / (2 * step)

    def mapped(self, matrix: Floats) -> "VectorFunction":
        return replace(self, function=lambda time: self._values(time) @ matrix.T)

    def stretched(self, time: float, value: float) -> "VectorFunction":
        covers = _stretched(self.covers, time)
        return replace(self, function=lambda t: value * self._values(t / time), covers=covers)

    def second_derivative(self) -> "VectorFunction":
        return replace(self, twice_derived=True)

    def over(self, first: float, last: float) -> VectorSeries:
        """The samples are doubled until the spline through them fits half way between them."""
        from scipy.interpolate import CubicSpline

        time = np.linspace(first, last, _FIRST_STEPS + 1)
        values, error = self._values(time), math.inf
        while error > _AIM and len(time) < _MOST_STEPS:
            between = self._values(middles := (time[1:] + time[:-1]) / 2)
            miss = np.abs(CubicSpline(time, values)(middles) - between).max()
            error, places = miss / (np.abs(values).max() or 1), np.arange(1, len(time))
            time, values = np.insert(time, places, middles), np.insert(values, places, between, 0)
        if error > _USELESS:
            raise InputError(f"the function <{self.title}> changes too abruptly; give a smooth one")
        found = VectorSeries.of(time, values, CubicSpline(time, values)(time, 1), self.title)
        return found.second_derivative() if self.twice_derived else found

    def text(self, unit_of_time: float) -> str:
        return f"<{self.title}>"


Vector = VectorSeries | VectorFunction


def doubts_of_times(path: Vector | None, run: float = 0.0) -> list[str]:
    """As `doubts_of_unit`, for a path and a run in kpc / (km/s)."""
    if not isinstance(path, VectorSeries):
        return []
    times = path.knots[1:] * GYR_PER_TIME_UNIT  # the first lies before its table
    return doubts_of_unit(times, run * GYR_PER_TIME_UNIT, path.title)


def added(first: Vector | None, second: Vector | None, sign: int = 1) -> Vector | None:
    """Return their sum, or with a `sign` of -1 their difference. None stands for zero."""
    if second is None or first is None:
        return first if second is None else second.mapped(sign * np.eye(3))
    if sign < 0 and first == second:
        return None
    covers = max(first.covers[0], second.covers[0]), min(first.covers[1], second.covers[1])
    title = second.title if first.covers != covers else first.title
    if isinstance(first, VectorFunction) or isinstance(second, VectorFunction):
        return VectorFunction(lambda time: first(time) + sign * second(time), title, covers)
    tables = [own.knots for own in (first, second) if not own.is_line]
    knots = np.unique(np.concatenate(tables)) if tables else np.zeros(1)
    return VectorSeries(knots, first._about(knots) + sign * second._about(knots), covers, title)


def is_zero(vector: Vector) -> bool:
    return isinstance(vector, VectorSeries) and not vector.powers.any()
