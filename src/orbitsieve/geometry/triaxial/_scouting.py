"""Initial conditions in a figure: disc and halo stars, boxes, and orbits in the plane."""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.integrator._screening import turned_orbits
from orbitsieve.potentials._base import Potential, turned
from orbitsieve.potentials._circular import circular_speed2
from orbitsieve.potentials._interface import turning
from orbitsieve.training._families import log_uniform

_PLANAR, _MERIDIONAL = 0.12, 0.02


def figure_orbits(potential: Potential, count: int, rng: np.random.Generator) -> Floats:
    """Return Cartesian initial conditions, rounded to 10 digits for storage."""
    speed, angle = turning(potential)
    in_disc = rng.random(count) < (0.65 if speed > 0.14 else 0.15)
    wide = ~in_disc | (rng.random(count) < 0.3)
    R = np.where(wide, log_uniform(rng, 0.15, 8, count), log_uniform(rng, 1.0, 4, count))
    circular = np.sqrt(circular_speed2(potential, R))
    heat, lift = log_uniform(rng, 0.03, 0.35, count), log_uniform(rng, 0.005, 0.2, count)
    spread = np.column_stack(
        [0 * R, 0 * R, lift * R, heat * circular, 0.7 * heat * circular, lift * circular]
    )
    disc = rng.normal(size=(count, 6)) * spread
    disc[:, 0], disc[:, 4] = R, disc[:, 4] + circular * np.where(rng.random(count) < 0.93, 1, -1)
    disc[:, [0, 3]], disc[:, [1, 4]] = turned(
        disc[:, [0, 3]], disc[:, [1, 4]], rng.uniform(0, 2 * np.pi, (count, 1))
    )
    vigour = np.where(rng.random(count) < 0.3, log_uniform(rng, 0.02, 0.4, count), 0.55) * circular
    halo = rng.normal(size=(count, 6)) * np.repeat(np.column_stack([0.6 * R, vigour]), 3, axis=1)
    orbits, kind = np.where(in_disc[:, None], disc, halo), rng.random(count)
    orbits[kind < _PLANAR, 2::3] = 0
    orbits[kind > 1 - _MERIDIONAL, 1::3] = 0
    return np.array([float(f"{v:.10g}") for v in turned_orbits(orbits, angle).ravel()]).reshape(
        -1, 6
    )
