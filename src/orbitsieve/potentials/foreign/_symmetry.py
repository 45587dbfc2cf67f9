"""Finding a potential's axes and pattern speed, and refusing what a section can't classify."""

from collections.abc import Callable
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Floats
from orbitsieve._errors import InputError

_RADII = np.geomspace(1e-3, 1e3, 25)
_LATITUDES = np.resize([0.03, 0.4, 1.1], 25)
PROBE_R, PROBE_Z = _RADII * np.cos(_LATITUDES), _RADII * np.sin(_LATITUDES)
_TIMES = (-1e4, -97.0, -3.1, -0.23, 0.011, 0.37, 4.3, 113.0, 1e4)
_TOLERANCE = 1e-9
# A formula whose terms cancel at the centre, as Lee & Suto's do, is lopsided there by round-off: by
# less than these shares of its value, and of the force where stars go.
_ROUNDED_VALUE, _ROUNDED_FORCE = 1e-4, 1e-7
_STEP = 1e-3  # in ln r or in angle, for a force by differences
_RING = np.arange(32)[:, None] * 2 * np.pi / 32  # enough azimuths to tell up to 15 arms
# A spiral's phase winds by m / tan(pitch) for each e-fold of radius, which is 4 or more. A bar's
# does not wind, and that of noise wanders both ways.
_SPIRAL_WINDING = 2.0

TILTED = "not mirror-symmetric in z (tilted, warped, or off the plane z = 0)"
LOPSIDED = "lopsided (off-centre, or with an odd number of arms)"

# The values at N points (R, z), an azimuth and a time. A column of K azimuths gives (K, N).
Field = Callable[[Floats, Floats, Any, float], Floats]


def differ(first: Floats, second: Floats) -> bool:
    return bool(np.any(np.abs(first - second) > _TOLERANCE * (np.abs(first) + np.abs(second))))


def refuse(title: str, cause: str) -> InputError:
    return InputError(
        f"the potential {title} is {cause}, which orbitsieve can't integrate; follow the orbits "
        "with another program, and classify their paths with --tracks"
    )


def cartesian(R: Floats, z: Floats, azimuth: Any) -> Floats:
    """Return points as an array (..., 3)."""
    return np.stack(np.broadcast_arrays(R * np.cos(azimuth), R * np.sin(azimuth), z), axis=-1)


def field_of(values: Callable[[Floats, float], Any]) -> Field:
    """Return the field of a function of points (N, 3) and a time."""

    def field(R: Floats, z: Floats, azimuth: Any, time: float) -> Floats:
        points = cartesian(R, z, azimuth)
        return np.asarray(values(points.reshape(-1, 3), time), float).reshape(points.shape[:-1])

    return field


def depends_on_azimuth(field: Field) -> bool:
    values = field(PROBE_R, PROBE_Z, np.array([[0.0], [0.61], [1.57], [3.9]]), 0.0)
    return differ(values[:1], values[1:])


def _waves(field: Field, turned: float = 0.0, time: float = 0.0) -> Array:
    """Return the complex amplitude of each m at each probe, as a share of the largest value."""
    rings = np.nan_to_num(field(PROBE_R, PROBE_Z, _RING + turned, time), posinf=0, neginf=0)
    return np.fft.rfft(rings, axis=0)[:-1] / (np.abs(rings).sum(axis=0).max() + 1e-300)


def _strongest(waves: Array, step: int = 1) -> int:
    return step * (1 + int(np.linalg.norm(waves[step::step], axis=1).argmax()))


def steady_speed(field: Field) -> float | None:
    """Return the rate at which a potential rotates, or None if it changes in any other way.

    Adapters know time dependence by a component's class. Probing is for classes that users wrote.
    """

    def is_steady(speed: float) -> bool:
        start = field(PROBE_R, PROBE_Z, _RING[1:6:2], 0.0)
        later = (field(PROBE_R, PROBE_Z, _RING[1:6:2] + speed * t, t) for t in _TIMES)
        floor = np.nanmax(np.abs(start)) * 1e-3 * bool(speed)  # a bar's values pass through 0
        return not any(differ(np.abs(start) + floor, np.abs(values) + floor) for values in later)

    if is_steady(0.0):
        return 0.0
    start, speed, time = _waves(field), 0.0, 1e-20
    m = _strongest(start)
    # Each estimate is good enough to follow the pattern for a far longer time.
    while time < 1e20 and abs(speed * time) < 1e5:
        lag = np.angle(np.vdot(start[m], _waves(field, speed * time, time)[m])) / m
        speed, time = speed - (lag / time if abs(lag) > 1e-13 else 0), 100 * time
    rounded = (float(f"{speed:.{digits}g}") for digits in (10, 17))
    if speed and (found := next(filter(is_steady, rounded), None)):
        return found
    return None


def long_axis(field: Field) -> float:
    """Return the azimuth, within 90 degrees of 0, along which the values lie deepest."""
    m, angle = _strongest(_waves(field), step=2), 0.0
    for _ in range(30):  # on the true axis, higher harmonics no longer bias the phase
        wave = _waves(field, angle)[m]
        angle -= (change := float(np.angle(-np.sum(wave * np.abs(wave)))) / m)
        if abs(change) < 1e-14:
            break
    return round(angle, 12) + 0.0


def asymmetry(field: Field) -> str:
    """Return how a potential falls short of three planes of symmetry, if it does."""
    ring = _RING[:: 2 if depends_on_azimuth(field) else len(_RING)] + 0.1
    rings, below = (field(PROBE_R, z, ring, 0.0) for z in (PROBE_Z, -PROBE_Z))
    # A quadrupole passes through 0, so differences are set against the ring's largest value.
    level = 3 * np.abs(rings).max(axis=0)
    if differ(level + rings, level + below):
        return TILTED
    if is_lopsided(field):
        return LOPSIDED
    if differ(level + rings, level + field(PROBE_R, PROBE_Z, -ring, 0.0)):
        return "twisted (its long axis differs from radius to radius)"
    return ""


def is_lopsided(field: Field) -> bool:
    rings = field(PROBE_R, PROBE_Z, _RING[::2] + 0.1, 0.0)
    level = 3 * np.abs(rings).max(axis=0)
    return differ(level + rings, level + np.roll(rings, len(rings) // 2, axis=0))


def is_round_off(field: Field, mean: Field, force_share: float) -> bool:
    """Return whether a potential differs from its symmetric `mean` only by its last digits."""
    rings, means = (values(PROBE_R, PROBE_Z, _RING[::2] + 0.1, 0.0) for values in (field, mean))
    apart = np.abs(rings - means) > _ROUNDED_VALUE * np.abs(rings).max(axis=0)
    return force_share < _ROUNDED_FORCE and not apart.any()


def is_spiral(field: Field, length: float) -> bool:
    R = length * np.geomspace(0.03, 30, 140)
    waves = np.fft.rfft(np.nan_to_num(field(R, 0 * R, _RING, 0.0)), axis=0)[:-1]
    wave = waves[_strongest(waves)]
    return abs(np.angle(np.vdot(wave[:-1], wave[1:]))) > _SPIRAL_WINDING * np.log(R[1] / R[0])


def levelled(field: Field) -> Field:
    """Return the mean of a potential and its mirror image in z = 0."""
    return lambda R, z, phi, time: (field(R, z, phi, time) + field(R, -z, phi, time)) / 2


def symmetrised(field: Field) -> Field:
    """Return the mean of a potential over its mirror images in three planes."""

    def mean(R: Floats, z: Floats, azimuth: Any, time: float) -> Floats:
        phi = np.atleast_2d(azimuth)
        images = np.vstack([phi, -phi, np.pi - phi, np.pi + phi])
        both = field(R, z, images, time) + field(R, -z, images, time)
        return both.reshape(4, *np.broadcast(R, azimuth).shape).mean(axis=0) / 2

    return mean


def force_changes(
    field: Field, mean: Field, rise: Callable[[Floats], Floats], length: float
) -> tuple[float, float]:
    """Return the share by which its `mean` differs in force: the median, and a bound.

    `rise` gives the whole galaxy's r dPhi/dr. At the very centre any offset is the whole force.
    """
    radius = np.repeat(length * np.geomspace(0.1, 30, 12), 6)
    latitude = np.resize([-1.3, -0.7, -0.1, 0.02, 0.4, 0.9], len(radius))
    ring = _RING[::2] + 0.1

    def dropped(outward: float, upward: float, around: float) -> Floats:
        r, angle = radius * (1 + outward), latitude + upward
        place = r * np.cos(angle), r * np.sin(angle), ring + around, 0.0
        return field(*place) - mean(*place)

    slopes = np.array([dropped(*step) - dropped(*-step) for step in _STEP * np.eye(3)])
    slopes[2] /= np.cos(latitude)
    share = np.linalg.norm(slopes, axis=0) / (2 * _STEP * rise(radius))
    median, most, all_of = np.nanquantile(share, [0.5, 0.9, 1])
    return float(median), float(max(most, all_of / 5))
