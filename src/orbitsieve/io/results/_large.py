"""Results that are too large to hold in memory, and stay in their file."""

import functools
import logging
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._errors import InputError, choices
from orbitsieve._files import PathLike
from orbitsieve.io.results._result import Result, Whole, counts_of, sheet_census
from orbitsieve.io.results._result_file import (
    checked_results,
    is_results,
    read_whole,
    restore_types,
    result_of,
    xi_as_recorded,
)
from orbitsieve.io.tables._formats import stored_meta
from orbitsieve.io.tables._header import Recogniser
from orbitsieve.io.tables._sheet import MAX_ROWS, Sheet, joined, own_copy
from orbitsieve.io.tables._slabs import TableFile, slab_rows
from orbitsieve.population._xi import Xi
from orbitsieve.potentials._base import Potential

SMALL_FILE = 4 << 20  # bytes, which hold too few rows to be worth counting
# Pictures of more rows are made from a sample. Earlier releases drew all of a million.
_MOST_DRAWN, _MOST_DRAWN_OF_BLOCKS, _SAMPLED = 1_000_000, 100_000, 50_000
_SEED = 0x5A3C96E1  # not a small one, from which a mock catalogue may have been drawn in step


def slabs_in(path: PathLike, recognise: Recogniser, only: Any = None) -> Iterator[Sheet]:
    file = TableFile.of(path, recognise)
    first = file.opening(100)
    for _, sheet in file.slabs(slab_rows(len(first.columns)), only=only) if first else ():
        yield sheet


def is_long(path: PathLike, recognise: Recogniser, rows: int = _MOST_DRAWN_OF_BLOCKS) -> bool:
    large = Path(path).is_file() and Path(path).stat().st_size > SMALL_FILE
    return large and TableFile.of(path, recognise).guessed_rows() > rows


def read_results(
    path: PathLike, potential: Any = None, *, tracks: PathLike | None = None
) -> Result:
    """Return the results that `classify` or `survey` wrote to a file.

    Of over 10 million rows, only xi and the counts are kept, and a column is read when it is used.

    Parameters
    ----------
    path : path
        The file of results, in any format that they are written in.
    potential : optional
        Needed only if the file can't name its own: if that was a function or a table, or a CSV
        file has been parted from its ``.meta.json``. It is checked against the orbits.
    tracks : path, optional
        For results of `classify_tracks`: where the file of paths is now, if it has been moved.
    """
    if not is_long(path, is_results, int(0.9 * MAX_ROWS)):
        return read_whole(path, potential, tracks)
    some = _sampled(path, potential, None)
    assert some._whole is not None
    if some._whole.counts["rows"] <= MAX_ROWS:
        return read_whole(path, potential, tracks)
    return StoredResult(
        path, some.xi, some.potential, some._sheet.take(slice(0)), some._whole.counts
    )


def some_results(
    results: Result | PathLike,
    potential: Any = None,
    tracks: PathLike | None = None,
    wanted: Callable[[Sheet, Ints], Bools] | None = None,
) -> Result:
    """Return results to be drawn: of a large file, a random sample and any `wanted` rows."""
    found = _at_hand(results, potential, tracks, wanted)
    if found.meta.get("trimmed"):
        raise InputError(
            f"{found._outline.source} lacks some of our columns, so it can't be drawn; "
            "classify again, and name only the input's columns with --keep"
        )
    return found


def _at_hand(
    results: Result | PathLike,
    potential: Any,
    tracks: PathLike | None,
    wanted: Callable[[Sheet, Ints], Bools] | None,
) -> Result:
    if isinstance(results, StoredResult):
        return _sampled(results.path, results.potential, wanted)
    if isinstance(results, Result):
        return results
    if is_long(results, is_results) and (first := TableFile.of(results, is_results).opening(100)):
        meta = stored_meta(first)
        if "tracks" not in meta and ("blocks" in meta or is_long(results, is_results, _MOST_DRAWN)):
            return _sampled(results, potential, wanted)
    return read_whole(results, potential, tracks)


def _sampled(
    path: PathLike, potential: Any, wanted: Callable[[Sheet, Ints], Bools] | None
) -> Result:
    share = _SAMPLED / max(TableFile.of(path, is_results).guessed_rows(), 1)
    rng, counts, kept, numbers, census = np.random.default_rng(_SEED), Counter[Any](), [], [], None
    for sheet in slabs_in(path, is_results):
        checked_results(sheet, path)
        rows = counts["rows"] + np.arange(len(sheet))
        own = sheet_census(sheet, stored_meta(sheet).get("settings", {}).get("within"))
        census = own if census is None else census + own
        counts.update(counts_of(sheet))
        chosen = (rng.random(len(sheet)) < share) | (wanted(sheet, rows) if wanted else False)
        kept.append(sheet.take(chosen))
        numbers.append(rows[chosen])
    assert census is not None
    sample = replace(joined(kept), source=str(path))
    if len(sample) < counts["rows"] and not wanted:
        logging.getLogger("orbitsieve").info(
            "Of the %s rows of %s, %s were drawn at random.",
            f"{counts['rows']:,}",
            path,
            f"{len(sample):,}",
        )
    found = result_of(sample, xi_as_recorded(census, sample), potential)
    return replace(found, _whole=Whole(np.concatenate(numbers), counts))


class StoredResult(Result):
    """Its xi and its counts are at hand, and the rest is read from its file when it is wanted."""

    path: Path

    def __init__(
        self,
        path: PathLike,
        xi: Xi,
        potential: Potential | None,
        outline: Sheet,
        counts: Counter[Any],
    ) -> None:
        """`outline` has the columns, the metadata and the notes, but no rows."""
        known = {"_xi": xi, "potential": potential, "_outline": outline, "_counts": counts}
        vars(self).update(known, path=Path(path).resolve())

    def __len__(self) -> int:
        return self._counts["rows"]

    def __getitem__(self, column: str) -> Array:
        if column not in self._outline.columns:
            raise KeyError(f"no column {column!r}; {choices(column, self._outline.columns)}")
        pieces = []
        for sheet in slabs_in(self.path, is_results, {column}):
            sheet.columns = {
                n: np.zeros(len(sheet), v.dtype) for n, v in self._outline.columns.items()
            } | sheet.columns
            restore_types(sheet)
            pieces.append(sheet.columns[column])
        masked = any(map(np.ma.is_masked, pieces))
        return own_copy((np.ma.concatenate if masked else np.concatenate)(pieces))

    @functools.cached_property
    def _loaded(self) -> Result:
        return read_whole(self.path, self.potential, None, trusted=True)

    @property
    def _sheet(self) -> Sheet:
        return replace(self._loaded._sheet, notes=self._outline.notes)

    @property
    def _orbits(self) -> Floats | None:
        return self._loaded._orbits
