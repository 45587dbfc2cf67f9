"""Orbits between their crossings, for drawing."""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.potentials._base import Potential

_POINTS_PER_STEP = 5


def meridional_tracks(potential: Potential, orbits: Floats, steps: int = 900) -> Floats:
    """Return R and z along the first steps of each orbit, as an array (N, 2, points)."""
    bundles = [Bundle.start(potential, orbits)]
    for _ in range(steps):
        bundles.append(bundles[-1].stepped())
    states = np.array([bundle.orbits for bundle in bundles])[:, None]
    h = np.diff([bundle.clock for bundle in bundles], axis=0)[:, None, :, None]
    x, v = states[..., :3], states[..., 3:]
    # Steps are long, so each is filled in with the cubic through its two ends.
    s = (np.arange(_POINTS_PER_STEP) / _POINTS_PER_STEP)[:, None, None]
    chord = x[1:] - x[:-1]
    bow = (1 - s) * (h * v[:-1] - chord) - s * (h * v[1:] - chord)
    path = (x[:-1] + s * chord + s * (1 - s) * bow).reshape(-1, len(orbits), 3)
    return np.array([np.hypot(path[..., 0], path[..., 1]), path[..., 2]]).transpose(2, 0, 1)
