"""The values of a potential that is stored as an expansion: in multipoles, rings or a basis set.

Each is a field. A term of order m >= 0 goes as cos(m phi), and one of m < 0 as sin(|m| phi).
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np

from orbitsieve._arrays import Floats, Ints

_WORST_FIT = 1e-5  # sources that the box's edge tells apart less well than this would swing wildly
_JOIN = 0.15  # of a box's size: how far outside it the vacuum field has taken over


class Expansion(ABC):
    orders: Ints
    kinks: tuple[float, ...] = ()  # the radii at which its density jumps

    @abstractmethod
    def _terms(self, R: Floats, z: Floats) -> Floats:
        """Return the amplitude of each order at N points: (orders, N)."""

    def __call__(self, R: Floats, z: Floats, azimuth: Any, time: float) -> Floats:
        with np.errstate(all="ignore"):
            terms = self._terms(np.abs(R), z)
        waves = (np.cos(m * azimuth) if m >= 0 else np.sin(-m * azimuth) for m in self.orders)
        return np.asarray(sum(term * wave for term, wave in zip(terms, waves, strict=True)))


def _legendre(highest: int, m: int, R: Floats, z: Floats) -> Floats:
    """Return sqrt((2l + 1) (l - m)! / (l + m)!) P_l^m(z / r) for l from m to `highest`."""
    r = np.hypot(R, z) + 1e-300
    size = math.sqrt(math.prod((2 * j + 1) / (2 * j) for j in range(1, m + 1)))
    found = [0 * r, size * (-R / r) ** m]
    for n in range(m + 1, highest + 1):
        back = math.sqrt(abs(((n - 1) ** 2 - m * m) / (4 * (n - 1) ** 2 - 1)))
        found.append(
            math.sqrt((4 * n * n - 1) / (n * n - m * m)) * (z / r * found[-1] - back * found[-2])
        )
    return np.array(found[1:])


class _Spherical(Expansion):
    """An expansion in spherical harmonics. A table's column l (l + 1) + m belongs to l and m."""

    def __init__(self, table: Floats) -> None:
        self.columns = np.union1d(0, np.flatnonzero(table.any(axis=0)))
        self.degrees = np.sqrt(self.columns).astype(int)
        self.own_orders = self.columns - self.degrees * (self.degrees + 1)
        self.orders = np.unique(self.own_orders)

    @abstractmethod
    def _radial(self, r: Floats) -> Floats:
        """Return the amplitude of each column that is in use: (columns, N)."""

    def _terms(self, R: Floats, z: Floats) -> Floats:
        radial, terms = self._radial(np.hypot(R, z)), []
        for m in self.orders.tolist():
            degrees = self.degrees[own := self.own_orders == m]
            angular = _legendre(degrees.max(), abs(m), R, z)[degrees - abs(m)]
            terms.append(np.sum(radial[own] * angular, axis=0) * (math.sqrt(2) if m else 1))
        return np.array(terms)


def _quintic(nodes: Floats, values: Floats, slopes: Floats, natural: bool = False) -> Any:
    """Return the spline of degree 5 that has these values and slopes, along the first axis.

    A `natural` one has no fourth derivative at its ends.
    """
    from scipy.interpolate import BSpline

    inner = np.repeat(nodes[1:-1], 2)
    knots = np.concatenate([[nodes[0]] * 6, inner if natural else inner[1:-1], [nodes[-1]] * 6])
    basis, ends = BSpline(knots, np.eye(len(knots) - 6), 5), [0, -1] * natural
    given = np.concatenate([values, slopes, 0 * values[ends]])
    conditions = np.vstack([basis(nodes), basis(nodes, 1), basis(nodes[ends], 4)])
    solved = np.linalg.solve(conditions, given.reshape(len(given), -1))
    return BSpline(knots, solved.reshape(given.shape), 5)


class _Tail(NamedTuple):
    """Beyond a grid each term is the vacuum's power of r, and one more for a power-law density."""

    value: Floats  # at the last node
    excess: Floats  # of the slope in ln r there, over the vacuum's
    vacuum: Floats
    power: Floats

    @classmethod
    def of(cls, values: Floats, slope: Floats, step: float, vacuum: Floats) -> Self:
        """Fit the last two rows of values, `step` apart in ln r, and the last row's slope."""
        from scipy.special import lambertw

        excess = slope - vacuum * values[0]
        A = step * excess / (values[0] - values[1] * np.exp(-vacuum * step))
        fits = (A < 0) & (np.abs(excess) > 1e-13 * np.abs(slope))
        A = np.where(fits, A, -2.0)
        power = vacuum + (A - lambertw(A * np.exp(A), np.where(A > -1, -1, 0)).real) / step
        inward = step > 0
        power = np.where(np.isfinite(power) & (inward | (power < 0)), power, 2 if inward else -2)
        power = np.where(fits, np.where(np.abs(A + 1) < 1e-8, vacuum, power), 0.0)
        # No other term may outgrow the monopole.
        power = np.maximum(power, power[0]) if inward else np.minimum(power, power[0])
        return cls(values[0], excess * fits, vacuum, power)

    def __call__(self, past: Floats) -> Floats:
        """Return the terms at a column of distances in ln r."""
        gap = np.where(self.power == self.vacuum, 1e-12, self.power - self.vacuum)
        rise = -np.expm1(-np.abs(gap * past)) / np.abs(gap) * np.sign(past)
        rise *= np.exp(np.maximum(self.power * past, self.vacuum * past))
        return self.value * np.exp(self.vacuum * past) + self.excess * rise


class Multipole(_Spherical):
    """Each term is a spline in ln r, and goes on as in `_Tail` beyond the grid.

    As in Agama, the monopole is held as ln(1 / Phi(0) - 1 / Phi), and the others as shares of it.
    """

    def __init__(self, radii: Floats, values: Floats, gradients: Floats) -> None:
        super().__init__(values)
        self.kinks, self.nodes, values = (
            (radii[0], radii[-1]),
            np.log(radii),
            values[:, self.columns],
        )
        slopes, steps = radii[:, None] * gradients[:, self.columns], np.diff(self.nodes)
        with np.errstate(all="ignore"):
            self.inner = _Tail.of(values[:2], slopes[0], steps[0], self.degrees * 1.0)
            self.outer = _Tail.of(values[:-3:-1], slopes[-1], -steps[-1], -1.0 - self.degrees)
            centre = values[0, 0] - self.inner.excess[0] / self.inner.power[0]
        mean, rise = values[:, :1].copy(), slopes[:, :1].copy()
        self.scaled = bool(np.all(mean < 0))
        self.floor = 1 / centre if self.inner.power[0] > 0 and np.all(centre < mean) else 0.0
        if self.scaled:
            values, slopes = values / mean, (slopes - values / mean * rise) / mean
            values[:, :1] = np.log(self.floor - 1 / mean)
            slopes[:, :1] = rise / (mean * (self.floor * mean - 1))
        self.spline = _quintic(self.nodes, values, slopes, natural=True)

    def _radial(self, r: Floats) -> Floats:
        x = np.log(np.maximum(r, 1e-100))
        found = self.spline(within := np.clip(x, self.nodes[0], self.nodes[-1]))
        if self.scaled:
            mean, found[:, 0] = 1 / (self.floor - np.exp(found[:, :1])), 1
            found *= mean
        for tail, own in ((self.inner, x < within), (self.outer, x > within)):
            found[own] = tail((x - within)[own, None])
        return found.T


class BasisSet(_Spherical):
    """Zhao's (1996) basis. With eta = 1 it is that of Hernquist & Ostriker (1992)."""

    def __init__(self, coefficients: Floats, r0: float, eta: float) -> None:
        super().__init__(coefficients)
        self.coefficients, self.r0, self.eta = coefficients[:, self.columns], r0, eta

    def _radial(self, r: Floats) -> Floats:
        from scipy.special import eval_gegenbauer

        stretched, found = (r / self.r0) ** (1 / self.eta), np.empty((len(self.columns), len(r)))
        n = np.arange(len(self.coefficients))[:, None]
        for degree in np.unique(self.degrees):
            steep = (2 * degree + 1) * self.eta
            shape = (stretched / (1 + stretched)) ** (degree * self.eta) / self.r0
            shape *= (1 + stretched) ** (degree * self.eta - steep)
            series = eval_gegenbauer(n, steep + 0.5, 1 - 2 / (stretched + 1))
            own = self.degrees == degree
            found[own] = -shape * (self.coefficients[:, own].T @ series)
        return found


class Rings(Expansion):
    """A spline in R and z for each order, within a box. Outside it is a fitted vacuum field.

    Arrays are (R, z, orders). If z starts at 0, the potential is even in z.
    """

    def __init__(
        self, R: Floats, z: Floats, orders: Ints, values: Floats, gradients: tuple[Floats, ...]
    ) -> None:
        if z[0] == 0:
            z = np.append(-z[:0:-1], z)
            values, *mirrored = (
                np.concatenate([sign * table[:, :0:-1], table], axis=1)
                for table, sign in zip((values, *gradients), (1, 1, -1), strict=False)
            )
            gradients = tuple(mirrored)
        self.orders, self.box, self.mean = orders, (R[-1], z[0], z[-1]), int(np.argmin(orders != 0))
        # The splines are in arsinh, with the radius of a Plummer sphere of this mass and depth.
        in_plane = values[:, np.argmin(np.abs(z)), self.mean]
        self.scale = R[-1] * in_plane[-1] / in_plane[0]
        self.scale = self.scale if 0 < self.scale < np.inf else R[len(R) // 2]
        self.logarithmic = bool(np.all(values[..., self.mean] < 0))
        self.spline = self._fitted(R, z, values, gradients)
        across, upward = (
            np.interp(np.linspace(0, 1, 200), np.linspace(0, 1, len(own)), own) for own in (R, z)
        )
        edge = (
            np.append([*across, *across], [R[-1]] * 200),
            np.append(np.repeat(z[[0, -1]], 200), upward),
        )
        self.vacuum = [
            np.linalg.lstsq(self._sources(m, *edge).T, term, rcond=_WORST_FIT)[0]
            for m, term in zip(orders.tolist(), self._inside(*edge), strict=True)
        ]

    def _fitted(self, R: Floats, z: Floats, values: Floats, gradients: tuple[Floats, ...]) -> Any:
        from scipy.interpolate import NdBSpline, make_interp_spline

        if self.logarithmic:
            # The mean is held as a logarithm, and the other orders as shares of it.
            mean, is_mean = values[..., [self.mean]], self.orders == 0
            values = np.where(is_mean, np.log(-mean), values / mean)
            gradients = tuple(
                (g - ~is_mean * values * g[..., [self.mean]]) / mean for g in gradients
            )
        u, v = np.arcsinh(R / self.scale), np.arcsinh(z / self.scale)
        if gradients:
            along_u = gradients[0] * np.hypot(R, self.scale)[:, None, None]
            along_v = gradients[1] * np.hypot(z, self.scale)[:, None]
            twist = make_interp_spline(u, along_v, 5).derivative()(u)
            twist[0] *= self.orders % 2  # an even order is level on the axis
            outward, rising = _quintic(u, values, along_u), _quintic(u, along_v, twist)
            upward = _quintic(v, outward.c.swapaxes(0, 1), rising.c.swapaxes(0, 1))
        else:
            level = np.zeros(values.shape[1:])
            outward = make_interp_spline(u, values, 3, bc_type=([(1, level)], [(2, level)]))
            upward = make_interp_spline(v, outward.c.swapaxes(0, 1), 3, bc_type="natural")
        return NdBSpline((outward.t, upward.t), upward.c.swapaxes(0, 1), upward.k)

    def _sources(self, m: int, R: Floats, z: Floats) -> Floats:
        """Return fields of order m that have no mass outside the box.

        They are multipoles on the axis. One at an imaginary height is a disc of that radius.
        """
        wide, low, high = self.box
        places = np.append(
            np.linspace(low, high, 7) / 2, 1j * np.geomspace(min(wide, high) / 4, 0.85 * wide, 16)
        )
        square, size = (
            R * R + (z - places[:, None]) ** 2,
            np.hypot(min(wide, high), places.imag)[:, None],
        )
        fields = (R * size / square) ** abs(m) * size / np.sqrt(square)
        return np.vstack([fields.real, fields.imag[7:]])

    def _inside(self, R: Floats, z: Floats) -> Floats:
        terms = self.spline(np.arcsinh(np.column_stack([R, z]) / self.scale)).T
        if self.logarithmic:
            mean, terms[self.mean] = -np.exp(terms[self.mean]), 1
            terms *= mean
        return terms

    def _outside(self, R: Floats, z: Floats) -> Floats:
        pairs = zip(self.orders.tolist(), self.vacuum, strict=True)
        return np.array([fitted @ self._sources(m, R, z) for m, fitted in pairs])

    def _terms(self, R: Floats, z: Floats) -> Floats:
        wide, low, high = self.box
        past = np.hypot(np.maximum(R / wide - 1, 0), (z - np.clip(z, low, high)) / high) / _JOIN
        # The spline runs on past the edge and fades out there, so that the force has no step.
        terms, share = np.zeros((len(self.orders), len(R))), (1 - np.minimum(past, 1) ** 3) ** 4
        for field, weight in ((self._inside, share), (self._outside, 1 - share)):
            own = weight > 0
            terms[:, own] += weight[own] * field(R[own], z[own])
        return terms
