"""Cartesian axes other than ours: from the Sun, or left-handed."""

from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, choices

OURS, LEFT_HANDED = "galactocentric", "left-handed"
HELIOCENTRIC, HELIOCENTRIC_LEFT_HANDED = "heliocentric", "heliocentric-left-handed"
AXES = (OURS, LEFT_HANDED, HELIOCENTRIC, HELIOCENTRIC_LEFT_HANDED)


class Axes(NamedTuple):
    position: str = OURS
    velocity: str = OURS

    def __str__(self) -> str:
        return ",".join(dict.fromkeys(self))

    @property
    def need_the_sun(self) -> bool:
        return any(name.startswith(HELIOCENTRIC) for name in self)


def parse_axes(text: str | None) -> Axes | None:
    """Return the axes that one name gives, or two: those of the positions, then the velocities."""
    if text is None:
        return None
    names = [name.strip().lower().replace("_", "-") for name in str(text).split(",", 1)]
    for name in names:
        if name not in AXES:
            raise InputError(f"unknown axes {name!r}; {choices(name, AXES)}")
    return Axes(names[0], names[-1])


def on_our_axes(orbits: Floats, axes: Axes, frame: Any) -> Floats:
    """Return (N, 6) orbits in kpc and km/s as Galactocentric and right-handed ones."""
    if axes == Axes():
        return orbits
    turn, sun = _from_the_sun(frame) if axes.need_the_sun else (np.eye(3), np.zeros((2, 3)))
    parts = []
    for name, vectors, offset in zip(axes, (orbits[:, :3], orbits[:, 3:]), sun, strict=True):
        vectors = vectors * [-1 if name.endswith(LEFT_HANDED) else 1, 1, 1]
        if name.startswith(HELIOCENTRIC):
            # Not a matrix product, whose rounding may depend on the number of rows.
            vectors = sum(vectors[:, [i]] * turn[i] for i in range(3)) + offset
        parts.append(vectors)
    return np.hstack(parts)


def solar_motion(frame: Any) -> Floats:
    """Return the Sun's velocity past the centre, on the Galactic axes."""
    turn, sun = _from_the_sun(frame)
    return turn @ sun[1]


def _from_the_sun(frame: Any) -> tuple[Floats, Floats]:
    """Return the images of the Galactic axes, (3, 3), and the Sun's place and motion, (2, 3)."""
    import astropy.units as u
    from astropy.coordinates import CartesianDifferential, CartesianRepresentation, Galactic

    at_rest = CartesianDifferential(np.zeros((3, 4)) * u.km / u.s)
    points = CartesianRepresentation(np.eye(3, 4) * u.kpc, differentials=at_rest)
    seen = Galactic(points).transform_to(frame)
    places = seen.cartesian.xyz.to_value("kpc").T
    return places[:3] - places[3], np.array([places[3], seen.velocity.d_xyz.to_value("km/s")[:, 3]])
