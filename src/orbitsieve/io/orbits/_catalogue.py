"""Orbits from any source, in the units and the frame of their potential."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve.io.orbits._angles import join_split_angles
from orbitsieve.io.orbits._axes import Axes, parse_axes
from orbitsieve.io.orbits._columns import CYLINDRICAL, SKY, Layout, find_layout, has_orbits
from orbitsieve.io.orbits._coordinates import (
    cartesian_of,
    coordinates_of,
    factors_of,
    plain_columns,
)
from orbitsieve.io.orbits._names import GROUP_OF, STANDARD_UNIT, Fit, ranked
from orbitsieve.io.orbits._objects import sheet_of_object
from orbitsieve.io.orbits._overrides import Overrides, column_overrides, unit_overrides
from orbitsieve.io.orbits._sense import StatedTurning, check_sense
from orbitsieve.io.orbits._sky import checked_frame, describe_frame
from orbitsieve.io.orbits.checks._checking import checked_layout
from orbitsieve.io.orbits.checks._names import check_recorded_frame
from orbitsieve.io.orbits.checks._systems import other_layout
from orbitsieve.io.orbits.checks._trial import Trial, Unsettled
from orbitsieve.io.potential_files._loading import potential_object
from orbitsieve.io.tables._formats import CARTESIAN, read_sheet, stored_meta
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import Sheet
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import is_figure, native_units
from orbitsieve.potentials._turning import with_turning
from orbitsieve.potentials.foreign._galpy import galpy_scales, is_galpy
from orbitsieve.potentials.foreign._objects import from_object


@dataclass(frozen=True)
class Catalogue:
    sheet: Sheet
    layout: Layout
    potential: Potential
    chosen: dict[str, str]  # the columns that the user named
    frame: Any  # the Sun's, if the coordinates are measured from there
    refusal: str | None = None

    @property
    def as_given(self) -> bool:
        """Whether the columns hold the orbits just as they are used, under our own names."""
        factors = factors_of(self.layout, self.potential.physical)
        same = all(r == name and factors[r] == 1.0 for r, name in self.layout.columns.items())
        return same and self.layout.axes in (None, Axes())

    def coordinates(self) -> dict[str, Floats]:
        return coordinates_of(self.sheet, self.layout, self.potential.physical)

    def cartesian(self, coordinates: dict[str, Floats]) -> Floats:
        return cartesian_of(coordinates, self.layout.axes, self.frame)

    def orbits(self) -> Floats:
        """Return the Cartesian initial conditions, (N, 6), with NaN in rows that are unusable."""
        return self.cartesian(self.coordinates())


def read_orbit_sheet(path: Any, columns: Overrides = None) -> Sheet:
    chosen = column_overrides(columns)
    return read_sheet(path, lambda names: has_orbits(names, chosen))


def open_catalogue(
    source: Any,
    potential: Any,
    columns: Overrides = None,
    units: Overrides = None,
    frame: Any = None,
    axes: str | None = None,
    turning: StatedTurning | None = None,
) -> Catalogue:
    """Match orbits with a potential, and note every assumption on the sheet."""
    catalogue = examine_catalogue(source, potential, columns, units, frame, axes)
    if catalogue.refusal:
        raise InputError(catalogue.refusal)
    speed, angle, insists = turning or StatedTurning()
    catalogue = replace(catalogue, potential=with_turning(catalogue.potential, speed, angle))
    if is_figure(catalogue.potential):
        observed = catalogue.frame is not None
        check_sense(catalogue.sheet, catalogue.potential, catalogue.orbits(), observed, insists)
    return catalogue


def examine_catalogue(
    source: Any, potential: Any, columns: Overrides, units: Overrides, frame: Any, axes: str | None
) -> Catalogue:
    """As `open_catalogue`, but return a reading that fails its checks, with the refusal."""
    chosen, stated, named_axes = column_overrides(columns), unit_overrides(units), parse_axes(axes)
    described = potential_object(potential)
    converted = from_object(described)
    if isinstance(source, str | os.PathLike):
        source = read_orbit_sheet(source, columns)
    sheet = source if isinstance(source, Sheet) else sheet_of_object(source, converted)
    ours = _is_our_own(sheet) and not set(chosen) & set(GROUP_OF) and named_axes is None
    layout = _first_layout(sheet, chosen, stated, named_axes, ours)
    if not len(sheet):
        raise InputError(f"{sheet.source} holds no orbits; add a row for each")
    trial = Trial(sheet, converted, chosen, stated, frame)
    natural = not converted.physical and is_galpy(described)
    # Beside sky columns, x to vz are not in natural units.
    if natural and (layout.has_units or (not ours and other_layout(trial, SKY))):
        converted = from_object(described, needs_units=True, orbit_scales=galpy_scales(source))
        sheet.notes.append("The galpy potential is in natural units; its ro and vo were applied.")
    if not converted.physical:
        layout = _without_units(sheet, layout, stated)
    factors_of(layout, converted.physical)  # refuses a unit of the wrong kind
    refusal = None
    if converted.physical and not (ours and stored_meta(sheet).get("physical", True)):
        _check_native_units(sheet, layout, converted)
        try:
            layout = checked_layout(replace(trial, potential=converted), layout)
        except Unsettled as error:
            refusal = str(error)
    _parse_in_place(sheet, plain_columns(sheet, layout))
    from_the_sun = layout.on_sky or bool(layout.axes and layout.axes.need_the_sun)
    if frame is not None and not from_the_sun:
        sheet.notes.append("The solar frame was not used: the orbits are already Galactocentric.")
    sun = checked_frame(frame) if from_the_sun else None
    _describe(sheet, layout, converted.physical, sun, named_axes)
    return Catalogue(sheet, layout, converted, chosen, sun, refusal)


def _is_our_own(sheet: Sheet) -> bool:
    """Whether orbitsieve wrote the table, so that its initial conditions stand as they are."""
    results = {"label", "status", "p_untrapped", "crossings"} <= set(sheet.columns)
    drawn = stored_meta(sheet).get("format") == "orbitsieve-sample"
    return results or drawn or "labels_version" in sheet.columns


def _first_layout(
    sheet: Sheet, chosen: dict[str, str], units: dict[str, Any], axes: Axes | None, ours: bool
) -> Layout:
    unnamed = sheet.headerless is not None and len(sheet.columns) == 6 and not chosen
    if unnamed and "x" not in sheet.columns:
        sheet.columns = dict(zip(CARTESIAN, sheet.columns.values(), strict=True))
        sheet.doubt(f"{sheet.source} has no header; its columns were taken as x, y, z, vx, vy, vz.")
    if ours and set(CARTESIAN) <= set(sheet.columns):
        return find_layout(sheet, dict(zip(CARTESIAN, CARTESIAN, strict=True)), units)
    if not ranked("ra", list(sheet.columns), Fit.USUAL) and "ra" not in chosen:
        join_split_angles(sheet)
    layout = find_layout(sheet, chosen, units)
    if axes is not None:
        try:
            among = (CARTESIAN,) if axes.need_the_sun else (CARTESIAN, *CYLINDRICAL)
            layout = replace(find_layout(sheet, chosen, units, among), axes=axes)
        except InputError:
            raise InputError(
                f"--axes {axes} is not for the columns {layout}; leave it out"
            ) from None
    check_recorded_frame(sheet, layout)
    recorded = sheet.frame == "galactocentric" and axes is None and not layout.on_sky
    return replace(layout, axes=Axes()) if recorded else layout


def _without_units(sheet: Sheet, layout: Layout, stated: dict[str, Any]) -> Layout:
    """For a potential with G = 1, a name such as x_kpc is only a name."""
    if layout.on_sky or (layout.axes and layout.axes.need_the_sun):
        raise InputError(
            f"{layout} are measured from the Sun, but the potential has no units (G = 1); "
            "give the potential units"
        )
    if stated or any(map(sheet.unit, layout.columns.values())):
        return layout
    return layout.with_units(dict.fromkeys(layout.units))


def _check_native_units(sheet: Sheet, layout: Layout, potential: Potential) -> None:
    """Plain numbers beside a foreign potential may be in that potential's own units."""
    native = native_units(potential)
    if native is None or layout.has_units or np.allclose(native.scales, 1, rtol=1e-6):
        return
    length, speed = native.scales
    theirs = f"--units 'length={length:.9g} kpc,velocity={speed:.9g} km/s'"
    if native.package.startswith("Agama"):
        raise InputError(
            f"the orbits state no units, and Agama's are not kpc and km/s; give {theirs} if they "
            "are in Agama's, or --units kpc,km/s (units= in Python)"
        )
    if native.package == "gala" and not np.isclose(length, 1):
        sheet.doubt(f"The orbits were taken in kpc and km/s; if in gala's units, give {theirs}.")


def _describe(sheet: Sheet, layout: Layout, physical: bool, sun: Any, axes: Axes | None) -> None:
    shown = []
    for role, name in layout.columns.items():
        title, unit = name if name == role else f"{role} = {name}", layout.units[role]
        assumed = f"{STANDARD_UNIT[role]}, assumed"
        shown.append(f"{title} [{unit or assumed}]" if physical else title)
    sheet.notes.append(f"Columns: {', '.join(shown)}{'' if physical else ' (G = 1)'}.")
    if axes is not None:
        sheet.notes.append(f"Axes: {axes}.")
    if sun is not None:
        sheet.notes.append(f"Frame: {describe_frame(sun)}.")


def _parse_in_place(sheet: Sheet, names: list[str]) -> None:
    """Turn columns of text into numbers, which take a fifth of the room and have no spelling."""
    found = numbers_of(sheet, names)
    textual = [name for name in names if sheet.columns[name].dtype.kind in "OSTU"]
    sheet.columns = sheet.columns | {name: found[name] for name in textual}
