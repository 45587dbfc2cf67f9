"""Files of labelled orbits: users', the report's, and the stored training sets."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._errors import InputError, printable
from orbitsieve._files import PathLike
from orbitsieve._labels import CLASSES, NO_LABEL, label_names
from orbitsieve.io.orbits._catalogue import open_catalogue, read_orbit_sheet
from orbitsieve.io.orbits._names import id_column_in
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.io.potential_files._loading import names_file, potential_object
from orbitsieve.io.results._result import stated_duration
from orbitsieve.io.tables._formats import stored_meta, write_sheet
from orbitsieve.io.tables._label_column import labels_of
from orbitsieve.io.tables._sheet import CARTESIAN, Sheet
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import stated_pattern
from orbitsieve.potentials._pattern import with_pattern
from orbitsieve.potentials._spec import PATTERN_KEYS, parse_spec, pattern_in
from orbitsieve.training._recipe import LabelledOrbits

LABELS_VERSION = 1
STORED_SETS = Path(__file__).parent / "sets"


def read_labels(
    path: PathLike,
    potential: Any = None,
    reading: Reading | None = None,
) -> tuple[LabelledOrbits, dict[str, Potential]]:
    """Return labelled orbits, and each of their potentials by its spec."""
    reading = reading or Reading()
    sheet = read_orbit_sheet(path, reading.columns)
    label, who, could_be = map(sheet.find, ("label", "labelled_by", "could_be"))
    if label is None or not len(sheet):
        raise InputError(
            f"{path} has no labels; add a column named label, and a row for each orbit"
        )
    _check_version(sheet)
    exported = {"labels_version", "duration"} <= set(sheet.columns)
    if exported or stated_duration(sheet) or sheet.meta.get("duration"):
        raise InputError(
            f"the labels in {path} hold over a stated duration; only long-run classes can be "
            "trained on or scored, so label results that were made without --duration"
        )
    codes = labels_of(sheet, label)
    possible = codes[:, None] == np.arange(3)
    if could_be:
        listed = [np.strings.find(sheet.text(could_be), name[0]) >= 0 for name in CLASSES]
        possible = np.where(codes[:, None] == NO_LABEL, np.column_stack(listed), possible)
    source = sheet.text(who) if who else np.full(len(sheet), "")
    source = np.array([name.strip() or "user" for name in source.tolist()])
    orbits, specs, potentials = np.empty((len(sheet), 6)), np.empty(len(sheet), object), {}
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
        _check_pattern(catalogue.potential, own_pattern, path)
        if given is not None and _is_spec(spec):
            _check_same(parse_spec(spec), catalogue.potential, path)
        as_stated = _is_spec(spec) and not catalogue.geometry.needs_azimuth
        name = spec if as_stated else catalogue.potential.spec
        orbits[rows], specs[rows], potentials[name] = catalogue.orbits(), name, catalogue.potential
    if Path(path).parent != STORED_SETS:
        sheet.log_notes()
    return LabelledOrbits(specs.astype(str), orbits, codes, possible, source), potentials


def row_names(path: PathLike, reading: Reading) -> list[str]:
    """Return each row's star, with its row in the results that it is from."""
    sheet = read_orbit_sheet(path, reading.columns)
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
        "labels_version": np.full(len(labelled), LABELS_VERSION),
    }
    write_sheet(Sheet(columns), path)


def _check_version(sheet: Sheet) -> None:
    column = sheet.find("labels_version")
    versions = set(sheet.text(column).tolist()) if column else set()
    if {version.strip() for version in versions} - {"", "1", "1.0", "1,0"}:
        raise InputError(f"{sheet.source} has a labels_version above 1; upgrade orbitsieve")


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
