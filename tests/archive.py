"""Invented stars in files like the Gaia archive's, and limits low enough to stream them."""

import gzip
import io

import numpy as np
from astropy.table import MaskedColumn, Table
from stars import invented, on_sky

from orbitsieve._jobs import streaming
from orbitsieve.io.results import _large
from orbitsieve.io.tables import _slabs

GALAXY, DURATION = "MilkyWayPotential2022", "4 Gyr"
UNITS = {"ra": "deg", "dec": "deg", "parallax": "mas", "pmra": "mas/yr", "pmdec": "mas/yr"}
UNITS["radial_velocity"] = "km/s"


def gaia_table(count, seed=0):
    """A third of the rows lack a velocity. One column has values only in the last rows."""
    rng, sky = np.random.default_rng(seed), on_sky(invented(count, seed))
    sky["parallax"] = 1 / sky.pop("distance")
    table = Table({"source_id": 2**61 + 1 + 1000 * seed + 2 * np.arange(count)})
    table["designation"] = [f"Gaia DR3 {number}" for number in table["source_id"]]
    for name, unit in UNITS.items():
        table[name] = MaskedColumn(sky[name], unit=unit)
        if name not in ("ra", "dec"):
            table[f"{name}_error"] = MaskedColumn(np.full(count, 0.02), unit=unit)
    table["radial_velocity"].mask = rng.random(count) < 1 / 3
    table["rv_nb_transits"] = MaskedColumn(np.arange(count), mask=np.arange(count) < count - 5)
    return table


def write_archive(table, folder, files=3):
    """As gzipped ECSV with commas, under the extension .csv.gz."""
    folder.mkdir()
    for number, rows in enumerate(np.array_split(np.arange(len(table)), files)):
        table[rows].write(text := io.StringIO(), format="ascii.ecsv", delimiter=",")
        path = folder / f"GaiaSource_{number:03}.csv.gz"
        path.write_bytes(gzip.compress(text.getvalue().encode()))
    (folder / "_MD5SUM.txt").write_text("0 GaiaSource_000.csv.gz\n")
    return folder


def lower_limits(monkeypatch, orbits_a_block=40):
    for name, value in {
        "SMALL_FILE": 0,
        "_IN_MEMORY": (10, 10),
        "_OF_ONE_FILE": (10, 10),
        "_ORBITS_A_BLOCK": orbits_a_block,
        "_IN_THE_LONG_RUN": orbits_a_block,
    }.items():
        monkeypatch.setattr(streaming, name, value)
    monkeypatch.setattr(_large, "SMALL_FILE", 0)
    monkeypatch.setattr(_slabs, "_MOST_ROWS", 70)


def assert_same_rows(found, expected):
    found, expected = found.table, expected.table
    assert found.colnames == expected.colnames
    for name in expected.colnames:
        own, other = (_cells(table[name]) for table in (found, expected))
        assert own == other, name


def _cells(column):
    return [None if cell != cell or cell == "" else cell for cell in column.tolist()]
