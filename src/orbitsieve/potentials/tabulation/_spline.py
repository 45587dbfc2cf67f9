"""A potential as one two-dimensional spline of degree 7, whose exact gradient is the force.

The coordinates are u = ln(1 + R^2 / R0^2) and v = ln(1 + |z| / z0), which give each decade of
distance the same number of cells. In v the |z|^3 term of an exponential disc is smooth. Along u the
spline is a sum of B-splines. Along v each cell holds its own polynomial, and the first has no
linear term, so that the vertical force keeps its digits however near the plane.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._simd.functions import clip, log1p
from orbitsieve._simd.gathering import RUN, gather_polynomials
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.primitives import absolute, chained, floor, fma, lanes, select
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.potentials.tabulation._denoising import NOISY_FROM, rise_above_plane

DEGREE = 7
R0_SQUARED, Z0, U_DENSITY, V_DENSITY, _U_CELLS, _V_CELLS, HEADER = range(7)

Eight = tuple[Lanes, ...]


@inlined
def basis(t: Lanes) -> tuple[Eight, Eight, Eight]:
    """Return the eight B-splines that reach a cell times 7!, their slopes times 6!, and their
    second derivatives times 5!.
    """
    s = 1.0 - t
    t1, t2, t3, t4, t5, t6 = t + 1.0, t + 2.0, t + 3.0, t + 4.0, t + 5.0, t + 6.0
    s1, s2, s3, s4, s5, s6 = s + 1.0, s + 2.0, s + 3.0, s + 4.0, s + 5.0, s + 6.0
    # De Boor's recurrence, without its divisors.
    a0, a1, a2 = s * s, fma(t1, s, s1 * t), t * t
    b0, b1, b2, b3 = s * a0, fma(t2, a0, s1 * a1), fma(t1, a1, s2 * a2), t * a2
    c0, c1, c2 = s * b0, fma(t3, b0, s1 * b1), fma(t2, b1, s2 * b2)
    c3, c4 = fma(t1, b2, s3 * b3), t * b3
    d0, d1, d2 = s * c0, fma(t4, c0, s1 * c1), fma(t3, c1, s2 * c2)
    d3, d4, d5 = fma(t2, c2, s3 * c3), fma(t1, c3, s4 * c4), t * c4
    e0, e1, e2, e3 = s * d0, fma(t5, d0, s1 * d1), fma(t4, d1, s2 * d2), fma(t3, d2, s3 * d3)
    e4, e5, e6 = fma(t2, d3, s4 * d4), fma(t1, d4, s5 * d5), t * d5
    values = (
        s * e0,
        fma(t6, e0, s1 * e1),
        fma(t5, e1, s2 * e2),
        fma(t4, e2, s3 * e3),
        fma(t3, e3, s4 * e4),
        fma(t2, e4, s5 * e5),
        fma(t1, e5, s6 * e6),
        t * e6,
    )
    f1, f2, f3, f4, f5 = d0 - d1, d1 - d2, d2 - d3, d3 - d4, d4 - d5
    bends = (d0, -d0 - f1, f1 - f2, f2 - f3, f3 - f4, f4 - f5, f5 - d5, d5)
    return values, (-e0, e0 - e1, e1 - e2, e2 - e3, e3 - e4, e4 - e5, e5 - e6, e6), bends


@inlined
def _weighted(c: Eight, w: Eight) -> Lanes:
    first = fma(c[3], w[3], fma(c[2], w[2], fma(c[1], w[1], c[0] * w[0])))
    return first + fma(c[7], w[7], fma(c[6], w[6], fma(c[5], w[5], c[4] * w[4])))


@inlined
def cell_of(constants: Pointer, R2: Lanes, z: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Return a point's row and column, its u and v in that cell, and 1 / 7! or, outside, NaN."""
    u_cells, v_cells = constants[_U_CELLS], constants[_V_CELLS]
    u = constants[U_DENSITY] * log1p(R2 * (1.0 / constants[R0_SQUARED]))
    v = constants[V_DENSITY] * log1p(absolute(z) * (1.0 / constants[Z0]))
    row, column = floor(clip(u, 0.0, u_cells - 1.0)), floor(clip(v, 0.0, v_cells - 1.0))
    inside = select((u <= u_cells) & (v <= v_cells), 1.0 / 5040, np.nan)
    return row, column, u - row, v - column, inside


@inlined
def evaluate(constants: Pointer, R2: Lanes, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return Phi, (dPhi/dR) / R and dPhi/dz; NaN outside the table."""
    R02, z0, height = constants[R0_SQUARED], constants[Z0], absolute(z)
    u_density, v_density = constants[U_DENSITY], constants[V_DENSITY]
    row, column, u, v, inside = cell_of(constants, R2, z)
    weights, slopes, bends = basis(lanes(u))
    stride = constants[_U_CELLS] + DEGREE
    corner = fma(column, RUN * stride, row + HEADER)
    levels, rises = gather_polynomials(constants, corner, int(stride), v)
    value = _weighted(levels, weights)
    along_u = chained(_weighted(levels, slopes), (DEGREE - 1) * _weighted(levels, bends), u)
    along_v = chained(_weighted(rises, weights), DEGREE * _weighted(rises, slopes), u)
    scale = inside / ((R2 + R02) * (height + z0))
    radial = scale * along_u * (height + z0) * (2.0 * DEGREE * u_density)
    return (
        inside * value,
        radial,
        scale * along_v * (R2 + R02) * select(z < 0.0, -v_density, v_density),
    )


def on_grid(header: Floats, blocks: list[Floats], R2: Floats, z: Floats) -> Floats:
    """Return splines and their slopes along R^2 and z, at every pair of some radii and heights.

    Each block is (columns, B-splines along u, powers of v), and its spline is 0 beyond it.
    """
    row, _, u, _, _ = cell_of(header, R2, 0 * R2)
    _, column, _, v, _ = cell_of(header, 0 * z, z)
    weights, slopes, _ = np.array(basis(u)).swapaxes(1, 2) / 5040
    slopes *= DEGREE * header[U_DENSITY] / (R2 + header[R0_SQUARED])[:, None]
    powers = v[:, None] ** np.arange(RUN)
    rises = (
        np.roll(powers, 1, axis=1)
        * np.arange(RUN)
        * (header[V_DENSITY] / (z + header[Z0]))[:, None]
    )
    found = np.zeros((3, len(blocks), len(R2), len(z)))
    for k, block in enumerate(blocks):
        near, low = (
            np.flatnonzero(row < block.shape[1] - DEGREE),
            np.flatnonzero(column < len(block)),
        )
        upward = block[column[low].astype(int)] @ np.stack([powers[low], rises[low]], axis=2)
        level, rise = upward.T[:, row[near, None].astype(int) + np.arange(RUN)]
        for own, along, values in zip(
            found, (weights, slopes, weights), (level, level, rise), strict=True
        ):
            own[k][np.ix_(near, low)] = (along[near, None] @ values)[:, 0]
    return found


def grid_of(header: Floats) -> "Grid":
    """Return a table's. Its reach is the least distance from the centre at which it ends."""
    grid = Grid(float(np.sqrt(header[R0_SQUARED])), header[Z0], np.inf, header[U_DENSITY])
    return replace(grid, reach=float(min(grid.places(header[_U_CELLS], header[_V_CELLS]))))


def block_of(constants: Floats) -> Floats:
    return constants[HEADER:].reshape(int(constants[_V_CELLS]), RUN, -1).swapaxes(1, 2)


@inlined
def gradient(constants: Pointer, R2: Lanes, z: Lanes) -> tuple[Lanes, Lanes]:
    _, radial, vertical = evaluate(constants, R2, z)
    return radial, vertical


@dataclass(frozen=True)
class Grid:
    """Where a table's nodes lie."""

    R0: float
    z0: float
    reach: float
    density: (
        float  # cells in a unit of u. A unit of v spans twice the ratio, and has twice as many.
    )

    @property
    def cells(self) -> tuple[int, int]:
        spans = np.log1p((self.reach / self.R0) ** 2), 2 * np.log1p(self.reach / self.z0)
        u, v = (max(8, int(np.ceil(span * self.density))) for span in spans)
        return u, v

    @property
    def sites(self) -> tuple[Floats, Floats]:
        """A spline has seven more coefficients than cells: half-way nodes at the ends fix them.

        At the plane, the zero slope stands in for one of those.
        """
        ends, (u, v) = np.array([0.5, 1.5, 2.5]), self.cells
        return (
            np.sort(np.concatenate([np.arange(u + 1), ends, u - ends])),
            np.sort(np.concatenate([np.arange(v + 1), ends[:2], v - ends])),
        )

    @property
    def nodes(self) -> tuple[Floats, Floats]:
        """The values of R and of z, at every pair of which the potential is needed."""
        return self.places(*self.sites)

    def places(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """Return R and z from coordinates that count cells."""
        R = self.R0 * np.sqrt(np.expm1(u / self.density))
        return R, self.z0 * np.expm1(v / self.density / 2)

    @property
    def header(self) -> list[float]:
        return [self.R0**2, self.z0, self.density, 2 * self.density, *self.cells]


def fit(values: Floats, grid: Grid) -> Floats:
    """Return the constants of the spline through a potential's values at a grid's nodes."""
    return np.concatenate([grid.header, polynomials(values, grid, grid.sites).ravel()])


def polynomials(
    values: Floats, grid: Grid, sites: tuple[Floats, Floats], kept: tuple[int, ...] | None = None
) -> Floats:
    """Return the coefficients (columns, powers, B-splines along u) through values at some sites.

    With `kept`, the spline fades smoothly to 0 by that row and column, and ends there.
    """
    found, (R, z) = _interpolated(values, grid, sites, kept), grid.places(*sites)
    first = int(grid.density * np.log1p((NOISY_FROM * grid.z0 / grid.R0) ** 2))
    if first < found.shape[2] - DEGREE:
        rise = rise_above_plane(values, R, z, grid.z0)
        # The rise does not fade where the values do, so it is of no use in those last cells.
        own = np.s_[: max(kept[1] - DEGREE, 0) if kept else None, 1:, first:]
        found[own] = _interpolated(rise, grid, sites, kept)[own]
    return found


def _interpolated(
    values: Floats, grid: Grid, sites: tuple[Floats, Floats], kept: tuple[int, ...] | None
) -> Floats:
    from scipy.interpolate import make_interp_spline

    (u, v), (rows, columns) = sites, kept or (len(sites[0]), len(sites[1]) + 1)
    u_knots, v_knots = (np.arange(-DEGREE, count + DEGREE + 1.0) for count in grid.cells)
    level = [(1, np.zeros(len(u)))], None
    upward = make_interp_spline(v, values.T, DEGREE, v_knots, level, check_finite=False).c
    upward[columns:] = 0
    powers = _in_powers(upward[: columns + DEGREE])
    powers[0, :, 1] = 0
    both = make_interp_spline(u, powers.swapaxes(0, 1), DEGREE, u_knots, check_finite=False).c
    both[rows:] = 0
    return both[: rows + DEGREE].transpose(1, 2, 0)


def cell_polynomials(sites: Floats, values: Floats, cells: int) -> Floats:
    """Return (cells, powers, K) for the splines in one coordinate through values (sites, K)."""
    from scipy.interpolate import make_interp_spline

    knots = np.arange(-DEGREE, cells + DEGREE + 1.0)
    spline = make_interp_spline(sites, values, DEGREE, knots, check_finite=False)
    return _in_powers(spline.c).swapaxes(1, 2)


def _in_powers(coefficients: Floats) -> Floats:
    windows = np.lib.stride_tricks.sliding_window_view(coefficients, RUN, axis=0)
    # Differences from one coefficient keep the digits that the higher powers are made of.
    powers = (windows - windows[..., 3:4]) @ _POWERS_OF_BASIS
    powers[..., 0] += windows[..., 3]
    return powers


def _powers_of_basis() -> Floats:
    """Return each B-spline that reaches a cell as a polynomial there: (splines, powers)."""
    return np.array(
        [
            [
                math.comb(DEGREE, power)
                * sum(
                    (-1) ** j * math.comb(RUN, j) * (DEGREE - spline - j) ** (DEGREE - power)
                    for j in range(RUN - spline)
                )
                for power in range(RUN)
            ]
            for spline in range(RUN)
        ]
    ) / math.factorial(DEGREE)


_POWERS_OF_BASIS = _powers_of_basis()
