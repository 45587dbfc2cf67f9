"""Orbits held in other packages' objects, as columns."""

from dataclasses import replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._packages import comes_from
from orbitsieve._units import GYR_PER_TIME_UNIT, bare_numbers, unit_of
from orbitsieve.io.tables._formats import sheet_of_array
from orbitsieve.io.tables._sheet import CARTESIAN, Sheet, sheet_of
from orbitsieve.io.tables._table_objects import coordinate_columns, sheet_of_table
from orbitsieve.potentials._base import Potential, Scales
from orbitsieve.potentials._interface import origin
from orbitsieve.potentials.foreign._galpy import galpy_scales, starting_times, stated_scales


def sheet_of_object(orbits: Any, potential: Potential | None = None) -> Sheet:
    if comes_from(orbits, "galpy.orbit"):
        return _from_galpy(orbits, potential)
    if comes_from(orbits, "gala.dynamics"):
        return _from_gala(orbits)
    if comes_from(orbits, "astropy.coordinates") and hasattr(orbits, "transform_to"):
        return _from_coordinates(orbits)
    if (sheet := sheet_of_table(orbits)) is not None:
        return sheet
    if isinstance(orbits, list | tuple) and any(unit_of(p, "an orbit") is not None for p in orbits):
        return _from_quantities(orbits)
    return _from_array(orbits)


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
    return replace(sheet_of(dict(zip(CARTESIAN, parts, strict=True))), from_array=True)


def _cartesian(position: Any, velocity: Any) -> Sheet:
    columns = (part.reshape(-1) for vectors in (position, velocity) for part in vectors)
    sheet = sheet_of(dict(zip(CARTESIAN, columns, strict=True)))
    return replace(sheet, frame="galactocentric", from_array=True)


def _from_gala(orbits: Any) -> Sheet:
    start = None
    if hasattr(orbits, "ntimes"):
        start, orbits = None if orbits.t is None else orbits.t[0], orbits[0]
    if getattr(orbits, "ndim", None) != 3:
        raise InputError("give a three-dimensional gala PhaseSpacePosition")
    if type(orbits.frame).__name__ not in ("NoneType", "StaticFrame"):
        raise InputError("the gala orbits are in a rotating frame; convert them with to_frame")
    cartesian = orbits.represent_as("cartesian")
    sheet = _cartesian(cartesian.xyz, cartesian.v_xyz)
    if start is not None:
        unit = "Gyr" if unit_of(start, "the time") else None
        sheet.starts = np.full(len(sheet), bare_numbers(start, unit, "the orbits' time"))
    return sheet


def from_galpy_axes(
    R: Floats, vR: Floats, vT: Floats, z: Floats, vz: Floats, phi: Any
) -> tuple[Floats, Floats]:
    """galpy's frame is left-handed. Reversing x gives astropy's, so one star's Lz has one sign."""
    cosine, sine = np.cos(phi), np.sin(phi)
    position = np.array([-R * cosine, R * sine, z])
    return position, np.array([vT * sine - vR * cosine, vR * sine + vT * cosine, vz])


def galpy_coordinates(states: Floats) -> list[Floats]:
    """Return R, vR, vT, z, vz and, if they have it, phi. The last axis may lack z and vz."""
    found = list(np.moveaxis(states, -1, 0))
    if len(found) < 3:
        raise InputError("the galpy Orbit has one dimension; give one in a plane, or in space")
    return found if len(found) > 4 else [*found[:3], 0 * found[0], 0 * found[0], *found[3:]]


def _from_galpy(orbits: Any, potential: Potential | None) -> Sheet:
    R, vR, vT, z, vz, *azimuth = galpy_coordinates(np.reshape(orbits.vxvv, (orbits.size, -1)))
    position, velocity = from_galpy_axes(R, vR, vT, z, vz, azimuth[0] if azimuth else 0.0)
    if scales := _galpy_units(orbits, potential):
        sheet = _cartesian(position * scales.length, velocity * scales.speed)
        sheet.units = dict(zip(CARTESIAN, ["kpc"] * 3 + ["km/s"] * 3, strict=True))
        ro, vo = (f"{np.min(s):g}" if np.ptp(s) == 0 else "each orbit's own" for s in scales)
        sheet.notes.append(f"The galpy Orbit was read with ro = {ro} (kpc), vo = {vo} (km/s).")
    else:
        sheet = _cartesian(position, velocity)
    sheet.lacks_azimuth, sheet.starts = not azimuth, starting_times(orbits)
    if scales and sheet.starts is not None:
        sheet.starts = sheet.starts * scales.length / scales.speed * GYR_PER_TIME_UNIT
    if getattr(orbits, "_name", None) is not None:
        sheet.columns = {"name": np.ravel(orbits.name).astype(str), **sheet.columns}
    return sheet


def _galpy_units(orbits: Any, potential: Potential | None) -> Scales | None:
    """Return an Orbit's ro and vo. As in galpy, one that has none takes those of its potential."""
    stated, default = stated_scales(orbits), galpy_scales(orbits)
    if all(scale is None for scale in stated) and not (potential and potential.physical):
        return None
    from_galpy = potential is not None and "galpy" in origin(potential).package
    fallback = (potential and from_galpy and origin(potential).scales) or default
    assert fallback is not None
    pairs = zip(stated, fallback, strict=True)
    return Scales(*(other if own is None else np.ravel(own) for own, other in pairs))  # type: ignore[arg-type]


def _from_coordinates(coordinates: Any) -> Sheet:
    columns = coordinate_columns(coordinates)
    if not columns:
        raise InputError("the SkyCoord needs a distance, proper motions and a radial velocity")
    frame = "galactocentric" if "x" in columns else "icrs"
    return replace(sheet_of(columns), frame=frame, from_array=True)
