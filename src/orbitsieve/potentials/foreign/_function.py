"""A user's own function, for a potential or for a density."""

import functools
import hashlib
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import bare_numbers, unit_of
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._pattern import with_pattern
from orbitsieve.potentials._witness import by_differences
from orbitsieve.potentials.foreign import _symmetry
from orbitsieve.potentials.foreign._joining import Part, joined, turned
from orbitsieve.potentials.foreign._mapping import witnessed
from orbitsieve.potentials.foreign._sampled import FunctionPotential, called
from orbitsieve.potentials.tabulation._density import Density
from orbitsieve.potentials.tabulation._measuring import probe_points
from orbitsieve.potentials.tabulation._probing import core_sizes

_HINT = "; it must take two arrays (R, z), or three (x, y, z)"
_PROBES = 1024  # times, at which a function of time is compared with what was made of it
_FINEST = 1e-4  # of a density's least length: as near as a cusp is followed


def from_function(
    phi: Callable[..., Any], *, physical: bool = False, symmetrise: bool | str = False
) -> Potential:
    """Return the potential that a function on arrays gives.

    Parameters
    ----------
    phi : callable
        ``phi(R, z)``, ``phi(x, y, z)``, or ``phi(x, y, z, t)``. Its axes and its pattern speed are
        found, and any other change is sampled in time. If it returns
        Quantities, `physical` is taken as true.
    physical : bool
        Whether lengths are in kpc and the result in (km/s)^2, rather than in units with G = 1.
    symmetrise : bool
        As in `load_potential`.
    """
    field = _UserField(phi, physical, "km2/s2")
    whole = joined([Part.probed(field.title, field, field.physical)], field.physical, symmetrise)

    def value(places: Floats, time: float) -> Floats:
        x, y, z = places.T
        return field(np.hypot(x, y), z, np.arctan2(y, x), time)

    return witnessed(whole, by_differences(value), _PROBES) if field.arguments == 4 else whole


def from_density(rho: Callable[..., Any], *, physical: bool = False) -> Potential:
    """Return the potential of a density, by solving Poisson's equation.

    Parameters
    ----------
    rho : callable
        ``rho(R, z)`` or ``rho(x, y, z)``, on arrays. It needs three planes of symmetry, one of them
        z = 0. If it returns Quantities, `physical` is taken as true.
    physical : bool
        Whether lengths are in kpc and the result in Msun / kpc^3, rather than in units with G = 1.
    """
    field = _UserField(rho, physical, "Msun/kpc3")
    triaxial = _symmetry.depends_on_azimuth(field)
    angle = _symmetry.long_axis(lambda *place: -field(*place)) if triaxial else 0.0
    if cause := _symmetry.asymmetry(aligned := turned(field, -angle)):
        raise InputError(
            f"the density {field.title} is {cause}, and from_density needs three planes of "
            "symmetry; give its potential to from_function"
        )
    body = _DensityFunction(aligned, field.physical, field.title, triaxial)
    return with_pattern(body, None, math.degrees(angle) or None)


class _UserField:
    def __init__(self, function: Callable[..., Any], physical: bool, unit: str) -> None:
        self.function, self.title = function, getattr(function, "__name__", "function").strip("<>")
        self.arguments = _argument_count(function)
        probe = self._raw(np.array([1.0, 2.0]), np.array([0.5, 0.25]), np.zeros(2), 0.0)
        self.physical = physical or unit_of(probe, self.title) is not None
        self.unit = unit if self.physical else None

    def _raw(self, R: Floats, z: Floats, phi: Floats, time: float) -> Any:
        place = (R, z) if self.arguments == 2 else (R * np.cos(phi), R * np.sin(phi), z, time)
        values = called(self.function, self.title, *place[: self.arguments], hint=_HINT)
        if np.shape(values) != R.shape or np.iscomplexobj(values):
            raise InputError(f"the function {self.title} must return one real value for each point")
        return values

    def __call__(self, R: Floats, z: Floats, azimuth: Any, time: float) -> Floats:
        R, z, phi = np.broadcast_arrays(R, z, azimuth)
        raw = self._raw(R.ravel(), z.ravel(), phi.ravel(), time)
        return bare_numbers(raw, self.unit, self.title).reshape(R.shape)


def _argument_count(function: Callable[..., Any]) -> int:
    """Return 2 for (R, z), 3 for (x, y, z) and 4 for (x, y, z, t)."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return 2
    places = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    names, needed = [p.name.lower() for p in places], sum(p.default is p.empty for p in places)
    if needed < 3 and names[:3] != ["x", "y", "z"]:
        return 2
    if {"phi", "theta"} & set(names[:3]) or names[0] == "r":
        raise InputError(f"a function of ({', '.join(names[:3])}) is not understood{_HINT}")
    return 4 if names[3:4] in (["t"], ["time"]) else 3


@dataclass(frozen=True, eq=False)
class _DensityFunction(Density):
    field: _symmetry.Field
    physical: bool = False
    title: str = "function"
    triaxial: bool = True

    @property
    def spec(self) -> str:
        return f"<density {self.title}>"

    def _density_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self.field(np.hypot(x, y), z, np.arctan2(y, x), 0.0)

    @functools.cached_property
    def _profile(self) -> tuple[Floats, Floats]:
        """Radii at which the density matters, and its logarithmic slope there."""
        radius, latitude = np.geomspace(1e-12, 1e24, 361), np.geomspace(1e-3, 1.5, 12)[:, None]
        values = self._density((radius * np.cos(latitude)) ** 2, radius * np.sin(latitude))
        mean = np.mean(np.abs(np.nan_to_num(values, posinf=0, neginf=0)) * latitude, axis=0)
        if not mean.any():
            raise InputError(f"the density {self.title} is 0 everywhere; give one that has mass")
        slope = np.diff(np.log(mean + 1e-300)) / np.log(radius[1] / radius[0])
        # Beyond these slopes lie only the far sides of a hole and of a cut-off.
        slope = np.where(mean[1:] > 0, np.clip(slope, -6, 2), np.where(mean.cumsum()[1:], -6, 2))
        return radius[1:], slope

    @property
    def _lengths(self) -> list[float]:
        radius, slope = self._profile
        bend = np.cumsum(np.abs(np.diff(slope)))
        ends = np.searchsorted(bend, [0.2, bend[-1] - 0.2])
        return radius[ends].tolist() if bend[-1] > 0.4 else [1.0]

    @functools.cached_property
    def _finest(self) -> tuple[float, float]:
        values, least = FunctionPotential(self.field), _FINEST * min(self._lengths)
        R0, z0 = (core_sizes(values, least, max(self._lengths), z)[0] for z in (False, True))
        return max(R0 / 2, least), max(z0, least)

    @functools.cached_property
    def _content(self) -> str:
        points = probe_points((min(self._lengths) / 1e3, max(self._lengths) * 1e3), count=20_000)
        return f"{hashlib.sha256(self._density_at(*points).data).hexdigest()} {self.physical}"

    @property
    def _axisymmetric(self) -> bool:
        return not self.triaxial

    @property
    def _spherical(self) -> bool:
        x, y, z = probe_points((min(self._lengths) / 10, max(self._lengths) * 10), count=100)
        along_x = self._density_at(np.sqrt(x * x + y * y + z * z), 0 * y, 0 * z)
        return not _symmetry.differ(self._density_at(x, y, z), along_x)

    @property
    def _kinked(self) -> bool:
        return self._finest[1] < 10 * _FINEST * min(self._lengths)

    @property
    def _escape_energy(self) -> float:
        return 0.0 if self._profile[1][-1] < -2.05 else np.inf
