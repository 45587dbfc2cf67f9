"""gala's potentials that are moved, tilted or interpolated in time. All is in gala's own units."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials._placing import Tilt
from orbitsieve.potentials._time_series import ALWAYS, Span, TimeFunction, TimeSeries
from orbitsieve.potentials._timing import Timing
from orbitsieve.potentials._vector_series import VectorSeries
from orbitsieve.potentials.foreign._symmetry import refuse


def is_interpolated(part: Any) -> bool:
    return any("TimeInterpolated" in kind.__name__ for kind in type(part).__mro__)


def is_placed(part: Any) -> bool:
    """Whether it is moved, or turned about any axis but z."""
    return bool(np.any(part.origin)) or (part.R is not None and part.R[2, 2] < 1 - 1e-15)


def span_of(part: Any) -> Span:
    if not is_interpolated(part):
        return ALWAYS
    knots = part.parameters["time_knots"].value
    return knots[0], knots[-1]


def force_of(source: Any, places: Floats, times: Floats) -> Floats:
    unit = source.units["length"] / source.units["time"] ** 2
    pairs = zip(places, times, strict=True)
    return -np.array([source.gradient(x, t=time).to_value(unit).ravel() for x, time in pairs])


def _spline(knots: Floats, values: Floats, method: str) -> Any:
    """Return the cubics that GSL puts between the knots."""
    from scipy.interpolate import Akima1DInterpolator, CubicHermiteSpline, CubicSpline, PPoly

    h = np.diff(knots).reshape(-1, *[1] * (values.ndim - 1))
    secants = np.diff(values, axis=0) / h
    if method == "linear":
        return PPoly(np.array([0 * secants, 0 * secants, secants, values[:-1]]), knots)
    if method == "akima":
        return Akima1DInterpolator(knots, values, extrapolate=True)
    if method != "steffen":
        return CubicSpline(knots, values, bc_type="natural")
    before, after = secants[:-1], secants[1:]  # Steffen (1990)
    parabola = (before * h[1:] + after * h[:-1]) / (h[1:] + h[:-1])
    least = np.abs([before, after, parabola / 2]).min(axis=0)
    slopes = [secants[:1], (np.sign(before) + np.sign(after)) * least, secants[-1:]]
    return CubicHermiteSpline(knots, values, np.concatenate(slopes))


@dataclass(frozen=True)
class Moving:
    """A body on its own axes, and what time does to it."""

    kind: Any
    units: Any
    fixed: dict[str, Any]
    varying: dict[str, tuple[Any, Any]]  # each parameter's spline and unit
    changes: Timing

    @classmethod
    def of(cls, part: Any) -> Self:
        given = dict(part.parameters)
        if not is_interpolated(part):
            tilt = None if part.R is None else Tilt.of(part.R)
            changes = Timing().placed(tilt, VectorSeries.line(part.origin))
            return cls(type(part), part.units, given, {}, changes)
        kind, knots = given.pop("potential_cls"), given.pop("time_knots").value
        method = given.pop("interpolation_method")
        rows = {name: given.pop(name) for name in part._interp_params}
        changes = _turning(part.R, knots, method).placed(None, _path(part.origin, knots, method))
        if set(rows) == {"m"}:
            given["m"] = rows["m"][np.abs(rows["m"]).argmax()]
            strength = _over_time(_spline(knots, np.asarray(rows.pop("m") / given["m"]), method))
            changes = replace(changes, strength=strength)
        varying = {n: (_spline(knots, own.value, method), own.unit) for n, own in rows.items()}
        return cls(kind, part.units, given, varying, changes)

    @property
    def title(self) -> str:
        return self.kind.__name__

    @property
    def changes_shape(self) -> bool:
        return bool(self.varying)

    def at(self, time: float | None) -> Any:
        now = {
            name: spline(np.clip(time or 0.0, *spline.x[[0, -1]])) * unit
            for name, (spline, unit) in self.varying.items()
        }
        return self.kind(**self.fixed, **now, units=self.units)


def _over_time(spline: Any) -> TimeSeries | TimeFunction:
    if spline.c[:2].any() or len(spline.x) == 2:
        return TimeSeries.of(spline.x, spline(spline.x), spline(spline.x, 1))
    return TimeFunction(spline, "gala's straight pieces")


def _path(origin: Any, knots: Floats, method: str) -> VectorSeries:
    if len(places := np.atleast_2d(origin)) == 1:
        return VectorSeries.line(places[0])
    title, spline = "the origin of the gala potential", _spline(knots, places, method)
    if (line := VectorSeries.of(knots, places, spline(knots, 1))).is_line:
        return line
    return VectorSeries.from_pieces(knots, spline.c[::-1].swapaxes(0, 1), title)


def _turning(matrices: Any, knots: Floats, method: str) -> Timing:
    if matrices is None or np.ndim(matrices) == 2:
        return Timing(tilt=None if matrices is None else Tilt.of(matrices))
    onwards = matrices @ matrices[0].T
    if np.any(onwards[:, 2, 2] < 1 - 1e-12):
        raise refuse("from gala", "turning about an axis that is not its own z")
    angles = np.degrees(np.unwrap(np.arctan2(onwards[:, 0, 1], onwards[:, 0, 0])))
    return Timing(angle=_over_time(_spline(knots, angles, method)), tilt=Tilt.of(matrices[0]))
