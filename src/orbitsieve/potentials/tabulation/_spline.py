"""A potential as one two-dimensional spline of degree 7, whose exact gradient is the force.

The coordinates are u = ln(1 + R^2 / R0^2) and v = ln(1 + z^2 / z0^2). They have the potential's
symmetries built in, and give each decade of distance the same number of cells.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._simd.functions import clip, log1p
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.memory import gather_run
from orbitsieve._simd.primitives import floor, select
from orbitsieve._simd.types import Lanes, Pointer

DEGREE = 7
_R0_SQUARED, _Z0_SQUARED, _CELLS_PER_UNIT, _U_CELLS, _V_CELLS, _HEADER = range(6)

Eight = tuple[Lanes, ...]


@inlined
def _basis(t: Lanes) -> tuple[Eight, Eight]:
    """Return the eight uniform B-splines that reach a cell, and their derivatives, at t."""
    s = 1.0 - t
    # De Boor's recurrence. Its divisors, 6! and 7!, are applied once at the end.
    a0, a1, a2 = s * s, (t + 1.0) * s + (s + 1.0) * t, t * t
    t1, t2, t3, t4, t5, t6 = t + 1.0, t + 2.0, t + 3.0, t + 4.0, t + 5.0, t + 6.0
    s1, s2, s3, s4, s5, s6 = s + 1.0, s + 2.0, s + 3.0, s + 4.0, s + 5.0, s + 6.0
    b0, b1, b2, b3 = s * a0, t2 * a0 + s1 * a1, t1 * a1 + s2 * a2, t * a2
    c0, c1, c2 = s * b0, t3 * b0 + s1 * b1, t2 * b1 + s2 * b2
    c3, c4 = t1 * b2 + s3 * b3, t * b3
    d0, d1, d2 = s * c0, t4 * c0 + s1 * c1, t3 * c1 + s2 * c2
    d3, d4, d5 = t2 * c2 + s3 * c3, t1 * c3 + s4 * c4, t * c4
    e0, e1, e2, e3 = s * d0, t5 * d0 + s1 * d1, t4 * d1 + s2 * d2, t3 * d2 + s3 * d3
    e4, e5, e6 = t2 * d3 + s4 * d4, t1 * d4 + s5 * d5, t * d5
    values = (
        s * e0,
        t6 * e0 + s1 * e1,
        t5 * e1 + s2 * e2,
        t4 * e2 + s3 * e3,
        t3 * e3 + s4 * e4,
        t2 * e4 + s5 * e5,
        t1 * e5 + s6 * e6,
        t * e6,
    )
    return values, (-e0, e0 - e1, e1 - e2, e2 - e3, e3 - e4, e4 - e5, e5 - e6, e6)


@inlined
def _weighted(c: Eight, w: Eight) -> Lanes:
    first = c[0] * w[0] + c[1] * w[1] + c[2] * w[2] + c[3] * w[3]
    return first + (c[4] * w[4] + c[5] * w[5] + c[6] * w[6] + c[7] * w[7])


@inlined
def evaluate(constants: Pointer, R2: Lanes, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return Phi, (dPhi/dR) / R and dPhi/dz; NaN outside the table."""
    R02, z02, density = constants[_R0_SQUARED], constants[_Z0_SQUARED], constants[_CELLS_PER_UNIT]
    u_cells, v_cells = constants[_U_CELLS], constants[_V_CELLS]
    u, v = density * log1p(R2 * (1.0 / R02)), density * log1p(z * z * (1.0 / z02))
    row, column = floor(clip(u, 0.0, u_cells - 1.0)), floor(clip(v, 0.0, v_cells - 1.0))
    u_values, u_slopes = _basis(u - row)
    v_values, v_slopes = _basis(v - column)
    corner = _HEADER + row * (v_cells + DEGREE) + column
    value = along_u = along_v = 0.0 * u
    for past in range(DEGREE + 1):
        run = gather_run(constants, corner + past * (v_cells + DEGREE))
        level = _weighted(run, v_values)
        value = value + u_values[past] * level
        along_u = along_u + u_slopes[past] * level
        along_v = along_v + u_values[past] * _weighted(run, v_slopes)
    inside = select((u <= u_cells) & (v <= v_cells), 1.0 / 5040**2, np.nan)
    scale = inside * (2.0 * DEGREE * density) / ((R2 + R02) * (z * z + z02))
    return inside * value, scale * along_u * (z * z + z02), scale * along_v * (R2 + R02) * z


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
    cells_per_unit: float

    def cells(self, scale: float) -> int:
        return max(8, int(np.ceil(np.log1p((self.reach / scale) ** 2) * self.cells_per_unit)))

    @property
    def nodes(self) -> int:
        return (self.cells(self.R0) + DEGREE) * (self.cells(self.z0) + DEGREE)


def fit(function: Callable[[Floats, Floats], Floats], grid: Grid) -> Floats:
    """Return the constants of the spline that interpolates ``function(R, z)`` on a grid."""
    from scipy.interpolate import make_interp_spline

    counts = grid.cells(grid.R0), grid.cells(grid.z0)
    # A spline has seven more coefficients than cells: three half-way nodes at each end fix them.
    ends = np.array([0.5, 1.5, 2.5])
    sites = [np.sort(np.concatenate([np.arange(n + 1), ends, n - ends])) for n in counts]
    R, z = (
        scale * np.sqrt(np.expm1(site / grid.cells_per_unit))
        for scale, site in zip((grid.R0, grid.z0), sites, strict=True)
    )
    coefficients = function(*np.meshgrid(R, z, indexing="ij"))
    for count, site in zip(counts, sites, strict=True):
        knots = np.arange(-DEGREE, count + DEGREE + 1.0)
        spline = make_interp_spline(site, coefficients, DEGREE, knots, check_finite=False)
        coefficients = spline.c.T
    header = [grid.R0**2, grid.z0**2, grid.cells_per_unit, *counts]
    return np.concatenate([header, coefficients.ravel()])
