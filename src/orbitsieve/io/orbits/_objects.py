"""Orbits held in other packages' objects, as columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve._packages import comes_from
from orbitsieve._units import unit_of
from orbitsieve.io.tables._formats import CARTESIAN, sheet_of_array
from orbitsieve.io.tables._sheet import Sheet, sheet_of
from orbitsieve.potentials.foreign._mapping import Scales


def galpy_scales(orbits: Any) -> Scales | None:
    """Return the ro and vo of a galpy Orbit, and None for anything else."""
    return Scales(orbits._ro, orbits._vo) if comes_from(orbits, "galpy.orbit") else None


def sheet_of_object(orbits: Any, potential_has_units: bool) -> Sheet:
    if comes_from(orbits, "galpy.orbit"):
        return _from_galpy(orbits, potential_has_units)
    if comes_from(orbits, "gala.dynamics"):
        return _from_gala(orbits)
    if comes_from(orbits, "astropy.coordinates") and hasattr(orbits, "transform_to"):
        return _from_coordinates(orbits)
    if hasattr(orbits, "colnames"):
        return sheet_of({name: orbits[name] for name in orbits.colnames})
    if comes_from(orbits, "pandas") and hasattr(orbits, "columns"):
        # An index that is more than a row count holds identifiers.
        frame = orbits if _counts_rows(orbits.index) else orbits.reset_index(allow_duplicates=True)
        if not frame.columns.is_unique:
            raise InputError("the DataFrame has two columns of one name; rename one")
        return sheet_of(dict(frame.items()))
    if isinstance(orbits, Mapping):
        return sheet_of(orbits)
    if isinstance(orbits, list | tuple) and any(unit_of(p, "an orbit") is not None for p in orbits):
        return _from_quantities(orbits)
    return _from_array(orbits)


def _counts_rows(index: Any) -> bool:
    return type(index).__name__ == "RangeIndex" and index.name is None


def _from_array(orbits: Any) -> Sheet:
    if unit_of(orbits, "the array of orbits") is not None and not orbits.dtype.names:
        raise InputError("one unit can't fit positions and velocities; pass the pair (x, v)")
    if isinstance(orbits, list | tuple):
        nested = [row for row in orbits if isinstance(row, list | tuple)]
        if any(unit_of(cell, "an orbit") is not None for row in nested for cell in row):
            return _from_quantities([list(column) for column in zip(*orbits, strict=False)])
    try:
        array = orbits if isinstance(orbits, np.ndarray) else np.asarray(orbits, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"cannot use {type(orbits).__name__} as orbits; give an (N, 6) array, a table, "
            "a file, a SkyCoord, or a galpy or gala object"
        ) from None
    return sheet_of_array(array, "the array of orbits")


def _from_quantities(parts: Any) -> Sheet:
    if len(parts) == 2 and all(np.shape(p)[-1:] == (3,) and np.ndim(p) <= 2 for p in parts):
        parts = [vectors[..., axis] for vectors in parts for axis in range(3)]
    if len(parts) != 6:
        raise InputError("give Quantities as (x, v), each of shape (N, 3), or as six columns")
    return sheet_of(dict(zip(CARTESIAN, parts, strict=True)))


def _cartesian(position: Any, velocity: Any) -> Sheet:
    columns = (part.reshape(-1) for vectors in (position, velocity) for part in vectors)
    return sheet_of(dict(zip(CARTESIAN, columns, strict=True)))


def _from_gala(orbits: Any) -> Sheet:
    if type(orbits).__name__ == "Orbit":
        orbits = orbits[0]
    if getattr(orbits, "ndim", None) != 3:
        raise InputError("give a three-dimensional gala PhaseSpacePosition")
    if type(orbits.frame).__name__ not in ("NoneType", "StaticFrame"):
        raise InputError("the gala orbits are in a rotating frame; convert them with to_frame")
    return _cartesian(orbits.xyz, orbits.v_xyz)


def _from_galpy(orbits: Any, potential_has_units: bool) -> Sheet:
    if orbits.phasedim() < 5:
        raise InputError("the galpy Orbit has no z and vz; give a three-dimensional one")
    R, vR, vT, z, vz, *azimuth = np.reshape(orbits.vxvv, (-1, orbits.phasedim())).T
    cosine, sine = np.cos(azimuth[0] if azimuth else 0.0), np.sin(azimuth[0] if azimuth else 0.0)
    # galpy's frame is left-handed. Reversing x gives astropy's, so Lz has one sign for one star.
    position = np.array([-R * cosine, R * sine, z])
    velocity = np.array([vT * sine - vR * cosine, vR * sine + vT * cosine, vz])
    if orbits._roSet or orbits._voSet or potential_has_units:
        sheet = _cartesian(position * orbits._ro, velocity * orbits._vo)
        sheet.units = dict(zip(CARTESIAN, ["kpc"] * 3 + ["km/s"] * 3, strict=True))
        sheet.notes.append(
            f"The galpy Orbit has ro = {orbits._ro:g} kpc, vo = {orbits._vo:g} km/s."
        )
    else:
        sheet = _cartesian(position, velocity)
    if getattr(orbits, "_name", None) is not None:
        sheet.columns = {"name": np.ravel(orbits.name).astype(str), **sheet.columns}
    return sheet


def _from_coordinates(coordinates: Any) -> Sheet:
    frame = getattr(coordinates, "frame", coordinates)
    kinds = [type(part).__name__ for part in (frame.data, frame.data.differentials.get("s"))]
    # astropy would take a missing radial velocity or proper motion to be zero.
    if any(kind.startswith(("Unit", "Radial", "None")) for kind in kinds):
        raise InputError("the SkyCoord needs a distance, proper motions and a radial velocity")
    if frame.name == "galactocentric":
        return _cartesian(frame.cartesian.xyz, frame.velocity.d_xyz)
    from astropy.coordinates import ICRS

    sky = frame.transform_to(ICRS())
    names = {"pmra": "pm_ra_cosdec", "pmdec": "pm_dec"}
    roles = ("ra", "dec", "distance", "pmra", "pmdec", "radial_velocity")
    return sheet_of({role: getattr(sky, names.get(role, role)).reshape(-1) for role in roles})
