"""An orbit's state before its first step."""

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve._simd.functions import LARGEST_ANGLE
from orbitsieve.integrator import _layout as at
from orbitsieve.integrator._screening import energy, rotated_orbits, speed_scale, still_axes
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import bisect_radius, circular_radius, epicyclic_frequency
from orbitsieve.potentials._interface import is_changing, is_triaxial, pattern_of

_TANGENT_START = (0.53, -0.29, 0.41, -0.37, 0.47, 0.31)  # no special direction
_SAMPLING = 2.4  # radians of epicycle and pattern together between the samples of a planar orbit


def initial_states(potential: Potential, orbits: Floats) -> Floats:
    z, vz = orbits[:, 2], orbits[:, 5]
    radius = np.linalg.norm(orbits[:, :3], axis=1)
    speed = speed_scale(potential, orbits)
    states = np.zeros((len(orbits), at.STATE_SIZE))
    states[:, at.POSITION : at.POSITION + 3] = orbits[:, :3]
    states[:, at.VELOCITY : at.VELOCITY + 3] = orbits[:, 3:]
    # From the very centre there is no time scale to go by, but a tiny step grows quickly.
    states[:, at.STEP] = states[:, at.LAST_IDEAL_STEP] = np.maximum(0.01 * radius / speed, 1e-60)
    states[:, at.SIDE] = np.where(z == 0, np.sign(vz), np.sign(z))
    length = np.where(radius > 0, radius, _length_from_centre(potential, speed, radius == 0))
    states[:, at.LENGTH_SCALE], states[:, at.SPEED_SCALE] = length, speed
    states[:, at.HEIGHT_SCALE] = np.minimum(length, np.abs(z) + np.abs(vz) * length / speed)
    states[:, at.SHORTEST_STEP] = np.inf
    states[:, at.LEAST_RADIUS2] = states[:, at.MOST_RADIUS2] = radius**2
    states[:, at.MOST_HEIGHT] = np.abs(z)
    for start, scale, direction in (
        (at.POSITION + at.TANGENT, length, _TANGENT_START[:3]),
        (at.VELOCITY + at.TANGENT, speed, _TANGENT_START[3:]),
    ):
        states[:, start : start + 3] = np.outer(scale, direction)
    states[:, at.LONGEST_STEP] = states[:, at.INTERVAL] = np.inf
    if is_changing(potential):
        states[:, [at.POSITION + at.TANGENT + 2, at.VELOCITY + at.TANGENT + 2]] *= ~still_axes(
            potential, orbits
        )[:, 2:]
    elif is_triaxial(potential):
        _prepare_for_triaxial(states, potential, orbits)
    return states


def _prepare_for_triaxial(states: Floats, potential: Potential, orbits: Floats) -> None:
    speed, angle = pattern_of(potential)
    own = rotated_orbits(orbits, -angle)
    # An orbit in a plane of symmetry stays there, and so must its tangent vector.
    still = still_axes(potential, own) & [not speed, not speed, True]
    for start, part in ((at.POSITION, own[:, :3]), (at.VELOCITY, own[:, 3:])):
        states[:, start : start + 3] = np.where(still, 0.0, part)
        states[:, start + at.TANGENT : start + at.VECTOR_ROWS] *= ~still
    if (planar := still[:, 2]).any():
        radius = circular_radius(potential, energy(potential, orbits[planar]), steps=20)
        rate = np.nan_to_num(epicyclic_frequency(potential, radius))
        rate = np.where(
            rate > 0, rate, (states[:, at.SPEED_SCALE] / states[:, at.LENGTH_SCALE])[planar]
        )
        states[planar, at.INTERVAL] = _SAMPLING / (rate + abs(speed))
    longest = np.minimum(
        0.999 * states[:, at.INTERVAL], LARGEST_ANGLE / abs(speed) if speed else np.inf
    )
    states[:, at.LONGEST_STEP], states[:, at.STEP] = (
        longest,
        np.minimum(states[:, at.STEP], longest),
    )


def _length_from_centre(potential: Potential, speed: Floats, central: Bools) -> Floats:
    """Return how far the orbits that start at the origin can go."""
    if not central.any():
        return np.ones_like(speed)
    E = potential.potential(0.0, 0.0) + speed**2 / 2
    return bisect_radius(lambda R: ~(potential.potential(R, 0.0) <= E), steps=16)
