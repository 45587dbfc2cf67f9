"""Orbits from any source, in the units and the frame of their potential."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._sun import SUN_UNITS, checked_frame, varied_sun
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.geometry._choosing import geometry_of
from orbitsieve.geometry._interface import Geometry
from orbitsieve.integrator._screening import as_met_by, rotated_orbits
from orbitsieve.io.orbits._angles import join_split_angles
from orbitsieve.io.orbits._axes import Axes, parse_axes
from orbitsieve.io.orbits._columns import CYLINDRICAL, SKY, Layout, find_layout, has_orbits
from orbitsieve.io.orbits._coordinates import (
    cartesian_of,
    coordinates_of,
    factors_of,
    plain_columns,
)
from orbitsieve.io.orbits._describing import assumptions, describe
from orbitsieve.io.orbits._names import GROUP_OF, OPTIONAL, Fit, ranked
from orbitsieve.io.orbits._objects import sheet_of_object
from orbitsieve.io.orbits._overrides import Overrides, column_overrides, unit_overrides
from orbitsieve.io.orbits._paths import refuse_paths
from orbitsieve.io.orbits._phase import with_azimuth, with_time
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.io.orbits._rest import names_a_standard, parse_standard
from orbitsieve.io.orbits._sense import check_sense
from orbitsieve.io.orbits.checks._checking import checked_layout
from orbitsieve.io.orbits.checks._left_out import note_left_out
from orbitsieve.io.orbits.checks._names import check_recorded_frame, check_standard_of_rest
from orbitsieve.io.orbits.checks._physics import misfit
from orbitsieve.io.orbits.checks._systems import other_layout
from orbitsieve.io.orbits.checks._trial import Trial, Unsettled
from orbitsieve.io.potential_files._loading import potential_object
from orbitsieve.io.tables._formats import read_sheet, stored_meta
from orbitsieve.io.tables._header import Recogniser
from orbitsieve.io.tables._many import files_of, is_many, notes_on_set_aside, read_many
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import CARTESIAN, Sheet
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._host import in_own_frame
from orbitsieve.potentials._interface import as_met, is_changing, is_triaxial, origin, pattern_of
from orbitsieve.potentials._parameters import find_parameter, varied
from orbitsieve.potentials.families._satellite import seen_from
from orbitsieve.potentials.foreign._galpy import galpy_scales, is_galpy
from orbitsieve.potentials.foreign._objects import from_object


@dataclass(frozen=True)
class Catalogue:
    sheet: Sheet
    layout: Layout
    potential: Potential
    chosen: dict[str, str]  # the columns that the user named
    frame: Any  # the Sun's, if the coordinates are measured from there
    solar_motion: Floats | None  # in the standard of rest that the user named
    assumed: list[str]  # the units and axes that nothing stated
    refusal: str | None = None
    lsr: Any = None  # that standard of rest
    given_frame: Any = None  # the Sun's, which a satellite on the sky needs in any case

    def with_values(self, values: Mapping[str, float], *pattern: Any) -> "Catalogue":
        """Return it as it was read, in a Galaxy with other values of some parameters."""
        _check_sun_matters(self.layout, values)
        frame = varied_sun(self.frame, values)
        potential = seen_from(
            _varied_potential(self.potential, values, *pattern),
            checked_frame(frame or self.given_frame),
        )
        motion = parse_standard(self.lsr, frame)
        return replace(self, potential=potential, frame=frame, solar_motion=motion)

    def check_varied_speed(self, insists: bool) -> None:
        if is_triaxial(self.potential):
            on_sky = self.frame is not None
            check_sense(Sheet({}), self.potential, np.empty((0, 6)), on_sky, insists, varied=True)

    @property
    def geometry(self) -> Geometry:
        return geometry_of(self.potential)

    @property
    def as_given(self) -> bool:
        """Whether the columns hold the orbits just as they are used, under our own names."""
        layout, factors = self.layout, factors_of(self.layout, self.potential.physical)
        same = all(r == name and factors[r] == 1.0 for r, name in layout.columns.items())
        moved = set(OPTIONAL) & set(layout.columns) or layout.azimuth is not None
        return same and layout.axes in (None, Axes()) and not (moved or self._starts_late)

    @property
    def _starts_late(self) -> bool:
        """Whether the orbits came from an object whose starting times matter."""
        starts = self.sheet.starts
        return starts is not None and bool(starts.any() and self._steady_speed)

    @property
    def _steady_speed(self) -> float:
        return 0.0 if is_changing(self.potential) else pattern_of(self.potential).speed

    def coordinates(self) -> dict[str, Floats]:
        found = coordinates_of(self.sheet, self.layout, self.potential.physical)
        return found if self.sheet.starts is None else found | {"time": self.sheet.starts}

    def cartesian(self, coordinates: dict[str, Floats]) -> Floats:
        """An orbit that starts late is turned back, so that it meets the bar as it would have."""
        place = {role: values for role, values in coordinates.items() if role != "time"}
        orbits = cartesian_of(place, self.layout.axes, self.frame, self.solar_motion)
        speed = self._steady_speed
        return rotated_orbits(orbits, -speed * self.times(coordinates)) if speed else orbits

    def times(self, coordinates: dict[str, Floats]) -> Floats:
        """Return the starting times, in the unit in which the potential's speeds are lengths."""
        unit = GYR_PER_TIME_UNIT if self.potential.physical else 1.0
        return np.asarray(coordinates.get("time", 0.0)) / unit

    def starts(self) -> Floats:
        """Return when each orbit starts, which is needed only in a galaxy that changes."""
        times = self.times(self.coordinates()) if is_changing(self.potential) else 0.0
        return times + np.zeros(len(self.sheet))

    def orbits(self) -> Floats:
        """Return the Cartesian initial conditions, (N, 6), with NaN in rows that are unusable."""
        return self.cartesian(self.coordinates())


def read_orbit_sheet(path: Any, columns: Overrides = None) -> Sheet:
    read = partial(read_sheet, recognise=orbit_recogniser(columns))
    return read_many(files_of(path), read) if is_many(path) else read(path)


def orbit_recogniser(columns: Overrides) -> Recogniser:
    return partial(has_orbits, chosen=column_overrides(columns))


def names_files(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or is_many(source)


def _varied_potential(
    potential: Potential, values: Mapping[str, float], speed: Any = None, angle: Any = None
) -> Potential:
    own = {find_parameter(potential, n): v for n, v in values.items() if n not in SUN_UNITS}
    return varied(potential, own, pattern_speed=speed, bar_angle=angle)


def _check_sun_matters(layout: Layout, values: Mapping[str, float]) -> None:
    for name in () if layout.from_the_sun else set(values) & set(SUN_UNITS):
        raise InputError(
            f"{name} has no effect on {layout}, which are measured from the centre; give "
            "coordinates on the sky, or vary another parameter"
        )


def unvaried_potential(source: Any, potential: Any, reading: Reading) -> tuple[Any, Potential]:
    """Return the orbits and the potential, each read once for many Galaxies."""
    if names_files(source):
        source = read_orbit_sheet(source, reading.columns)
    converted = from_object(described := potential_object(potential))
    if not converted.physical and is_galpy(described):  # the orbits say whether it needs units
        own = source.copy() if isinstance(source, Sheet) else source
        if open_catalogue(own, described, reading).potential.physical:
            converted = from_object(described, needs_units=True, orbit_scales=galpy_scales(source))
    return source, converted


def open_catalogue(source: Any, potential: Any, reading: Reading | None = None) -> Catalogue:
    """Match orbits with a potential, and note every assumption on the sheet."""
    catalogue = examine_catalogue(source, potential, reading or Reading())
    if catalogue.refusal:
        raise InputError(catalogue.refusal)
    return catalogue


def examine_catalogue(source: Any, potential: Any, reading: Reading) -> Catalogue:
    """As `open_catalogue`, but return a reading that fails its checks, with the refusal."""
    if not (is_many(source) or (isinstance(source, Sheet) and source.files)):
        return _examined(source, potential, reading)
    sheet = source if isinstance(source, Sheet) else read_orbit_sheet(source, reading.columns)
    catalogue = _examined(sheet.copy(), described := potential_object(potential), reading)
    which, misfits = np.repeat(np.arange(len(sheet.files)), list(sheet.files.values())), {}
    for place, name in enumerate(
        sheet.files if len(sheet.files) > 1 and not catalogue.refusal else ()
    ):
        rows = replace(catalogue.sheet.take(which == place), source=name, context=catalogue.sheet)
        if why := misfit_of(replace(catalogue, sheet=rows), reading, True):
            misfits[place] = name, why
    if 0 < len(misfits) < len(sheet.files):
        files = {
            name: rows for k, (name, rows) in enumerate(sheet.files.items()) if k not in misfits
        }
        sheet = sheet.take(~np.isin(which, list(misfits))).copy()
        sheet.files, sheet.set_aside = files, sheet.set_aside | dict(misfits.values())
        catalogue = _examined(sheet, described, reading)
    catalogue.sheet.notes += notes_on_set_aside(sheet.set_aside)
    return catalogue


def misfit_of(catalogue: Catalogue, reading: Reading, may_refuse: bool) -> str | None:
    """Check some rows against the reading of their table. Return why they can't be read so."""
    if not catalogue.potential.physical:
        return None
    stated = catalogue.chosen, unit_overrides(reading.units), reading.frame, catalogue.solar_motion
    return misfit(
        Trial(catalogue.sheet, catalogue.potential, *stated), catalogue.layout, may_refuse
    )


def _examined(source: Any, potential: Any, reading: Reading) -> Catalogue:
    values = reading.varied or {}
    reading = replace(reading, frame=varied_sun(reading.frame, values))
    chosen, stated = column_overrides(reading.columns), unit_overrides(reading.units)
    axes, motion = parse_axes(reading.axes), parse_standard(reading.lsr, reading.frame)
    described = potential_object(potential)
    converted = from_object(described)
    if isinstance(source, str | os.PathLike):
        source = read_orbit_sheet(source, reading.columns)
    sheet = source if isinstance(source, Sheet) else sheet_of_object(source, converted)
    named = set(chosen) & set(GROUP_OF) - {"time"}
    ours = _is_our_own(sheet) and not named and axes is None
    if motion is not None and motion.any():
        chosen = _velocity_in_a_standard(sheet) | chosen
    layout = first_layout(sheet, chosen, stated, axes, ours)
    if not len(sheet):
        raise InputError(f"{sheet.source} holds no orbits; add a row for each")
    trial = Trial(sheet, converted, chosen, stated, reading.frame, motion)
    natural = not converted.physical and is_galpy(described)
    # Beside sky columns, x to vz are not in natural units.
    if natural and (layout.has_units or (not ours and other_layout(trial, SKY))):
        converted = from_object(described, needs_units=True, orbit_scales=galpy_scales(source))
        sheet.notes.append("The galpy potential is in natural units; its ro and vo were applied.")
    converted = _varied_potential(converted, values, reading.pattern_speed, reading.bar_angle)
    converted = seen_from(converted, checked_frame(reading.frame))
    layout, refusal = _settled(trial := replace(trial, potential=converted), layout, reading, ours)
    _check_sun_matters(layout, values)
    parse_in_place(sheet, plain_columns(sheet, layout))
    sun = checked_frame(reading.frame) if layout.from_the_sun else None
    assumed = [] if ours else assumptions(layout, converted.physical, trial.needs_azimuth)
    catalogue = Catalogue(
        sheet, layout, converted, chosen, sun, motion, assumed, refusal, reading.lsr, reading.frame
    )
    describe(sheet, layout, converted, reading, sun, motion)
    if trial.needs_azimuth and reading.azimuth is not None and layout.azimuth is None:
        sheet.doubt(f"--azimuth has no effect, since {layout} hold each orbit's own.")
    if not ours:
        note_left_out(trial, layout)
    if dropped := origin(converted).dropped:
        sheet.notes.append(
            f"The potential was symmetrised, which changed its force by up to about {dropped:.1e}."
        )
    if origin(converted).earlier is not None and (reading.into_the_past or not ours):
        earliest = float(np.nanmin(catalogue.times(catalogue.coordinates())))
        converted = as_met(converted, -np.inf if reading.into_the_past else earliest)
        catalogue = replace(catalogue, potential=converted)
    if not (ours or refusal or "time" in chosen or layout.on_sky):
        try:
            refuse_paths(sheet, catalogue.orbits)
        except InputError as error:
            return replace(catalogue, refusal=str(error))
    if is_triaxial(converted) and not refusal:
        on_sky, insists, own = sun is not None, reading.counter_rotating, in_own_frame(converted)
        met = as_met_by(own, catalogue.orbits(), catalogue.starts())
        check_sense(sheet, own, met, on_sky, insists, "pattern_speed" in values)
    return catalogue


def _settled(
    trial: Trial, layout: Layout, reading: Reading, ours: bool
) -> tuple[Layout, str | None]:
    """Return the layout with all that the potential needs, and why it fails its checks, if so."""
    sheet, potential, refusal = trial.sheet, trial.potential, None
    if not potential.physical:
        layout = _without_units(sheet, layout, trial.units)
    # Results of a bar hold each orbit as it met the bar.
    placed = ours and ("E_jacobi" in sheet.columns or "labels_version" in sheet.columns)
    if trial.needs_azimuth:
        if ours and not placed and reading.azimuth is None:
            _check_results_have_azimuth(trial, layout)
        layout = with_azimuth(trial, layout, reading.azimuth)
    factors_of(layout, potential.physical)  # refuses a unit of the wrong kind
    if potential.physical and not (ours and stored_meta(sheet).get("physical", True)):
        native = _native_units(sheet, layout, potential)
        try:
            layout = checked_layout(trial, layout)
        except Unsettled as error:
            refusal = str(error) + f"; or if they are in gala's units, give {native}" * bool(native)
    elif trial.solar_motion is not None:
        check_standard_of_rest(trial, layout)
    changing = pattern_of(potential).speed or origin(potential).steady_from > -np.inf
    if ours and is_changing(potential) and "start_time" in sheet.columns:
        layout = with_time(replace(trial, chosen={"time": "start_time", **trial.chosen}), layout)
    elif (changing or is_changing(potential)) and not placed and sheet.starts is None:
        layout = with_time(trial, layout)
    if origin(potential).package == "galpy" and trial.needs_azimuth and not ours:
        _note_mirror_image(sheet, layout)
    return layout, refusal


def _velocity_in_a_standard(sheet: Sheet) -> dict[str, str]:
    """With --lsr, a column such as VLSR is meant, though another be heliocentric."""
    fitting = ranked("radial_velocity", list(sheet.columns), Fit.POSSIBLE)
    named = [name for tied in fitting for name in tied if names_a_standard(name)]
    return {"radial_velocity": named[0]} if named else {}


def _check_results_have_azimuth(trial: Trial, layout: Layout) -> None:
    """In an axisymmetric potential, cylindrical columns become orbits that all start at y = 0."""
    flat = "y" in layout.columns and not np.nan_to_num(trial.values(layout, "y")["y"]).any()
    if flat and other_layout(trial, CYLINDRICAL):
        raise InputError(
            f"{trial.sheet.source} was made in an axisymmetric potential, which did not keep the "
            "azimuths that this potential needs; classify the first table again"
        )


def _note_mirror_image(sheet: Sheet, layout: Layout) -> None:
    if layout.axes is None and not layout.on_sky:
        sheet.doubt(
            f"{layout} were taken as right-handed, and so meet the mirror image of galpy's "
            "potential; if they are in galpy's own frame, give --axes left-handed."
        )


def _is_our_own(sheet: Sheet) -> bool:
    """Whether orbitsieve wrote the table, so that its initial conditions stand as they are."""
    results = {"label", "status", "p_untrapped", "crossings"} <= set(sheet.columns)
    drawn = stored_meta(sheet).get("format") == "orbitsieve-sample"
    return results or drawn or "labels_version" in sheet.columns


def first_layout(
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


def _without_units(sheet: Sheet, layout: Layout, stated: Mapping[str, Any]) -> Layout:
    """For a potential with G = 1, a name such as x_kpc is only a name."""
    if layout.from_the_sun:
        raise InputError(
            f"{layout} are measured from the Sun, but the potential has no units (G = 1); "
            "give the potential units"
        )
    if set(stated) - {"phi", "angle"} or any(map(sheet.unit, layout.columns.values())):
        return layout
    return layout.with_units(dict.fromkeys(layout.units))


def _native_units(sheet: Sheet, layout: Layout, potential: Potential) -> str:
    """Return the option for a foreign potential's own units, if plain numbers may be in those."""
    native = origin(potential)
    if native.scales is None or layout.has_units or np.allclose(native.scales, 1, rtol=1e-6):
        return ""
    length, speed = native.scales
    theirs = f"--units 'length={length:.9g} kpc,velocity={speed:.9g} km/s'"
    if native.package.startswith("Agama"):
        raise InputError(
            f"the orbits state no units, and Agama's are not kpc and km/s; give {theirs} if they "
            "are in Agama's, or --units kpc,km/s (units= in Python)"
        )
    if native.package != "gala" or np.isclose(length, 1):
        return ""
    sheet.doubt(f"The orbits were taken in kpc and km/s; if in gala's units, give {theirs}.")
    return theirs


def parse_in_place(sheet: Sheet, names: list[str]) -> None:
    """Turn columns of text into numbers, which take a fifth of the room and have no spelling."""
    found = numbers_of(sheet, names)
    textual = [name for name in names if sheet.columns[name].dtype.kind in "OSTU"]
    sheet.columns = sheet.columns | {name: found[name] for name in textual}
