"""Derivatives of a potential from its values alone."""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials._base import Potential

SIXTH_ORDER = ((1, 3 / 4), (2, -3 / 20), (3, 1 / 60))


def differenced_gradient(
    potential: Potential, R: Floats, z: Floats, R_step: Floats, z_step: Floats
) -> tuple[Floats, Floats]:
    """Return dPhi/dR and dPhi/dz by central differences of sixth order."""

    def change(dR: Floats | float, dz: Floats | float) -> Floats:
        total = np.zeros(np.shape(R))
        for k, weight in SIXTH_ORDER:
            ahead = potential.potential(R + k * dR, z + k * dz)
            total += weight * (ahead - potential.potential(R - k * dR, z - k * dz))
        return total

    return change(R_step, 0.0) / R_step, change(0.0, z_step) / z_step


def differenced_density(potential: Potential, R: Floats, z: Floats) -> Floats:
    """Return the Laplacian over 4 pi, from the neighbours in three dimensions."""
    step = 1e-3 * np.hypot(R, z)
    neighbours = (
        potential.potential(R + step, z)
        + potential.potential(R - step, z)
        + 2 * potential.potential(np.hypot(R, step), z)
        + potential.potential(R, z + step)
        + potential.potential(R, z - step)
    )
    return (neighbours - 6 * potential.potential(R, z)) / (4 * np.pi * step**2)
