"""Reading results back, with the potential that they belong to."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._archive import check_format
from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._files import PathLike
from orbitsieve._labels import CLASSES, label_names
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.classifier._fractions import wrapped
from orbitsieve.classifier._rotation import rotation
from orbitsieve.geometry._choosing import geometry_of, recorded_geometry
from orbitsieve.geometry._verdicts import ACTIONS, OVER_A_DURATION, PROPERTIES
from orbitsieve.geometry.duration._radial import section_of
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._duration import ready_in_space, ready_in_time, time_range
from orbitsieve.integrator._following import follow
from orbitsieve.integrator._screening import as_given_to, as_met_by, speed_scale
from orbitsieve.io.orbits._catalogue import first_layout, open_catalogue
from orbitsieve.io.orbits._coordinates import cartesian_of, coordinates_of
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.io.potential_files._galaxy import galaxy_beside, read_galaxy
from orbitsieve.io.potential_files._loading import potential_object
from orbitsieve.io.results._result import (
    FEWER,
    FEWER_COLUMN,
    FORMAT,
    SCAN_FORMAT,
    VERSION,
    Result,
    flags_of,
    own_columns,
    sheet_census,
    starts_of,
    stated_duration,
)
from orbitsieve.io.results._result_columns import (
    CHANGING_COLUMNS,
    DISTURBANCE_COLUMNS,
    QUANTILES,
    UNITS,
)
from orbitsieve.io.tables._formats import read_sheet, sidecar, stored_meta
from orbitsieve.io.tables._label_column import labels_of
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import CARTESIAN, META_KEY, Sheet
from orbitsieve.io.tracks._objects import open_tracks
from orbitsieve.io.tracks._reading import TrackOptions, read_tracks
from orbitsieve.pipeline._paths import starts_in
from orbitsieve.population._census import Census
from orbitsieve.population._xi import DEFAULT_ALPHA, DEFAULT_CREDIBILITY, Xi
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._changing import at_time
from orbitsieve.potentials._host import host_of, in_own_frame
from orbitsieve.potentials._interface import as_met, is_changing, stated_pattern
from orbitsieve.potentials._pattern import with_pattern
from orbitsieve.potentials._spec import PATTERN_KEYS, parse_spec
from orbitsieve.potentials.foreign._objects import from_object
from orbitsieve.potentials.foreign._smoothed import SPEC_START
from orbitsieve.potentials.tabulation._covering import covering

REQUIRED = ("label", "status", "p_untrapped", "p_trapped", "p_chaotic", "crossings")
_TEXT = (
    "status",
    "resonance",
    "verify",
    "label_tight",
    "label_forest_ruth",
    FEWER_COLUMN,
    "likeliest_resonance",
)
_FLOATS = (
    "E",
    "Lz",
    "energy_error",
    "rotation_number",
    "lyapunov_time",
    "chaos_onset",
    "p_resonance",
)
_PROBES = 3
_SAME_END = 0.01  # of its radius: more than round-off moves a regular orbit by


def is_results(names: list[str]) -> bool:
    return set(REQUIRED) <= set(names)


def read_whole(
    path: PathLike, potential: Any, tracks: PathLike | None, trusted: bool = False
) -> Result:
    sheet = checked_results(read_sheet(path, is_results), path)
    return result_of(sheet, recorded_xi(sheet), potential, tracks, trusted)


def checked_results(sheet: Sheet, path: PathLike) -> Sheet:
    """Return it with its metadata, and with our columns in their own types."""
    if missing := [name for name in REQUIRED if name not in sheet.columns]:
        raise InputError(
            f"{path} is not a results file (no column {missing[0]}); run classify first"
        )
    meta = stored_meta(sheet)
    if meta and meta.get("format") != SCAN_FORMAT:  # a scan is refused with its xi
        check_format(meta, FORMAT, VERSION, path)
    sheet.meta = {META_KEY: meta}
    restore_types(sheet)
    return sheet


def result_of(
    sheet: Sheet, xi: Xi, potential: Any, tracks: PathLike | None = None, trusted: bool = False
) -> Result:
    """A `trusted` potential is the very one that the results were made in."""
    meta, path = sheet.meta[META_KEY], sheet.source
    if meta.get("trimmed"):
        return Result(xi, None, None, sheet)
    if "tracks" in meta:
        starts = np.column_stack(list(numbers_of(sheet, CARTESIAN).values()))
        result = Result(xi, starts, None, sheet)
        return result if tracks is None else _with_tracks(result, tracks)
    if tracks is not None:
        raise InputError(f"{path} was not made from paths; leave out --tracks")
    if (
        potential is None
        and SPEC_START in str(meta.get("potential"))
        and galaxy_beside(path).exists()
    ):
        potential = read_galaxy(galaxy_beside(path))
    if "E" not in sheet.columns or (potential is None and not _names_potential(meta)):
        return Result(xi, None, None, sheet)
    symmetrise: Any = "z" if meta.get("symmetrised_in") else bool(meta.get("symmetrised"))
    described = (
        parse_spec(str(meta["potential"]))
        if potential is None
        else potential_object(potential, symmetrise=symmetrise)
    )
    chosen = from_object(described, needs_units=bool(meta.get("physical")), symmetrise=symmetrise)
    if meta.get("changing"):
        chosen = _as_it_changed(as_met(chosen, -np.inf), meta)
    elif geometry_of(chosen) is recorded_geometry(meta, sheet.columns):
        # Options may have set these, or overridden the potential's own.
        chosen = with_pattern(chosen, *(meta.get(key) for key in PATTERN_KEYS))
    units = "kpc,km/s" if chosen.physical else None
    # Results hold x to vz, unless their cylindrical columns were used as they stand, at y = 0.
    reading = Reading(units=units, azimuth=0.0, columns={"time": "none"})
    orbits = open_catalogue(Sheet(sheet.columns, source=sheet.source), chosen, reading).orbits()
    if not trusted:
        _check_belongs(sheet, orbits, chosen, retrace=potential is not None)
    return Result(xi, orbits, chosen, sheet)


def _as_it_changed(potential: Potential, meta: dict[str, Any]) -> Potential:
    """Options may have set the bar's speed and angle, unless a table gives those."""
    recorded, own = [meta.get(key) for key in PATTERN_KEYS], stated_pattern(potential)
    if own is None or None in recorded or np.allclose(recorded, own):  # type: ignore[arg-type]
        return potential
    return with_pattern(potential, *recorded)


def _with_tracks(result: Result, file: PathLike | None) -> Result:
    """Return the results of paths with their file opened again, as it was read then."""
    source, recorded = result._sheet.source, result.meta["tracks"]
    options = recorded.get("options") if isinstance(recorded, dict) else None
    if not isinstance(options, dict) or not (file := file or recorded.get("file")):
        raise InputError(
            f"{source} came from paths or angles that were in no file; draw the Result of "
            "classify_tracks itself, or save them and classify that file"
        )
    if not Path(file).is_file():
        raise InputError(
            f"the paths of {source} are no longer in {file}; give that file with --tracks"
        )
    chosen = TrackOptions.among(options)
    reader, galaxy, _ = read_tracks(open_tracks(file, None, chosen.columns), chosen)
    same = len(reader.tracks) == len(result) and result.orbits is not None
    if same and result.orbits is not None:
        rows = np.unique(np.linspace(0, len(result) - 1, _PROBES).astype(int))
        same = np.allclose(starts_in(*reader.paths(rows)), result.orbits[rows], equal_nan=True)
    if not same:
        raise InputError(
            f"{source} was not made from the paths in {file}; give those with --tracks"
        )
    return replace(result, _tracks=(reader, galaxy))


def _names_potential(meta: dict[str, Any]) -> bool:
    """A spec in angle brackets stands for code, which a data file may never ask us to run."""
    return "<" not in str(meta.get("potential", "<"))


def starting_points(result: Result) -> Floats:
    """Return the (N, 6) initial conditions, even if the potential is not known."""
    if result.orbits is not None:
        return result.orbits
    layout = first_layout(result._sheet, {}, {}, None, ours=True)
    coordinates = coordinates_of(result._sheet, layout, bool(result.meta.get("physical", True)))
    return cartesian_of(coordinates, None, None, None)


def with_orbits(result: Result) -> tuple[Result, Floats, Potential]:
    drawable(result)
    assert result.orbits is not None
    assert result.potential is not None
    return result, result.orbits, result.potential


def drawable(result: Result, tracks: PathLike | None = None) -> Result:
    """Return results with their potential, or with their paths, or say why there are none."""
    source = result._sheet.source
    if "tracks" in result.meta:
        return result if result._tracks else _with_tracks(result, tracks)
    if "E" not in result._sheet.columns:
        raise InputError(f"{source} came from traces, and has no orbits to draw; use plot_section")
    if result.orbits is None or result.potential is None:
        named = result.meta.get("potential")
        cause = f"was made in the potential {named}" if named else f"has no {sidecar(source).name}"
        if SPEC_START in str(named):
            raise InputError(
                f"{source} needs {galaxy_beside(source).name}, which was written beside it; "
                "put that there, or give it with --potential"
            )
        raise InputError(f"{source} {cause}; give its potential again with --potential")
    return result


def recorded_xi(sheet: Sheet) -> Xi:
    within = stored_meta(sheet).get("settings", {}).get("within")
    return xi_as_recorded(sheet_census(sheet, within), sheet)


def xi_as_recorded(census: Census, sheet: Sheet) -> Xi:
    prior = stored_meta(sheet).get("settings", {})
    return census.xi(
        prior.get("alpha", DEFAULT_ALPHA), prior.get("credibility", DEFAULT_CREDIBILITY)
    )


def restore_types(sheet: Sheet) -> None:
    drawn = ("draws_", "kept_resonance", "likeliest_share", "ever_bound")
    floats = [n for n in sheet.columns if n in _FLOATS or n.startswith(drawn)]
    # Without the option that adds them, columns of these names are the user's own.
    settings = sheet.meta[META_KEY].get("settings", {})
    if set(PROPERTIES) <= set(sheet.columns) or settings.get("within"):
        added = ("eccentricity", *PROPERTIES) if "Omega_phi" in sheet.columns else ()
        floats += [name for name in (*added, "libration_period") if name in sheet.columns]
    if settings.get("actions"):
        floats += [name for name in (*ACTIONS, "J_phi", "circularity") if name in sheet.columns]
    own = own_columns(sheet)
    numeric = own & {*UNITS, *OVER_A_DURATION, *DISTURBANCE_COLUMNS}
    floats += numeric
    own |= {FEWER.format(name) for name in own} & set(sheet.columns)
    flags = own & {"bar_supported", "peanut", FEWER.format("peanut")}
    sheet.columns |= {name: flags_of(sheet, name) for name in flags}
    if any(name.startswith("draws_") for name in floats):
        floats += {f"{name}_{end}" for name in floats for end in QUANTILES} & set(sheet.columns)
    numbers = numbers_of(sheet, [*floats, *REQUIRED[2:], *({"loops"} & set(sheet.columns))])
    sheet.columns |= numbers
    sheet.columns["crossings"] = np.nan_to_num(numbers["crossings"]).clip(0, 2**20).astype(np.int32)
    if "loops" in numbers:
        loops = np.nan_to_num(numbers["loops"]).clip(0, 2**30).astype(np.int32)
        sheet.columns["loops"] = np.ma.masked_equal(loops, 0)
    sheet.columns["label"] = label_names(labels_of(sheet, "label"))
    for name in {*_TEXT, *own - numeric - flags} & set(sheet.columns):
        text = sheet.text(name)
        sheet.columns[name] = np.where(text == "--", "", text)


def _check_belongs(sheet: Sheet, orbits: Floats, potential: Potential, retrace: bool) -> None:
    rows = np.flatnonzero(np.isfinite(sheet.columns["E"]) & (sheet.columns["label"] != ""))
    rows = rows[:: max(1, len(rows) // 200)]
    E, starts = sheet.columns["E"][rows], starts_of(sheet)[rows]
    then, met = (
        at_time(host_of(potential), starts),
        as_met_by(in_own_frame(potential), orbits[rows], starts),
    )
    scale = np.abs(E) + speed_scale(potential, met) ** 2
    fits = all(
        np.all(np.abs(values - sheet.columns[name][rows]) <= 1e-4 * scale)
        for name, values in geometry_of(potential).conserved(then, met).items()
        if name in sheet.columns and (name == "E" or not is_changing(potential))
    )
    # Orbits that start in the plane have the same energy whatever the flattening.
    if fits and retrace and stated_duration(sheet):
        fits = _crosses_as_often(sheet, orbits, potential)
    elif fits and retrace and "rotation_number" in sheet.columns:
        number, length = sheet.columns["rotation_number"], sheet.columns["crossings"]
        plain = (sheet.columns["status"] == "ok") & np.isfinite(number) & (length >= 128)
        rows = np.flatnonzero(plain & (length == length[plain].min(initial=2**20)))[:_PROBES]
        if len(rows):
            bundle = Bundle.start(covering(potential, orbits), orbits[rows]).extended(
                length[rows[0]]
            )
            again = rotation(np.nan_to_num(bundle.R), np.nan_to_num(bundle.pR)).number
            fits = bool(np.median(np.abs(wrapped(again - number[rows]))) < 1e-4)
    if not fits:
        made_in = sheet.meta[META_KEY].get("potential") if retrace else None
        raise InputError(
            f"{sheet.source} was not made in the potential {potential.spec}; "
            f"give {made_in or 'the one that it was made in'} as --potential"
        )


def _crosses_as_often(sheet: Sheet, orbits: Floats, potential: Potential) -> bool:
    plain = (sheet.columns["status"] == "ok") & np.isin(sheet.columns["label"], CLASSES[:2])
    rows = np.flatnonzero(plain)[:_PROBES]
    if not len(rows):
        return True
    times = sheet.columns["duration"][rows] / (GYR_PER_TIME_UNIT if potential.physical else 1.0)
    starts, tolerance = (
        starts_of(sheet)[rows],
        stored_meta(sheet).get("settings", {}).get("tolerance"),
    )
    ready = ready_in_space(potential, orbits, starts_of(sheet))
    ready = ready_in_time(ready, *time_range(times, starts))[0]
    followed = follow(
        ready, as_met_by(ready, orbits[rows], starts), times, tolerance, starts=starts
    )
    missed = section_of(followed.history).runs.counts - sheet.columns["crossings"][rows]
    if set(CHANGING_COLUMNS) <= own_columns(sheet):  # the count would miss another slowing
        ends = np.array([sheet.columns[f"{name}_end"][rows] for name in CARTESIAN[:3]]).T
        again = as_given_to(ready, followed.end, starts, times)[:, :3]
        sizes = np.linalg.norm([again - ends, followed.end[:, :3]], axis=2)
        missed = np.where(sizes[0] < _SAME_END * sizes[1], missed, 2)
    return bool(np.median(np.abs(missed)) <= 1)
