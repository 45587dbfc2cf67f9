"""Keeping round-off out of the vertical force just above the plane.

A small nucleus makes the cells next to the plane very thin, at every radius. Far from the centre
the potential then rises across one of them by little more than its own round-off. The curvature
would be noise there, and a tangent vector that met it would grow as if its orbit were chaotic.
"""

from itertools import chain

import numpy as np

from orbitsieve._arrays import Floats

# In units of the grid's z0. In McMillan17, false growth showed in 32,768 crossings from 7e3 on.
NOISY_FROM = 5e3
# Heights, over the radius, up to which one polynomial is tried. The last measures the noise.
_HEIGHTS = (1e-2, 3e-3, 1e-3, 3e-4)
_POWERS = np.array([0, 2, 3, 4, 5, 6, 7])  # an exponential disc needs the odd ones
_NOISE = (4e-16, 1e-10)  # of the potential: the least there is, and the most that is not structure


def rise_above_plane(values: Floats, R: Floats, z: Floats, z0: float) -> Floats:
    """Return Phi(R, z) - Phi(R, 0) at a grid's nodes, moved by no more than its noise."""
    rise = values - values[:, :1]
    for row in np.flatnonzero(NOISY_FROM * z0 / 2 < R):
        *heights, lowest = (max(share * R[row], z0) for share in _HEIGHTS)
        last = _fitted(rise[row], z, lowest)
        noise = np.clip(2 * last[1], *np.abs(values[row, 0]) * np.array(_NOISE))
        for smooth, miss, offset in chain((_fitted(rise[row], z, h) for h in heights), [last]):
            if miss <= noise:
                rise[row] -= offset
                rise[row, : len(smooth)] = smooth
                break
    return rise


def _fitted(rise: Floats, z: Floats, height: float) -> tuple[Floats, float, float]:
    """Return the polynomial's rise up to half a height, its largest miss, and its constant."""
    terms = (z[z <= height, None] / height) ** _POWERS
    if not np.isfinite(known := rise[: len(terms)]).all():
        return known, np.inf, 0.0
    factors = np.linalg.lstsq(terms, known)[0]
    smooth = terms[: np.sum(z <= height / 2), 1:] @ factors[1:]
    return smooth, np.abs(terms @ factors - known).max(), factors[0]
