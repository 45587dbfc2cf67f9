"""Refusing the potentials that a surface of section can't classify."""

from collections.abc import Callable

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError

_RADII = np.geomspace(1e-3, 1e3, 25)
_LATITUDES = np.resize([0.03, 0.4, 1.1], 25)
PROBE_R, PROBE_Z = _RADII * np.cos(_LATITUDES), _RADII * np.sin(_LATITUDES)
_TIMES = (-1e4, -97.0, -3.1, -0.23, 0.011, 0.37, 4.3, 113.0, 1e4)
_TOLERANCE = 1e-9
_AZIMUTHS = 16  # enough to tell up to seven arms

# The potential at (R, z, azimuth, time).
Field = Callable[[Floats, Floats, float, float], Floats]


def _differ(first: Floats, second: Floats) -> bool:
    return bool(np.any(np.abs(first - second) > _TOLERANCE * (np.abs(first) + np.abs(second))))


def refuse(title: str, cause: str) -> InputError:
    return InputError(
        f"the potential {title} is {cause}; orbitsieve needs a static one, symmetric about the "
        "z axis and about the plane z = 0, or one of its own bars and triaxial haloes"
    )


def check_mirror_symmetry(value: Callable[[Floats, Floats], Floats], title: str) -> None:
    if _differ(value(PROBE_R, PROBE_Z), value(PROBE_R, -PROBE_Z)):
        raise refuse(title, "not mirror-symmetric in z")


def depends_on_azimuth(field: Field) -> bool:
    plain = field(PROBE_R, PROBE_Z, 0.0, 0.0)
    return any(_differ(plain, field(PROBE_R, PROBE_Z, angle, 0.0)) for angle in (0.61, 1.57, 3.9))


def asymmetry(field: Field) -> str:
    """Return how a potential that depends on the azimuth falls short of those that we can use."""
    azimuths = np.arange(_AZIMUTHS) * 2 * np.pi / _AZIMUTHS
    rings = np.array([field(PROBE_R, PROBE_Z, azimuth, 0.0) for azimuth in azimuths])
    if _differ(rings[1], field(PROBE_R, -PROBE_Z, azimuths[1], 0.0)):
        return "not axisymmetric: it is tilted, or lies off the plane z = 0"
    if _differ(rings, np.roll(rings, _AZIMUTHS // 2, axis=0)):
        return "not axisymmetric: it is off-centre, or has an odd number of arms"
    # Along a bar the strongest harmonic has one phase at every radius, and along a spiral it winds.
    waves = np.fft.rfft(np.nan_to_num(rings), axis=0)[1:]
    wave = waves[np.abs(waves).sum(axis=1).argmax()]
    if np.abs(np.sum(wave**2)) < 0.999 * np.sum(np.abs(wave) ** 2):
        return "not axisymmetric: it has spiral arms, or is twisted"
    return "not axisymmetric: it is a bar or a triaxial halo that we have no formula for"


def check_symmetries(field: Field, title: str) -> None:
    """Refuse a potential that changes with azimuth, with time, or with the sign of z.

    Adapters know time dependence by a component's class. Probing is for classes that users wrote.
    """
    if depends_on_azimuth(field):
        raise refuse(title, asymmetry(field))
    plain = field(PROBE_R, PROBE_Z, 0.0, 0.0)
    if any(_differ(plain, field(PROBE_R, PROBE_Z, 0.0, time)) for time in _TIMES):
        raise refuse(title, "time-dependent")
    check_mirror_symmetry(lambda R, z: field(R, z, 0.0, 0.0), title)


def cartesian(R: Floats, z: Floats, azimuth: float) -> Floats:
    """Return points as an array (N, 3)."""
    return np.column_stack([R * np.cos(azimuth), R * np.sin(azimuth), z])
