"""Joining the blocks of a large job into its output, and their sums into its xi."""

import io
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Ints
from orbitsieve._errors import InputError
from orbitsieve._files import whole_file
from orbitsieve._jobs.finishing import note, wording_of
from orbitsieve._jobs.judging import Job
from orbitsieve._progress import progress_bar
from orbitsieve.io.results import _draw_codes as draw_codes
from orbitsieve.io.results._large import StoredResult
from orbitsieve.io.results._parts import TEXT_KIND, Parts, as_kinds, read_part, record_of
from orbitsieve.io.results._result import Result, counts_of, sheet_census
from orbitsieve.io.tables._arrow import arrow_of, parquet_metadata
from orbitsieve.io.tables._formats import delimiter_of, write_sidecar
from orbitsieve.io.tables._many import MOST_NAMED, notes_on_set_aside
from orbitsieve.io.tables._sheet import META_KEY, Doubt, Sheet
from orbitsieve.io.tables._text_writing import write_text_table
from orbitsieve.pipeline._checkpoint import discard_checkpoint
from orbitsieve.pipeline._workers import Workers
from orbitsieve.population._census import Census

_MOST_NOTES = 100
_OF_A_NUMBER = 24  # characters, in a column that other blocks make text
_CELLS_A_GROUP = 2_000_000  # of a Parquet file's rows


class _Findings:
    """What the records of all the blocks add up to."""

    def __init__(self, parts: list[Parts]) -> None:
        self.paths: list[Path] = []
        self.kinds: dict[str, list[str]] = {}
        self.notes: dict[str, list[Any]] = {}
        self.followed: list[list[float]] = []
        self.legend: dict[str, Any] | None = None
        self.widths = Counter[str]()
        self.without_velocity = self.rows = self.cut_short = 0
        for path in (own.path(block) for own in parts for block in own.blocks()):
            self._take(path, record_of(path))

    def _take(self, path: Path, record: dict[str, Any]) -> None:
        self.paths += [path] * bool(record["rows"])
        self.rows += record["rows"]
        self.without_velocity += record["without_velocity"]
        self.cut_short += record.get("cut_short", 0)
        for name, kinds in filter(lambda pair: pair[1], record["kinds"].items()):
            self.widths[name] = max(self.widths[name], record["widths"].get(name, _OF_A_NUMBER))
            self.kinds[name] = [kind for kind in self.kinds.get(name, kinds) if kind in kinds]
        for text, doubt in record["notes"]:
            wording = wording_of(text.replace(record["source"], ""))
            if wording in self.notes or len(self.notes) < _MOST_NOTES:
                own = self.notes.setdefault(wording, [text, doubt, record["source"], 0])
                own[-1] += 1
        if "followed" in record:
            self.followed.append([*record["followed"].values(), record["rows"]])
        if draw_codes.COLUMN in record:
            self.legend = draw_codes.joint_legend(self.legend, record[draw_codes.COLUMN])

    def add_notes(self, outline: Sheet) -> None:
        for text, doubt, source, blocks in self.notes.values():
            if text not in outline.notes:
                more = f", and {blocks - 1:,} more blocks have such a note" * (blocks > 1)
                note(
                    outline,
                    (Doubt if doubt else str)(f"{text} That is in one block of {source}{more}."),
                )

    def details(self, skipped: bool) -> dict[str, Any]:
        found: dict[str, Any] = {"blocks": len(self.paths)}
        found |= {"cut_short": self.cut_short} if self.cut_short else {}
        if self.followed:
            least, median, most, rows = np.array(self.followed).T
            middle = np.quantile(median, 0.5, weights=rows, method="inverted_cdf")
            found["followed"] = {"least": least.min(), "median": float(middle), "most": most.max()}
        if self.without_velocity:
            found["without_velocity"] = {"rows": self.without_velocity, "skipped": skipped}
        return found | ({draw_codes.COLUMN: self.legend} if self.legend else {})


@dataclass(frozen=True)
class _Output:
    outline: Sheet
    kinds: dict[str, str]  # of the columns that it has
    delimiter: str | None  # None for Parquet
    packed: bool

    def text(self, sheet: Sheet, header: bool) -> bytes:
        own = Sheet({name: sheet.columns[name] for name in self.kinds})
        write_text_table(own, written := io.BytesIO(), str(self.delimiter), self.packed, header)
        return written.getvalue()


class _Rendered(NamedTuple):
    rows: Any  # as they are to be written
    census: Census
    counts: Counter[Any]


def render_block(output: _Output, piece: tuple[int, Path], _: Ints | None) -> _Rendered:
    meta, path = output.outline.meta[META_KEY], piece[1]
    try:
        sheet = replace(read_part(path), meta=output.outline.meta)
    except (OSError, ValueError):
        path.unlink(missing_ok=True)
        raise InputError(f"{path} was damaged; run again with --resume to redo it") from None
    if legend := meta.get(draw_codes.COLUMN):
        codes, own = sheet.columns[draw_codes.COLUMN], record_of(path)[draw_codes.COLUMN]
        sheet.columns[draw_codes.COLUMN] = draw_codes.recoded(codes, own, legend)
    rows = (
        output.text(sheet, False) if output.delimiter else arrow_of(as_kinds(sheet, output.kinds))
    )
    return _Rendered(rows, sheet_census(sheet, meta["settings"]["within"]), counts_of(sheet))


def assembled(
    outline: Sheet, parts: list[Parts], set_aside: dict[str, str], job: Job, workers: Workers
) -> Result:
    """`outline` is the table of a few rows, with all the columns and the metadata."""
    options, found, target = job.options, _Findings(parts), Path(str(job.options.output))
    if not found.rows:
        raise InputError(
            f"no row of {outline.source} has a velocity; check the columns ({job.catalogue.layout})"
        )
    found.add_notes(outline)
    for text in notes_on_set_aside(set_aside):
        if text not in outline.notes:
            note(outline, text)
    if set_aside:
        note(
            outline,
            "The checkpoint is kept, so that after a file is mended, --resume does only that.",
        )
    meta = {
        k: v
        for k, v in outline.meta[META_KEY].items()
        if k not in ("followed", "without_velocity", "cut_short")
    }
    meta |= found.details(options.skip_no_velocity) | {"notes": outline.distinct_notes()}
    meta["files"] = {
        "read": len(parts),
        "set_aside": len(set_aside),
        "names": list(set_aside)[:MOST_NAMED],
    }
    kinds = {name: found.kinds.get(name, [TEXT_KIND])[0] for name in job.kept_columns()}
    outline = replace(outline.take(np.arange(0)), meta={META_KEY: meta})
    output = _Output(outline, kinds, delimiter_of(target), target.suffix.lower() == ".gz")
    sums: list[Any] = [None, Counter()]

    def rows() -> Iterator[Any]:
        with progress_bar("Writing", options.progress) as advance:
            for own in _in_order(output, found.paths, workers):
                sums[0] = own.census if sums[0] is None else sums[0] + own.census
                sums[1].update(own.counts)
                advance(sums[1]["rows"], found.rows)
                yield own.rows

    kept = replace(outline, columns={name: outline.columns[name] for name in kinds})
    with whole_file(target) as scratch, scratch.open("wb") as stream, closing(rows()) as blocks:  # type: ignore[type-var]
        if output.delimiter:
            stream.write(output.text(outline, True))
            stream.writelines(blocks)
            stream.flush()
            write_sidecar(target, meta)
        else:
            typed = replace(kept, columns=as_kinds(kept, kinds).columns)
            _write_parquet(typed, found.widths, blocks, stream)
    if not set_aside and options.execution.checkpoint:
        discard_checkpoint(options.execution.checkpoint)
    xi = sums[0].xi(options.alpha, options.credibility)
    return StoredResult(target, xi, job.catalogue.potential, kept, sums[1])


def _in_order(output: _Output, paths: list[Path], workers: Workers) -> Iterator[_Rendered]:
    early, due = {}, 0
    finishing: Any = workers.each(render_block, output, enumerate(paths))
    with closing(finishing):
        for (place, _), rendered in finishing:
            early[place] = rendered
            while due in early:
                yield early.pop(due)
                due += 1


def _write_parquet(
    outline: Sheet, widths: Counter[str], blocks: Iterator[Any], stream: Any
) -> None:
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    schema, held = arrow_of(outline).schema, []
    repeated = [field.name for field in schema if pa.types.is_string(field.type)]
    for_astropy = {f"table::len::{name}": str(widths[name] or 1) for name in repeated}
    schema = schema.with_metadata(parquet_metadata(outline) | for_astropy)
    with ParquetWriter(stream, schema, use_dictionary=repeated) as writer:
        for table in blocks:
            held.append(table)
            if sum(map(len, held)) * len(schema) >= _CELLS_A_GROUP:
                writer.write_table(pa.concat_tables(held))
                held = []
        if held:
            writer.write_table(pa.concat_tables(held))
