"""Classifying paths that another program computed."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats
from orbitsieve._files import PathLike
from orbitsieve._jobs.finishing import checked_weights, described, finished, note
from orbitsieve._jobs.options import Options
from orbitsieve._labels import Status
from orbitsieve._units import GYR_PER_TIME_UNIT, unit_of
from orbitsieve.classifier._model import TRACKS, Model
from orbitsieve.geometry.duration._episodes import FEWEST_PERIODS
from orbitsieve.io.orbits._names import STANDARD_UNIT
from orbitsieve.io.orbits._overrides import Overrides
from orbitsieve.io.results import _result_columns as result_columns
from orbitsieve.io.results._result import (
    Result,
)
from orbitsieve.io.tables._sheet import CARTESIAN, Doubt, Sheet, bare_name
from orbitsieve.io.tracks._objects import open_tracks
from orbitsieve.io.tracks._reading import Reader, TrackOptions, read_tracks
from orbitsieve.pipeline._paths import GalaxyModel, PathJudge
from orbitsieve.pipeline._run import run
from orbitsieve.pipeline._stated_time import check_estimator
from orbitsieve.population._xi import DEFAULT_ALPHA, DEFAULT_CREDIBILITY
from orbitsieve.record._passages import TIME

_ADVISED_SHARE = 0.5  # of the longest step that will do, which gives about 12 in a radial period
_RARE = 0.05  # the share of the steps that may be gaps
_WHOLE = 0.95  # of a stated duration, since a path is cut at one of its samples


def classify_tracks(
    times: Any,
    tracks: Any = None,
    *,
    output: PathLike | None = None,
    duration: Any = None,
    pattern_speed: Any = None,
    bar_angle: Any = None,
    rotating: bool = False,
    steady: bool | None = None,
    centre: Any = None,
    centre_velocity: Any = None,
    pole: Any = None,
    properties: bool = False,
    columns: Overrides = None,
    units: Overrides = None,
    weights: Any = None,
    model: Model | PathLike | None = None,
    alpha: float = DEFAULT_ALPHA,
    credibility: float = DEFAULT_CREDIBILITY,
    threads: int | None = None,
    client: Any = None,
    resume: bool = False,
    progress: bool = False,
) -> Result:
    """Classify paths from any integrator or simulation, as `classify` does over a duration.

    No potential is needed. A path that is too coarse or too short is "unreliable". If the galaxy
    changes, those that are not plainly regular get the status "changing" and no label.

    Parameters
    ----------
    times
        Of shape (T,) or (N, T), or a list with each path's own. Or, alone: an integrated galpy or
        gala Orbit; what ``agama.orbit`` returns; a table with an identifier and a time; or such a
        table, an .npz or an HDF5 file by name.
    tracks : optional
        An array (N, T, 6) of x, y, z, vx, vy, vz; a pair of Quantities (N, T, 3); or a list of
        arrays (T, 6). Samples that are NaN, or all zeros, are left out.
    duration : str, float, Quantity or array_like, optional
        Judge only the earliest stretch of each path that is this long, or if it is negative the
        latest. As in `classify`, it may be a column's name, but it can't be in periods.
    pattern_speed : float or Quantity, optional
        That of a steady bar about +z: in km/s/kpc, or in radians in the paths' unit of time if
        they have no units.
    bar_angle : optional
        The angle of the bar's long axis at each time, wrapped or not: an array, a pair
        ``(times, angles)``, a function of time, or the name of an array or column in the file.
        The torques on the paths show whether plain numbers are degrees or radians. With a
        `pattern_speed` it is one number, in degrees at t = 0, and is found if it is left out.
    rotating : bool
        The paths are on axes that rotate with the bar.
    steady : bool, optional
        Whether the galaxy is steady. By default the paths show it, by their Jacobi integral.
    centre, centre_velocity, pole : optional
        The galaxy's, as three numbers; the centre is that at t = 0. The centre and the pole may
        also be rows of t, x, y, z, or a file of them. With units, they are in kpc, km/s and Gyr.
        By default the paths show them. Where they can't, no orbit is called trapped.
    properties : bool
        Add the turning points and the eccentricity.
    columns : dict or str, optional
        The names of a file's columns or arrays, such as ``{"id": "pid", "time": "age"}``.
    units : dict or str, optional
        Those of length, velocity, time and angle, such as ``"kpc,km/s,time=Myr"``.
    weights : str or array_like, optional
        Each path's mass, or the name of the column that holds it.
    output, model, alpha, credibility, threads, client, resume, progress
        As in `classify`.
    """
    reading, options = TrackOptions.among(locals()), Options.among(locals())
    check_estimator(options.loaded_model, TRACKS, "--tracks")
    source = open_tracks(times, tracks, columns)
    sheet, weight = source.sheet, checked_weights(source.sheet, weights, len(source))
    try:
        reader, galaxy, bar = read_tracks(source, reading)
    finally:  # cells that could not be read may be the cause of a refusal
        sheet.log_notes()

    found = run(reader, PathJudge(galaxy, options.loaded_model), options.execution)
    verdicts, file = found.verdicts, times if tracks is None else tracks
    _note_unsuited(sheet, verdicts, reader)
    meta = {
        "geometry": galaxy.geometry.name,
        **({"pattern_speed": bar.speed} if bar else {}),
        "physical": reader.physical,
        "changing": galaxy.changing,
        "tracks": {
            "file": str(Path(file).resolve()) if isinstance(file, str | os.PathLike) else None,
            "options": _recorded(reading),
        },
        "settings": {"duration": _span(verdicts, reader.physical)},
    }
    table = _table(sheet, verdicts, galaxy, reader.physical, properties)
    masses, starts = sheet.columns[weight] if weight else None, verdicts["start"].copy()
    return finished(
        described(table, found, options, masses, meta), options, starts, None, (reader, galaxy)
    )


def _table(
    sheet: Sheet, verdicts: Array, galaxy: GalaxyModel, physical: bool, properties: bool
) -> Sheet:
    ours = dict(zip(CARTESIAN, verdicts["start"].T, strict=True)) | result_columns.verdict_columns(
        verdicts
    )
    ours |= result_columns.duration_columns(verdicts, galaxy.geometry, physical)
    ours |= galaxy.geometry.result_columns(verdicts, properties, True)
    ours |= result_columns.property_columns(verdicts) if properties else {}
    ours["p_resonance"] = verdicts["p_resonance"]
    kept = sheet.making_room(lambda name: bare_name(name) in ours)
    standard = (result_columns.UNITS | STANDARD_UNIT) if physical else {}
    units = kept.units | {name: standard[name] for name in ours if name in standard}
    return Sheet(kept.columns | ours, units, source=sheet.source, notes=sheet.notes)


def _time_text(time: float, physical: bool) -> str:
    if not physical:
        return f"{time:.4g}"
    time *= GYR_PER_TIME_UNIT
    return f"{time:.4g} Gyr" if abs(time) > 0.2 else f"{1e3 * time:.3g} Myr"


def _span(verdicts: Array, physical: bool) -> str:
    spans = np.nan_to_num(verdicts["duration"])
    shortest, longest = (_time_text(end(np.abs(spans)), physical) for end in (np.min, np.max))
    return "-" * bool(np.all(spans < 0)) + (longest if shortest == longest else f"up to {longest}")


def _gaps(reader: Reader, verdicts: Array) -> tuple[Bools, list[str]]:
    """Return the paths whose usual step would do, though their longest does not, and a note."""
    gapped, first = np.zeros(len(verdicts), bool), ""
    for chunk in reader.chunks(np.isfinite(verdicts["needed_step"]), 1):
        paths = reader.read(chunk)[0]
        for place, row in enumerate(range(chunk.start, chunk.stop)):
            steps, needed = np.diff(paths.own(place)[:, TIME]), verdicts["needed_step"][row]
            gapped[row] = np.isfinite(needed) and np.mean(steps > needed) < _RARE
            if gapped[row] and not first:
                ends = paths.time[place, steps.argmax() + np.arange(2)] / reader.factors[2]
                first = "path {} has no sample between t = {:.6g} and {:.6g}".format(row, *ends)
    text = (
        f"{gapped.sum():,} of the paths have gaps, and are unreliable: {first}. Fill the gaps, or "
        "give each side as a path of its own."
    )
    return gapped, [text] * bool(first)


def _note_unsuited(sheet: Sheet, verdicts: Array, reader: Reader) -> None:
    coarse = np.isfinite(verdicts["needed_step"])
    gapped, notes = _gaps(reader, verdicts)
    if (coarse := coarse & ~gapped).any():
        steps: Floats = _ADVISED_SHARE * np.quantile(verdicts["needed_step"][coarse], [0.5, 0])
        half, all_of_them = (_time_text(step, reader.physical) for step in steps)
        notes.append(
            f"{coarse.sum():,} of the paths are too coarse, and are unreliable. "
            f"Sample them every {all_of_them}"
            + (f"; every {half} would do for half of them." if half != all_of_them else ".")
        )
    if (leaps := np.isfinite(verdicts["leap_time"])).any():
        time = verdicts["leap_time"][leaps][0] / reader.factors[2] + 0.0
        notes.append(
            f"{leaps.sum():,} of the paths leap further than their velocities carry them, and are "
            f"unreliable: path {leaps.argmax()} does so at t = {time:.6g}."
        )
    short, named = np.isnan(verdicts["frequency_drift"]), coarse | gapped | leaps
    if count := np.sum((verdicts["status"] == Status.UNRELIABLE) & ~named & short):
        notes.append(
            f"{count:,} of the paths are too short, and are unreliable. Follow them for at least "
            f"{FEWEST_PERIODS} radial oscillations, and for 50 to see weak chaos."
        )
    rises = np.any(verdicts["start"][:, 2::3] != 0, axis=1)
    if count := np.sum(rises & ~short & np.isnan(verdicts["Omega_z"])):
        notes.append(
            f"Noise hides when {count:,} of the paths cross the plane, or turn. They have no "
            "Omega_R or Omega_z, and no class of theirs is sure."
        )
    if reader.spans is not None and (count := np.sum(verdicts["duration"] / reader.spans < _WHOLE)):
        notes.append(
            f"{count:,} of the paths are shorter than the duration, and were judged as they are."
        )
    for text in notes:
        note(sheet, Doubt(text))


def _is_plain_vector(value: Any) -> bool:
    plain = isinstance(value, list | tuple) or type(value) is np.ndarray
    return plain and len(value) == 3 and all(isinstance(v, int | float | np.number) for v in value)


def _recorded(options: TrackOptions) -> dict[str, Any] | None:
    """Return them as plain values, with which a file can be read again; None if they are not."""
    found = {}
    for name, value in vars(options).items():
        if isinstance(value, dict):
            value = {str(key): str(own) for key, own in value.items()}
        elif isinstance(value, os.PathLike):
            value = os.fspath(value)
        elif name in ("centre", "centre_velocity", "pole") and _is_plain_vector(value):
            value = ",".join(map(str, np.asarray(value, float).tolist()))
        elif callable(value) or isinstance(value, tuple) or np.ndim(value):
            return None
        elif isinstance(value, np.generic) or unit_of(value, name) is not None:
            value = value.item() if isinstance(value, np.generic) else str(value)
        found[name] = value
    return found
