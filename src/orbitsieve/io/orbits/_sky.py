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


def sky_to_cartesian(sky: dict[str, Floats], frame: Any) -> Floats:
    """Return (N, 6) orbits in kpc and km/s; NaN where the place on the sky is impossible."""
    import astropy.units as u
    from astropy.coordinates import ICRS

    with np.errstate(divide="ignore"):
        distance = sky["distance"] if "distance" in sky else 1 / sky["parallax"]
    usable = np.all([np.abs(v) < 1e30 for v in (distance, *sky.values())], axis=0)
    rows = np.flatnonzero(usable & (distance > 0) & (np.abs(sky["dec"]) <= 90))
    orbits = np.full((len(distance), 6), np.nan)
    for first in range(0, len(rows), _BLOCK_ROWS):
        block = rows[first : first + _BLOCK_ROWS]
        seen = ICRS(
            ra=sky["ra"][block] * u.deg,
            dec=sky["dec"][block] * u.deg,
            distance=distance[block] * u.kpc,
            pm_ra_cosdec=sky["pmra"][block] * u.mas / u.yr,
            pm_dec=sky["pmdec"][block] * u.mas / u.yr,
            radial_velocity=sky["radial_velocity"][block] * u.km / u.s,
        ).transform_to(frame)
        orbits[block, :3] = seen.cartesian.xyz.to_value("kpc").T
        orbits[block, 3:] = seen.velocity.d_xyz.to_value("km/s").T
    return orbits
