"""Nothing is dropped or assumed in silence, and other containers keep their gaps."""

import astropy.units as u
import h5py
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy.table import MaskedColumn, Table
from stars import XYZ, assert_reads, cartesian, invented, named, on_sky, read, renamed

import orbitsieve
from orbitsieve import InputError

STARS = invented(12)
SKY, ORBITS = on_sky(STARS), cartesian(STARS)
SMALL = np.random.default_rng(0).normal(size=(4, 6)).round(3) * 0.4


@pytest.mark.parametrize("name", ["distance", "dist_kpc", "d_helio", "Dist"])
def test_a_distance_comes_before_a_parallax(name):
    table = renamed(SKY, distance=name) | {"plx": 1.17 / SKY["distance"]}
    (doubt,) = assert_reads(table, ORBITS).doubts
    assert f"Left out plx: the distance came from {name}" in doubt
    agreeing = read(table | {"plx": 1.01 / SKY["distance"]})
    assert agreeing.notes == [f"Left out plx: the distance came from {name}."]
    assert "No doubts" in str(agreeing)


def test_every_lookalike_is_named():
    extra = {
        "rv_corrected": SKY["radial_velocity"] * 1.3,
        "l": STARS.galactic.l.deg,
        "size": np.ones(12) * u.pc,
        "time": np.arange(12),
        "Mass": np.arange(12),
    }
    others = {"colour": np.ones(12), "pmra_error": np.ones(12), "e_RV": np.ones(12) * u.m / u.s}
    found = read(SKY | extra | others)
    assert [name for name in extra | others if f"Left out {name}:" in str(found)] == list(extra)
    assert [doubt.split(":")[0] for doubt in found.doubts] == [
        "Left out rv_corrected",
        "Left out Mass",
    ]
    assert "--weights Mass" in found.doubts[1]
    assert not read(SKY | {"Mass": np.arange(12)}, weights="none").doubts


def test_the_closing_summary_holds_what_was_assumed(cli):
    Table(named(ORBITS)).write("t.csv")
    command = "classify", "t.csv", "--potential", "MilkyWayPotential", "--crossings", 64
    assumed = "assumed: x, y, z in kpc; vx, vy, vz in km/s; axes galactocentric and right-handed"
    assert assumed in cli(*command).out
    assert assumed in cli("trace", *command[1:], "-o", "t.npz").out
    assert "assumed" not in cli(*command, "--units", "kpc,km/s", "--axes", "galactocentric").out


@pytest.mark.parametrize(
    ("column", "values", "words"),
    [
        ("pmra", np.zeros(12), "0 in every row"),
        ("radial_velocity", np.linspace(-4e-14, 4e-14, 12), "0 in every row"),
        ("pmdec", np.where(np.arange(12) < 4, 0, SKY["pmdec"]), "often exactly 0"),
        ("distance", np.ones(12), "the same in every row"),
    ],
)
def test_placeholders(column, values, words):
    assert any(f"{column} is {words}" in doubt for doubt in read(SKY | {column: values}).doubts)


@pytest.mark.parametrize("with_its_inverse", [False, True])
def test_parallaxes_that_are_noise(with_its_inverse):
    parallax = 1 / SKY["distance"]
    table = SKY if with_its_inverse else renamed(SKY, distance=None)
    table = table | {"parallax": parallax, "parallax_error": parallax / np.arange(0.5, 12)}
    (doubt,) = read(table).doubts
    assert "under 5 sigma in 5 of 12 rows" in doubt


@pytest.mark.parametrize("witness", ["Gal_long", "dist_sun", "plx"])
def test_positions_that_are_measured_from_the_sun(witness):
    far = invented(12, distance=30, spread=(120,) * 3).galactic
    seen = np.vstack([far.cartesian.xyz.to_value("kpc"), far.velocity.d_xyz.to_value("km/s")]).T
    more = {
        "Gal_long": {"Gal_long": far.l.deg, "Gal_lat": far.b.deg},
        "dist_sun": {"dist_sun": far.distance.kpc},
        "plx": {"plx": 1 / far.distance.kpc},
    }
    with pytest.raises(InputError, match=f"{witness}.*--axes heliocentric"):
        read(named(seen) | more[witness])


def test_a_refusal_suggests_the_nearest_names():
    wide = {f"flag{n}": np.ones(12) for n in range(40)} | renamed(SKY, pmra="pmX", pmdec="pmY")
    with pytest.raises(InputError, match="--columns pmra=pmX,pmdec=pmY"):
        read(wide)
    with pytest.raises(InputError, match="nearest names are distance"):
        read(SKY, columns="distance=distanse")


def rows_of(orbits, before="", after=""):
    return "".join(f"{before}{' '.join(map(str, row))}{after}\n" for row in orbits)


@pytest.mark.parametrize("counts", ["4 0 0\n", "4\n3\n0.0\n", "4 0.5 1 2\n"])
def test_a_line_of_counts_is_skipped(tmp_path, counts):
    (tmp_path / "t.txt").write_text(counts + rows_of(SMALL, "0.25 "))
    options = {"potential": "plummer", "columns": "x=2,y=3,z=4,vx=5,vy=6,vz=7"}
    assert "Line 1 is too short" in assert_reads(tmp_path / "t.txt", SMALL, **options).notes[0]


def test_rows_that_are_wider_than_their_header(tmp_path):
    (path := tmp_path / "t.txt").write_text(
        "# name x y z vx vy vz\n" + rows_of(SMALL, "a ", " 0.2 31")
    )
    assert "more cells" in assert_reads(path, SMALL, potential="plummer").doubts[0]
    path.write_text("# name x y z vx vy vz\n" + rows_of(SMALL, "NGC 104 "))
    with pytest.raises(InputError, match="8 cells under a header of 7"):
        read(path, potential="plummer")


def test_cells_never_touch():
    shown = str(read([[1, 0.2, 0.1, 0.3, -0.005123457, -3.123451e-104]], potential="plummer"))
    assert " -0.005123457 -3.123451e-104" in " ".join(shown.split())


def test_arrays_keep_their_units_and_snapshots_are_known(tmp_path):
    with h5py.File(tmp_path / "t.hdf5", "w") as file:
        file.update(
            named(ORBITS * np.repeat([1e3, 1], 3)) | {"name": list("abcdefghijkl"), "n": 12}
        )
        file["x"].attrs["units"] = "pc"
        file["elsewhere"] = h5py.ExternalLink("other.hdf5", "/")
    assert_reads(tmp_path / "t.hdf5", ORBITS)
    np.savez(tmp_path / "t.npz", **named(ORBITS), edges=np.arange(3))
    assert "edges" in assert_reads(tmp_path / "t.npz", ORBITS).notes[0]
    np.savez(tmp_path / "t.npz", **named(ORBITS), code=np.array([print] * 12))
    with pytest.raises(InputError, match="plain arrays"):
        read(tmp_path / "t.npz")
    with h5py.File(tmp_path / "s.hdf5", "w") as file:
        file.create_group("Header")
        file["PartType1/Coordinates"] = ORBITS[:, :3]
    with pytest.raises(InputError, match="snapshot"):
        read(tmp_path / "s.hdf5")


def test_parquet_keeps_nulls_and_digits(tmp_path):
    ids = [2**62 + 1, None, 2**62 + 3, 4]
    kinds = pa.array(["a", "b", None, "a"]).dictionary_encode()
    columns = {"id": ids, "note": ["x", None, "y", ""], "kind": kinds, **named(SMALL)}
    pq.write_table(pa.table(columns), tmp_path / "t.parquet")
    found = orbitsieve.classify(tmp_path / "t.parquet", "plummer", output=tmp_path / "o.parquet")
    assert found["id"].tolist() == ids
    assert found["kind"].tolist() == ["a", "b", None, "a"]
    assert orbitsieve.read_results(tmp_path / "o.parquet")["id"].tolist() == ids


def test_astropys_masks_in_parquet(tmp_path):
    table = Table(named(ORBITS * np.repeat([1e3, 1], 3)), units=["pc"] * 3 + ["km/s"] * 3)
    table["vx"] = MaskedColumn(table["vx"], mask=np.arange(12) == 2)
    table.write(tmp_path / "t.parquet")
    expected = ORBITS.copy()
    expected[2, 3] = np.nan
    for source in (tmp_path / "t.parquet", pq.read_table(tmp_path / "t.parquet")):
        assert_reads(source, expected)


@pytest.mark.parametrize("error", ["#N/A", "#REF!", "#DIV/0!"])
@pytest.mark.parametrize("row", [0, 2])
def test_a_spreadsheets_error_is_no_comment(tmp_path, error, row):
    rows = [
        ["name", *XYZ],
        *([error if n == row else "a", *v] for n, v in enumerate(SMALL.tolist())),
    ]
    book = openpyxl.Workbook()
    for cells in rows:
        book.active.append(cells)
    book.save(tmp_path / "t.xlsx")
    (tmp_path / "t.csv").write_text("".join(",".join(map(str, cells)) + "\n" for cells in rows))
    for name in ("t.xlsx", "t.csv"):
        assert_reads(tmp_path / name, SMALL, potential="plummer")
