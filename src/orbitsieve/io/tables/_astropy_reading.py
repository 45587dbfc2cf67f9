"""Reading a sheet through astropy."""

import itertools
import re
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve.io.tables._arrow import sheet_of_arrow
from orbitsieve.io.tables._decoding import detect_encoding, encoding_notes, text_lines
from orbitsieve.io.tables._ecsv import read_ecsv
from orbitsieve.io.tables._header import Recogniser
from orbitsieve.io.tables._sheet import Doubt, Sheet, check_size
from orbitsieve.io.tables._table_objects import recorded_frame, sheet_with_meta

_MOST_EXTENSIONS = 64


def read_with_astropy(path: Path, style: str, recognise: Recogniser) -> Sheet:
    """Return a file's columns, with the table's own metadata."""
    from astropy.table import Table

    if style.startswith("ascii."):
        encoding = detect_encoding(path)
        if style == "ascii.ecsv":
            sheet = read_ecsv(path, encoding)
        elif style == "ascii.cds" and (readme := cds_readme(path)):
            sheet = sheet_with_meta(
                Table.read(path, format=style, readme=str(readme), guess=False), path
            )
        else:
            lines = [line.rstrip("\r\n").lstrip("\ufeff") for line in text_lines(path, encoding)]
            lines = [line for line in lines if line.strip()]
            sheet = sheet_with_meta(Table.read(lines, format=style, guess=False), path)
        sheet.notes += encoding_notes(path, encoding)
        return sheet
    if style == "fits":
        return _read_fits(path, recognise)
    if style == "parquet":
        from pyarrow.parquet import ParquetFile

        with ParquetFile(path) as file:
            check_size(file.metadata.num_rows, file.metadata.num_columns, str(path))
            # Only astropy can put a SkyCoord together again from its columns.
            described = (file.schema_arrow.metadata or {}).get(b"table_meta_yaml", b"")
            if b"astropy.coordinates.sky_coordinate" not in described:
                sheet = sheet_of_arrow(file.read(), str(path))
                sheet.frame = recorded_frame(sheet.meta)
                return sheet
    elif style == "votable":
        return sheet_with_meta(_read_votable(path), path)
    return sheet_with_meta(Table.read(path, format=style), path)


def _read_fits(path: Path, recognise: Recogniser) -> Sheet:
    """Return the first table that has the needed columns, or else the tables that match by row."""
    from astropy.io import fits
    from astropy.table import Table

    with fits.open(path) as file:
        tables = {
            number: (part.name or str(number), part.columns.names, part.header["NAXIS2"])
            for number, part in enumerate(itertools.islice(file, _MOST_EXTENSIONS))
            if isinstance(part, fits.BinTableHDU | fits.TableHDU)
        }
    if not tables:
        raise InputError(f"{path} holds no table; give one with a row for each orbit")
    rivals = [number for number, (_, names, _) in tables.items() if recognise(names)]
    if not (chosen := rivals[:1]):
        matched = ([n for n in tables if tables[n][2] == rows] for _, _, rows in tables.values())
        whole = (own for own in matched if recognise([c for n in own for c in tables[n][1]]))
        chosen = next(whole, [min(tables)])
    check_size(tables[chosen[0]][2], sum(len(tables[n][1]) for n in chosen), str(path))
    sheet, *others = (sheet_with_meta(Table.read(path, format="fits", hdu=n), path) for n in chosen)
    read = " and ".join(tables[number][0] for number in chosen)
    for other in others:
        _join_by_row(sheet, other, f"the tables {read} of {path}")
    if others:
        sheet.notes.append(f"The tables {read} of {path} were joined row by row.")
    elif len(tables) > 1:
        rest = ", ".join(tables[number][0] for number in rivals or tables if number != chosen[0])
        note = f"Only the table {read} of {path} was read" + f", and not {rest}" * bool(rest) + "."
        sheet.notes.append(Doubt(note) if rivals[1:] else note)
    return sheet


def _join_by_row(sheet: Sheet, other: Sheet, title: str) -> None:
    """An identifier that both tables have must agree. Of other shared names, the first counts."""
    for name, values in other.columns.items():
        if name not in sheet.columns:
            sheet.columns[name] = values
            sheet.units |= {name: other.units[name]} if name in other.units else {}
        elif re.search(r"(?i)(id|name)$", name) and np.any(sheet.columns[name] != values):
            raise InputError(f"{title} differ in {name}; join them by that, and save one table")


def cds_readme(path: Path) -> Path | None:
    """Return the ReadMe beside a table from the CDS, if it describes that table's bytes."""
    readme = path.with_name("ReadMe")
    if readme == path or not readme.is_file() or readme.stat().st_size > 1 << 22:
        return None
    described = rf"(?im)^Byte-by-byte Description of file:.*\b{re.escape(path.name)}\b"
    return readme if re.search(described, readme.read_text("latin-1")) else None


def _read_votable(path: Path) -> Any:
    from astropy.io.votable import parse

    first = parse(str(path)).get_first_table()
    table = first.to_table(use_names_over_ids=True)
    table.meta.update({info.name: info.value for info in first.infos})
    return table
