"""Poisson's equation for each azimuthal harmonic, by Galerkin's method in a table's own splines.

In cylindrical coordinates the equation separates. So the vertical part is made diagonal once, and
each of its modes leaves one banded system along the radius.
"""

from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials.tabulation import _harmonics
from orbitsieve.potentials.tabulation._spline import DEGREE, Grid

_GAUSS_POINTS = 10  # in a cell: exact for a product of two splines, with room for the Jacobian


class _Axis:
    """The B-splines along u or v, with Gauss's rule in each cell."""

    def __init__(self, cells: int) -> None:
        from scipy.interpolate import BSpline

        self.knots = np.clip(np.arange(-DEGREE, cells + DEGREE + 1.0), 0, cells)
        self.splines = BSpline(self.knots, np.eye(cells + DEGREE), DEGREE)
        nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
        self.points = np.ravel(np.arange(cells)[:, None] + (nodes + 1) / 2)
        self.weights = np.tile(weights / 2, cells)
        self.values, self.slopes = self.splines(self.points), self.splines(self.points, 1)
        self.centres = np.convolve(self.knots[1:-1], np.ones(DEGREE) / DEGREE, "valid")

    def projection(self, sites: Floats, measure: Floats) -> Floats:
        """Return the matrix from a function's values at `sites` to its integral over each spline.

        It is taken as 0 beyond the cell of the last site.
        """
        from scipy.interpolate import make_interp_spline

        within = self.points < np.ceil(sites[-1])
        cardinal = make_interp_spline(sites, np.eye(len(sites)), DEGREE)(self.points[within])
        return _gram(self.values[within], (self.weights * measure)[within], cardinal)


def _gram(splines: Floats, weights: Floats, others: Floats | None = None) -> Floats:
    from scipy.sparse import csr_array

    return csr_array(splines.T * weights) @ (splines if others is None else others)


def _bands(matrix: Floats) -> Floats:
    return np.array(
        [np.pad(np.diagonal(matrix, -below), (0, below)) for below in range(DEGREE + 1)]
    )


class Solver:
    """Solves on one grid, in z >= 0. A load is the integral of 4 pi G rho over each spline."""

    def __init__(self, grid: Grid) -> None:
        self.grid, (self.u, self.v) = grid, map(_Axis, grid.cells)
        u, v, density = self.u, self.v, grid.density
        R, z = grid.places(u.points, v.points)
        stretch, self.share = R * R + grid.R0**2, R * R / (R * R + grid.R0**2)
        self.area, self.height = stretch / (2 * density), (z + grid.z0) / (2 * density)
        area, height = u.weights * self.area, v.weights * self.height
        steep = area * (2 * density * R / stretch) ** 2
        waves = self.share[:, None] * u.values
        wave_slopes = (
            self.share[:, None] * u.slopes + (1 - self.share[:, None]) / density * u.values
        )
        # Each pair holds the integrals of two splines' product, and of their gradients'.
        self.mean = _gram(u.values, area), _gram(u.slopes, steep)
        self.waves = _gram(waves, area), _gram(wave_slopes, steep)
        self.around = _gram(waves, area / (R * R))
        self.vertical = _gram(v.values, height), _gram(v.slopes, height / self.height**2)
        self.eigenvalues, self.modes = _vertical_modes(*self.vertical)

    def projections(self, u: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
        """Return what turns densities at sites into loads: along u for m = 0 and m > 0, and v."""
        return (
            self.u.projection(u, self.area),
            self.u.projection(u, self.area * self.share),
            self.v.projection(v, self.height),
        )

    def solve(self, loads: Floats, edge: Any = None, lowest: int | None = None) -> Floats:
        """Return the terms (harmonics, R, z) of the potential at the nodes of a table.

        `edge` gives the mean potential on the grid's boundary from the radius. It is 0 by default.
        """
        from scipy.linalg import solveh_banded

        sites, R = _harmonics.sites_of(self.grid), _harmonics.nodes_of(self.grid)[0][:, None]
        outward, upward = self.u.splines(sites[0]), self.v.splines(sites[1])
        found, modes = np.empty((len(loads), len(outward), len(upward))), upward @ self.modes
        fixed = np.zeros(loads.shape[1:])
        if edge is not None:
            centres = self.grid.places(self.u.centres, self.v.centres)
            fixed[:] = edge(np.hypot(centres[0][:, None], centres[1]))
            fixed[:-1, :-1] = 0
        orders = _harmonics.orders_of(len(loads), lowest)
        for k, load in enumerate(loads):
            overlap, stiffness = self.waves if k else self.mean
            if k == 0:
                load = (
                    load + stiffness @ fixed @ self.vertical[0] + overlap @ fixed @ self.vertical[1]
                )
            radial = _bands((stiffness + orders[k] ** 2 * self.around)[:-1, :-1])
            system = (
                radial[:, None] + self.eigenvalues[:, None] * _bands(overlap[:-1, :-1])[:, None]
            )
            sides = -(load[:-1] @ self.modes).T
            solved = solveh_banded(
                system.reshape(DEGREE + 1, -1), sides.ravel(), lower=True, check_finite=False
            )
            found[k] = outward[:, :-1] @ solved.reshape(sides.shape).T @ modes.T
        found[0] += outward @ fixed @ upward.T
        found[1:] *= R * R / (R * R + self.grid.R0**2)
        return found


def _vertical_modes(overlap: Floats, stiffness: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues and eigenvectors of -d^2/dz^2: level at the plane, and 0 at the top.

    The eigenvalues span twenty decades. Jacobi's method alone finds the least to full precision.
    """
    from scipy.linalg import cholesky, lapack, solve_triangular

    allowed = np.eye(len(overlap))[:, 1:-1]
    allowed[0, 0] = 1
    root, steep_root = (cholesky(allowed.T @ m @ allowed) for m in (overlap, stiffness))
    ratio = solve_triangular(root, steep_root.T, trans="T").T
    singular, _, vectors, scale, *_ = lapack.dgejsv(ratio, joba=2, jobu=3, jobv=0, jobr=0)
    return (singular * scale[0] / scale[1]) ** 2, allowed @ solve_triangular(root, vectors)
