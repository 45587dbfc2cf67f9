"""Finding the paths in a table that has a row for each orbit at each time."""

from collections.abc import Callable

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints, distinct
from orbitsieve._errors import InputError
from orbitsieve.io.orbits._names import Fit, ranked, squeezed
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import Sheet, bare_name

_IDENTIFIERS = [
    "id",
    "orbit",
    "orbitid",
    "particle",
    "particleid",
    "particleids",
    "pid",
    "iord",
    "track",
    "trackid",
    "path",
    "pathid",
    "star",
    "starid",
    "sourceid",
    "name",
    "object",
]
_FEWEST_STEPS, _MOST_TRIED = 6, 20_000
_ALONG_ITS_VELOCITY = 0.9  # the usual cosine between a row's velocity and the step to the next


def identifier_in(names: list[str]) -> str | None:
    known = {squeezed(bare_name(name)): name for name in names}
    return next((known[word] for word in _IDENTIFIERS if word in known), None)


def time_in(names: list[str]) -> str | None:
    return next((tied[0] for tied in ranked("time", names, Fit.LIKELY)), None)


def plain_names(sheet: Sheet, column: str) -> Array:
    """Return them with each run of any kind of space as one, and with none at their ends."""
    text = sheet.text(column)
    names, places = distinct(text)
    return np.array([" ".join(name.split()) for name in names], text.dtype)[places]


def path_numbers(sheet: Sheet, column: str | None) -> Ints:
    """Return each row's path, counted in the order in which they first appear."""
    if column is None:
        return np.zeros(len(sheet), np.int64)
    values = sheet.columns[column]
    keys = np.ma.getdata(values) if values.dtype.kind in "iuf" else plain_names(sheet, column)
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[which]


def refuse_paths(sheet: Sheet, cartesian: Callable[[], Floats]) -> None:
    """Refuse a table whose rows follow one another along a few orbits."""
    names = list(sheet.columns)
    if (time := time_in(names) or sheet.find("snapshot") or sheet.find("step")) is None:
        return
    if sheet.columns[time].ndim != 1 or sheet.columns[time].dtype.kind in "cMmV":
        return
    times = numbers_of(Sheet({time: sheet.columns[time]}), [time], strict=False)[time]
    column = identifier_in(names)
    paths = path_numbers(sheet, column)
    order = np.lexsort((times, paths)) if column else np.arange(len(times))
    order, orbits = order[:_MOST_TRIED], cartesian()
    with np.errstate(all="ignore"):
        steps = np.diff(times[order])
        within = (np.diff(paths[order]) == 0) & (np.abs(steps) > 0)
        move, velocity = (
            np.diff(orbits[order, :3], axis=0),
            orbits[order[1:], 3:] + orbits[order[:-1], 3:],
        )
        sizes = np.linalg.norm(move, axis=1) * np.linalg.norm(velocity, axis=1)
        cosines = np.nan_to_num(np.sign(steps) * np.sum(move * velocity, axis=1) / sizes)[within]
    if len(cosines) < max(_FEWEST_STEPS, len(order) / 2):
        return
    if column or np.median(cosines) > _ALONG_ITS_VELOCITY:
        count = f"{paths.max() + 1:,} paths" if column else "paths"
        raise InputError(
            f"{sheet.source} holds {count} over the times in {time}, and not {len(sheet):,} stars; "
            "classify it with --tracks, or give --columns time=none if each row is its own star"
        )
