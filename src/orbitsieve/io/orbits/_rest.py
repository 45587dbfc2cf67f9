"""Velocities that are measured from a standard of rest, and not from the Sun."""

import re
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, choices
from orbitsieve._sun import checked_frame
from orbitsieve._units import bare_numbers
from orbitsieve.io.orbits._axes import HELIOCENTRIC, LEFT_HANDED, Axes, solar_motion
from orbitsieve.io.orbits._sky import direction_of

NONE = "none"
# The Sun's velocity in astropy's frames of these names, in km/s on the Galactic axes.
_STANDARDS = {
    "lsrk": (10.27059302, 15.31740093, 7.73900173),  # kinematic: what radio astronomers call VLSR
    "lsrd": (9.0, 12.0, 7.0),  # dynamical
    "lsr": (11.1, 12.24, 7.25),  # Schoenrich, Binney & Dehnen (2010)
    NONE: (0.0, 0.0, 0.0),
}


def names_a_standard(column: str) -> str | None:
    """Return "lsr" or "gsr" if a column's name says that it is not measured from the Sun."""
    found = re.search(r"[lg]sr|grf|reflex|v_?gal(?![a-z])", column.lower())
    return None if found is None else "lsr" if found[0] == "lsr" else "gsr"


def parse_standard(given: Any, frame: Any) -> Floats | None:
    """Return the Sun's velocity in a standard of rest: a name, or U, V and W in km/s."""
    if given is None:
        return None
    if isinstance(given, str):
        name = given.strip().lower()
        if name == "gsr":
            return solar_motion(checked_frame(frame))
        if name in _STANDARDS:
            return np.array(_STANDARDS[name])
        if name[:1].isalpha():
            known = choices(name, [*_STANDARDS, "gsr"])
            raise InputError(f"lsr: unknown standard of rest {given!r}; {known}, or give U,V,W")
        given = name.replace(",", " ").split()
    motion = bare_numbers(given, "km/s", "lsr")
    if motion.shape != (3,) or not np.isfinite(motion).all():
        raise InputError("lsr: give the Sun's velocity as three numbers in km/s: 11.1,12.24,7.25")
    return motion


def from_the_sun(
    coordinates: dict[str, Floats], axes: Axes | None, motion: Floats | None
) -> dict[str, Floats]:
    """Return coordinates with the Sun's `motion` taken off the line of sight, or off vx to vz."""
    if motion is not None and "radial_velocity" in coordinates:
        longitude, latitude = np.radians(direction_of(coordinates, galactic=True))
        in_plane = motion[0] * np.cos(longitude) + motion[1] * np.sin(longitude)
        along = in_plane * np.cos(latitude) + motion[2] * np.sin(latitude)
        return coordinates | {"radial_velocity": coordinates["radial_velocity"] - along}
    if motion is not None and axes and axes.velocity.startswith(HELIOCENTRIC):
        signed = motion * [-1 if axes.velocity.endswith(LEFT_HANDED) else 1, 1, 1]
        pairs = zip(("vx", "vy", "vz"), signed, strict=True)
        return coordinates | {role: coordinates[role] - speed for role, speed in pairs}
    return coordinates
