"""Densities that are constant on similar ellipsoids, m^2 = x^2 + y^2 / p^2 + z^2 / q^2.

With Psi(m) = Int_m rho d(m^2), a sphere has Phi = -G M(r) / r - 2 pi G Psi(r). A spheroid has
Phi = -pi G q Int Psi(m) dtau / ((tau + 1) sqrt(tau + q^2)), where
m^2 = R^2 / (tau + 1) + z^2 / (tau + q^2). For p other than 1, Poisson's equation is solved.
"""

import functools
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve.potentials.families._density import DensityFamily
from orbitsieve.potentials.tabulation._density import poisson_table
from orbitsieve.potentials.tabulation._polar import through_series
from orbitsieve.potentials.tabulation._radial import radial_record

_DEPTH, _HEIGHT = -300.0, 100.0  # the range of ln(m / a) that the integrals span
_TERMS = 10
FLATTEST_BAR = (0.1, 10)  # the axis ratios in the plane that a table's harmonics can follow


class Form(NamedTuple):
    density: float
    a: float
    p: float
    q: float
    inner: float  # the density falls as m to the minus this at the centre,
    outer: float  # and far out; infinite beyond a cut-off
    sharpness: float  # of its sharpest bend, in 1 / ln m


class _Integral:
    """The running integral of a function of s = ln(m / a), as a polynomial in each stretch."""

    def __init__(self, integrand: Callable[[Floats], Floats], step: float, anchor: float) -> None:
        self.step, cells = step, int((_HEIGHT - _DEPTH) / step)
        nodes = (1 - np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)) / 2
        with np.errstate(all="ignore"):
            values = integrand(_DEPTH + step * (np.arange(cells) + nodes[:, None]))
        powers = np.linalg.solve(np.vander(nodes, increasing=True), values)
        powers *= step / np.arange(1, _TERMS + 1)[:, None]
        whole, zero = powers.sum(axis=0), round((anchor - _DEPTH) / step)
        # Summing away from the anchor, where the integral is 0, loses no digits.
        before = -np.cumsum(whole[:zero][::-1])[::-1]
        starts = np.concatenate([before, [0], np.cumsum(whole[zero:])])[:cells]
        self.powers = np.vstack([starts, powers])

    def __call__(self, s: Floats) -> Floats:
        place = np.clip((s - _DEPTH) / self.step, 0, self.powers.shape[1] - 1)
        cell = np.nan_to_num(place).astype(np.intp)
        t = np.clip((s - (_DEPTH + cell * self.step)) / self.step, 0, 1)
        total = self.powers[-1].take(cell)
        for coefficients in self.powers[-2::-1]:
            total *= t
            total += coefficients.take(cell)
        return total


@dataclass(frozen=True, kw_only=True)
class Stratified(DensityFamily):
    """A subclass has a scale `a`, and gives its density's shape and slopes."""

    @abstractmethod
    def _log_shape(self, s: Floats) -> Floats:
        """Return ln(rho / scale density) at s = ln(m / a)."""

    @property
    @abstractmethod
    def _form(self) -> Form: ...

    @functools.cached_property
    def _integrals(self) -> tuple[_Integral, _Integral]:
        """Those of x^2 and of x times the shape, over x = m / a."""
        step = 2.0 ** -np.ceil(np.log2(4 * max(2, self._form.sharpness)))
        # A potential with no limit at infinity is counted from the centre, or else from m = a.
        anchor = _HEIGHT if self._form.outer > 2 else _DEPTH if self._form.inner < 1.9 else 0.0
        return (
            _Integral(lambda s: np.exp(self._log_shape(s) + 3 * s), step, _DEPTH),
            _Integral(lambda s: np.exp(self._log_shape(s) + 2 * s), step, anchor),
        )

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in super().__getstate__().items() if k != "_integrals"}

    def _enclosed(self, r2: Floats) -> Floats:
        """Return the mass inside m."""
        form = self._form
        innermost = np.exp(self._log_shape(np.array(_DEPTH)) + 3 * _DEPTH) / (3 - form.inner)
        volume = 4 * np.pi * form.p * form.q * form.a**3
        return form.density * volume * (innermost + self._integrals[0](np.log(r2 / form.a**2) / 2))

    def _psi(self, m2: Floats) -> Floats:
        form, beyond = self._form, np.zeros(())
        if 2 < form.outer < np.inf:
            beyond = np.exp(self._log_shape(np.array(_HEIGHT)) + 2 * _HEIGHT) / (form.outer - 2)
        return (
            2 * form.density * form.a**2 * (beyond - self._integrals[1](np.log(m2 / form.a**2) / 2))
        )

    def _total_mass(self) -> float:
        form = self._form
        if form.outer <= 3:
            raise InputError(
                f"{self.name}: with beta <= 3 and no rcut the mass is infinite; give rho0"
            )
        rest = np.exp(self._log_shape(np.array(_HEIGHT)) + 3 * _HEIGHT) / (form.outer - 3)
        volume = 4 * np.pi * form.p * form.q * form.a**3
        return float(self._enclosed(np.array(np.inf)) + form.density * volume * rest)

    def _density_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        form = self._form
        m2 = x * x + (y / form.p) ** 2 + (z / form.q) ** 2
        s = np.maximum(np.log(m2 / form.a**2) / 2, _DEPTH)
        return form.density * np.exp(self._log_shape(s))

    def _flattened_value(self, R2: Floats, z: Floats) -> Floats:
        form = self._form
        step, start = 0.6 / max(2, form.sharpness), 2 * np.log(min(form.q, 1)) - 3
        # Past here m is deep in the central power law, and the nodes may spread out quickly.
        end = np.log(max(1, form.q**2, np.max(R2 + z * z) / min(self._lengths) ** 2)) + 10
        x = np.arange(start - 3.6, end + np.log(min(600, 80 / min(1, 3 - form.inner))), step)
        below, above = np.exp(start - x), np.exp(x - end)
        total = np.zeros(np.broadcast(R2, z).shape)
        for tau, weight in zip(np.exp(x - below + above), 1 + below + above, strict=True):
            m2 = R2 / (tau + 1) + z * z / (tau + form.q**2)
            total += weight * tau / (tau + 1) / np.sqrt(tau + form.q**2) * self._psi(m2)
        return -np.pi * self._G * form.q * step * total

    def _exact_gradient_at(self, points: Floats) -> Floats:
        form, step = self._form, 0.3 / max(2, self._form.sharpness)
        squares = np.array([1, form.p**2, form.q**2])[:, None, None]
        spread = np.log(np.max(np.sum(points**2, axis=0)) / min(self._lengths) ** 2 + 1)
        tau = np.exp(np.arange(-40, spread + min(500, 60 / min(1, 3 - form.inner)), step))[:, None]
        m, zero = np.sqrt(np.sum(points[:, None] ** 2 / (squares + tau), axis=0)), np.zeros(())
        weight = self._density_at(m, zero, zero) * tau / np.sqrt(squares + tau).prod(axis=0)
        pull = np.sum(weight / (squares + tau), axis=1)
        return 2 * np.pi * self._G * form.p * form.q * step * points * pull

    @property
    def _cusped(self) -> bool:
        return self._form.inner > 0

    def _on_grid(self, R: Floats, z: Floats) -> Floats:
        values = through_series(self._flattened_value, self._form.q, self._form.sharpness, R, z)
        return np.where((R[:, None] + z == 0) & (self._form.inner >= 2), -np.inf, values)

    def _far_value(self, R2: Floats, z: Floats) -> Floats:
        return self._flattened_value(R2, z)

    def _value(self, R2: Floats, z: Floats) -> Floats:
        if self._solver:
            return super()._value(R2, z)
        r2 = R2 + z * z
        central = -np.inf * self._form.density if self._form.inner >= 2 else 0.0
        inside = np.where(r2 == 0, central, -self._enclosed(r2) / np.sqrt(r2))
        return self._G * (inside - 2 * np.pi * self._psi(r2))

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        if self._solver:
            return super()._gradient(R2, z)
        r2 = R2 + z * z
        pull = np.where(r2 == 0, 0.0, self._G * self._enclosed(r2) / (r2 * np.sqrt(r2)))
        return pull, pull * z

    def _record(self) -> Floats:
        return super()._record() if self._solver else radial_record([self])

    @property
    def _finest(self) -> tuple[float, float]:
        form = self._form
        size = min(self._lengths) * (1e-4 if form.inner > 0 else 1e-2)
        return size * min(form.p, 1), 10 * size * min(form.q, 1)

    @property
    def _axisymmetric(self) -> bool:
        return self._form.p == 1

    @property
    def _spherical(self) -> bool:
        return self._form.p == self._form.q == 1

    @property
    def _solver(self) -> Any:
        return None if self._spherical else super()._solver if self._axisymmetric else poisson_table

    @property
    def _escape_energy(self) -> float:
        return 0.0 if self._form.outer > 2 else np.inf * self._form.density
