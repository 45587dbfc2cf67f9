"""Files as people save them, and every format in and out."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from conftest import HALO, galactic_orbits, read_rows
from hypothesis import given
from hypothesis import strategies as st

from orbitsieve import InputError, classify, read_results, xi
from orbitsieve.io.orbits._catalogue import open_catalogue
from orbitsieve.io.tables import _decoding
from orbitsieve.io.tables._formats import read_sheet, write_sheet
from orbitsieve.io.tables._sheet import TEXT, Sheet

CLEAN = """id,x,y,z,vx,vy,vz
007,1.0,0.0,0.25,0.1,0.4,-0.3
4472832130942575872,2.5,0.001,0.5,-0.2,0.3,0.1
"""
ORBITS = np.array([[1.0, 0.0, 0.25, 0.1, 0.4, -0.3], [2.5, 0.001, 0.5, -0.2, 0.3, 0.1]])
HEADER, FIRST, SECOND = CLEAN.splitlines()

SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode()),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "whitespace": CLEAN.replace(",", "   "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "capitals": CLEAN.upper().replace("ID", "id"),
    "header behind #": "# made by hand\n# " + CLEAN.replace(",", " "),
    "title": "Orbits x y z vx vy vz of run 3,,,\n\n" + CLEAN,
    "empty rows": f"{HEADER}\n\n{FIRST}\n,,,,,,\n   \n{SECOND}\n\n",
    "comment between rows": f"{HEADER}\n{FIRST}\n# a remark\n{SECOND}",
    "Fortran exponents": CLEAN.replace("0.001", "1.0D-3"),
    "Unicode minus": CLEAN.replace("-", "\u2212"),
    "dashes for units": f"{HEADER}\n,-,-,-,-,-,-\n{FIRST}\n{SECOND}",
    "trailing delimiters": f"{HEADER}\n{FIRST},,\n{SECOND},\n",
    "quoted": "\n".join(",".join(f'"{c}"' for c in line.split(",")) for line in CLEAN.split()),
}


def saved(folder, content, name="orbits.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_saved_file_reads_as_the_clean_one(tmp_path, content):
    catalogue = open_catalogue(saved(tmp_path, content), HALO)
    np.testing.assert_array_equal(catalogue.orbits(), ORBITS)
    assert catalogue.sheet.columns["id"].tolist() == ["007", "4472832130942575872"]


@pytest.mark.parametrize(
    "row", [",pc,pc,pc,km/s,km/s,km/s", "#,[pc],[pc],[pc],[km/s],[km/s],[km/s]"]
)
def test_a_row_of_units_is_used(tmp_path, row):
    path = saved(tmp_path, f"{HEADER}\n{row}\n{'----,' * 6}----\n{FIRST}\n{SECOND}\n")
    found = open_catalogue(path, "MilkyWayPotential").orbits()
    np.testing.assert_allclose(found, ORBITS / [1e3, 1e3, 1e3, 1, 1, 1])


@pytest.mark.parametrize(
    "row",
    [
        "a,1,0,,0.1,0.4,0.3",
        "a,1,0,abc,0.1,0.4,0.3",
        "a,1,0",
        "a,1,0,0,2,0.1,0.4,0.3",
        "a,1_0,0,1,0,1,0",
    ],
)
def test_a_bad_row_costs_only_itself(tmp_path, row):
    result = classify(saved(tmp_path, f"{HEADER}\n{FIRST}\n{row}\n{SECOND}\n"), HALO)
    assert result["status"].tolist() == ["ok", "invalid", "ok"]
    assert result["id"][1] == "a"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        (HEADER, "holds no orbits"),
        (CLEAN.replace("vz", "w"), "no column vz"),
        (f"{FIRST}\n{SECOND}", "no header over its 7 columns"),
        (CLEAN.replace(".", ","), "13 cells under a header of 7"),
        (CLEAN.replace("id", "x"), "x could be x or x.1"),
        (CLEAN.replace("id,x", "X ,X [pc]"), "could be"),
        (CLEAN.replace("007", '"007'), "line 2.*quotation"),
        (CLEAN.replace("1.0,", "1 kpc,").replace("2.5", "2 kpc"), "'1 kpc' is not a number"),
        ("x\ty\tz\tvx\tvy\tvz\n1,000\t0\t1\t0\t1\t0\n", "decimals or thousands"),
        ("x;y;z;vx;vy;vz\n1.200;0,5;1;0,1;1;0\n", "point in 1.200"),
        (bytes(range(256)) * 9, "not text"),
        ("x," * 600_000, "line of over 1 MB"),
        (",".join(f"c{i}" for i in range(1001)), "1,000 columns"),
    ],
    ids=range(14),
)
def test_a_file_that_cannot_be_read_names_the_cause(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        open_catalogue(saved(tmp_path, content), HALO).orbits()


def test_an_ecsv_file_that_is_empty_or_not_utf8_says_so(tmp_path):
    with pytest.raises(InputError, match="is empty"):
        read_sheet(saved(tmp_path, "", "table.ecsv"), bool)
    Table({"name": ["Messier"]}).write(path := tmp_path / "table.ecsv", overwrite=True)
    path.write_bytes(path.read_bytes().replace(b"Messier", b"Pl\xe9iades"))
    sheet = read_sheet(path, bool)
    assert sheet.columns["name"].tolist() == ["Pléiades"]
    assert "Windows-1252" in sheet.notes[0]


def test_too_many_rows_are_refused_before_parsing(tmp_path):
    path = saved(tmp_path, gzip.compress(HEADER.encode() + b"\n0" * (_decoding.MAX_ROWS + 2000), 1))
    with pytest.raises(InputError, match="over 10,000,000 rows"):
        open_catalogue(path, HALO)


def test_a_stray_byte_spoils_no_other_name(tmp_path):
    content = CLEAN.replace("007", "\u03c9 Cen").encode().replace(b"4472832130942575872", b"\xe9")
    sheet = open_catalogue(saved(tmp_path, content), HALO).sheet
    assert sheet.columns["id"].tolist() == ["\u03c9 Cen", "\xe9"]
    assert "Windows-1252" in sheet.notes[0]


def test_letter_case_follows_the_other_columns(tmp_path):
    path = saved(tmp_path, "z,X,Y,Z,VX,VY,VZ\n9,1.0,0.0,0.25,0.1,0.4,-0.3\n")
    np.testing.assert_array_equal(open_catalogue(path, HALO).orbits(), ORBITS[:1])


def test_formulas_stay_text_and_clashing_columns_survive(tmp_path):
    names = ["=1+1", "@SUM(A1)", "-2+3", " =cmd", "-1.5"]
    rows = "".join(f'"{name}",1,0,0.25,0.1,0.4,-0.3,mine\n' for name in names)
    classify(
        saved(tmp_path, "=id,x,y,z,vx,vy,vz,label\n" + rows), HALO, output=tmp_path / "out.csv"
    )
    written = read_rows(tmp_path / "out.csv")
    assert [row["'=id"] for row in written] == ["'=1+1", "'@SUM(A1)", "'-2+3", "' =cmd", "-1.5"]
    assert (written[0]["input_label"], written[0]["label"]) == ("mine", "untrapped")
    assert read_results(tmp_path / "out.csv")["=id"].tolist() == names


@given(
    st.lists(
        st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0\r'")), min_size=1
    )
)
def test_any_text_survives_a_round_trip(tmp_path, names):
    sheet = Sheet({"n": np.arange(len(names)), "name": np.array(names, TEXT)})
    write_sheet(sheet, tmp_path / "t.csv")
    found = read_sheet(tmp_path / "t.csv", lambda header: header == ["n", "name"])
    assert [n.lstrip(" ") for n in found.columns["name"]] == [n.lstrip(" ") for n in names]


@pytest.mark.parametrize(
    "suffix", ["csv", "csv.gz", "tsv", "txt", "ecsv", "fits", "vot", "h5", "parquet"]
)
def test_results_come_back_whole(tmp_path, suffix):
    orbits = np.vstack([galactic_orbits(12, seed=1), np.full(6, np.nan)])
    table = dict(zip(["x", "y", "z", "vx", "vy", "vz"], orbits.T, strict=True))
    table["source_id"] = 4472832130942575873 + np.arange(13)
    table["name"] = ["\u03c9 Cen", "007", "=1+1", *"abcdefghij"]
    path = tmp_path / f"out.{suffix}"
    result = classify(table, "MilkyWayPotential", output=path, crossings=1024)
    again = read_results(path)
    assert again.meta == result.meta
    assert {"version", "model", "potential", "settings"} <= set(again.meta)
    assert again.xi == result.xi == xi(path)
    np.testing.assert_array_equal(again.orbits, orbits)
    np.testing.assert_array_equal(again.probabilities, result.probabilities)
    for name in ("label", "status", "resonance", "loops", "name", "source_id"):
        assert again._sheet.text(name).tolist() == result._sheet.text(name).tolist()
    assert classify(path, "MilkyWayPotential", crossings=1024).xi == result.xi


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("t.ecsv", {}),
        ("t.fits", {}),
        ("t.xml", {"format": "votable"}),
        ("t.parquet", {}),
        ("t.csv", {"format": "ascii.ecsv"}),
    ],
)
def test_astropys_files_bring_their_units(tmp_path, name, options):
    table = Table(ORBITS, names=HEADER.split(",")[1:], units=["pc"] * 3 + ["m/s"] * 3)
    table.write(tmp_path / name, **options)
    np.testing.assert_allclose(
        open_catalogue(tmp_path / name, "MilkyWayPotential").orbits(), ORBITS / 1e3
    )


def test_npy_is_read_but_never_unpickled(tmp_path):
    class Payload:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    np.save(tmp_path / "good.npy", ORBITS)
    np.save(tmp_path / "bad.npy", np.array([Payload()]), allow_pickle=True)
    np.testing.assert_array_equal(open_catalogue(tmp_path / "good.npy", HALO).orbits(), ORBITS)
    with pytest.raises(InputError, match="not a plain numpy array"):
        open_catalogue(tmp_path / "bad.npy", HALO)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("suffix", ["fits", "ecsv", "vot", "h5", "parquet", "npy", "xlsx"])
def test_a_damaged_file_is_refused(tmp_path, suffix):
    with pytest.raises(InputError):
        open_catalogue(saved(tmp_path, CLEAN, f"t.{suffix}"), HALO)
