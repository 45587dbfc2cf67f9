"""The same stars, under the names and in the layouts that catalogues use."""

import gzip
import io

import astropy.units as u
import dask.dataframe
import numpy as np
import openpyxl
import pandas as pd
import polars
import pyarrow
import pyarrow.parquet
import pytest
from astropy.coordinates import Angle
from astropy.io import fits
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st
from stars import assert_reads, cartesian, invented, named, on_sky, read, renamed

import orbitsieve
from orbitsieve import InputError
from orbitsieve._units import parse_unit
from orbitsieve.io.orbits._angles import read_sexagesimal
from orbitsieve.io.orbits._catalogue import open_catalogue
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.io.orbits._resampling import resampled
from orbitsieve.io.tables._sheet import TEXT, Sheet

STARS = invented(6, 5)
SKY, ORBITS, GALACTIC = on_sky(STARS), cartesian(STARS), STARS.galactic
NAMES = [f"Birch {n}" for n in (1, 22, 333, 4, 5, 6)]
L_B = {"l": GALACTIC.l.deg, "b": GALACTIC.b.deg}
PM_L_B = {"pm_l_cosb": GALACTIC.pm_l_cosb.value, "pm_b": GALACTIC.pm_b.value}
IN_PC = Table(
    {"name": NAMES} | SKY | {"distance": 1e3 * SKY["distance"]},
    units={"ra": "deg", "dec": "deg", "distance": "pc", "pmra": "mas/yr", "pmdec": "mas/yr"},
)


def sixtieths(unit, values, **style):
    return Angle(values, u.deg).to_string(unit=unit, precision=7, pad=True, **style)


NAMINGS = {
    "l, b": renamed(SKY, ra=None, dec=None) | L_B,
    "all Galactic": renamed(SKY, ra=None, dec=None, pmra=None, pmdec=None) | L_B | PM_L_B,
    "GLON, and B": renamed(SKY | L_B, ra="B", dec=None, l="GLON", b="GLAT"),
    "Galactic motions": renamed(SKY | PM_L_B, pmra=None, pmdec=None, pm_l_cosb="pml", pm_b="pmb"),
    "modulus": renamed(SKY, distance=None) | {"(m-M)0": 5 * np.log10(100 * SKY["distance"])},
    "endings": renamed(SKY, pmra="pmra_masyr", distance=None, radial_velocity=None)
    | {"Dist_pc": 1e3 * SKY["distance"], "rv_m_s": 1e3 * SKY["radial_velocity"]},
    "Cartesian endings": named(ORBITS * 1e3, ["x_pc", "y_pc", "z_pc", "vx_ms", "vy_ms", "vz_ms"]),
    "epochs": renamed(SKY, ra="RA (J2000)", dec="Dec.(J2000)", radial_velocity="V_helio"),
    "LaTeX": renamed(SKY, pmra=r"$\mu_{\alpha^*}$", pmdec=r"$\mu_\delta$", distance="d_sun"),
    "colons": SKY
    | {
        "ra": sixtieths("hourangle", SKY["ra"], sep=":"),
        "dec": sixtieths("deg", SKY["dec"], sep=":"),
    },
    "letters": SKY | {"ra": sixtieths("hourangle", SKY["ra"]), "dec": sixtieths("deg", SKY["dec"])},
    "degrees": SKY | {"ra": sixtieths("deg", SKY["ra"], format="unicode")},
}


@pytest.mark.parametrize("table", NAMINGS.values(), ids=NAMINGS)
def test_names_and_notations(table):
    assert_reads(table, ORBITS)


@given(st.floats(-89, 89), st.sampled_from([":", " ", "dms"]))
def test_any_angle_in_sixtieths(degrees, separator):
    sheet = Sheet({"dec": np.array([sixtieths("deg", degrees, sep=separator), "12:75:00"], TEXT)})
    np.testing.assert_allclose(read_sexagesimal(sheet, "dec", False), [degrees, np.nan], atol=1e-9)


@pytest.mark.parametrize(
    ("spelled", "unit"),
    [
        *((text, "mas/yr") for text in ("mas.yr**-1", "mas/year", "mas yr^{-1}", "[mas/yr]")),
        *((text, "km/s") for text in ("KM/S", "km s-1", "km.s-1", "km/sec", "Velocity[km/s]")),
        *(("Degrees", "deg"), ("PC", "pc"), ("Mpc", "Mpc"), ("0.1 kpc", "100 pc")),
    ],
)
def test_spellings_of_units(spelled, unit):
    assert parse_unit(spelled) == u.Unit(unit)


def written(table, style, **options):
    table.write(text := io.StringIO(), format=style, **options)
    return text.getvalue()


def rows(form, table=SKY):
    cells = zip(NAMES, *table.values(), strict=True)
    return "".join(form.format(*row) + "\n" for row in cells)


HEADER = "name,ra,dec,distance,pmra,pmdec,radial_velocity\n"
CSV, BARE = rows("{},{},{},{},{},{},{}"), rows("{1} {2} {3} {4} {5} {6}", named(ORBITS))
SPACED = SKY | {
    "ra": sixtieths("hourangle", SKY["ra"], sep=" "),
    "dec": sixtieths("deg", SKY["dec"], sep=" ", alwayssign=True),
    "distance": 1e3 * SKY["distance"],
}
ABOVE = "# {:<9}{:^18}{:^18}{:>12}{:>14}{:^24}{:^21}\n"
FILES = {
    "stars.csv.gz": gzip.compress(written(IN_PC, "ascii.ecsv", delimiter=",").encode()),
    "ipac.txt": "\\a comment\n" + written(IN_PC, "ascii.ipac"),
    "mrt.txt": written(IN_PC, "ascii.mrt"),
    "commented.csv": f"{HEADER}#Dropped,1,2,3,4,5,6\n{CSV} # Gone,1,2,3,4,5,6\n",
    "hashed.csv": HEADER + CSV.replace("Birch ", "#"),
    "quoted hash.csv": HEADER + CSV.replace("Birch 22", '"#22"'),
    "padded.csv": HEADER + CSV.replace("Birch 22", '"Birch, ""b"" , 2"  '),
    "extra.csv": HEADER + CSV.replace("\n", ",7.5,x\n"),
    "from R.csv": HEADER[5:] + CSV.replace("Birch ", ""),
    "bare.txt": "# run 3\n" + BARE,
    "bare.csv": BARE.replace(" ", ","),
    "aligned.txt": ABOVE.format("Cluster", "RA", "DEC", "Rsun", "<RV>", "mualpha", "mu_delta")
    + ABOVE.format("Name", "", "", "[pc]", "[km/s]", "[mas/yr]", "[mas/yr]")
    + ABOVE.format(*(f"({number})" for number in range(1, 8)))
    + rows("{0:<10}  {1}  {2} {3:13.7f} {6:13.8f}   {4:13.8f}  0.02  {5:13.8f}  0.03", SPACED),
}


@pytest.mark.parametrize("name", FILES)
def test_layouts_of_files(tmp_path, name):
    content = FILES[name]
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    assert_reads(tmp_path / name, ORBITS, atol=1e-5)


def test_a_gap_in_an_aligned_table_costs_only_its_row(tmp_path):
    text = FILES["aligned.txt"].replace(f"{SKY['radial_velocity'][1]:13.8f}", " " * 13)
    (path := tmp_path / "t.txt").write_text(text)
    assert_reads(path, np.where(np.arange(6)[:, None] == 1, np.nan, ORBITS), 1e-5)
    assert open_catalogue(path, "MilkyWayPotential").sheet.text("Cluster").tolist() == NAMES


def test_angles_in_parts_with_a_readme(tmp_path):
    parts = ["1- 2 I2 h RAh", "4- 5 I2 min RAm", "7-16 F10.7 s RAs", "18 A1 --- DE-"]
    parts += ["19-20 I2 deg DEd", "22-23 I2 arcmin DEm", "25-34 F10.7 arcsec DEs"]
    parts += ["36-48 F13.7 pc Dist", "50-62 F13.8 mas/yr pmRA", "64-76 F13.8 mas/yr pmDE"]
    title = "Byte-by-byte Description of file: table.dat"
    described = [f" {part} -" for part in (*parts, "78-90 F13.8 km/s HRV")]
    lines = [title, "-" * 80, "Bytes Format Units Label Explanations", "-" * 80, *described]
    (tmp_path / "ReadMe").write_text("\n".join([*lines, "-" * 80, ""]))
    form = "{1} {2} {3:13.7f} {4:13.8f} {5:13.8f} {6:13.8f}"
    (tmp_path / "table.dat").write_text(rows(form, SPACED))
    assert_reads(tmp_path / "table.dat", ORBITS, atol=1e-5)


@pytest.mark.parametrize(("cell", "doubts"), [("null", 0), ("oops", 1), ("1,2", 1)])
def test_a_bad_cell_in_ecsv_costs_only_its_row(tmp_path, cell, doubts):
    text = written(IN_PC, "ascii.ecsv", delimiter=",").replace(str(SKY["pmra"][2]), cell)
    (tmp_path / "t.csv").write_text(text)
    found = assert_reads(tmp_path / "t.csv", np.where(np.arange(6)[:, None] == 2, np.nan, ORBITS))
    assert len(found.doubts) == doubts


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + rows("{},{},{},1,250.5,{},{},{}", renamed(SKY, distance=None)), "8 cells"),
        (rows("{1} {2} {3} {4} {5} {6}"), "may not hold x"),
        ("# in galpy's order, and so with phi last\n" + BARE, "may not hold x"),
        ("# x y z vx vy w\n" + BARE, "no column vz"),
        (CSV, "no header over its 7 columns"),
    ],
    ids=range(5),
)
def test_what_could_be_misread_is_refused(tmp_path, text, words):
    (tmp_path / "t.txt").write_text(text)
    with pytest.raises(InputError, match=words):
        read(tmp_path / "t.txt")


@pytest.mark.parametrize("header", ["", "a,b,c,d,e,f,g\n"])
def test_columns_by_number(tmp_path, header):
    (tmp_path / "t.csv").write_text(header + CSV)
    assert_reads(tmp_path / "t.csv", ORBITS, columns={role: n for n, role in enumerate(SKY, 2)})


def test_a_name_behind_a_hash_survives_our_own_files(tmp_path):
    table = {"name": ["#1", *NAMES[1:]]} | SKY
    orbitsieve.classify(table, "MilkyWayPotential", crossings=64, output=tmp_path / "out.csv")
    assert orbitsieve.read_results(tmp_path / "out.csv")["name"].tolist() == table["name"]
    # As the first release wrote it.
    (tmp_path / "old.csv").write_text((tmp_path / "out.csv").read_text().replace('"', ""))
    assert orbitsieve.read_results(tmp_path / "old.csv")["name"].tolist() == table["name"]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this workbook"])
    page = book.create_sheet("stars")
    for row in (
        ["Table 2"],
        [],
        IN_PC.colnames,
        [None, "deg", "deg", "pc"],
        *IN_PC.as_array().tolist(),
    ):
        page.append(row)
    book.save(tmp_path / "t.xlsx")
    assert_reads(tmp_path / "t.xlsx", ORBITS)


SHUFFLED = dict(reversed(SKY.items()))


@pytest.mark.parametrize(
    "table",
    [
        pyarrow.table(SHUFFLED),
        pyarrow.record_batch(SHUFFLED),
        polars.DataFrame(SHUFFLED),
        polars.LazyFrame(SHUFFLED),
        dask.dataframe.from_pandas(pd.DataFrame(SHUFFLED), npartitions=2),
        fits.table_to_hdu(IN_PC).data,
        fits.table_to_hdu(IN_PC),
    ],
    ids=lambda table: type(table).__name__,
)
def test_tables_go_by_their_names(table):
    assert_reads(table, ORBITS)


@pytest.mark.parametrize("make", [pyarrow.table, polars.DataFrame])
def test_gaps_and_identifiers_in_tables(make):
    ids = [None, *range(2**62 + 1, 2**62 + 6)]
    table = make(SKY | {"source_id": ids, "pmra": [None, *SKY["pmra"][1:]]})
    result = orbitsieve.classify(table, "MilkyWayPotential", crossings=64)
    assert (result["source_id"].tolist(), result["status"][0]) == (ids, "invalid")


def test_a_parquet_file_through_pyarrow_and_a_row_of_pandas(tmp_path):
    IN_PC.write(tmp_path / "t.parquet")
    assert_reads(pyarrow.parquet.read_table(tmp_path / "t.parquet"), ORBITS)
    assert_reads(pd.DataFrame(SHUFFLED).iloc[0], ORBITS[:1])


@pytest.mark.parametrize(
    ("errors", "columns"),
    [
        *(({name: 5}, None) for name in ("vloserr", "vlos_e", "e_vlos", "ERV", "rv_error")),
        ({"vlos_em": 4, "vlos_ep": 6, "vlos_sigma": 20}, None),
        ({"vlos_err_ms": 5000}, None),
        ({"wobble": 5}, "radial_velocity_error=wobble"),
    ],
)
def test_error_columns(errors, columns):
    table = renamed(SKY, radial_velocity="vlos") | {k: np.full(6, v) for k, v in errors.items()}
    drawn = resampled(
        open_catalogue(table, "MilkyWayPotential", Reading(columns=columns)), 2000, 0
    )[:2000]
    assert np.sqrt(drawn[:, 3:].var(axis=0).sum()) == pytest.approx(5, rel=0.06)


def test_a_row_of_totals_is_no_star(tmp_path):
    (tmp_path / "t.csv").write_text(f"{HEADER}{CSV}Mean,100,10,2,1,1,30\n")
    assert_reads(tmp_path / "t.csv", np.vstack([ORBITS, np.full(6, np.nan)]))
