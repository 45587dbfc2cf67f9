"""Files of labelled orbits: users', the report's, and the stored training sets."""

import functools
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, printable
from orbitsieve._files import PathLike
from orbitsieve._labels import CLASSES, NO_LABEL, label_names
from orbitsieve._support import Way, check_support
from orbitsieve.integrator._duration import Duration, as_duration
from orbitsieve.io.orbits._catalogue import Catalogue, open_catalogue, read_orbit_sheet
from orbitsieve.io.orbits._durations import durations_in
from orbitsieve.io.orbits._names import id_column_in
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.io.potential_files._loading import names_file, potential_object
from orbitsieve.io.results._result import durations_of_results
from orbitsieve.io.tables._formats import read_sheet, stored_meta, write_sheet
from orbitsieve.io.tables._label_column import labels_of
from orbitsieve.io.tables._sheet import CARTESIAN, Sheet, bare_name
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import as_met, require_steady, stated_pattern
from orbitsieve.potentials._pattern import with_pattern
from orbitsieve.potentials._spec import PATTERN_KEYS, parse_spec, pattern_in
from orbitsieve.training._labelled_paths import is_of_paths, paths_of_labels
from orbitsieve.training._recipe import LabelledOrbits
from orbitsieve.training._scoring import PathSet

# Only labels over a stated time have version 2, so that no earlier reader mistakes them.
LABELS_VERSION, LONG_RUN_VERSION = 2, 1
STORED_SETS = Path(__file__).parent / "sets"
_EXPORTED = ("labels_version", "labelled_by", "potential", "duration", "start_time", "tracks")


def read_labels(
    path: PathLike,
    potential: Any = None,
    reading: Reading | None = None,
    duration: Any = None,
    tracks: Any = None,
) -> tuple[LabelledOrbits, dict[str, Potential | PathSet]]:
    """Return labelled orbits, and each of their potentials by its spec; or else their paths."""
    reading = reading or Reading()
    sheet = _read(path, reading, tracks)
    label, who, could_be = map(sheet.find, ("label", "labelled_by", "could_be"))
    if label is None or not len(sheet):
        raise InputError(
            f"{path} has no labels; add a column named label, and a row for each orbit"
        )
    _check_version(sheet)
    codes = labels_of(sheet, label)
    possible = codes[:, None] == np.arange(3)
    if could_be:
        listed = [np.strings.find(sheet.text(could_be), name[0]) >= 0 for name in CLASSES]
        possible = np.where(codes[:, None] == NO_LABEL, np.column_stack(listed), possible)
    source = sheet.text(who) if who else np.full(len(sheet), "")
    source = np.array([name.strip() or "user" for name in source.tolist()])
    orbits, specs = np.zeros((len(sheet), 6)), np.empty(len(sheet), object)
    if tracks is not None or is_of_paths(sheet):
        check_support(["potential"] * (potential is not None), Way.PATHS)
        paths, rows = paths_of_labels(sheet, tracks, reading, duration)
        sheet.log_notes()
        names = np.full(len(sheet), paths.spec)
        return LabelledOrbits(names, orbits, codes, possible, source, path=rows), {
            paths.spec: paths
        }
    potentials: dict[str, Potential | PathSet] = {}
    times, starts = np.full(len(sheet), np.nan), np.zeros(len(sheet))
    stated = _stated_potentials(sheet)
    given = None if potential is None else potential_object(potential)
    for spec in dict.fromkeys(stated.tolist()):
        rows = np.flatnonzero(stated == spec)
        part = sheet.take(rows)
        # The report writes orbits in the potential's own units, and that needs no second guess.
        own = "kpc,km/s" if "labels_version" in sheet.columns and "kpc" in spec else None
        own_pattern = _own_pattern(sheet, spec)
        unasked = {k: v for k, v in own_pattern.items() if getattr(reading, k) is None}
        completed = replace(reading, units=reading.units or own, **unasked)
        catalogue = open_catalogue(part, _choose(spec, given, path), completed)
        orbits[rows], starts[rows] = catalogue.orbits(), catalogue.starts()
        times[rows] = _durations(catalogue, orbits[rows], duration)
        if np.any(times[rows] < 0):
            catalogue = replace(catalogue, potential=as_met(catalogue.potential, -np.inf))
        if np.isnan(times[rows][codes[rows] != NO_LABEL]).any():
            require_steady(catalogue.potential, "say with --duration over which time they hold")
        _check_pattern(catalogue.potential, own_pattern, path)
        if given is not None and _is_spec(spec):
            _check_same(parse_spec(spec), catalogue.potential, path)
        as_stated = _is_spec(spec) and not catalogue.geometry.needs_azimuth
        name = spec if as_stated else catalogue.potential.spec
        specs[rows], potentials[name] = name, catalogue.potential
    if Path(path).parent != STORED_SETS:
        sheet.log_notes()
    return LabelledOrbits(
        specs.astype(str), orbits, codes, possible, source, times, starts
    ), potentials


@functools.cache
def stored_set(name: str) -> LabelledOrbits:
    """Return a training set that comes with the package. Take rows from it, and never change it."""
    return read_labels(STORED_SETS / name)[0]


def _read(path: PathLike, reading: Reading, tracks: Any) -> Sheet:
    if tracks is None:
        sheet = read_orbit_sheet(path, reading.columns)
    else:
        sheet = read_sheet(path, lambda names: "label" in (bare_name(n).lower() for n in names))
    # Our own columns say what the labels are of, and still do with a spreadsheet's spelling.
    spelt = {name.lower().replace(" ", "_"): name for name in sheet.columns}
    if "labels_version" in spelt:
        for name in set(_EXPORTED) & set(spelt) - set(sheet.columns):
            sheet.columns[name] = sheet.columns.pop(spelt[name])
    return sheet


def _durations(catalogue: Catalogue, orbits: Floats, given: Any) -> Floats:
    """Return the time over which each label holds, in the potential's unit, or NaN."""
    sheet, potential = catalogue.sheet, catalogue.potential

    def times_of(duration: Duration | None, multiples: Floats) -> Floats:
        with np.errstate(all="ignore"):
            found = (
                duration.times(potential, orbits) * multiples if duration else np.nan * multiples
            )
        # An orbit that has no time is invalid, and is not to be judged in the long run instead.
        orbits[np.isnan(found) & bool(duration)] = np.nan
        return np.nan_to_num(found, nan=duration.amount) if duration else found

    if "p_untrapped" in sheet.columns:  # results
        stated = times_of(*durations_of_results(sheet, potential.physical))
    elif "labels_version" in sheet.columns and "duration" in sheet.columns:
        words, stated = sheet.text("duration"), np.full(len(sheet), np.nan)
        for word in set(words.tolist()) - {""}:
            own, duration = words == word, as_duration(word.lstrip("'"), potential.physical)
            assert duration
            with np.errstate(all="ignore"):
                stated[own] = np.nan_to_num(
                    duration.times(potential, orbits[own]), nan=duration.amount
                )
    else:
        stated = times_of(*durations_in(sheet, sheet.meta.get("duration"), potential.physical))
        # Results of the long run have such a column too, which says how long each orbit took.
        if given is None and "duration" not in sheet.meta and (column := sheet.find("duration")):
            sheet.doubt(
                "The labels were taken to hold in the long run. If they hold over the times in "
                f"the column {column}, give --duration {column}."
            )
    if given is None:
        return stated
    asked = times_of(*durations_in(sheet, given, potential.physical))
    if np.any(np.abs(asked / stated - 1) > 1e-6):
        raise InputError(f"{sheet.source} states another duration for its labels; leave out yours")
    return asked


def row_names(path: PathLike, reading: Reading, tracks: Any = None) -> list[str]:
    """Return each row's star, with its row in the results that it is from."""
    sheet = _read(path, reading, tracks)
    column, numbers = id_column_in(sheet), sheet.find("row")
    rows = sheet.text(numbers).tolist() if numbers else range(len(sheet))
    # The report keeps a spreadsheet from running a name, with an apostrophe.
    names = sheet.text(column).tolist() if column else [""] * len(sheet)
    names = [re.sub(r"^'(?=\s*[=+@-])", "", printable(name)[:60]) for name in names]
    return [
        f"row {row}" if name in ("", f"row {row}") else f"{name} (row {row})"
        for name, row in zip(names, rows, strict=True)
    ]


def write_labels(labelled: LabelledOrbits, path: PathLike) -> None:
    initials = np.array([name[0] for name in CLASSES])
    could_be = ["".join(initials[row]) for row in labelled.possible]
    columns = {
        "potential": labelled.potential,
        **dict(zip(CARTESIAN, labelled.orbits.T, strict=True)),
        "label": label_names(labelled.label),
        "could_be": np.where(labelled.label == NO_LABEL, could_be, ""),
        "labelled_by": labelled.source,
        "labels_version": np.full(len(labelled), LONG_RUN_VERSION),
    }
    write_sheet(Sheet(columns), path)


def _check_version(sheet: Sheet) -> None:
    column = sheet.find("labels_version")
    versions = set(sheet.text(column).tolist()) if column else set()
    if {version.strip() for version in versions} - {"", "1", "1.0", "1,0", "2", "2.0", "2,0"}:
        raise InputError(f"{sheet.source} has a labels_version above 2; upgrade orbitsieve")


def _stated_potentials(sheet: Sheet) -> Any:
    whole_file = str(sheet.meta.get("potential") or stored_meta(sheet).get("potential") or "")
    column = sheet.find("potential")
    each_row = np.strings.strip(sheet.text(column)) if column else np.full(len(sheet), "")
    return np.where(each_row == "", whole_file, each_row)


def _own_pattern(sheet: Sheet, spec: str) -> dict[str, Any]:
    """Return the pattern speed and angle in a file's spec, or in its comments."""
    return pattern_in(spec) | {key: sheet.meta[key] for key in PATTERN_KEYS if key in sheet.meta}


def _check_pattern(used: Potential, own: dict[str, Any], path: PathLike) -> None:
    if stated_pattern(with_pattern(used, **own)) != stated_pattern(used):
        raise InputError(f"{path} states another pattern speed or bar angle; leave out yours")


def _is_spec(text: str) -> bool:
    return bool(text) and "<" not in text and not names_file(text)


def _choose(spec: str, given: Any, path: PathLike) -> Any:
    if given is None and not _is_spec(spec):
        raise InputError(f"{path} names no potential that can be read; give it with --potential")
    return parse_spec(spec) if given is None else given


def _check_same(stated: Potential, given: Potential, path: PathLike) -> None:
    R, z = np.array([0.1, 1.0, 10.0]), np.array([0.2, 0.7, 3.0])
    forces = (with_pattern(p, 0, 0).force(R, z, 0.6) for p in (stated, given))
    ours, theirs = forces
    if not np.all(np.abs(ours - theirs) <= 1e-6 * np.linalg.norm(ours, axis=0)):
        raise InputError(
            f"{path} was labelled in {stated.spec}, not {given.spec}; leave out --potential"
        )
