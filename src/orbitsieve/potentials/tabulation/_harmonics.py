"""A triaxial potential as a Fourier series in azimuth, whose exact gradient is the force.

    Phi = f_0(R, z) + s Sum_k f_k(R, z) cos(2 k phi),  with s = R^2 / (R^2 + R0^2).

Each f is a spline on one grid (see `_spline`), and s keeps the sum smooth on the axis. A harmonic
fades with distance, the faster the higher it is. So each has cells only as far as it matters, and
is exactly 0 beyond them, and an orbit pays only for the harmonics that it feels.

A body with no upright plane of symmetry has sines too. Its table holds the cosine and then the sine
of m = `lowest`, `lowest` + 2 and so on. The odd m have a table of their own, with the root of s.
"""

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._simd.gathering import RUN
from orbitsieve.potentials.tabulation import _spline
from orbitsieve.potentials.tabulation._harmonic_force import (
    BOXES,
    COUNT,
    MOST,
    azimuth_of,
    cartesian_gradient,
    first_wave,
    half_order,
)
from orbitsieve.potentials.tabulation._spline import DEGREE, Grid

# Shares of a table's error. A harmonic that is left out changes the potential smoothly, but one
# that fades within a few cells leaves a ripple. One below `_NOTHING` is always dropped.
_LEFT_OUT, _FADED, _NOTHING = 0.5, 1e-3, 1e-10


def evaluate(
    constants: Floats, lowest: int | None, most: int, x: Floats, y: Floats, z: Floats
) -> Floats:
    """Return Phi and its gradient at N points, from at most so many harmonics; NaN outside."""
    row, column, u, v, scale = _spline.cell_of(constants, x * x + y * y, z)
    cos2, sin2, s = azimuth_of(constants, x, y)
    along = np.array(_spline.basis(u)[:2]).transpose(2, 0, 1)
    powers = v[:, None] ** np.arange(RUN)
    upward = np.stack([powers, np.roll(powers, 1, axis=1) * np.arange(RUN)], axis=2)
    total, (waves, around), phase = np.zeros((len(x), 2, 2)), np.zeros((2, len(x))), 1 + 0j * x
    if lowest == 1:
        cosine, sine, s = first_wave(constants, x, y)
    for k, block in enumerate(_blocks(constants)[:most]):
        felt = np.flatnonzero((column < len(block)) & (row < block.shape[1] - DEGREE))
        cells = block[column[felt, None].astype(int), row[felt, None].astype(int) + np.arange(RUN)]
        term = along[felt] @ cells @ upward[felt]  # its value and its slopes along u and v
        total[felt] += term * ((s * phase.real)[felt, None, None] if k else 1)
        waves[felt] += term[:, 0, 0] * phase[felt].real * bool(k)
        around[felt] += term[:, 0, 0] * phase[felt].imag * half_order(k, lowest) * bool(k)
        if lowest is None:
            phase *= cos2 + 1j * sin2
        elif k:  # from a cosine to its sine, and from that to the next cosine
            phase *= -1j if k % 2 else 1j * (cos2 + 1j * sin2)
        else:
            phase = cosine + 1j * sine if lowest == 1 else cos2 + 1j * sin2
    if lowest == 1:
        waves, around = 0.5 * waves / s, around / s
    sums = total[:, 1, 0], total[:, 0, 1], waves, around
    return scale * np.array([total[:, 0, 0], *cartesian_gradient(constants, x, y, z, sums)])


def on_grid(constants: Floats, R2: Floats, z: Floats) -> Floats:
    """As `_spline.on_grid`, for a table of cosines. The waves include their factor s."""
    found, R02 = (
        _spline.on_grid(constants, _blocks(constants), R2, z),
        constants[_spline.R0_SQUARED],
    )
    found[:, 1:] *= (R2 / (R2 + R02))[:, None]
    found[1, 1:] += found[0, 1:] * (R02 / (R2 * (R2 + R02)))[:, None]
    return found


def orders_of(count: int, lowest: int | None) -> Ints:
    """Return the m of a table's harmonics, with a negative one for a sine."""
    k = np.arange(count)
    return 2 * k if lowest is None else (k > 0) * (lowest + (k - 1) // 2 * 2) * (k % 2 * 2 - 1)


def forces_of(
    constants: Floats, points: Floats, lowest: int | None = None, most: int = MOST
) -> Floats:
    """Return the gradient at points (3, N)."""
    return evaluate(constants, lowest, most, *points)[1:]


def _blocks(constants: Floats) -> list[Floats]:
    """Return each harmonic's coefficients: (columns, B-splines along u, powers of v)."""
    boxes = constants[BOXES : BOXES + 3 * int(constants[COUNT])].astype(int).reshape(-1, 3)
    return [
        constants[start : start + columns * (rows + DEGREE) * RUN].reshape(columns, -1, RUN)
        for start, rows, columns in boxes
    ]


def nodes_of(grid: Grid) -> tuple[Floats, Floats]:
    """Return the radii and heights at which `fit` needs the harmonics. None is on the axis."""
    return grid.places(*sites_of(grid))


def sites_of(grid: Grid) -> tuple[Floats, Floats]:
    u, v = grid.sites
    return np.append(0.125, u[1:]), v


def _strengths(terms: Floats, mean: Floats, grid: Grid, lowest: int | None) -> Floats:
    """Return about what share of the force each wave and all the higher ones make, at each node."""
    R, z = nodes_of(grid)
    force = np.hypot(*np.gradient(mean, R, z)) * np.hypot(R[:, None], z)
    waves = np.abs(terms[1:]) * (np.abs(orders_of(len(terms), lowest)[1:]) + 1)[:, None, None]
    tails = np.cumsum(waves[::-1], axis=0)[::-1]
    # Where the mean force passes through 0, as in a hole, the waves' own stands for it.
    return tails / (force + tails[:1] + 1e-300)


def fit(
    terms: Floats,
    grid: Grid,
    radii: tuple[float, float],
    error: float = 0.0,
    lowest: int | None = None,
    background: Floats | None = None,
) -> Floats:
    """Return the constants of a table, from the terms (harmonics, R, z) of Phi at its nodes.

    `error` is the force's between two `radii`, for other reasons. What is well below it is dropped.
    That force is the mean term's, or else that of a `background` potential.
    """
    (R, z), sites = nodes_of(grid), sites_of(grid)
    strengths = _strengths(terms, terms[0] if background is None else background, grid, lowest)
    inverse_s = 1 + (grid.R0 / R[:, None]) ** 2
    radius = np.hypot(R[:, None], z)
    counted = (radius >= radii[0]) & (radius <= radii[1])
    blocks = [_spline.polynomials(terms[0], grid, sites)]
    for wave, strength in zip(terms[1:], strengths, strict=True):
        if not strength[counted].max() > max(error * _LEFT_OUT, _NOTHING):
            break
        felt = strength > max(error * _FADED, _NOTHING)
        ends = (own[felt.any(axis=1 - axis)][-1] for axis, own in enumerate(sites))
        kept = tuple(int(end) + RUN for end in ends)
        values = wave * (np.sqrt(inverse_s) if lowest == 1 else inverse_s)
        blocks.append(_spline.polynomials(values, grid, sites, kept))
    return _joined(grid, blocks)


def _joined(grid: Grid, blocks: list[Floats]) -> Floats:
    # A record's constants start two places into a cache line, and every polynomial must fill one.
    header = np.zeros((BOXES + 3 * len(blocks) + 2) // RUN * RUN + RUN - 2)
    starts = len(header) + np.cumsum([0, *(block.size for block in blocks)])
    boxes = [(start, b.shape[2] - DEGREE, len(b)) for start, b in zip(starts, blocks, strict=False)]
    header[: BOXES + 3 * len(blocks)] = *grid.header, len(blocks), *np.ravel(boxes)
    return np.concatenate([header, *(block.swapaxes(1, 2).ravel() for block in blocks)])


def mean_alone(constants: Floats) -> Floats:
    """Return the constants of the two-dimensional table that the first harmonic is."""
    return np.append(constants[: _spline.HEADER], _blocks(constants)[0].swapaxes(1, 2))


def scaled(constants: Floats, factor: float) -> Floats:
    found = constants.copy()
    for block in _blocks(found):
        block *= factor
    return found


def without_mean(constants: Floats) -> Floats:
    found = constants.copy()
    _blocks(found)[0][:] = 0
    return found
