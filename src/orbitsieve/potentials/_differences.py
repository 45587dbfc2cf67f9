"""Derivatives of a potential from its values alone."""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials._base import Potential

SIXTH_ORDER = ((1, 3 / 4), (2, -3 / 20), (3, 1 / 60))
_STEP = 1e-5  # of the radius, in a difference of forces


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


def differenced_gradient_at(potential: Potential, place: Floats, steps: Floats) -> Floats:
    """Return the Cartesian gradient at points (3, ...), with a step for each coordinate."""
    total = np.zeros(place.shape)
    for axis, unit in enumerate(np.eye(3)):
        shift = np.multiply.outer(unit, steps[axis])
        for k, weight in SIXTH_ORDER:
            ahead, behind = (potential._value_at(*(place + side * shift)) for side in (k, -k))
            total[axis] += weight * (ahead - behind)
    return total / steps


def differenced_density_at(potential: Potential, x: Floats, y: Floats, z: Floats) -> Floats:
    """Return the divergence of the gradient, over 4 pi."""
    place, divergence = np.array(np.broadcast_arrays(x, y, z)), 0.0
    step = _STEP * np.maximum(np.linalg.norm(place, axis=0), 1e-3 * min(potential._lengths or [1]))
    for axis, unit in enumerate(np.eye(3)):
        shift = np.multiply.outer(unit, step)
        ahead, behind = (potential._gradient_at(*(place + sign * shift))[axis] for sign in (1, -1))
        divergence = divergence + (ahead - behind) / (2 * step)
    return np.asarray(divergence / (4 * np.pi))
