"""Particles from a table of orbits that has a column of masses."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Floats
from orbitsieve._errors import InputError
from orbitsieve._sun import checked_frame
from orbitsieve._units import conversion
from orbitsieve.io.orbits._axes import parse_axes
from orbitsieve.io.orbits._catalogue import first_layout
from orbitsieve.io.orbits._columns import named_columns
from orbitsieve.io.orbits._coordinates import cartesian_of, coordinates_of
from orbitsieve.io.orbits._names import is_mass
from orbitsieve.io.orbits._overrides import column_overrides, unit_overrides
from orbitsieve.io.orbits._phase import with_azimuth
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.io.orbits._rest import parse_standard
from orbitsieve.io.orbits.checks._trial import Trial
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import Sheet
from orbitsieve.potentials._spec import parse_spec
from orbitsieve.simulation._particles import ALL, kind_name

KIND_COLUMN = "kind"
_KIND_COLUMNS = (KIND_COLUMN, "type", "ptype", "particle_type", "family", "component")
_MOST_KINDS = 32


def mass_column(sheet: Sheet, reading: Reading) -> str | None:
    if wanted := column_overrides(reading.columns).get("mass"):
        found = named_columns(wanted, list(sheet.columns))
        if not found:
            raise InputError(f"{sheet.source} has no column {wanted!r}; name that of the masses")
    else:
        found = [n for n, v in sheet.columns.items() if v.ndim == 1 and is_mass(n, sheet.unit(n))]
        found = [usual] if (usual := sheet.find("mass")) else found
    if len(found) > 1:
        raise InputError(
            f"{sheet.source}: the mass could be {' or '.join(found)}; "
            "choose with --columns mass=NAME"
        )
    return found[0] if found else None


def masses_of(sheet: Sheet, column: str | None, reading: Reading) -> tuple[Floats, bool]:
    """Return the masses, which are NaN with no column, and whether they are known to be in Msun."""
    if column is None:
        return np.full(len(sheet), np.nan), False
    unit = unit_overrides(reading.units).get("mass") or sheet.unit(column)
    factor = 1.0 if unit is None else conversion(unit, "Msun", f"column {column}")
    return numbers_of(sheet, [column])[column] * factor, unit is not None


def kinds_of(sheet: Sheet) -> tuple[Array, tuple[str, ...]]:
    """Return each row's place among the kinds that a column names, and those kinds."""
    for column in filter(None, map(sheet.find, _KIND_COLUMNS)):
        values = sheet.columns[column]
        plain = values.dtype.kind in "iuSU" and not np.ma.is_masked(values)
        names, which = np.unique(values if plain else sheet.text(column), return_inverse=True)
        if len(names) <= _MOST_KINDS:
            spelled = [kind_name(name) for name in Sheet({column: names}).text(column).tolist()]
            kinds = tuple(dict.fromkeys(spelled))
            return np.array([kinds.index(name) for name in spelled], np.int16)[which], kinds
    return np.zeros(len(sheet), np.int16), (ALL,)


def phase_of(sheet: Sheet, reading: Reading) -> tuple[Floats, bool, Mapping[str, Any]]:
    """Return x to vz, whether they are in kpc and km/s, and the columns that they came from.

    None of the checks of a catalogue applies: a simulated galaxy may lie anywhere, at any speed.
    """
    chosen, units = column_overrides(reading.columns), unit_overrides(reading.units)
    motion = parse_standard(reading.lsr, reading.frame)
    layout = first_layout(sheet, chosen, units, parse_axes(reading.axes), ours=False)
    trial = Trial(sheet, parse_spec("plummer"), chosen, units, reading.frame, motion)
    layout = with_azimuth(trial, layout, reading.azimuth)
    sun = checked_frame(reading.frame) if layout.from_the_sun else None
    # Particles have no marks for missing values, and many may share one number.
    coordinates = coordinates_of(replace(sheet, from_array=True), layout, layout.has_units)
    return cartesian_of(coordinates, layout.axes, sun, motion), layout.has_units, layout.columns
