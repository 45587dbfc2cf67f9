"""Potentials that are known only by their values. They reach the kernel as tables."""

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, one_line
from orbitsieve._units import G
from orbitsieve.potentials._base import AZIMUTHS, Potential
from orbitsieve.potentials._differences import (
    differenced_density,
    differenced_density_at,
    differenced_gradient,
    differenced_gradient_at,
)
from orbitsieve.potentials.foreign._symmetry import Field, is_lopsided, levelled

_BLOCK = 1024  # a quadrature may hold thousands of numbers for each point
_RING = (np.arange(24)[:, None] + 0.5) * np.pi / 12
_FAR = np.array([1e8, 1e10, 1e12])


@dataclass(frozen=True, eq=False)
class FunctionPotential(Potential):
    field: Field
    physical: bool = False
    title: str = "function"

    @property
    def spec(self) -> str:
        return f"<{self.title}>"

    def _on_rings(self, R: Floats, z: Floats, phi: Any) -> Floats:
        values = np.full(np.broadcast(R, phi).shape, np.nan)
        points = np.flatnonzero(np.isfinite(R) & np.isfinite(z))
        for first in range(0, len(points), _BLOCK):
            block = points[first : first + _BLOCK]
            own = phi[block] if np.ndim(phi) == 1 else phi
            values[..., block] = called(self.field, self.title, R[block], z[block], own, 0.0)
        return values

    def _value(self, R2: Floats, z: Floats) -> Floats:
        R, z = np.broadcast_arrays(np.sqrt(R2), z)
        if self._axisymmetric:
            return self._on_rings(R.ravel(), z.ravel(), 0.0).reshape(R.shape)
        return self._on_rings(R.ravel(), z.ravel(), AZIMUTHS[:, None]).mean(axis=0).reshape(R.shape)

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


@dataclass(frozen=True, eq=False)
class TriaxialFunction(FunctionPotential):
    """Its field is on its own axes."""

    _is_bar = True  # for all that we know

    def _value_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        R, phi, z = np.broadcast_arrays(np.hypot(x, y), np.arctan2(y, x), z)
        return self._on_rings(R.ravel(), z.ravel(), phi.ravel()).reshape(R.shape)

    def _gradient_at(self, x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        place = np.array(np.broadcast_arrays(x, y, z))
        step = 1e-3 * np.maximum(np.linalg.norm(place, axis=0), 1e-30)
        along_x, along_y, vertical = differenced_gradient_at(self, place, np.array([step] * 3))
        return along_x, along_y, vertical

    def _density_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return differenced_density_at(self, x, y, z) / (G if self.physical else 1.0)

    @property
    def _axisymmetric(self) -> bool:
        return False


@dataclass(frozen=True, eq=False)
class LopsidedFunction(TriaxialFunction):
    """Its only plane of symmetry is z = 0."""

    spiral: bool = False
    cause: str = ""  # how it falls short of three

    _steady = False

    @property
    def _is_spiral(self) -> bool:
        return self.spiral

    def _value(self, R2: Floats, z: Floats) -> Floats:
        R, z = np.broadcast_arrays(np.sqrt(R2), z)
        return self._on_rings(R.ravel(), z.ravel(), _RING).mean(axis=0).reshape(R.shape)

    @property
    def _halves(self) -> dict[int, Potential]:
        """Its even harmonics and its odd ones, if it has any, by their lowest m."""

        def half(sign: int) -> Potential:
            def field(R: Floats, z: Floats, azimuth: Any, time: float) -> Floats:
                phi = np.atleast_2d(azimuth)
                own, far = np.split(self.field(R, z, np.vstack([phi, phi + np.pi]), time), 2)
                return ((own + sign * far) / 2).reshape(np.broadcast(R, azimuth).shape)

            return replace(self, field=field)

        return {2: half(1), 1: half(-1)} if is_lopsided(self.field) else {2: self}


@dataclass(frozen=True, eq=False)
class AsymmetricFunction(LopsidedFunction):
    """It has no plane of symmetry at all."""

    kinks: tuple[float, ...] = ()  # the radii at which its density is known to jump

    _mirrored = False

    @property
    def _even_and_odd(self) -> tuple[Potential, Potential]:
        """Its mean with its mirror image in z = 0, and the rest."""
        level = levelled(self.field)
        odd = replace(self, field=lambda *place: self.field(*place) - level(*place))
        return LopsidedFunction(level, self.physical, self.title, self.spiral), odd


def called(function: Callable[..., Any], title: str, *arguments: Any, hint: str = "") -> Any:
    """Call a user's code, and turn its failure into one line."""
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return function(*arguments)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the potential {title} failed ({one_line(error)}){hint}") from error
