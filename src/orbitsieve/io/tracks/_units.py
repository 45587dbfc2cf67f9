"""The units of some paths: as stated, or as their own motion shows."""

from typing import Any

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve._units import GYR_PER_TIME_UNIT, conversion
from orbitsieve.io.tables._sheet import Sheet
from orbitsieve.record._passages import POSITION, TIME, VELOCITY
from orbitsieve.record._paths import Paths
from orbitsieve.record._sampling import sampling_of
from orbitsieve.record._witness import Pace

_TARGETS = {"length": "kpc", "velocity": "km/s", "time": "kpc s / km"}
_TIME_UNITS = {"kpc s / km": 1.0} | {
    name: gyr / GYR_PER_TIME_UNIT for name, gyr in (("Gyr", 1.0), ("Myr", 1e-3), ("yr", 1e-9))
}
_WRONG_PACE, _DOUBTFUL_PACE = 0.1, 0.015  # shares; the second tells Gyr from kpc / (km/s)
_LONGEST_PERIOD = 25.0  # Gyr; a galaxy has no slower orbits
_FARTHEST = 300.0  # kpc
_MOST_TURNS_A_STEP = 80  # nobody samples so coarsely, so such times are in Myr
_PARSECS, _AS_GALA = "--units pc,km/s,time=Myr", "--units kpc,kpc/Myr,time=Myr"
_ANY = "--units length=L,velocity=V,time=T"


def factors_of(
    sheet: Sheet, units: dict[str, Any], pace: Pace | None, paths: Paths
) -> tuple[tuple[float, float, float], bool]:
    """Return those on lengths, velocities and times, and whether they are then physical.

    A unit of time that nothing states is the one in which the velocities carry the stars. `paths`
    are some of them as they stand.
    """
    length, speed, time = (
        conversion(units[kind], target, f"the {kind}") if units.get(kind) else 1.0
        for kind, target in _TARGETS.items()
    )
    physical, stated = any(map(units.get, _TARGETS)), bool(units.get("time"))
    all_stated, sampling = all(map(units.get, _TARGETS)), sampling_of(paths)
    period = 2 * np.pi / np.median(sampling.around) * length / speed if len(paths) else np.nan
    if pace is None:
        step = np.median(
            [np.median(np.diff(paths.own(row)[:, TIME])) for row in range(len(paths))] or 0
        )
        if not stated and step / period > _MOST_TURNS_A_STEP:
            sheet.doubt("The paths are too coarse to show their units. Times were taken as Myr.")
            return (length, speed, _TIME_UNITS["Myr"]), True
        return (length, speed, time), physical
    needed = abs(pace.factor) * length / speed
    if not stated:
        name, time = min(_TIME_UNITS.items(), key=lambda pair: abs(np.log(needed / pair[1])))
        physical |= time != 1
    if abs(needed / time - 1) > _WRONG_PACE:
        raise InputError(
            f"the positions in {sheet.source} change {needed / time:.3g} times as fast as their "
            "velocities say; check the order of the columns, and "
            + ("their units" if all_stated else f"give {_ANY}")
        )
    if physical and not all_stated and period * GYR_PER_TIME_UNIT > _LONGEST_PERIOD:
        raise InputError(
            f"as they were read, the orbits in {sheet.source} would take about "
            f"{period * GYR_PER_TIME_UNIT:.0f} Gyr to go round once; state all three units, as in "
            f"{likely_units(paths)}"
        )
    if stated and abs(needed / time - 1) > _DOUBTFUL_PACE and not pace.spin:
        sheet.doubt(
            f"The positions change {needed / time:.3f} times as fast as their velocities say. "
            f"Check the unit of time: one kpc / (km/s) is {GYR_PER_TIME_UNIT:.3f} Gyr."
        )
    if not physical:
        sheet.notes.append("The paths have no units, so the results are in their own.")
    elif not all_stated:
        own = (units.get(kind) or _TARGETS[kind] for kind in ("length", "velocity"))
        named = units["time"] if stated else name
        sheet.notes.append("The paths fit the units {}, {} and {}.".format(*own, named))
    if pace.factor < 0:
        sheet.doubt(
            "The time runs backwards, since the stars move against their velocities. It was taken "
            "as a time of look-back, so the results have times of the opposite sign."
        )
    return (length, speed, float(np.copysign(time, pace.factor))), physical


def likely_units(paths: Paths) -> str:
    """Return the option for paths whose orbits seem a thousand times too slow."""
    radius = np.median(np.linalg.norm(paths.samples[:, 0, POSITION:VELOCITY], axis=1))
    if radius > 1e3 * _FARTHEST:
        return _ANY
    return _PARSECS if radius > _FARTHEST else _AS_GALA
