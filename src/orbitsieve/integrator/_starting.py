"""An orbit's state before its first step."""

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve._simd.functions import LARGEST_ANGLE
from orbitsieve.integrator import _layout as at
from orbitsieve.integrator._screening import energy, rotated_orbits, speed_scale, still_axes
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import bisect_radius, circular_radius, epicyclic_frequency
from orbitsieve.potentials._host import host_of
from orbitsieve.potentials._interface import is_changing, is_triaxial, pattern_of

# Outwards, the way that the star goes round, and away from the plane. A mirror image of the star
# then gets the mirror image of the vector, and so the same verdict.
_FIRST_TANGENT = np.array([[0.53, -0.29, 0.41], [-0.37, 0.47, 0.31]])
_SECOND_TANGENT = np.array([[0.47, 0.31, -0.37], [0.53, 0.41, -0.01]])  # at right angles to it
_NO_ROTATION = 1e-12  # an Lz under this share of length times speed has only round-off's sign
_SAMPLING = 2.4  # radians of epicycle and pattern together between the samples of a planar orbit


COORDINATES = np.r_[at.POSITION : at.POSITION + 3, at.VELOCITY : at.VELOCITY + 3]


def initial_states(potential: Potential, orbits: Floats, mirror: Floats | float = 1.0) -> Floats:
    """The six coordinates are multiplied by `mirror`, once they are on the pattern's axes."""
    z, vz = orbits[:, 2], orbits[:, 5]
    radius = np.linalg.norm(orbits[:, :3], axis=1)
    speed = speed_scale(potential, orbits)
    states = np.zeros((len(orbits), at.STATE_SIZE))
    states[:, COORDINATES] = orbits
    # From the very centre there is no time scale to go by, but a tiny step grows quickly.
    states[:, at.STEP] = states[:, at.LAST_IDEAL_STEP] = np.maximum(0.01 * radius / speed, 1e-60)
    states[:, at.SIDE] = np.where(z == 0, np.sign(vz), np.sign(z))
    length = np.where(
        radius > 0, radius, _length_from_centre(host_of(potential), speed, radius == 0)
    )
    states[:, at.LENGTH_SCALE], states[:, at.SPEED_SCALE] = length, speed
    states[:, at.HEIGHT_SCALE] = np.minimum(length, np.abs(z) + np.abs(vz) * length / speed)
    states[:, at.SHORTEST_STEP] = np.inf
    states[:, at.LEAST_RADIUS2] = states[:, at.MOST_RADIUS2] = radius**2
    states[:, at.MOST_HEIGHT] = np.abs(z)
    states[:, [at.LONGEST_STEP, at.INTERVAL, at.PLANE_STEP]] = np.inf
    still = np.zeros((len(orbits), 3), bool)
    if is_changing(potential):
        still[:, 2] = still_axes(potential, orbits)[:, 2]
    elif is_triaxial(potential):
        still = _prepare_for_triaxial(states, potential, orbits)
    states[:, COORDINATES] *= mirror
    return _with_tangent(states, potential, still, _FIRST_TANGENT)


def with_second_tangent(potential: Potential, states: Floats) -> Floats:
    """Return a copy of initial states, with another tangent vector."""
    still = np.all(states[:, COORDINATES + at.TANGENT].reshape(-1, 2, 3) == 0, axis=1)
    return _with_tangent(states.copy(), potential, still, _SECOND_TANGENT)


def _with_tangent(states: Floats, potential: Potential, still: Bools, tangent: Floats) -> Floats:
    """An orbit in a plane of symmetry stays there, and so must its tangent vector."""
    scales = states[:, [at.LENGTH_SCALE, at.SPEED_SCALE]]
    spin = 0.0 if is_changing(potential) else pattern_of(potential).speed * is_triaxial(potential)
    direction = _tangent_direction(states[:, COORDINATES], scales.prod(axis=1), spin, tangent)
    states[:, COORDINATES + at.TANGENT] = (
        np.repeat(scales, 3, axis=1) * np.tile(~still, 2) * direction
    )
    return states


def _tangent_direction(orbits: Floats, usual_Lz: Floats, spin: float, tangent: Floats) -> Floats:
    x, y, z, vx, vy, vz = orbits.T
    outward = np.exp(1j * np.angle(np.where((x != 0) | (y != 0), x + 1j * y, vx + 1j * vy)))
    Lz = x * vy - y * vx
    sense = np.where(np.where(np.abs(Lz) > _NO_ROTATION * usual_Lz, Lz, spin or x * y) < 0, -1, 1)
    side = np.where(np.where(z == 0, vz, z) < 0, -1, 1)
    columns = []
    for out, around, up in tangent:
        flat = outward * (out + 1j * sense * around)
        columns += [flat.real, flat.imag, side * up]
    return np.column_stack(columns)


def _prepare_for_triaxial(states: Floats, potential: Potential, orbits: Floats) -> Bools:
    """Put the states on the pattern's axes. Return along which of those each has no part."""
    speed, angle = pattern_of(potential)
    own = rotated_orbits(orbits, -angle)
    still = still_axes(potential, own) & [not speed, not speed, True]
    states[:, COORDINATES] = np.where(np.tile(still, 2), 0.0, own)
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
    return still


def _length_from_centre(potential: Potential, speed: Floats, central: Bools) -> Floats:
    """Return how far the orbits that start at the origin can go."""
    if not central.any():
        return np.ones_like(speed)
    E = potential.potential(0.0, 0.0) + speed**2 / 2
    return bisect_radius(lambda R: ~(potential.potential(R, 0.0) <= E), steps=16)
