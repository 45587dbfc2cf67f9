"""Integrals of motion, and the orbits that have no ordinary trace."""

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve._labels import Status
from orbitsieve.potentials._base import Potential, rotated
from orbitsieve.potentials._changing import at_time
from orbitsieve.potentials._host import has_plane, host_of, is_disturbed
from orbitsieve.potentials._interface import (
    escape_energy,
    is_changing,
    is_triaxial,
    origin,
    pattern_of,
)

_ROUND_OFF = 1e-15


def energy(potential: Potential, orbits: Floats, times: Floats | float = 0.0) -> Floats:
    """It is that in the host alone."""
    (x, y, z), potential = orbits[:, :3].T, at_time(host_of(potential), times)
    with np.errstate(all="ignore"):
        azimuth = np.arctan2(y, x) if is_triaxial(potential) else None
        depth = potential.potential(np.hypot(x, y), z, azimuth)
        return depth + np.sum(orbits[:, 3:] ** 2, axis=1) / 2


def jacobi_integral(potential: Potential, orbits: Floats) -> Floats:
    """Return what is conserved: E, less the pattern speed times Lz if there is one."""
    speed, E = pattern_of(potential).speed, energy(potential, orbits)
    with np.errstate(all="ignore"):
        return E - speed * angular_momentum(orbits) if speed else E


def rotated_orbits(orbits: Floats, angle: float | Floats) -> Floats:
    """Return (N, 6) orbits turned about z, by one angle or each by its own."""
    if not np.any(angle):
        return orbits
    moved, angle = orbits.copy(), np.reshape(angle, (-1, 1))
    with np.errstate(invalid="ignore"):
        moved[:, [0, 3]], moved[:, [1, 4]] = rotated(orbits[:, [0, 3]], orbits[:, [1, 4]], angle)
    return moved


def as_met_by(ready: Potential, orbits: Floats, starts: Floats | float) -> Floats:
    """Return orbits in the frame of the host, if a galaxy has been moved there.

    A steady bar is met at t = 0, so an orbit that starts at another time is turned back.
    """
    if (frame := origin(ready).frame) is None:
        return orbits
    with np.errstate(invalid="ignore"):
        return rotated_orbits(frame.into(orbits, starts), -_steady_speed(ready) * starts)


def as_given_to(ready: Potential, orbits: Floats, starts: Floats, times: Floats) -> Floats:
    """Undo `as_met_by`, for orbits that have since been followed for some times."""
    if (frame := origin(ready).frame) is None:
        return orbits
    return frame.out_of(rotated_orbits(orbits, _steady_speed(ready) * starts), starts + times)


def _steady_speed(potential: Potential) -> float:
    return 0.0 if is_changing(potential) else pattern_of(potential).speed


def still_axes(potential: Potential, orbits: Floats) -> Bools:
    """Return along which of x, y and z each orbit has no part, to round-off: shape (N, 3)."""
    size = np.abs(orbits)
    length = _ROUND_OFF * size[:, :3].max(axis=1, keepdims=True)
    speed = _ROUND_OFF * speed_scale(potential, orbits)[:, None]
    return (size[:, :3] <= length) & (size[:, 3:] <= speed) & has_plane(potential)


def angular_momentum(orbits: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return orbits[:, 0] * orbits[:, 4] - orbits[:, 1] * orbits[:, 3]


def speed_scale(potential: Potential, orbits: Floats) -> Floats:
    """Return a speed that is typical of the orbit even if it starts at rest."""
    R, z = np.hypot(orbits[:, 0], orbits[:, 1]), orbits[:, 2]
    with np.errstate(all="ignore"):
        radial, vertical = host_of(potential).force(R, z)
        virial = np.nan_to_num(np.abs(R * radial + z * vertical))
        return np.sqrt(np.sum(orbits[:, 3:] ** 2, axis=1) + virial)


def screen(potential: Potential, orbits: Floats, starts: Floats | float = 0.0) -> Ints:
    """Return each orbit's status before integration: OK if it has a trace to draw."""
    E, still = energy(potential, orbits, starts), still_axes(potential, orbits)
    axial = still[:, 0] & still[:, 1]
    # A star that the host does not hold may yet have come with a satellite.
    escape = np.inf if is_disturbed(potential) else escape_energy(potential)
    verdicts = {
        Status.INVALID: ~np.isfinite(orbits).all(axis=1) | ~np.isfinite(starts),
        Status.UNBOUND: np.isfinite(escape) & (escape <= E),
        Status.FAILED: ~np.isfinite(E),
        # Without axisymmetry a planar orbit has two degrees of freedom, and may be of any class.
        Status.PLANAR: still[:, 2] & (axial | (not is_triaxial(potential))),
        Status.AXIAL: axial,
    }
    return np.select(list(verdicts.values()), list(verdicts), Status.OK).astype(np.int64)
