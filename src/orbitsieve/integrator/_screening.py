"""Integrals of motion, and the orbits that have no ordinary trace."""

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._labels import Status
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import escape_energy

_ROUND_OFF = 1e-15


def energy(potential: Potential, orbits: Floats) -> Floats:
    x, y, z = orbits[:, :3].T
    with np.errstate(all="ignore"):
        return potential.potential(np.hypot(x, y), z) + np.sum(orbits[:, 3:] ** 2, axis=1) / 2


def angular_momentum(orbits: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return orbits[:, 0] * orbits[:, 4] - orbits[:, 1] * orbits[:, 3]


def speed_scale(potential: Potential, orbits: Floats) -> Floats:
    """Return a speed that is typical of the orbit even if it starts at rest."""
    R, z = np.hypot(orbits[:, 0], orbits[:, 1]), orbits[:, 2]
    with np.errstate(all="ignore"):
        radial, vertical = potential.force(R, z)
        virial = np.nan_to_num(np.abs(R * radial + z * vertical))
        return np.sqrt(np.sum(orbits[:, 3:] ** 2, axis=1) + virial)


def screen(potential: Potential, orbits: Floats) -> Ints:
    """Return each orbit's status before integration: OK if it has a trace to draw."""
    E = energy(potential, orbits)
    size = np.abs(orbits)
    length = _ROUND_OFF * size[:, :3].max(axis=1)
    speed = _ROUND_OFF * speed_scale(potential, orbits)
    verdicts = {
        Status.INVALID: ~np.isfinite(orbits).all(axis=1),
        Status.UNBOUND: np.isfinite(escape_energy(potential)) & (escape_energy(potential) <= E),
        Status.FAILED: ~np.isfinite(E),
        Status.PLANAR: (size[:, 2] <= length) & (size[:, 5] <= speed),
        Status.AXIAL: (size[:, :2].max(axis=1) <= length) & (size[:, 3:5].max(axis=1) <= speed),
    }
    return np.select(list(verdicts.values()), list(verdicts), Status.OK).astype(np.int64)
