"""The results of a large job's blocks, as they wait in its checkpoint.

Each input file has a folder, named for its path, size and date, so that a file which has changed
is done again. Each block is a Parquet file there, with a record of what else was found.
"""

import contextlib
import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._files import whole_file
from orbitsieve.io.tables._arrow import arrow_of, sheet_of_arrow
from orbitsieve.io.tables._sheet import LARGEST_EXACT, Sheet, typed

_RECORD, _WHOLE = b"orbitsieve-block", "whole"
TEXT_KIND = "text"


@dataclass(frozen=True)
class Parts:
    """Those of one input file."""

    folder: Path

    @classmethod
    def of(cls, checkpoint: Path, file: Path) -> "Parts":
        about = os.fsencode(file.resolve())
        with contextlib.suppress(OSError):  # reading it will say what is wrong
            about += f" {(status := file.stat()).st_size} {status.st_mtime_ns}".encode()
        return cls(checkpoint / f"file-{hashlib.sha256(about).hexdigest()[:20]}")

    def blocks(self) -> list[int]:
        return sorted(
            int(path.stem.removeprefix("block-"))
            for path in self.folder.glob("block-[0-9]*.parquet")
        )

    def path(self, block: int) -> Path:
        return self.folder / f"block-{block}.parquet"

    @property
    def is_whole(self) -> bool:
        try:
            return json.loads((self.folder / _WHOLE).read_text()) == self.blocks()
        except (OSError, ValueError):
            return False

    def mark_whole(self) -> None:
        self.folder.mkdir(exist_ok=True)
        with whole_file(self.folder / _WHOLE) as scratch:
            scratch.write_text(json.dumps(self.blocks()))

    def drop_damaged(self) -> None:
        for path in map(self.path, self.blocks()):
            try:
                record_of(path)
            except (OSError, ValueError, KeyError, TypeError):
                path.unlink()

    def write(self, block: int, sheet: Sheet, record: dict[str, Any]) -> None:
        from pyarrow import compute
        from pyarrow.parquet import write_table

        record = record | {"kinds": {name: _kinds(sheet, name) for name in sheet.columns}}
        table = arrow_of(sheet)
        record["widths"] = {
            field.name: compute.max(compute.utf8_length(column)).as_py() or 0
            for field, column in zip(table.schema, table.columns, strict=True)
            if field.type == "string"
        }
        table = table.replace_schema_metadata({_RECORD: json.dumps(record)})
        self.folder.mkdir(exist_ok=True)
        with whole_file(self.path(block)) as scratch, scratch.open("wb") as stream:
            write_table(
                table,
                stream,
                use_dictionary=False,
                write_page_checksum=True,
                write_statistics=False,
            )


def record_of(part: Path) -> dict[str, Any]:
    from pyarrow.parquet import read_metadata

    return dict(json.loads(read_metadata(part).metadata[_RECORD]))


def read_part(part: Path) -> Sheet:
    from pyarrow.parquet import ParquetFile

    with ParquetFile(part, page_checksum_verification=True) as file:
        return sheet_of_arrow(file.read(use_threads=False))


def _kinds(sheet: Sheet, name: str) -> list[str] | None:
    """Return the types that hold a column without loss, its own first; None if any does."""
    values = sheet.columns[name]
    if values.dtype.kind not in "biuf" or values.ndim > 2:
        if not (text := sheet.text(name)).any():
            return None
        values = typed(text)
        return [values.dtype.name] * (values.dtype.kind != "U") + [TEXT_KIND]
    wider = [own for own in ("int64", "float64") if np.can_cast(values.dtype, own)]
    if values.dtype.kind in "iu" and np.abs(np.ma.filled(values, 0)).max(initial=0) > LARGEST_EXACT:
        wider = wider[:-1]
    return [values.dtype.name, *wider, TEXT_KIND]


def as_kinds(sheet: Sheet, kinds: dict[str, str]) -> Sheet:
    """Return it with each column in the type that all the blocks can have."""
    columns = {}
    for name, kind in kinds.items():
        values = sheet.columns[name]
        if kind == TEXT_KIND:
            columns[name] = sheet.text(name)
        elif values.dtype.kind in "biuf":
            columns[name] = values.astype(kind, copy=False)
        else:
            columns[name] = np.ma.array(
                np.where(values == "", "0", values).astype(kind), mask=values == ""
            )
    return Sheet(columns)
