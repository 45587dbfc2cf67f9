"""Saying how a table was read, and what was assumed about it."""

from collections import defaultdict
from typing import Any

from orbitsieve._arrays import Floats
from orbitsieve.io.orbits._columns import Layout
from orbitsieve.io.orbits._names import STANDARD_UNIT
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.io.tables._sheet import Sheet
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import is_changing, pattern_of


def describe(
    sheet: Sheet,
    layout: Layout,
    potential: Potential,
    reading: Reading,
    sun: Any,
    solar_motion: Floats | None,
) -> None:
    shown, physical = [], potential.physical
    for role, name in layout.columns.items():
        title, unit = name if name == role else f"{role} = {name}", layout.units[role]
        assumed = f"{STANDARD_UNIT[role]}, assumed"
        shown.append(f"{title} [{unit or assumed}]" if physical or unit else title)
    sheet.notes.append(f"Columns: {', '.join(shown)}{'' if physical else ' (G = 1)'}.")
    if reading.axes is not None:
        sheet.notes.append(f"Axes: {layout.axes}.")
    if sun is not None:
        sheet.notes.append(f"Frame: {sun}.")
    elif reading.frame is not None:
        sheet.notes.append("The solar frame was not used: the orbits are already Galactocentric.")
    if sun is not None and solar_motion is not None and solar_motion.any():
        what = "line-of-sight velocities" if layout.on_sky else "velocities"
        motion = ", ".join(f"{speed:.4g}" for speed in solar_motion)
        sheet.notes.append(
            f"The {what} are from a standard in which the Sun moves at ({motion}) km/s."
        )
    if reading.azimuth is not None and layout.azimuth is None:
        sheet.notes.append("--azimuth was not used: only cylindrical columns in a bar need it.")
    late = "time" in layout.columns or (sheet.starts is not None and sheet.starts.any())
    if late and pattern_of(potential).speed and not is_changing(potential):
        sheet.notes.append(
            "Each orbit meets the bar as it stands at the orbit's starting time. The results give "
            "x to vz on axes in which it then has its angle of time 0."
        )


def assumptions(layout: Layout, physical: bool, needs_azimuth: bool) -> list[str]:
    """Return the units and the axes that nothing stated, where they matter."""
    by_unit = defaultdict(list)
    for role, column in layout.columns.items():
        if physical and layout.units[role] is None:
            by_unit[STANDARD_UNIT[role]].append(column)
    found = [f"{', '.join(columns)} in {unit}" for unit, columns in by_unit.items()]
    if layout.axes is None and not layout.on_sky and (physical or needs_azimuth):
        found.append("axes galactocentric and right-handed")
    return found
