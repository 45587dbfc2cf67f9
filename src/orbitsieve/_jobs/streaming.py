"""Classifying files of any size, a block of rows at a time.

How they are read is decided once, from their first rows. Each worker then reads its own blocks,
and writes their results into the checkpoint, from which `assembling` makes the output.
"""

import contextlib
import hashlib
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Ints
from orbitsieve._errors import InputError
from orbitsieve._jobs.assembling import assembled
from orbitsieve._jobs.compiling import compiling_meanwhile
from orbitsieve._jobs.judging import Job
from orbitsieve._jobs.options import Options
from orbitsieve._progress import Progress, progress_bar
from orbitsieve.io.orbits._blocks import columns_behind, has_velocity, with_rows
from orbitsieve.io.orbits._catalogue import misfit_of, open_catalogue, orbit_recogniser
from orbitsieve.io.orbits._overrides import Overrides
from orbitsieve.io.results._large import SMALL_FILE
from orbitsieve.io.results._parts import Parts
from orbitsieve.io.results._result import Result
from orbitsieve.io.tables._formats import delimiter_of, is_parquet
from orbitsieve.io.tables._many import Files, difference, files_of, read_many
from orbitsieve.io.tables._sheet import META_KEY, Doubt, Sheet, joined
from orbitsieve.io.tables._slabs import TableFile, slab_rows
from orbitsieve.pipeline._checkpoint import Manifest, stored_run
from orbitsieve.pipeline._run import run
from orbitsieve.pipeline._workers import Execution, Workers, workers_for
from orbitsieve.potentials._interface import is_changing
from orbitsieve.potentials.foreign._smoothed import particles_in

# Up to so many orbits and cells, a job is done in memory. For one file the limits are higher,
# so that a result of a usual size does not depend on its output staying where it is.
_IN_MEMORY, _OF_ONE_FILE = (100_000, 5_000_000), (1_000_000, 20_000_000)
_SAMPLED_FILES, _SAMPLED_ROWS, _FEWEST_SAMPLED = 4, 10_000, 500
_ORBITS_A_BLOCK, _IN_THE_LONG_RUN = 4096, 1024  # some seconds of work, or minutes in a bar
# The cells of a block's results, if all its rows are kept; and if they are, against expectation.
_CELLS_KEPT, _MOST_CELLS = 2_000_000, 12_000_000
_OF_A_BLOCK = ("followed", "draw_codes", "cut_short")  # of the metadata
_PIECES_A_WORKER = 8
_WARMING = 8  # orbits with which the code is compiled, before the workers would each do so
_LOOKS_EVERY = 2.0  # seconds, at how far the workers have come


class _Extent(NamedTuple):
    rows: list[int]  # a guess for each file
    columns: int


def _extent(files: Files, columns: Overrides, draws: int = 0) -> _Extent | None:
    """Return it if the files hold too much for memory, going by the first that can be read."""
    sizes = [path.stat().st_size if path.is_file() else 0 for path in files.paths]
    for path, size in (
        zip(files.paths, sizes, strict=True) if sum(sizes) > SMALL_FILE / (1 + draws) else ()
    ):
        try:
            file = TableFile.of(path, orbit_recogniser(columns))
            rows, first = file.guessed_rows(), file.opening(_FEWEST_SAMPLED)
        except (InputError, OSError):
            continue
        if first and rows:
            extent = _Extent([-(-rows * own // size) for own in sizes], len(first.columns))
            orbits, cells = _OF_ONE_FILE if len(sizes) == 1 else _IN_MEMORY
            large = sum(extent.rows) * (1 + draws) > orbits
            return extent if large or sum(extent.rows) * extent.columns > cells else None
    return None


def streamed(files: Files, potential: Any, options: Options) -> Result | None:
    """Return None if the job is one for memory, and has not been begun."""
    folder, output = options.execution.checkpoint, options.output
    if folder is None or output is None or not (is_parquet(output) or delimiter_of(output)):
        return None
    earlier = stored_run(folder) if options.resume else {}
    for_all_rows = options.vary is not None or np.ndim(options.duration) or np.ndim(options.weights)
    if (
        for_all_rows
        or (earlier and "blocks" not in earlier)
        or not (extent := _extent(files, options.columns, options.draws))
    ):
        return None
    with compiling_meanwhile(potential, options):
        stream = _Stream.decided(files, extent, potential, options, earlier)
    if stream is None:
        return None
    with workers_for(options.execution) as workers:
        return stream.result(files, extent, workers)


class _Piece(NamedTuple):
    """Of one file, every `step`-th block from the `first`."""

    path: Path
    parts: Parts
    first: int
    step: int


@dataclass(frozen=True)
class _Stream:
    job: Job  # of the sample
    header: Sheet  # with the columns as they stand in the files, and no rows
    only: set[str] | None  # the columns that are read
    slab: int  # rows
    slabs_a_block: int
    seed: int
    many: bool  # whether there are several files

    @classmethod
    def decided(
        cls,
        files: Files,
        extent: _Extent,
        potential: Any,
        options: Options,
        earlier: dict[str, Any],
    ) -> "_Stream | None":
        sample = _sample_of(files, extent, options.columns)
        header = replace(sample.take(np.arange(0)), notes=[])
        catalogue = open_catalogue(sample, potential, options.reading)
        job = Job.of(catalogue, options, min(options.draws, 1), sample=True)
        stated, duration = job.catalogue.potential, job.judge.duration
        # A galaxy's changes are tabulated for the times of all the rows, and noise is of a sample.
        own_times = duration and (
            duration.column or duration.unit == "periods" or "time" in catalogue.layout.columns
        )
        if (is_changing(stated) and own_times) or particles_in(stated):
            return None
        kept, only = job.kept_columns(), None
        if options.keep is not None and not options.draws:
            more = [
                *(name.removeprefix("input_") for name in kept),
                job.weight,
                duration.column if duration else None,
                sample.find("x"),
            ]
            only = columns_behind(catalogue, header.columns, filter(None, [*kept, *more]))
        columns = len(only or header.columns) + len(kept)
        orbits = (
            _IN_THE_LONG_RUN
            if job.judge.long_run and job.judge.geometry.tangent
            else _ORBITS_A_BLOCK
        )
        rows = orbits / (1 + options.draws) / max(has_velocity(catalogue).mean(), 1e-3)
        rows = max(
            1, min(rows, (_MOST_CELLS if options.skip_no_velocity else _CELLS_KEPT) / columns)
        )
        slabs = int(-(-rows // slab_rows(extent.columns)))
        seed = (
            int(np.random.default_rng().integers(2**62)) if options.seed is None else options.seed
        )
        slab, slabs, drawn_by = earlier.get("blocks", (int(rows / slabs), slabs, seed))
        seed = drawn_by if options.seed is None else seed
        return cls(job, header, only, int(slab), int(slabs), seed, len(files.paths) > 1)

    def result(self, files: Files, extent: _Extent, workers: Workers) -> Result:
        job, sheet, options = self.job, self.job.catalogue.sheet, self.job.options
        folder = Path(str(options.execution.checkpoint))
        sheet.notes.insert(
            0,
            f"How the table is read was decided from {len(sheet):,} of its rows. "
            "The counts in the next notes are of those.",
        )
        sheet.log_notes()
        Manifest.begun(folder, self._identity(), job.judge, options.resume)
        outline = self._outline()
        set_aside = dict(sheet.set_aside)
        parts = {p: Parts.of(folder.resolve(), p) for p in files.paths if str(p) not in set_aside}
        blocks = {
            p: -(-rows // (self.slab * self.slabs_a_block))
            for p, rows in zip(files.paths, extent.rows, strict=True)
        }
        with progress_bar("Classifying", options.progress, "rows") as advance:
            for path, why in self._judged(parts, blocks, workers, advance):
                set_aside[str(path)] = why
        done = [own for path, own in parts.items() if str(path) not in set_aside]
        if not done:
            raise InputError(next(iter(set_aside.values())))
        if not any(own.blocks() for own in done):
            raise InputError(f"{files.title} holds no orbits; add a row for each")
        order = [str(path) for path in files.paths if str(path) in set_aside]
        return assembled(outline, done, {name: set_aside[name] for name in order}, job, workers)

    def _identity(self) -> dict[str, Any]:
        catalogue, options = self.job.catalogue, self.job.options
        layout = catalogue.layout
        units = {role: str(unit) for role, unit in layout.units.items()}
        reading = [layout.columns, units, str(layout.axes), layout.azimuth, str(catalogue.frame)]
        reading += [str(catalogue.solar_motion), catalogue.chosen, self.job.weight]
        return {
            "input": hashlib.sha256(repr(reading).encode()).hexdigest(),
            "blocks": [self.slab, self.slabs_a_block, self.seed],
            "keep": self.job.kept_columns(),
            "draws": options.draws,
            "skip_no_velocity": options.skip_no_velocity,
        }

    def _outline(self) -> Sheet:
        """Judge a few rows. Return their table, which has the metadata and the sample's notes."""
        catalogue = self.job.catalogue
        rows = np.argsort(~np.isfinite(self.job.own.orbits).all(axis=1), kind="stable")[:_WARMING]
        few = with_rows(catalogue, replace(catalogue.sheet.take(rows), notes=[]))
        job = self.job.of_rows(few, self.seed)
        table = job.table(run(job.source, job.judge, Execution(1)))
        table.meta[META_KEY] |= self.job.trimming
        return replace(table, notes=catalogue.sheet.notes, silent=False)

    def _judged(
        self, parts: dict[Path, Parts], blocks: dict[Path, int], workers: Workers, advance: Progress
    ) -> Iterator[tuple[Path, str]]:
        """Do every block that is not yet done. Yield each file that can't be used, and why."""
        for own in parts.values() if self.job.options.resume else ():
            own.drop_damaged()
        finished = {path: len(own.blocks()) for path, own in parts.items()}
        waiting = [path for path, own in parts.items() if not own.is_whole]
        each = -(-_PIECES_A_WORKER * workers.count // max(len(waiting), 1))
        steps = Counter({path: max(1, min(each, blocks[path])) for path in waiting})
        pieces = [
            _Piece(p.resolve(), parts[p], k, steps[p]) for p in waiting for k in range(steps[p])
        ]
        names, failed, looked = {p.resolve(): p for p in waiting}, set(), -np.inf

        def look() -> None:
            nonlocal looked
            if time.monotonic() > looked + _LOOKS_EVERY:
                for path in [path for path in waiting if steps[path]][: 4 * workers.count]:
                    finished[path] = len(parts[path].blocks())
                left = sum(max(blocks[path] - finished[path], 1) for path in waiting if steps[path])
                done, size, looked = (
                    sum(finished.values()),
                    self.slab * self.slabs_a_block,
                    time.monotonic(),
                )
                advance(done * size, (done + left) * size)

        look()
        workers.add_processes(len(pieces))
        finishing: Any = workers.each(judge_blocks, self._for_workers(), pieces, waiting=look)
        with closing(finishing):
            for piece, why in finishing:
                steps[path := names[piece.path]] -= 1
                finished[path] = len(piece.parts.blocks())
                if why and path not in failed:
                    failed.add(path)
                    yield path, why.replace(str(piece.path), str(path))
                elif not (steps[path] or path in failed):
                    piece.parts.mark_whole()

    def _for_workers(self) -> "_Stream":
        """They get the potential's tables, and no object of the user's."""
        job, ready = self.job, self.job.judge.potential
        alike = is_changing(ready) == is_changing(job.catalogue.potential)
        sheet = job.catalogue.sheet
        numeric = {n: v for n, v in sheet.columns.items() if self.only is None or n in self.only}
        catalogue = replace(
            job.catalogue,
            potential=ready if alike else job.catalogue.potential,
            sheet=replace(sheet, columns=numeric, notes=[]),
        )
        options = replace(
            job.options, client=None, model=job.judge.model, output=None, resume=False
        )
        return replace(self, job=replace(job, catalogue=catalogue, options=options, source=job.own))

    def _blocks(self, piece: _Piece) -> Iterator[tuple[int, Sheet, int]]:
        """Yield each block's number, its rows, and how many of those had no velocity."""
        done, options = set(piece.parts.blocks()), self.job.options
        file = TableFile.of(piece.path, orbit_recogniser(options.columns))
        if why := difference(self.header, file.opening(_FEWEST_SAMPLED)):
            raise InputError(why)
        usual = replace(
            self.header,
            columns={
                n: v for n, v in self.header.columns.items() if self.only is None or n in self.only
            },
        )

        def wanted(slab: int) -> bool:
            block = slab // self.slabs_a_block
            return block % piece.step == piece.first and block not in done

        slabs = file.slabs(self.slab, wanted, self.only)
        for block, own in groupby(slabs, lambda slab: slab[0] // self.slabs_a_block):
            sheets, lacking = [], 0
            for _, sheet in own:
                if why := difference(usual, sheet):
                    raise InputError(f"in {sheet.source}, {why}")
                sheet.columns = {name: sheet.columns[name] for name in usual.columns}
                moving = has_velocity(with_rows(self.job.catalogue, sheet))
                sheets.append(sheet.take(moving) if options.skip_no_velocity else sheet)
                lacking += int(np.sum(~moving))
            yield block, joined(sheets), lacking

    def judge(self, piece: _Piece, stop: Ints | None) -> str | None:
        """Write the piece's blocks. Return why its file can't be used, if so."""
        blocks = self._blocks(piece)
        while True:
            try:
                if not (found := next(blocks, None)):
                    return None
                block, sheet, lacking = found
                catalogue = replace(self.job.catalogue, sheet=sheet)
                if len(sheet) and (
                    why := misfit_of(catalogue, self.job.options.reading, self.many and not block)
                ):
                    return why
                job = self.job.of_rows(catalogue, self.seed) if len(sheet) else None
            except (InputError, OSError) as error:
                return str(error)
            table = (
                job.table(run(job.source, job.judge, Execution(1, stop=stop))) if job else Sheet({})
            )
            meta = table.meta.get(META_KEY, {})
            record = {key: meta[key] for key in _OF_A_BLOCK if key in meta}
            record |= {"rows": len(table), "without_velocity": lacking, "source": sheet.source}
            record["notes"] = [
                [text, isinstance(text, Doubt)] for text in dict.fromkeys(sheet.notes)
            ]
            piece.parts.write(block, table, record)


def judge_blocks(stream: _Stream, piece: _Piece, stop: Ints | None) -> str | None:
    with np.errstate(all="ignore"):
        return stream.judge(piece, stop)


def sample_if_large(source: Any, columns: Overrides) -> Sheet | None:
    """Return the rows from which the reading of large files is decided."""
    files = files_of(source)
    if (extent := _extent(files, columns)) is None:
        return None
    sample = _sample_of(files, extent, columns)
    sample.notes.append(
        f"These are {len(sample):,} of about {float(f'{sum(extent.rows):.2g}'):,.0f} rows."
    )
    return sample


def _sample_of(files: Files, extent: _Extent, columns: Overrides) -> Sheet:
    """Return the first rows of a few files, from all through their list."""

    def opening(path: Path) -> Sheet:
        return TableFile.of(path, orbit_recogniser(columns)).opening(
            min(_SAMPLED_ROWS, slab_rows(extent.columns))
        )

    step = -(-len(files.paths) // _SAMPLED_FILES)
    for first in range(min(step, _SAMPLED_FILES) - 1):  # in case all of those are damaged
        with contextlib.suppress(InputError):
            return read_many(files, opening, files.paths[first::step])
    return read_many(files, opening, files.paths[::-step][::-1])
