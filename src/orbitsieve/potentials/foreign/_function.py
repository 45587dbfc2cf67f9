"""A potential known only by its values. It is tabulated once the orbits' range is known."""

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, one_line
from orbitsieve._units import G, bare_numbers, unit_of
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._differences import differenced_density, differenced_gradient
from orbitsieve.potentials.foreign._symmetry import check_mirror_symmetry

_BLOCK = 1024  # a quadrature may hold thousands of numbers for each point
_FAR = np.array([1e8, 1e10, 1e12])


@dataclass(frozen=True, eq=False)
class FunctionPotential(Potential):
    function: Callable[[Floats, Floats], Any]
    physical: bool = False
    title: str = "function"

    @property
    def spec(self) -> str:
        return f"<{self.title}>"

    def _value(self, R2: Floats, z: Floats) -> Floats:
        R, z = np.broadcast_arrays(np.sqrt(R2), z)
        values, finite = np.full(R.shape, np.nan), np.isfinite(R) & np.isfinite(z)
        points = np.flatnonzero(finite)
        for first in range(0, len(points), _BLOCK):
            block = points[first : first + _BLOCK]
            raw = _call(self.function, R.flat[block], z.flat[block], self.title)
            values.flat[block] = bare_numbers(raw, "km2/s2" if self.physical else None, self.title)
        return values

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        R = np.sqrt(R2)
        step = 1e-3 * np.maximum(np.hypot(R, z), 1e-30)
        radial, vertical = differenced_gradient(self, R, z, step, step)
        return np.where(R > 0, radial / R, 0.0), vertical

    def _density(self, R2: Floats, z: Floats) -> Floats:
        return differenced_density(self, np.sqrt(R2), z) / (G if self.physical else 1.0)

    def _record(self) -> Floats:
        raise TypeError("a function reaches the kernel only as a table")

    @functools.cached_property
    def _escape_energy(self) -> float:
        try:
            near, middle, far = self.potential(_FAR, _FAR)
        except InputError:
            return np.inf
        # A potential that still rises by as much each decade has no limit.
        earlier, later = middle - near, far - middle
        if not abs(later) <= 0.95 * abs(earlier):
            return np.inf
        # The rest of the rise is a geometric series, if the tail is a power law.
        return float(far + later * later / (earlier - later)) if later else float(far)

    @property
    def _needs_table(self) -> bool:
        return True


def from_function(phi: Callable[[Floats, Floats], Any], *, physical: bool = False) -> Potential:
    """Return the potential that a function ``phi(R, z)`` on arrays gives.

    Parameters
    ----------
    phi : callable
        It must be even in z. If it returns Quantities, `physical` is taken as true.
    physical : bool
        Whether R and z are in kpc and the result in (km/s)^2, rather than in units with G = 1.
    """
    title = getattr(phi, "__name__", "function").strip("<>")
    probe = _call(phi, np.array([1.0, 2.0]), np.array([0.5, 0.25]), title)
    potential = FunctionPotential(phi, physical or unit_of(probe, title) is not None, title)
    check_mirror_symmetry(potential.potential, title)
    return potential


def _call(function: Callable[[Floats, Floats], Any], R: Floats, z: Floats, title: str) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            values = function(R, z)
    except Exception as error:
        raise InputError(
            f"the potential {title} failed ({one_line(error)}); it must take two arrays (R, z)"
        ) from error
    if np.shape(values) != R.shape or np.iscomplexobj(values):
        raise InputError(f"the potential {title} must return one real value for each point (R, z)")
    return values
