"""Tables go through astropy a block at a time, which must change nothing."""

import numpy as np
import pytest
from astropy.table import MaskedColumn, Table

from orbitsieve.io.tables import _astropy_writing, _ecsv
from orbitsieve.io.tables._formats import read_sheet, write_sheet
from orbitsieve.io.tables._sheet import sheet_of

NAMES = ["a", 'b "c"', "</TABLEDATA>", "two\nlines", "", "ω Cen", "the longest, and last"]


@pytest.fixture
def table():
    late_gap = MaskedColumn(2**60 + np.arange(7), mask=np.arange(7) == 5)
    x = MaskedColumn(np.linspace(0.1, 1, 7), mask=np.arange(7) == 0, unit="kpc")
    return Table({"name": NAMES, "id": late_gap, "x": x, "pair": np.arange(14.0).reshape(7, 2)})


def cells(columns):
    return {name: np.ma.asarray(values).tolist() for name, values in columns.items()}


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["fits", "ecsv", "vot"])
@pytest.mark.parametrize("rows", [1, 3, 7])
def test_writing_in_blocks_gives_astropys_own_table(tmp_path, monkeypatch, table, suffix, rows):
    if suffix == "fits":
        table["name"] = np.strings.encode(NAMES, "utf-8")
    ours, theirs = tmp_path / f"ours.{suffix}", tmp_path / f"theirs.{suffix}"
    table.write(theirs, format="votable" if suffix == "vot" else None)
    monkeypatch.setattr(_astropy_writing, "_BLOCK_ROWS", rows)
    write_sheet(sheet_of(dict(table.columns)), ours)
    assert ours.read_bytes().split() == theirs.read_bytes().split()


@pytest.mark.slow
@pytest.mark.parametrize("lines", [1, 2, 4, 8, 100])
def test_reading_in_blocks_gives_astropys_own_table(tmp_path, monkeypatch, table, lines):
    table.write(tmp_path / "table.ecsv")
    monkeypatch.setattr(_ecsv, "_BLOCK_LINES", lines)
    found = read_sheet(tmp_path / "table.ecsv", bool)
    assert cells(found.columns) == cells(Table.read(tmp_path / "table.ecsv").columns)
    assert (len(found), found.units) == (7, {"x": "kpc"})
