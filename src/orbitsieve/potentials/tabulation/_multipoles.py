"""A potential with no symmetry as spherical harmonics, whose exact gradient is the force.

With (x, y, z) the unit vector, the harmonics up to a degree L are sums of these:

    z^j Re (x + i y)^m  and  z^j Im (x + i y)^m,  with j + m <= L.

Each has its own spline of degree 7 in u = ln(1 + r / core). The terms stand by rising m, the real
parts first, and by falling j.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._simd.gathering import RUN
from orbitsieve.potentials._base import Kind, Potential
from orbitsieve.potentials.tabulation import _multipole_force as at
from orbitsieve.potentials.tabulation._measuring import typical_force
from orbitsieve.potentials.tabulation._spline import cell_polynomials
from orbitsieve.potentials.tabulation._table import HarmonicTable, in_blocks

# Beyond the last of these degrees, powers of z cancel too many of their digits.
_DEGREES, _DENSITY = (8, 16, 24), 10  # the second is the cells in a unit of u
_CORE, _REACH = 1e-4, 1e5  # in the body's natural length
_INSIDE_KINK = 100  # cells
_MEASURED = 1e-2, 1e2  # and where its error is measured
_FAINT = 3e-6  # the share of the force below which a degree or an order is left out
_POINTS, _STEP = 200, 1e-4  # at which the force is checked, by differences of this share of r


@dataclass(frozen=True, eq=False)
class MultipoleTable(HarmonicTable):
    def _series_at(self, count: int, x: Any, y: Any, z: Any) -> Floats:
        return in_blocks(functools.partial(_evaluate, self.constants, count), 4, x, y, z)

    def _record(self) -> Floats:
        return np.concatenate([[Kind.MULTIPOLES, len(self.constants)], self.constants])

    @property
    def is_whole(self) -> bool:
        """Whether the harmonics end by themselves."""
        return bool(self.constants[at.DEGREE] < _DEGREES[-1] - 1)

    def mean(self) -> "MultipoleTable":
        constants = self.constants.copy()
        constants[at.ORDER] = 0
        about = self.title, self.limit, False, False, self.error, self.physical
        return MultipoleTable(constants, *about)

    _steady = _mirrored = False


def _evaluate(constants: Floats, orders: int, *place: Floats) -> Floats:
    """Return Phi and its gradient at N points, from at most so many orders; NaN outside."""
    core, density, cells, degree, order, stride = constants[: at.HEADER]
    r = np.sqrt(np.sum(np.square(place), axis=0) + at.AT_THE_CENTRE * core**2)
    (x, y, z), u = (direction := np.array(place) / r), density * np.log1p(r / core)
    cell = np.minimum(np.nan_to_num(u), cells - 1).astype(int)
    rising = (u - cell)[:, None] ** np.arange(RUN)
    weights = np.stack([rising, np.roll(rising, 1, axis=1) * np.arange(RUN)], axis=1)
    terms = iter((weights @ constants[at.HEADER :].reshape(-1, RUN, int(stride))[cell]).T)
    total, around = np.zeros((2, len(r))), np.zeros((3, len(r)))
    for m in range(min(int(order) + 1, orders)):
        wave, wave_x = (x + 1j * y) ** m, m * (x + 1j * y) ** max(m - 1, 0)
        for phase in (1, -1j)[: 1 + bool(m)]:
            both, rise = 0 * total, 0 * r
            for _ in range(int(degree) - m + 1):
                rise, both = rise * z + both[0], both * z + next(terms)
            own, own_x = (phase * wave).real, phase * wave_x
            total += both * own
            around += np.array([both[0] * own_x.real, -both[0] * own_x.imag, rise * own]) / r
    outward = total[1] * density / (r + core) - np.sum(direction * around, axis=0)
    return np.where(u <= cells, np.vstack([total[0], around + outward * direction]), np.nan)


@functools.cache
def _harmonics(degree: int) -> tuple[Floats, list[tuple[Floats, Floats]]]:
    """Return the z of the nodes, and for each m two matrices.

    The first takes the values at those to the harmonics' amplitudes, and the second takes these to
    rising powers of z.
    """
    from numpy.polynomial import legendre

    z, weights = legendre.leggauss(degree + 1)
    found = []
    for m in range(degree + 1):
        series = legendre.legder(np.eye(degree + 1)[:, m:], m).T
        values = legendre.legval(z, series.T) * (1 - z * z) ** (m / 2)
        sizes = np.sqrt(values**2 @ weights / 2)[:, None]
        powers = [
            np.pad(own, (0, len(series) - len(own))) for own in map(legendre.leg2poly, series)
        ]
        found.append((values / sizes * weights / 2, np.array(powers) / sizes))
    return z, found


def _amplitudes(body: Potential, r: Floats, degree: int) -> Any:
    """Return those of (m, l, r). The real part is the cosine's, and the rest minus the sine's."""
    (z, matrices), steps = _harmonics(degree), 2 * degree + 2
    R, height = np.outer(np.sqrt(1 - z * z), r).ravel(), np.outer(z, r).ravel()
    values = body._on_rings(R, height, 2 * np.pi * np.arange(steps)[:, None] / steps)
    values = values.reshape(steps, len(z), len(r))
    level = values[0, 0]  # what is left has fewer digits to lose
    waves = np.fft.rfft(values - level, axis=0) / steps
    found = np.zeros((degree + 1, degree + 1, len(r)), complex)
    for m, (projection, _) in enumerate(matrices):
        found[m, m:] = projection @ waves[m] * (2 if m else 1)
    found[0, 0] += level
    return found


def _grid(length: float, kinks: tuple[float, ...]) -> tuple[float, float, list[int]]:
    """Return the core, the density, and the u between which the splines are smooth.

    Those fall on the two radii at which a stored expansion's grid ends, if it has them.
    """
    from scipy.optimize import brentq

    core, density, edges = _CORE * length, float(_DENSITY), [0]
    if kinks and kinks[1] > 3 * kinks[0]:
        inner, density = _INSIDE_KINK, 2 * density  # its own splines are not very smooth
        outer = inner + round(density * np.log(kinks[1] / kinks[0]))

        def kink_at(own: float) -> float:
            return float(np.log1p(kinks[1] / kinks[0] * np.expm1(inner / own)) * own - outer)

        density = brentq(kink_at, density / 2, 2 * density, xtol=1e-13)
        core, edges = kinks[0] / np.expm1(inner / density), [0, inner, outer]
    return (
        core,
        density,
        [*edges, max(int(density * np.log(_REACH * length / core)), edges[-1] + 40)],
    )


def _sites(cells: int) -> Floats:
    """A spline has seven more coefficients than cells: half-way nodes at the ends fix them."""
    ends = np.array([0.5, 1.5, 2.5])
    return np.sort(np.concatenate([np.arange(cells + 1), ends, cells - ends]))


def multipole_table(body: Potential, length: float, others: list[Potential]) -> MultipoleTable:
    """Return the table of a body. Its error counts against its force and that of the `others`."""
    core, density, edges = _grid(length, getattr(body, "kinks", ()))
    sites = [_sites(cells) for cells in np.diff(edges).tolist()]
    r = core * np.expm1(np.concatenate(list(map(np.add, sites, edges))).clip(0.1) / density)
    sites[0][0] = 0.1  # a cusp may have no value at the very centre
    counted = (r > _MEASURED[0] * length) & (r < _MEASURED[1] * length)
    for tried in _DEGREES:
        amplitudes = _amplitudes(body, r, tried)
        sizes = np.abs(amplitudes) * np.arange(tried + 1)[:, None]
        rise = np.gradient(amplitudes[0, 0].real) / np.gradient(np.log(r))
        force = np.abs(rise) + sizes.max(axis=(0, 1))
        orders, degrees = np.nonzero(np.any((sizes > _FAINT * force)[..., counted], axis=2))
        if (degree := degrees.max(initial=0)) < tried - 1:
            break
    terms = []
    for m in range((order := orders.max(initial=0)) + 1):
        powers = _harmonics(tried)[1][m][1][: degree - m + 1, : degree - m + 1]
        own = (powers.T @ amplitudes[m, m : degree + 1])[::-1]
        terms += [own.real, -own.imag][: 1 + bool(m)]
    table = np.vstack(terms)
    table = np.pad(table, ((0, -len(table) % RUN), (0, 0)))
    pieces = np.split(table.T, np.cumsum(list(map(len, sites)))[:-1])
    cells = [cell_polynomials(u, own, int(u[-1])) for u, own in zip(sites, pieces, strict=True)]
    constants = np.append([core, density, edges[-1], degree, order, len(table)], np.vstack(cells))
    error = _error(body, constants, length, others)
    about = body.spec, body._escape_energy, False, False, error, body.physical
    return MultipoleTable(constants, *about)


def _error(body: Potential, constants: Floats, length: float, others: list[Potential]) -> float:
    r = length * np.geomspace(*_MEASURED, _POINTS)
    points = np.random.default_rng(0).normal(size=(3, _POINTS))
    points[2, ::2] /= 20  # a disc is hardest near its plane
    points *= r / np.linalg.norm(points, axis=0)
    steps = _STEP * r * np.eye(3)[:, :, None]
    above, below = body._value_at(*points[:, None, None] + np.stack([steps, -steps], axis=1))
    exact = (above - below) / (2 * _STEP * r)
    miss = np.linalg.norm(_evaluate(constants, _DEGREES[-1] + 1, *points)[1:] - exact, axis=0)
    whole = exact + sum(np.array(part._gradient_at(*points)) for part in others)
    return float(np.max(miss / typical_force(whole)))
