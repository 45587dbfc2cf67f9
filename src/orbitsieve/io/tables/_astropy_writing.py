"""Writing a sheet through astropy.

Its FITS, ECSV and VOTable writers need several times the table's memory, so they are given a block
of rows at a time, and the blocks are joined into one file.
"""

import gc
import io
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve.io.tables._sheet import FITS_KEY, META_KEY, Sheet, to_astropy

_BLOCK_ROWS = 20_000
_FITS_RECORD = 2880  # bytes


def write_with_astropy(sheet: Sheet, path: Path, style: str) -> None:
    table, meta = to_astropy(sheet), sheet.meta.get(META_KEY, {})
    key = FITS_KEY if style == "fits" else META_KEY
    table.meta = {key: meta if style == "ascii.ecsv" else json.dumps(meta)} if meta else {}
    if style in ("fits", "hdf5"):
        for name in [name for name in table.colnames if table[name].dtype.kind == "U"]:
            table[name] = np.strings.encode(np.ma.filled(table[name].data, ""), "utf-8")
    if style in _PIECEWISE:
        with path.open("wb") as stream:
            stream.writelines(_PIECEWISE[style](table))
    else:
        options = {"path": "orbits", "serialize_meta": True} if style == "hdf5" else {}
        table.write(str(path), format=style, **options)


def _blocks(table: Any) -> Iterator[Any]:
    for first in range(0, max(1, len(table)), _BLOCK_ROWS):
        if first:
            gc.collect()  # astropy's writers keep the last block's cells in a cycle
        yield table[first : first + _BLOCK_ROWS]


def _fits_pieces(table: Any) -> Iterator[bytes]:
    from astropy.io import fits

    for number, block in enumerate(_blocks(table)):
        block.write(written := io.BytesIO(), format="fits")
        written.seek(0)
        primary, header = fits.Header.fromfile(written), fits.Header.fromfile(written)
        if number == 0:
            header["NAXIS2"] = len(table)
            yield (primary.tostring() + header.tostring()).encode("ascii")
        yield written.read(header["NAXIS1"] * len(block))
    yield bytes(-header["NAXIS1"] * len(table) % _FITS_RECORD)


def _ecsv_pieces(table: Any) -> Iterator[bytes]:
    def text(rows: Any) -> str:
        rows.write(written := io.StringIO(), format="ascii.ecsv")
        return written.getvalue()

    header = text(table[:0])
    yield header.encode()
    for block in _blocks(table):
        if not (whole := text(block)).startswith(header):
            raise ValueError("the columns change their type from row to row")
        yield whole[len(header) :].encode()


def _votable_pieces(table: Any) -> Iterator[bytes]:
    from astropy.io.votable import from_table
    from astropy.io.votable.tree import Info

    for number, block in enumerate(_blocks(table)):
        document = from_table(block)
        infos = (Info(name=key, value=value) for key, value in table.meta.items())
        document.get_first_table().infos.extend(infos)
        document.to_xml(written := io.BytesIO())
        # Users' text is escaped, so it can't hold these tags.
        head, opening, rest = written.getvalue().partition(b"<TABLEDATA>")
        rows, closing, tail = rest.partition(b"</TABLEDATA>")
        yield head + opening + rows if number == 0 else rows
    yield closing + tail


_PIECEWISE: dict[str, Callable[[Any], Iterator[bytes]]] = {
    "fits": _fits_pieces,
    "ascii.ecsv": _ecsv_pieces,
    "votable": _votable_pieces,
}
