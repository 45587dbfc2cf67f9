"""Paths in arrays, and in the objects of galpy, gala and Agama."""

import os
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve._packages import comes_from
from orbitsieve._units import bare_numbers, unit_of
from orbitsieve.io.orbits._objects import from_galpy_axes, galpy_coordinates
from orbitsieve.io.orbits._overrides import Overrides
from orbitsieve.io.tables._sheet import Sheet
from orbitsieve.io.tables._table_objects import sheet_of_table
from orbitsieve.io.tracks._files import tracks_in_file
from orbitsieve.io.tracks._source import Tracks, dense_tracks, ragged_tracks, spin_about_z
from orbitsieve.io.tracks._table import tracks_of_sheet
from orbitsieve.potentials._base import Scales
from orbitsieve.potentials.foreign._agama import agama_scales
from orbitsieve.potentials.foreign._galpy import frame_spin, galpy_scales, stated_scales


def open_tracks(times: Any, tracks: Any, columns: Overrides = None) -> Tracks:
    """An object that holds its own times may stand alone, in either place."""
    whole = times if tracks is None else tracks
    if isinstance(whole, str | os.PathLike):
        return tracks_in_file(whole, columns)
    if comes_from(whole, "galpy.orbit"):
        return _from_galpy(whole)
    if comes_from(whole, "gala.dynamics"):
        return _from_gala(whole)
    if (sheet := sheet_of_table(whole)) is not None:
        return tracks_of_sheet(sheet, columns)
    if times is not None and tracks is not None and not _is_agama(tracks):
        return _from_arrays(times, tracks)
    if isinstance(whole, tuple) and whole and _is_agama(whole[0]):  # with more that was asked for
        whole = whole[0]
    if _is_agama(whole):
        pairs = np.reshape(whole, (-1, 2))
        found = _from_arrays(list(pairs[:, 0]), list(pairs[:, 1]))
        found.units = _units_of(agama_scales())
        return found
    both = isinstance(whole, tuple | list) and len(whole) >= 2
    if both and (_is_ragged(whole[1]) or np.shape(whole[1])[-1:] == (6,)):
        return _as_agama_has_them(_from_arrays(whole[0], whole[1]))
    raise InputError(
        "give times and paths, an integrated galpy or gala Orbit, what agama.orbit returns with a "
        "trajsize, a table or a file"
    )


def _as_agama_has_them(found: Tracks) -> Tracks:
    """It returns such a pair with separateTime. In kpc and km/s, the paths show their clock."""
    if (scales := agama_scales()) and not any(found.units.values()):
        found.units = _units_of(scales) | ({"time": None} if scales == (1, 1) else {})
        found.sheet.notes.append("The paths were taken to be in the units of agama.setUnits.")
    return found


def _is_agama(given: Any) -> bool:
    pairs = isinstance(given, np.ndarray) and given.dtype == object and given.shape[-1:] == (2,)
    return pairs and np.ndim(given.flat[0]) == 1 and np.ndim(given.flat[1]) == 2


def _units_of(scales: Scales | None) -> dict[str, Any]:
    if scales is None:
        return {}
    length, speed = scales
    time = f"{length / speed!r} kpc s / km"
    return {"length": f"{length!r} kpc", "velocity": f"{speed!r} km/s", "time": time}


def _plain(values: Any, name: str) -> tuple[Any, Any]:
    """Return an array and its unit. One on disk is left there."""
    listed = isinstance(values, list | tuple) and len(values) > 0
    unit = unit_of(values[0] if listed else values, name)
    if unit is None and hasattr(values, "dtype") and not np.ma.isMaskedArray(values):
        return values, None
    if hasattr(values, "to_value") and not hasattr(values, "unmasked"):
        return values.value, unit
    return bare_numbers(values, unit and str(unit), name), unit


def _is_ragged(given: Any) -> bool:
    listed = isinstance(given, list | tuple) or getattr(given, "dtype", None) == "O"
    return listed and len(given) > 0 and all(np.ndim(own) == 2 for own in given)


def _from_arrays(times: Any, tracks: Any) -> Tracks:
    pair = isinstance(tracks, list | tuple) and len(tracks) == 2
    pair = pair and all(len(part) and np.shape(part[0])[-1:] == (3,) for part in tracks)
    parts, sheet = list(tracks) if pair else [tracks], Sheet({}, source="the arrays")
    if all(map(_is_ragged, parts)):
        return _from_lists(times, parts, sheet)
    (times, time_unit), plain = _plain(times, "the times"), [_plain(p, "the paths") for p in parts]
    if not pair and plain[0][1] is not None:
        raise InputError("one unit can't fit positions and velocities; pass the pair (x, v)")
    arrays = [np.asarray(part)[None] if part.ndim == 2 else part for part, _ in plain]
    units = {"time": time_unit, "length": plain[0][1], "velocity": plain[-1][1]}
    return dense_tracks(times, arrays, sheet, units=units)


def _from_lists(times: Any, parts: list[Any], sheet: Sheet) -> Tracks:
    lengths = np.array([len(own) for own in parts[0]])
    each = [times] * len(lengths) if len(times) and np.ndim(times[0]) == 0 else times
    if any([len(own) for own in given] != lengths.tolist() for given in (each, *parts)):
        raise InputError("give each path as many times as it has positions and velocities")
    if sum(np.shape(part[0])[1] for part in parts) != 6 or any(
        np.shape(own)[1] != np.shape(part[0])[1] for part in parts for own in part
    ):
        raise InputError("give each path as an array of shape (times, 6): x, y, z, vx, vy and vz")
    units = [unit_of(given[0], "a path") for given in (each, *parts)]
    time, *states = (
        np.concatenate([bare_numbers(own, unit and str(unit), "a path") for own in given])
        for given, unit in zip((each, *parts), units, strict=True)
    )
    stated = {"time": units[0], "length": units[1], "velocity": units[-1]}
    return ragged_tracks(time, np.hstack(states), lengths, sheet, units=stated)


def _from_gala(orbit: Any) -> Tracks:
    if getattr(orbit, "t", None) is None or orbit.ndim != 3:
        raise InputError("give a three-dimensional gala Orbit that has been integrated")
    cartesian = orbit.represent_as("cartesian")
    parts = (own.reshape(3, orbit.ntimes, -1).T for own in (cartesian.xyz, cartesian.v_xyz))
    found = _from_arrays(orbit.t, tuple(parts))
    found.sheet.source = "the gala Orbit"
    if type(orbit.frame).__name__ == "ConstantRotatingFrame":
        found.frame_speed = spin_about_z(orbit.frame.parameters["Omega"])
    return found


def _azimuth(times: Floats, R: Floats, vR: Floats, vT: Floats) -> Floats:
    """Where Lz is kept, its rate and the change of that are known at every sample."""
    step, rate, change = np.diff(times), vT / R, -2 * vT * vR / R**2
    gains = step * (rate[:, 1:] + rate[:, :-1]) / 2 - step**2 * np.diff(change) / 12
    return np.cumsum(np.pad(gains, ((0, 0), (1, 0))), axis=1)


def _from_galpy(orbit: Any) -> Tracks:
    if not hasattr(orbit, "orbit"):
        raise InputError("the galpy Orbit has no path; integrate it first")
    stored = np.reshape(orbit.getOrbit(), (orbit.size, -1, orbit.phasedim()))
    scales, times = galpy_scales(orbit), np.asarray(orbit.t, float)
    sheet = Sheet({}, source="the galpy Orbit")
    if getattr(orbit, "name", None) is not None:
        sheet.columns["name"] = np.ravel(orbit.name).astype(str)
    times = times if times.ndim == 1 else times.reshape(stored.shape[:2])
    parts = galpy_coordinates(stored)
    lacking = [_azimuth(times, *parts[:3])] if len(parts) < 6 else []
    found = dense_tracks(times, parts + lacking, sheet, galpy=scales, lacks_azimuth=bool(lacking))
    if spin := frame_spin(getattr(orbit, "_pot", ())):
        found.frame_speed, found.frame_inertial = -spin, False
    cylindrical = found.read

    def read(rows: Ints) -> tuple[Floats, Floats]:
        time, states = cylindrical(rows)
        return time, np.moveaxis(np.vstack(from_galpy_axes(*np.moveaxis(states, 2, 0))), 0, 2)

    found.read = read
    if scales and any(scale is not None for scale in stated_scales(orbit)):
        found.units = _units_of(scales)
        found.frame_speed = spin and -spin * scales.speed / scales.length
        sheet.notes.append(
            "The galpy Orbit was read with ro = {:g} (kpc), vo = {:g} (km/s).".format(*scales)
        )
    return found
