"""The paths that a file of labels is about."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.io.results._large import some_results
from orbitsieve.io.results._result import Result, tracks_of_result
from orbitsieve.io.results._result_file import drawable
from orbitsieve.io.tables._formats import stored_meta
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import CARTESIAN, Sheet
from orbitsieve.io.tracks._objects import open_tracks
from orbitsieve.io.tracks._reading import TrackOptions, read_tracks
from orbitsieve.pipeline._paths import starts_in
from orbitsieve.training._scoring import PathSet

_CHECKED = 8  # rows whose starts are compared with their paths'
_SAME_START = 1e-5  # of a start's largest number, which a spreadsheet may have rounded


def is_of_paths(sheet: Sheet) -> bool:
    exported = "labels_version" in sheet.columns and "potential" in sheet.columns
    return "tracks" in stored_meta(sheet) or (exported and not sheet.text("potential").any())


def paths_of_labels(
    sheet: Sheet, tracks: Any, reading: Reading, duration: Any
) -> tuple[PathSet, Ints]:
    """Return the paths, read as they were when they were labelled, and each row's own path."""
    file, options = _recorded(sheet)
    if isinstance(tracks, Result):
        if not (found := tracks_of_result(drawable(some_results(tracks)))):
            raise InputError("tracks must be paths, or the Result of classify_tracks")
        paths = PathSet(f"the paths of {sheet.source}", *found)
    else:
        if tracks is None and not (file and Path(file).is_file()):
            where = f"are no longer in {file}" if file else "are not named in it"
            raise InputError(f"the paths of {sheet.source} {where}; give them with --tracks")
        given = {"pattern_speed": reading.pattern_speed, "bar_angle": reading.bar_angle}
        given |= {"duration": duration, "columns": reading.columns, "units": reading.units}
        chosen = TrackOptions.among(options | {k: v for k, v in given.items() if v is not None})
        source = open_tracks(file if tracks is None else tracks, None, chosen.columns)
        paths = PathSet(f"the paths of {sheet.source}", *read_tracks(source, chosen)[:2])
        sheet.notes += source.sheet.notes
    rows = _rows(sheet, len(paths.reader))
    _check_starts(sheet, paths, rows)
    return paths, rows


def _recorded(sheet: Sheet) -> tuple[str, dict[str, Any]]:
    """Return the file and the options that results, or the report's labels, record."""
    recorded = stored_meta(sheet).get("tracks", {})
    if "labels_version" in sheet.columns and "tracks" in sheet.columns:
        if len(stated := set(sheet.text("tracks").tolist())) > 1:
            raise InputError(f"{sheet.source} holds labels of several runs; give each its own file")
        try:
            recorded = json.loads(stated.pop() or "{}")
        except ValueError:
            recorded = None
    if not isinstance(recorded, dict) or not isinstance(recorded.get("options") or {}, dict):
        raise InputError(
            f"the column tracks of {sheet.source} is damaged; remove it, and give --tracks"
        )
    return str(recorded.get("file") or ""), recorded.get("options") or {}


def _rows(sheet: Sheet, count: int) -> Ints:
    if "tracks" in stored_meta(sheet) or not (column := sheet.find("row")):
        if len(sheet) != count:
            raise InputError(
                f"{sheet.source} has {len(sheet):,} rows for {count:,} paths; add a column row, "
                "which counts the paths from 0"
            )
        return np.arange(count)
    rows = numbers_of(sheet, [column])[column]
    if not np.all((rows >= 0) & (rows < count) & (rows % 1 == 0)) or len(set(rows)) < len(rows):
        raise InputError(f"{column} must name each path at most once, from 0 to {count - 1:,}")
    return rows.astype(np.int64)


def _check_starts(sheet: Sheet, paths: PathSet, rows: Ints) -> None:
    if not set(CARTESIAN) <= set(sheet.columns):
        return
    some = np.argsort(rows)[:: -(-len(rows) // _CHECKED)]
    stated: Floats = np.column_stack(list(numbers_of(sheet, CARTESIAN).values()))[some]
    with np.errstate(all="ignore"):
        misses = np.abs(starts_in(*paths.reader.paths(rows[some])) - stated).max(axis=1)
    if np.any(misses > _SAME_START * np.abs(stated).max(axis=1)):
        raise InputError(
            f"the orbits in {sheet.source} do not start where those paths do; give the paths that "
            "were labelled with --tracks, and read them as they were read then"
        )
