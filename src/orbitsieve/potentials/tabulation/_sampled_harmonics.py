"""The azimuthal harmonics of a potential that is known only by its values."""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._progress import Estimate
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials.tabulation import _harmonics
from orbitsieve.potentials.tabulation._spline import Grid

_FEWEST_STEPS, _MOST_STEPS = 4, 64  # across a quadrant
_SETTLED, _ROUND_OFF = 1e-10, 1e-14  # shares of r dPhi/dr and of Phi
_BLOCK = 4096


def sampled_harmonics(potential: Potential, grid: Grid) -> Floats:
    """Return the terms (harmonics, R, z) at a table's nodes.

    Each ring has its azimuths doubled until its highest harmonics vanish. Most rings lie near the
    axis or far away, and need few.
    """
    from scipy.fft import dct

    radii, heights = _harmonics.nodes_of(grid)
    R, z = (np.ravel(own) for own in np.meshgrid(radii, heights, indexing="ij"))
    terms, going, steps = np.zeros((_harmonics.MOST, len(R))), np.arange(len(R)), _FEWEST_STEPS
    values = _on_rings(potential, R, z, np.arange(steps + 1) / steps)
    mean = values.mean(axis=0).reshape(len(radii), -1)
    rise = np.hypot(R, z) * np.hypot(*np.gradient(mean, radii, heights)).ravel()
    enough = _SETTLED * rise + _ROUND_OFF * np.abs(mean.ravel())
    while True:
        series = dct(values, 1, axis=0) / steps
        series[[0, -1]] /= 2
        terms[: steps + 1, going] = series[: len(terms)]
        unsettled = np.abs(series[-2:]).max(axis=0) > enough[going]
        if steps == _MOST_STEPS or not unsettled.any():
            return terms[: steps + 1].reshape(-1, len(radii), len(heights))
        going = going[unsettled]
        between = _on_rings(potential, R[going], z[going], (np.arange(steps) + 0.5) / steps)
        values, steps = (
            np.insert(values[:, unsettled], np.arange(1, steps + 1), between, 0),
            2 * steps,
        )


def sampled_waves(potential: Potential, grid: Grid, lowest: int) -> Floats:
    """As `sampled_harmonics`, with sines, for a potential whose m are all even or all odd."""
    radii, heights = _harmonics.nodes_of(grid)
    R, z = (np.ravel(own) for own in np.meshgrid(radii, heights, indexing="ij"))
    orders = _harmonics.orders_of(_harmonics.MOST - 1, lowest)

    def series(nodes: slice, steps: int) -> Floats:
        """Half a ring is enough, since the other half is the same or its opposite."""
        quadrants, m = 2 * np.arange(steps) / steps, orders[np.abs(orders) < steps, None]
        phi = quadrants * np.pi / 2
        shapes = np.where(m < 0, np.sin(-m * phi), np.cos(m * phi)) * np.where(m, 2, lowest - 1)
        return shapes / steps @ _on_rings(potential, R[nodes], z[nodes], quadrants)

    sizes = np.nan_to_num(np.abs(series(slice(None, None, 37), _MOST_STEPS))).max(axis=1)
    highest = np.abs(orders[sizes > _SETTLED * sizes[1:].max()]).max(initial=lowest)
    return series(slice(None), highest + 2).reshape(-1, len(radii), len(heights))


def _on_rings(potential: Potential, R: Floats, z: Floats, quadrants: Floats) -> Floats:
    values = np.zeros((len(quadrants), len(R)))
    estimate = Estimate(f"Tabulating {potential.spec} at {values.size:,} points", len(R))
    for first in range(0, len(R), rows := _BLOCK // len(quadrants) * 4):
        block = slice(first, first + rows)
        for part in potential._components:
            values[:, block] += part._on_rings(R[block], z[block], quadrants[:, None] * np.pi / 2)
        estimate.advance(rows)
    return values
