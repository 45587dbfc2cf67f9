"""Where each orbit starts relative to a bar: its azimuth and, if the bar turns, its time.

An axisymmetric potential needs neither, and neither is read for it.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve._units import bare_numbers, measure_of
from orbitsieve.io.orbits._columns import SKY, Layout, layout_of, optional_column, unit_fits
from orbitsieve.io.orbits.checks._systems import other_layout
from orbitsieve.io.orbits.checks._trial import Trial

_WHOLE_TURN = 2 * np.pi + 0.01  # in radians, however it was rounded
_SLIVER = 0.1  # a sample whose arc is under this share of its radial range is taken to be misread


def with_azimuth(trial: Trial, layout: Layout, stated: Any) -> Layout:
    """Return a layout that places each orbit in azimuth, or refuse the input."""
    sheet = trial.sheet
    if sheet.lacks_azimuth:
        raise InputError(
            "the galpy Orbit has no azimuth, and this potential needs one; "
            "give it as [R, vR, vT, z, vz, phi]"
        )
    if "R" not in layout.columns:
        return layout
    if stated is not None:
        return replace(layout, azimuth=_degrees(stated))
    if column := optional_column(sheet, "phi", trial.chosen):
        extended = _extended(trial, layout, "phi", column)
        return extended.with_units(
            {"phi": extended.units["phi"] or _unit_by_range(trial, extended)}
        )
    free = layout.axes is None and not set(trial.chosen) & set(layout.columns)
    if free and (sky := other_layout(trial, SKY)):
        sheet.notes.append(f"The sky columns were used, since {layout} hold no azimuth.")
        return sky
    raise InputError(
        f"{sheet.source} has no azimuth beside {layout}, and this potential needs one; "
        "add a column phi, name it with --columns phi=COLUMN, or give --azimuth DEGREES for all"
    )


def _degrees(stated: Any) -> float:
    angle = bare_numbers(measure_of(stated, "azimuth"), "deg", "azimuth")
    if angle.ndim or not np.isfinite(angle):
        raise InputError("azimuth must be one finite number, in degrees")
    return float(angle)


def _extended(trial: Trial, layout: Layout, role: str, column: str) -> Layout:
    added = layout_of(trial.sheet, {role: column}, trial.units)
    return replace(layout, columns=layout.columns | added.columns).with_units(added.units)


def _unit_by_range(trial: Trial, layout: Layout) -> str:
    """Tell degrees from radians. Stars near the Sun span as few degrees as a ring does radians."""
    column, bare = layout.columns["phi"], layout.with_units({"R": None})
    R, phi = trial.values(bare, "R", "phi").values()
    known = np.isfinite(R + phi)
    R, phi = R[known], phi[known]
    if not phi.any():
        return "deg"
    if np.abs(phi).max() > _WHOLE_TURN:
        unit, reason = "deg", "it passes 2 pi"
    elif np.ptp(phi) and np.median(R) * np.radians(np.ptp(phi)) < _SLIVER * np.ptp(R):
        unit, reason = "rad", "in degrees the orbits would all start on one line"
    else:
        raise InputError(
            f"{trial.sheet.source}: {column} states no unit, and its values fit both degrees and "
            "radians; give --units phi=deg or --units phi=rad"
        )
    trial.sheet.doubt(
        f"{column} was taken in {unit}, since {reason}; --units phi= states its unit."
    )
    return unit


def with_time(trial: Trial, layout: Layout) -> Layout:
    """Return the layout with a column of starting times, if its unit or the user says so."""
    column = optional_column(trial.sheet, "time", trial.chosen)
    if column is None:
        return layout
    extended = _extended(trial, layout, "time", column)
    if "time" in trial.chosen:
        return extended
    if not (extended.units["time"] and unit_fits(trial.sheet, "time", column)):
        return layout
    if not trial.potential.physical or not np.nan_to_num(trial.values(extended)["time"]).any():
        return layout
    trial.sheet.doubt(
        f"{column} was taken as each orbit's starting time, with the bar angle that of time 0; "
        "if it is not, give --columns time=none."
    )
    return extended
