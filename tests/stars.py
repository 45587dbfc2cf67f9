"""Invented stars in every coordinate system, worked out by astropy."""

import astropy.units as u
import numpy as np
from astropy.coordinates import Galactocentric, SkyCoord

import orbitsieve

XYZ = ["x", "y", "z", "vx", "vy", "vz"]


def invented(count, seed=0, distance=2.0, spread=(60, 50, 40), lag=40):
    """Stars around the Sun, as a SkyCoord in ICRS."""
    rng = np.random.default_rng(seed)
    place = rng.normal(size=(3, count)) * distance / 1.6
    motion = rng.normal(size=(3, count)) * np.array(spread)[:, None] - [[0], [lag], [0]]
    parts = dict(zip("uvwUVW", [*place * u.kpc, *motion * u.km / u.s], strict=True))
    kinds = {"representation_type": "cartesian", "differential_type": "cartesian"}
    sky = SkyCoord(**parts, **kinds, frame="galactic").icrs
    sky.representation_type, sky.differential_type = "spherical", "sphericalcoslat"
    return sky


def on_sky(stars):
    return {
        "ra": stars.ra.deg,
        "dec": stars.dec.deg,
        "distance": stars.distance.kpc,
        "pmra": stars.pm_ra_cosdec.to_value("mas/yr"),
        "pmdec": stars.pm_dec.to_value("mas/yr"),
        "radial_velocity": stars.radial_velocity.to_value("km/s"),
    }


def cartesian(stars, frame=None):
    seen = stars.transform_to(Galactocentric() if frame is None else frame)
    return np.vstack([seen.cartesian.xyz.to_value("kpc"), seen.velocity.d_xyz.to_value("km/s")]).T


def named(orbits, names=XYZ):
    return dict(zip(names, orbits.T, strict=True))


def renamed(table, **names):
    """Rename columns, and drop those whose new name is None."""
    return {names.get(k, k): v for k, v in table.items() if names.get(k, k) is not None}


def read(source, **options):
    found = orbitsieve.inspect(source, **options)
    if found.refusal:
        raise orbitsieve.InputError(found.refusal)
    return found


def assert_reads(source, orbits, atol=1e-6, **options):
    found = read(source, **options)
    np.testing.assert_allclose(found.orbits, orbits, rtol=0, atol=atol)
    return found
