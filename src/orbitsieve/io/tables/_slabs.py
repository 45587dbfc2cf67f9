"""Reading a table's file a slab of rows at a time, as `read_sheet` would read it whole."""

import io
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from orbitsieve._files import PathLike, check_readable
from orbitsieve.io.tables._arrays import hdf5_extent, read_hdf5_arrays
from orbitsieve.io.tables._arrow import sheet_of_arrow
from orbitsieve.io.tables._decoding import detect_encoding, guessed_lines, lines_by, text_lines
from orbitsieve.io.tables._ecsv import ecsv_header, ecsv_rows
from orbitsieve.io.tables._formats import (
    read_sheet,
    reading_as,
    stored_meta,
    style_of,
    with_our_meta,
)
from orbitsieve.io.tables._header import Recogniser
from orbitsieve.io.tables._sheet import META_KEY, Sheet
from orbitsieve.io.tables._signatures import opened
from orbitsieve.io.tables._table_objects import recorded_frame, sheet_with_meta
from orbitsieve.io.tables._text_table import table_of_lines, text_header

_CELLS = 750_000  # in a slab, which as text take about 60 MB while they are read
_MOST_ROWS = 50_000
_BYTES_A_ROW = 100  # a guess, for the formats that can only be read whole
_BUFFER = 1 << 20

Slabs = Iterator[tuple[int, Sheet]]


def slab_rows(columns: int) -> int:
    return min(_MOST_ROWS, _CELLS // max(columns, 1))


@dataclass(frozen=True)
class TableFile:
    path: Path
    recognise: Recogniser
    style: str

    @classmethod
    def of(cls, path: PathLike, recognise: Recogniser) -> "TableFile":
        source = check_readable(path, 1 << 62)
        return cls(source, recognise, style_of(source))

    def guessed_rows(self) -> int:
        with reading_as(self.path, self.style):
            if self.style in ("text", "ascii.ecsv"):
                return guessed_lines(self.path)
            if self.style == "parquet":
                from pyarrow.parquet import read_metadata

                return int(read_metadata(self.path).num_rows)
            if self.style == "hdf5":
                return hdf5_extent(self.path, self.recognise)[0]
            if self.style == "fits" and (table := self._fits_table()):
                return int(table[0]["NAXIS2"])
            return self.path.stat().st_size // _BYTES_A_ROW

    def opening(self, rows: int) -> Sheet:
        """Return its first rows. A page of text that is no table has none, but has a header."""
        first = next(self.slabs(rows, lambda slab: slab == 0), (0, None))[1]
        return read_sheet(self.path, self.recognise) if first is None else first

    def slabs(
        self,
        rows: int,
        wanted: Callable[[int], bool] = lambda slab: True,
        only: Collection[str] | None = None,
    ) -> Slabs:
        """Yield the `wanted` runs of `rows`, numbered, with perhaps `only` some columns."""
        readers = {"parquet": self._parquet, "fits": self._fits, "hdf5": self._hdf5}
        readers |= {"text": self._text, "ascii.ecsv": self._ecsv}
        slabs = readers.get(self.style, self._whole)(rows, wanted, only)
        beside = stored_meta(Sheet({}, source=str(self.path)))
        while True:
            with reading_as(self.path, self.style):
                slab, sheet = next(slabs, (0, None))
            if sheet is None:
                return
            sheet.source = self._title(slab * rows)
            if not with_our_meta(sheet).meta and beside:
                sheet.meta = {META_KEY: beside}
            if only is not None:
                sheet.columns = {name: v for name, v in sheet.columns.items() if name in only}
            yield slab, sheet

    def _title(self, first: int) -> str:
        """Messages count rows and lines from the start of a slab."""
        return f"{self.path} after its row {first:,}" if first else str(self.path)

    def _whole(self, rows: int, wanted: Callable[[int], bool], _: Any) -> Slabs:
        whole = read_sheet(self.path, self.recognise)
        for slab, own in _slices(len(whole), rows, wanted):
            yield slab, replace(whole.take(own), notes=[*whole.notes])

    def _text(self, rows: int, wanted: Callable[[int], bool], _: Any) -> Slabs:
        lines = text_lines(self.path, detect_encoding(self.path, whole=False))
        header, lines = text_header(lines, str(self.path), self.recognise)
        for slab, own in enumerate(lines_by(lines, rows)):
            if wanted(slab) and any(line.strip()[:1] not in "#" for line in own):
                source = self._title(slab * rows)
                yield slab, table_of_lines((header + own).__iter__, source, self.recognise)

    def _ecsv(self, rows: int, wanted: Callable[[int], bool], only: Any) -> Slabs:
        lines = text_lines(self.path, detect_encoding(self.path, whole=False))
        header = ecsv_header(lines, self.path)
        for slab, own in enumerate(lines_by(lines, rows)):
            if wanted(slab):
                yield slab, ecsv_rows(header, own, self._title(slab * rows), only)

    def _parquet(self, rows: int, wanted: Callable[[int], bool], only: Any) -> Slabs:
        import pyarrow as pa
        from pyarrow.parquet import ParquetFile

        with ParquetFile(self.path, buffer_size=_BUFFER, pre_buffer=False) as file:
            about, held, first = file.schema_arrow.metadata or {}, [], 0
            if b"astropy.coordinates.sky_coordinate" in about.get(b"table_meta_yaml", b""):
                yield from self._whole(rows, wanted, only)
                return
            names = file.schema_arrow.names
            names = [
                n for n in names if only is None or n in only or n.removesuffix(".mask") in only
            ]
            for group in range(file.num_row_groups):
                end = first + file.metadata.row_group(group).num_rows
                groups = [group] * any(map(wanted, range(first // rows, -(-end // rows))))
                for batch in (
                    file.iter_batches(rows, groups, names, use_threads=False) if groups else ()
                ):
                    while len(batch):
                        slab, taken = first // rows, min(len(batch), rows - first % rows)
                        held += [batch[:taken]] * wanted(slab)
                        batch, first = batch[taken:], first + taken
                        if held and (first % rows == 0 or first == file.metadata.num_rows):
                            table, held = pa.Table.from_batches(held), []
                            sheet = sheet_of_arrow(
                                table.replace_schema_metadata(about), str(self.path)
                            )
                            yield slab, replace(sheet, frame=recorded_frame(sheet.meta))
                first = end

    def _fits_table(self) -> tuple[Any, int] | None:
        """Return the header of the one table, and where its rows start. Others are read whole."""
        from astropy.io import fits

        with fits.open(self.path) as file:
            tables = [part for part in file if isinstance(part, fits.BinTableHDU)]
            fitting = [part for part in tables if self.recognise(part.columns.names)]
            if len(fitting) != 1 or fitting[0].header["PCOUNT"]:
                return None
            return fitting[0].header.copy(), fitting[0].fileinfo()["datLoc"]

    def _fits(self, rows: int, wanted: Callable[[int], bool], only: Any) -> Slabs:
        """Each slab is read as a small file of its own, so that astropy does all that it would."""
        from astropy.io import fits
        from astropy.table import Table

        if (table := self._fits_table()) is None:
            yield from self._whole(rows, wanted, only)
            return
        (header, start), width = table, table[0]["NAXIS1"]
        with opened(self.path) as stream:
            for slab, own in _slices(header["NAXIS2"], rows, wanted):
                header["NAXIS2"] = own.stop - own.start
                stream.seek(start + own.start * width)
                if len(cells := stream.read(width * header["NAXIS2"])) < width * header["NAXIS2"]:
                    raise EOFError("it ends before its last row")
                opening = (fits.PrimaryHDU().header.tostring() + header.tostring()).encode("ascii")
                small = io.BytesIO(opening + cells + bytes(-len(cells) % 2880))
                yield slab, sheet_with_meta(Table.read(small, format="fits"), self.path)

    def _hdf5(self, rows: int, wanted: Callable[[int], bool], _: Any) -> Slabs:
        import h5py
        from astropy.table import Table

        count, name = hdf5_extent(self.path, self.recognise)
        for slab, own in _slices(count, rows, wanted):
            if name is None:
                yield slab, read_hdf5_arrays(self.path, self.recognise, own) or Sheet({})
                continue
            with h5py.File(self.path, "r") as file, h5py.File(io.BytesIO(), "w") as small:
                small.create_dataset("rows", data=file[name][own]).attrs.update(file[name].attrs)
                if (described := f"{name}.__table_column_meta__") in file:
                    small["rows.__table_column_meta__"] = file[described][()]
                table = Table.read(small, format="hdf5", path="rows")
            yield slab, sheet_with_meta(table, self.path)


def _slices(count: int, rows: int, wanted: Callable[[int], bool]) -> Iterator[tuple[int, slice]]:
    for slab in filter(wanted, range(-(-count // rows))):
        yield slab, slice(slab * rows, min((slab + 1) * rows, count))
