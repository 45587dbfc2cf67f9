"""From the sky to the Galaxy's right-handed frame, through astropy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError

_BLOCK_ROWS = 100_000


def solar_frame(
    distance: float | None = None,
    height: float | None = None,
    velocity: Sequence[float] | None = None,
) -> Any:
    """Return astropy's Galactocentric frame, with the Sun's place in kpc, pc and km/s.

    What is not given takes astropy's "v4.0" value, whatever defaults the session has set.
    """
    import astropy.units as u
    from astropy.coordinates import Galactocentric, galactocentric_frame_defaults

    settings = dict(galactocentric_frame_defaults.get_from_registry("v4.0")["parameters"])
    if not np.isfinite([distance or 0, height or 0, *(velocity or ())]).all():
        raise InputError("the Sun's distance, height and velocity must be finite numbers")
    if distance is not None:
        if not 0 < distance < 1000:
            raise InputError(f"the Sun's distance is in kpc, such as 8.122, not {distance:g}")
        settings["galcen_distance"] = distance * u.kpc
    if height is not None:
        settings["z_sun"] = height * u.pc
    if abs(settings["z_sun"]) >= settings["galcen_distance"]:
        raise InputError("the Sun's height, in pc, must be less than its distance from the centre")
    if velocity is not None:
        settings["galcen_v_sun"] = list(velocity) * u.km / u.s
    return Galactocentric(**settings)


def checked_frame(frame: Any) -> Any:
    if frame is not None and type(frame).__name__ != "Galactocentric":
        raise InputError("frame must be an astropy.coordinates.Galactocentric instance")
    return solar_frame() if frame is None else frame.replicate_without_data()


def describe_frame(frame: Any) -> str:
    motion = getattr(frame.galcen_v_sun, "d_xyz", None)
    velocity = (frame.galcen_v_sun.xyz if motion is None else motion).to_value("km/s")
    return (
        f"Sun at {frame.galcen_distance.to_value('kpc'):g} kpc, {frame.z_sun.to_value('pc'):g} pc "
        f"above the plane, moving at ({', '.join(f'{v:g}' for v in velocity)}) km/s"
    )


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
    import astropy.units as u
    from astropy.coordinates import ICRS, Galactic

    source, target = (ICRS, Galactic) if galactic else (Galactic, ICRS)
    with np.errstate(invalid="ignore"):
        seen = source(longitude * u.deg, latitude * u.deg).transform_to(target()).spherical
    return seen.lon.deg, seen.lat.deg


def sky_to_cartesian(sky: dict[str, Floats], frame: Any) -> Floats:
    """Return (N, 6) orbits in kpc and km/s; NaN where the place on the sky is impossible."""
    import astropy.units as u
    from astropy.coordinates import ICRS, Galactic

    galactic, distance = "pm_b" in sky, distance_of(sky)
    longitude, latitude = direction_of(sky, galactic)
    along, across = ("pm_l_cosb", "pm_b") if galactic else ("pmra", "pmdec")
    bare = sky.get("pm_l_nocos" if galactic else "pmra_nocos")
    eastward = sky[along] if bare is None else bare * np.cos(np.radians(latitude))
    usable = np.all([np.abs(v) < 1e30 for v in (distance, latitude, *sky.values())], axis=0)
    rows = np.flatnonzero(usable & (distance > 0))
    orbits = np.full((len(distance), 6), np.nan)
    for first in range(0, len(rows), _BLOCK_ROWS):
        block = rows[first : first + _BLOCK_ROWS]
        motion = {
            "pm_l_cosb" if galactic else "pm_ra_cosdec": eastward[block] * u.mas / u.yr,
            "pm_b" if galactic else "pm_dec": sky[across][block] * u.mas / u.yr,
            "radial_velocity": sky["radial_velocity"][block] * u.km / u.s,
        }
        place = longitude[block] * u.deg, latitude[block] * u.deg, distance[block] * u.kpc
        seen = (Galactic if galactic else ICRS)(*place, **motion).transform_to(frame)
        orbits[block, :3] = seen.cartesian.xyz.to_value("kpc").T
        orbits[block, 3:] = seen.velocity.d_xyz.to_value("km/s").T
    return orbits
