"""From the sky to the Galaxy's right-handed frame."""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._sun import GALACTIC_AXES, Sun, on_axes

_KM_S = 4.740470463533348  # in 1 mas/yr at 1 kpc
_BLOCK_ROWS = 100_000


def distance_of(sky: dict[str, Floats]) -> Floats:
    """Return the distance in kpc, from whichever of its three forms is there."""
    with np.errstate(all="ignore"):
        if "distance_modulus" in sky:
            return 10 ** (sky["distance_modulus"] / 5 - 2)
        return sky["distance"] if "distance" in sky else 1 / sky["parallax"]


def direction_of(sky: dict[str, Floats], galactic: bool) -> tuple[Floats, Floats]:
    """Return l and b, or ra and dec, in degrees, from whichever pair is there."""
    longitude, latitude = (sky["l"], sky["b"]) if "l" in sky else (sky["ra"], sky["dec"])
    possible = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 720)
    longitude, latitude = np.where(possible, [longitude, latitude], np.nan)
    if galactic == ("l" in sky):
        return longitude, latitude
    outward = _local_axes(longitude, latitude)[0]
    x, y, z = on_axes(outward, GALACTIC_AXES if galactic else GALACTIC_AXES.T).T
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))


def _local_axes(longitude: Floats, latitude: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the unit vectors (N, 3) outward, to the east and to the north."""
    angles = np.radians([longitude, latitude])
    (cosine, level), (sine, rise) = np.cos(angles), np.sin(angles)
    return (
        np.column_stack([level * cosine, level * sine, rise]),
        np.column_stack([-sine, cosine, 0 * sine]),
        np.column_stack([-rise * cosine, -rise * sine, level]),
    )


def sky_to_cartesian(sky: dict[str, Floats], sun: Sun) -> Floats:
    """Return (N, 6) orbits in kpc and km/s; NaN where the place on the sky is impossible."""
    galactic, distance = "pm_b" in sky, distance_of(sky)
    longitude, latitude = direction_of(sky, galactic)
    along, across = ("pm_l_cosb", "pm_b") if galactic else ("pmra", "pmdec")
    bare = sky.get("pm_l_nocos" if galactic else "pmra_nocos")
    eastward = sky[along] if bare is None else bare * np.cos(np.radians(latitude))
    usable = np.all([np.abs(v) < 1e30 for v in (distance, latitude, *sky.values())], axis=0)
    rows = np.flatnonzero(usable & (distance > 0))
    orbits, axes = np.full((len(distance), 6), np.nan), sun.axes(galactic)
    for first in range(0, len(rows), _BLOCK_ROWS):
        block = rows[first : first + _BLOCK_ROWS]
        outward, east, north = _local_axes(longitude[block], latitude[block])
        far, receding = distance[block, None], sky["radial_velocity"][block, None]
        on_sky = eastward[block, None] * east + sky[across][block, None] * north
        orbits[block, :3] = on_axes(far * outward, axes) + sun.place
        orbits[block, 3:] = on_axes(receding * outward + _KM_S * far * on_sky, axes) + sun.velocity
    return orbits
