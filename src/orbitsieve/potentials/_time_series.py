"""Functions of time. All become a `TimeSeries`, which is what the kernel reads."""

import functools
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, one_line
from orbitsieve._units import GYR_PER_TIME_UNIT

MOST_ROWS = 100_000
_MOST_PRINTED = 150  # rows, which fit in a spec
_STEADY = 1e-6  # the share by which a slope may seem to vary, from rounded values
# A function is tabulated until it is this exact between the rows, over its range or over 1.
_AIM, _USELESS = 1e-11, 1e-4
_FIRST_STEPS, _MOST_STEPS = 256, 65_536
_PROBES, _AT_JUMPS = 8192, 2e-3  # a change is seen if it lasts for one; so many may lie by a jump
_ROUNDED = 1e-9  # the share of a run by which it may pass a table's end
# Gyr. A few rows may span more just to last for ever, but many that do are probably in Myr.
_AGELESS, _FEW_ROWS = 200.0, 8

Span = tuple[float, float]  # the first and the last time
ALWAYS = (-math.inf, math.inf)


def is_covered(covers: Span, first: float, last: float) -> bool:
    margin = _ROUNDED * (last - first)
    return covers[0] - margin <= first and last <= covers[1] + margin


def spread_over(first: float, last: float, count: int) -> Floats:
    """Return one time from each of so many equal parts, in step with no rotation."""
    shares = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    return first + (last - first) * shares


def span_text(span: Span, physical: bool) -> str:
    """The ends are rounded inwards, so that they can be given as they stand."""
    unit, ends = GYR_PER_TIME_UNIT if physical else 1.0, []
    for end, inwards in zip(span, (math.ceil, math.floor), strict=True):
        last_digit = 10.0 ** (math.floor(math.log10(abs(end * unit))) - 3) if end else 1.0
        ends.append(f"{inwards(round(end * unit / last_digit, 7)) * last_digit:.4g}")
    return f"t = {ends[0]} to {ends[1]}{' Gyr' * physical}"


def check_covered(covers: Span, first: float, last: float, title: str, physical: bool) -> None:
    """Times are in the potential's own unit."""
    if not is_covered(covers, first, last):
        raise InputError(
            f"{title} covers only {span_text(covers, physical)}, but the orbits run from "
            f"{span_text((first, last), physical)}; keep their times within it"
        )


def doubts_of_unit(times: Floats, run: float, title: str) -> list[str]:
    """Warn of a table whose times seem not to be in Gyr, as they and the run's length were read."""
    if len(times) <= _FEW_ROWS or np.ptp(times) < max(_AGELESS, 100 * run):
        return []
    return [
        f"The times of {title} were read in Gyr, and span {np.ptp(times):,.0f} of them. If they "
        "are in Myr, divide them by 1,000."
    ]


@dataclass(frozen=True)
class TimeSeries:
    """Cubic between its rows, and linear beyond them."""

    rows: tuple[tuple[float, float, float], ...]  # time, value and slope

    @classmethod
    def of(cls, time: Any, values: Any, slopes: Any = None) -> Self:
        """Without `slopes`, it is a natural spline that does not overshoot (Hyman 1983)."""
        time, values = np.atleast_1d(time, values)
        slopes = _regular_slopes(time, values) if slopes is None else np.atleast_1d(slopes)
        return cls(tuple(map(tuple, np.column_stack([time, values, slopes]).tolist())))

    @functools.cached_property
    def table(self) -> Floats:
        return np.array(self.rows, float)

    def __call__(self, time: Any) -> Floats:
        return self._at(time)[0]

    def slope(self, time: Any) -> Floats:
        return self._at(time)[1]

    def _at(self, time: Any) -> tuple[Floats, Floats]:
        knots, values, slopes = self.table.T
        within = np.clip(time, knots[0], knots[-1])
        value, slope = (
            (self._spline(within), self._spline(within, 1))
            if len(knots) > 1
            else (values[0], slopes[0] + 0 * within)
        )
        return value + slope * (time - within), slope

    @functools.cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicHermiteSpline

        return CubicHermiteSpline(*self.table.T)

    def stretched(self, time: float, value: float) -> "TimeSeries":
        """Return it with its times and its values multiplied."""
        return self.of(*(self.table * [time, value, value / time]).T)

    def plus_line(self, start: float, slope: float) -> "TimeSeries":
        time, values, slopes = self.table.T
        return self.of(time, values + start + slope * time, slopes + slope)

    @property
    def as_line(self) -> tuple[float, float] | None:
        """Its value at time 0 and its slope, if it is straight."""
        time, values, slopes = self.table.T
        rates = np.append(np.diff(values) / np.diff(time), slopes)
        if np.ptp(rates) > _STEADY * np.abs(rates).max():
            return None
        rate = float(f"{rates.mean():.12g}")
        return float(values[0] - rate * time[0]), rate

    def __str__(self) -> str:
        if len(self.rows) > _MOST_PRINTED:
            return f"<table of {len(self.rows)} rows>"
        return f"[{';'.join(' '.join(map(str, row)) for row in self.rows)}]"


@dataclass(frozen=True)
class TimeFunction:
    """A function of one time. It is tabulated once a job says which times it needs."""

    function: Callable[[Any], Any]
    title: str = "function"
    period: float = 0.0  # by which its values may be wrapped

    def __call__(self, time: Any) -> Floats:
        times = np.ravel(time)
        try:
            try:
                values = np.broadcast_to(np.asarray(self.function(times), float), times.shape)
            except (TypeError, ValueError):  # it takes only one time at once
                values = np.array([float(self.function(one)) for one in times.tolist()])
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"the function of time {self} failed ({one_line(error)}); make it take a time and "
                "return a number"
            ) from error
        for bad in times[~np.isfinite(values)][:1]:
            raise InputError(f"the function {self} is not finite at t = {bad:g}; define it there")
        return values.reshape(np.shape(time))

    def slope(self, time: Any) -> Floats:
        step = 1e-6 * np.maximum(np.abs(time), 1e-2)
        return self._wrapped(self(time + step) - self(time - step)) / (2 * step)

    def _wrapped(self, change: Floats) -> Floats:
        return change - self.period * np.rint(change / self.period) if self.period else change

    def over(self, first: float, last: float) -> TimeSeries:
        from scipy.interpolate import CubicSpline

        probes, steps = spread_over(first, last, _PROBES), _FIRST_STEPS
        exact = self(probes)
        while True:
            time = np.linspace(first, last, steps + 1)
            values = np.unwrap(self(time), period=self.period) if self.period else self(time)
            spline = CubicSpline(time, values)
            errors = np.abs(self._wrapped(spline(probes) - exact)) / max(np.ptp(values), 1)
            if errors.max() < _AIM or steps >= _MOST_STEPS:
                break
            steps *= 4
        if np.mean(errors > _USELESS) > _AT_JUMPS:
            raise InputError(f"the function {self} changes too abruptly; give a smooth one")
        return TimeSeries.of(time, values, spline(time, 1))

    def __str__(self) -> str:
        return f"<{self.title}>"


OverTime = float | TimeSeries | TimeFunction


def value_at(given: OverTime, time: Any) -> Any:
    return given(time) if callable(given) else given


def product(first: OverTime, second: OverTime) -> OverTime:
    for one, other in ((first, second), (second, first)):
        if not callable(one) and isinstance(other, TimeSeries):
            return other.stretched(1.0, one)
        if not callable(one) and (one == 1 or not callable(other)):
            return other if callable(other) else one * other
    return TimeFunction(lambda time: value_at(first, time) * value_at(second, time), "product")


def _regular_slopes(time: Floats, values: Floats) -> Floats:
    from scipy.interpolate import CubicSpline

    if len(time) < 3:
        return np.full(len(time), np.ptp(time) and (values[-1] - values[0]) / np.ptp(time))
    slopes, secants = CubicSpline(time, values, bc_type="natural")(time, 1), np.diff(values)
    secants = secants / np.diff(time)
    before, after = np.append(secants[0], secants), np.append(secants, secants[-1])
    sense = np.where(before * after >= 0, np.sign(before), np.sign(slopes))
    slopes[[0, -1]] *= slopes[[0, -1]] * sense[[0, -1]] > 0
    return sense * np.minimum(np.abs(slopes), 3 * np.minimum(np.abs(before), np.abs(after)))


def rows_in(text: str, label: str) -> list[list[float]]:
    """Return the rows of a table such as ``[0 1; 2 3]`` or ``[[0, 1], [2, 3]]``."""
    lines = filter(None, (line.strip(", \t\r") for line in re.split(r"[][();\n]", text)))
    try:
        return [[float(cell) for cell in re.split(r"[,\s]+", line)] for line in lines]
    except ValueError:
        raise InputError(f"{label} holds something that is no number; mend its table") from None


def checked_rows(rows: Any, label: str, widths: tuple[int, int], example: str) -> Floats:
    """Return a table whose first column is a rising time."""
    try:
        table = np.array(rows, float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] not in widths or not np.all(np.abs(table) < 1e100):
        raise InputError(f"write {label} as a number, or as rows such as {example}")
    if len(table) > MOST_ROWS:
        raise InputError(f"{label} has over {MOST_ROWS:,} rows, the limit; thin it")
    table = table[np.append(True, np.diff(table, axis=0).any(axis=1))]  # as where two runs join
    table = table[::-1].copy() if table[0, 0] > table[-1, 0] else table
    if np.any(np.diff(table[:, 0]) <= 0):
        raise InputError(f"the times of {label} must rise, or else fall, as in {example}")
    return table
