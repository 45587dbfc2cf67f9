"""A body's tables as one mosaic of small polynomials in single precision, for short runs.

Such a run bears an error of 1e-5 in each step, and a patch costs a third of the tables that it
stands for. All the axisymmetric components and the harmonics share one grid, whose cells divide
the octaves of R^2 and of 1 + |z| / z0. Each harmonic is a spline through its values at their
corners. Every cell is then checked against the tables, which stay in use wherever it fails.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats
from orbitsieve._simd.gathering import RUN
from orbitsieve._simd.memory import aligned_zeros
from orbitsieve._simd.pairs import as_pairs
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials.tabulation import _patch_force as at
from orbitsieve.potentials.tabulation._table import HarmonicTable, Table

# The error that a cell may have, in the force and in the vertical force alone: a fifth of the
# tables' own, within these limits.
ALLOWED_ERRORS, _OF_THE_TABLES = (1e-5, 1e-4), 0.2
_NEGLIGIBLE = 1e-6  # the share of the force that the harmonics which are left out may make
_INNERMOST, _OUTERMOST, _Z0 = 2.0**-8, 2.0**9, 2.0**-6  # in units of the body's size
_CHECKED_AT = 0.22  # of a cell, where a spline's slope is furthest off
_NEIGHBOURS = 0.3  # of their errors count as a cell's own, which may be small by chance


@dataclass(frozen=True)
class _Axis:
    """Splines along one coordinate. A level one has no slope at the first edge."""

    per_octave: int
    cells: int
    degree: int
    level: bool

    def places(self, sites: Array) -> Floats:
        octave, part = np.divmod(sites / self.per_octave, 1)
        return 2.0**octave * (1 + part) - self.level

    @property
    def sites(self) -> Floats:
        """The edges, and enough half-way points at the ends to fix a spline."""
        ends = np.arange(self.degree // 2) + 0.5
        extra = ends[: len(ends) - self.level], self.cells - ends
        return np.sort(np.concatenate([np.arange(self.cells + 1), *extra]))

    @property
    def widths(self) -> Floats:
        return np.diff(self.places(np.arange(self.cells + 1)))

    @functools.cached_property
    def _basis(self) -> Floats:
        """The B-splines that reach each cell, as its polynomials: (cells, splines, powers)."""
        edges, degree = self.places(np.arange(self.cells + 1)), self.degree
        beyond = np.arange(1, degree + 1) * self.widths[[0, -1], None]
        knots = np.concatenate([edges[0] - beyond[0, ::-1], edges, edges[-1] + beyond[1]])
        near = np.lib.stride_tricks.sliding_window_view(knots, 2 * degree + 2)
        near = (near - edges[:-1, None]) / self.widths[:, None]
        found = np.tile(np.eye(1, degree + 1), (self.cells, 1, 1))
        for order in range(1, degree + 1):  # de Boor's recurrence
            low = near[:, degree + 1 - order : degree + 1, None]
            high = near[:, degree + 1 : degree + 1 + order, None]
            rising = (np.roll(found, 1, axis=2) - low * found) / (high - low)
            found = np.pad(rising, [(0, 0), (1, 0), (0, 0)]) + np.pad(
                found - rising, [(0, 0), (0, 1), (0, 0)]
            )
        return found

    @functools.cached_property
    def _through_sites(self) -> Floats:
        """The matrix that gives the B-splines' coefficients from the values at the sites."""
        cell, orders = (
            np.minimum(self.sites, self.cells - 1).astype(int),
            np.arange(self.degree + 1),
        )
        values = np.einsum("isp,ip->is", self._basis[cell], (self.sites - cell)[:, None] ** orders)
        matrix = np.zeros((self.cells + self.degree,) * 2)
        matrix[np.arange(len(cell))[:, None], cell[:, None] + orders] = values
        if self.level:
            matrix[-1, orders] = self._basis[0, :, 1]
        return np.asarray(np.linalg.inv(matrix)[:, : len(cell)], float)

    def fitted(self, values: Floats) -> Array:
        """Return (cells, powers, N) for the splines through values (sites, N)."""
        splines = self._through_sites @ values
        windows = np.lib.stride_tricks.sliding_window_view(splines, self.degree + 1, axis=0)
        found = self._basis.swapaxes(1, 2) @ windows.swapaxes(1, 2)
        found[0, 1] *= not self.level
        return found

    def weights(self, share: float) -> Floats:
        """Return what gives a polynomial's value and its slope at a share of its cell."""
        orders = np.arange(self.degree + 1)
        return np.array([share**orders, orders * share ** (orders - 1.0)])


def _is_patched(part: Potential) -> bool:
    return part._axisymmetric or (type(part) is HarmonicTable and part._steady)


def patches_of(body: Potential) -> Floats:
    """Return what the kernel reads. It has no rows if the body has no table, or is all rough."""
    parts = [part for part in body._components if part._pattern is None]
    parts = [part._solver((part,)) if part._solver else part for part in parts]
    parts = [part for part in parts if _is_patched(part)]
    if not any(isinstance(part, Table) for part in parts):
        return np.zeros(at.HEADER)
    return _patches(tuple(parts))


@functools.lru_cache(maxsize=4)  # a new pattern speed needs no new patches
def _patches(parts: tuple[Potential, ...]) -> Floats:
    from threadpoolctl import threadpool_limits

    tables = [part for part in parts if isinstance(part, Table)]
    size, reach = _size_of(tables), min(table.reach for table in tables)
    R0, z0, outermost = _INNERMOST * size, _Z0 * size, min(_OUTERMOST * size, reach / 2)
    if not outermost > size:
        return np.zeros(at.HEADER)
    u = _Axis(at.ROWS_PER_OCTAVE, int(2 * at.ROWS_PER_OCTAVE * np.log2(outermost / R0)), 5, False)
    v = _Axis(at.COLUMNS_PER_OCTAVE, int(at.COLUMNS_PER_OCTAVE * np.log2(outermost / z0)), 7, True)
    # One thread adds in one order, so the patches are the same whenever they are made.
    with threadpool_limits(1), np.errstate(all="ignore"):
        values = _terms(parts, R0**2 * u.places(u.sites), z0 * v.places(v.sites))[0]
        values = values[: at.MOST_HARMONICS].transpose(1, 2, 0)
        along_u = u.fitted(values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
        found = v.fitted(along_u.transpose(1, 2, 0).reshape(len(v.sites), -1))
        # Columns, rows, harmonics, powers of u and powers of v.
        found = found.reshape(v.cells, RUN, -1, u.cells, 6).transpose(0, 3, 2, 4, 1)
        return _packed(found, _worth_keeping(parts, found, u, v, R0, z0), R0, z0)


def _size_of(tables: Sequence[Table]) -> float:
    """Return the power of two about which their pull on a star matters most."""
    reach = min(table.reach for table in tables)
    radii = 2.0 ** (np.floor(np.log2(reach)) - np.arange(1, 40))
    with np.errstate(all="ignore"):
        values, radial, _ = np.abs(_terms(tables, radii**2, np.zeros(1))[..., 0])
        speed2 = np.nan_to_num(radial.sum(axis=0) * radii**2 + values[1:].sum(axis=0), posinf=0)
        weights = (speed2 / speed2.max()) ** 4
        return float(2 ** np.rint(weights @ np.log2(radii) / weights.sum()))


def _terms(parts: Sequence[Potential], R2: Floats, z: Floats) -> Floats:
    """Return each harmonic with its slopes along R^2 and z: (3, harmonics, radii, heights)."""
    each = []
    for part in parts:
        if isinstance(part, Table):
            each.append(part.terms_on_grid(R2, z))
        else:
            radial, vertical = part._gradient(*(grid := np.broadcast_arrays(R2[:, None], z)))
            each.append(np.array([[part._value(*grid)], [radial / 2], [vertical]]))
    found = np.zeros((3, max(own.shape[1] for own in each), len(R2), len(z)))
    for own in each:
        found[:, : own.shape[1]] += own
    return found


def _worth_keeping(
    parts: Sequence[Potential], patches: Floats, u: _Axis, v: _Axis, R0: float, z0: float
) -> Bools:
    """Return which patches are needed, of the cells whose force is right."""
    R2 = R0**2 * u.places(np.arange(u.cells) + _CHECKED_AT)
    true = _terms(parts, R2, z0 * v.places(np.arange(v.cells) + _CHECKED_AT)).transpose(0, 3, 2, 1)
    (along_u, slope_u), (along_v, slope_v) = u.weights(_CHECKED_AT), v.weights(_CHECKED_AT)
    level, count = patches @ along_v, patches.shape[2]
    missed = true.copy()
    missed[0, ..., :count] -= level @ along_u
    missed[1, ..., :count] -= level @ slope_u / (R0**2 * u.widths[:, None])
    missed[2, ..., :count] -= patches @ slope_v @ along_u / (z0 * v.widths[:, None, None])

    def forces(terms: Floats) -> Floats:
        """Return the sizes of the whole force and of the vertical one."""
        (values, radial, vertical), R = np.abs(terms), np.sqrt(R2)[:, None]
        around = values * np.arange(terms.shape[-1]) / R
        return np.array([2 * (radial * R + around) + vertical, vertical])

    whole = forces(true).sum(axis=-1, keepdims=True)
    error = np.pad((forces(missed) / whole).sum(axis=-1).max(axis=0), 1)
    beside = np.max([error[2:, 1:-1], error[:-2, 1:-1], error[1:-1, 2:], error[1:-1, :-2]], axis=0)
    allowed = np.clip(_OF_THE_TABLES * max(p._table_error or 0 for p in parts), *ALLOWED_ERRORS)
    right = np.maximum(error[1:-1, 1:-1], _NEIGHBOURS * beside) < allowed
    tails = np.cumsum((forces(true) / whole).max(axis=0)[..., ::-1], axis=-1)[..., ::-1]
    return right[..., None] & (tails[..., :count] > _NEGLIGIBLE)


def _packed(patches: Floats, kept: Bools, R0: float, z0: float) -> Floats:
    if not len(chosen := patches[kept]):
        return np.zeros(at.HEADER)
    # Single precision has a short range, and is slow at the low end of it.
    chosen /= (scale := np.abs(chosen).max())
    chosen[np.abs(chosen) < 1e-30] = 0
    (columns, rows, count), first = kept.shape, -(-(at.HEADER + kept[..., 0].size + 2) // RUN) * RUN
    found = aligned_zeros(first + (len(chosen) + 1) * at.PATCH)
    found[: at.HEADER] = rows, columns, count, R0**-2, 1 / z0, scale
    starts = first + at.PATCH * np.cumsum([0, 0, *kept.sum(axis=2).ravel()])
    found[at.HEADER : at.HEADER + len(starts)] = starts
    found[first : -at.PATCH] = as_pairs(chosen.reshape(-1, 2, at.PATCH).swapaxes(1, 2)).ravel()
    return found
