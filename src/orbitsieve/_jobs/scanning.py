"""Classifying one catalogue at each value of one or two of the Galaxy's parameters."""

import inspect
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._files import PathLike
from orbitsieve._jobs.classifying import classify, settled_input
from orbitsieve._jobs.finishing import note_of_others
from orbitsieve._jobs.judging import Job
from orbitsieve._jobs.options import Options
from orbitsieve._jobs.varying import (
    PREPARING,
    Values,
    check_given_once,
    in_each_galaxy,
    naming,
    values_text,
)
from orbitsieve.io.orbits._catalogue import open_catalogue, unvaried_potential
from orbitsieve.io.orbits._variations import (
    MOST_VALUES,
    Spread,
    Variation,
    read_variations,
    unit_for,
)
from orbitsieve.io.results._result import sheet_of_result
from orbitsieve.io.results._scan import Scan, chosen_stars, joined_scan
from orbitsieve.io.tables._sheet import MAX_ROWS, Sheet
from orbitsieve.pipeline._checkpoint import discard_checkpoint
from orbitsieve.pipeline._run import run
from orbitsieve.pipeline._workers import Execution
from orbitsieve.plotting._scan import scan_figure
from orbitsieve.plotting._style import saving
from orbitsieve.population._xi import Xi

_MOST_WITH_DRAWS = 200  # Galaxies, since the legend of each one's draws goes into the metadata


def scan(
    orbits: Any,
    potential: Any,
    vary: Any,
    *,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    ids: Any = None,
    id_column: str | None = None,
    **options: Any,
) -> Scan:
    """Classify the same orbits at each value of one or two of the Galaxy's parameters.

    The rows of each value are those that `classify` gives with it. The value at which most stars
    are trapped is no estimate of the true one.

    Parameters
    ----------
    orbits, potential
        As in `classify`.
    vary : str, sequence of str, or dict
        Such as ``"pattern_speed=-45:-30:1"``, which includes both ends, or
        ``{"nfw.mass": [4e11, 6e11]}``. Two parameters give a map. `classify` lists the names.
    output : path, optional
        Where to write the table, which `read_scan` opens.
    plot : path, optional
        A .png, .pdf or .svg picture of xi and the shares.
    ids : str or sequence of str, optional
        Up to 12 stars for which to show which resonance holds each, and where. By default, those
        of a catalogue that has no more.
    id_column : str, optional
        The column of those names.
    **options
        Any other keyword of `classify`.
    """
    keywords = inspect.signature(classify).bind(orbits, potential, output=output, **options)
    keywords.apply_defaults()
    with saving(plot) as save:
        orbits, potential, settled = settled_input(keywords.arguments)
        orbits, potential = unvaried_potential(orbits, potential, settled.reading)
        notes: list[str] = []
        grid = _grid(read_variations(vary, potential, notes), settled)
        check_given_once(grid, Options.among(keywords.arguments))
        found = _Scanner(orbits, potential, settled, grid).scan(ids, id_column, notes)
        if output is not None and settled.execution.checkpoint:
            found.write(output)
            discard_checkpoint(settled.execution.checkpoint)
        if plot is not None:
            save(scan_figure(found))
    return found


def _grid(variations: list[Variation], options: Options) -> dict[str, Floats]:
    grid, most = {}, _MOST_WITH_DRAWS if options.draws else MOST_VALUES
    for one in variations:
        for name, values in one.values.items():
            if isinstance(values, Spread) or one.table:
                raise InputError(
                    f"a scan takes values of {name}, such as -45:-30:1; to draw from a spread or "
                    "from samples, use classify with --draws"
                )
            grid[name] = np.array(list(dict.fromkeys(values.tolist())))
    if len(grid) > 2:
        raise InputError("a scan varies one or two parameters; leave out the others")
    if np.prod([len(values) for values in grid.values()]) > most:
        limit = f"{most:,} Galaxies" + " with --draws" * bool(options.draws)
        raise InputError(f"a scan can have at most {limit}; give fewer values")
    return grid


class _Scanner:
    def __init__(
        self, orbits: Any, potential: Any, options: Options, grid: dict[str, Floats]
    ) -> None:
        self.orbits, self.potential, self.execution = orbits, potential, options.execution
        self.options = replace(options, output=None, resume=False)
        self.values = np.array(list(product(*grid.values())))
        self.galaxies = [dict(zip(grid, own, strict=True)) for own in self.values.tolist()]

    def scan(self, ids: Any, id_column: str | None, notes: list[str]) -> Scan:
        first = self._job(self.galaxies[0])
        sheet, count = first.catalogue.sheet, len(self.galaxies)
        if count * len(first.source) > MAX_ROWS:
            raise InputError(
                f"a scan can have at most {MAX_ROWS:,} rows; give fewer values or stars"
            )
        stars = chosen_stars(sheet, ids, id_column)
        for values in self.galaxies[1:]:
            self._check(first, values)
        sheet.notes += [*notes, f"These notes are for {values_text(self.galaxies[0])}, the first."]
        sheet.log_notes()
        if folder := self.execution.checkpoint:
            if not self.execution.resume:
                discard_checkpoint(folder)
            if folder.exists() and not folder.is_dir():
                raise InputError(f"{folder} is in the way of the checkpoint; move it")
            folder.mkdir(exist_ok=True)
        runs = in_each_galaxy(self._run, count, len(first.source), self.execution)
        doubts = (own.notes for own, _ in runs)
        note_of_others(sheet, zip(map(values_text, self.galaxies), doubts, strict=True))
        units = {name: unit_for(self.potential, name) for name in self.galaxies[0]}
        return joined_scan(units, self.values, runs, stars, sheet.distinct_notes())

    def _job(self, values: Values) -> Job:
        with naming(values):
            orbits = self.orbits.copy() if isinstance(self.orbits, Sheet) else self.orbits
            reading = replace(self.options.reading, varied=values)
            return Job.of(
                open_catalogue(orbits, self.potential, reading), self.options, self.options.draws
            )

    def _check(self, first: Job, values: Values) -> None:
        """Refuse now what would otherwise be refused after hours. It makes no table."""
        with naming(values):
            unvaried = replace(first.catalogue, potential=self.potential)
            pattern = self.options.pattern_speed, self.options.bar_angle
            own = unvaried.with_values(values, *pattern)
            self.options.check_in(own.potential, first.judge.duration is not None)
            own.check_varied_speed(self.options.counter_rotating)

    def _run(self, index: int, execution: Execution) -> tuple[Sheet, Xi]:
        with PREPARING:
            job = self._job(self.galaxies[index])
        job.catalogue.sheet.silent = True
        result = job.result(run(job.source, job.judge, execution))
        return sheet_of_result(result), result.xi
