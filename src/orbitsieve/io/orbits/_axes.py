"""Cartesian axes other than ours: from the Sun, or left-handed."""

from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, choices
from orbitsieve._sun import Sun, on_axes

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


def on_our_axes(orbits: Floats, axes: Axes, sun: Sun) -> Floats:
    """Return (N, 6) orbits in kpc and km/s as Galactocentric and right-handed ones."""
    if axes == Axes():
        return orbits
    parts = []
    for name, vectors, offset in zip(
        axes, np.hsplit(orbits, 2), np.array([sun.place, sun.velocity]), strict=True
    ):
        vectors = vectors * [-1 if name.endswith(LEFT_HANDED) else 1, 1, 1]
        if name.startswith(HELIOCENTRIC):
            vectors = on_axes(vectors, sun.axes(galactic=True)) + offset
        parts.append(vectors)
    return np.hstack(parts)


def solar_motion(sun: Sun) -> Floats:
    """Return the Sun's velocity past the centre, on the Galactic axes."""
    return sun.axes(galactic=True).T @ sun.velocity
