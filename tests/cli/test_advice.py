"""What a refusal advises gives the right result, and no refusal names a false cause."""

import re

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from conftest import galactic_orbits

from orbitsieve import InputError, _progress, inspect, load_potential
from orbitsieve._units import G
from orbitsieve.potentials import circular_speed

SKY = {"ra": [183.5, 315.1], "dec": [10.4, -46.9], "parallax": [0.39, 0.27]}
SKY |= {"pmra": [-5.4, -3.7], "pmdec": [-2.7, 2.1], "radial_velocity": [-61.0, -34.0]}
PLUMMER = "[Potential]\ntype=Plummer\nmass=1e11\nscaleRadius=3\n"


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        inspect(*arguments, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("role", "values", "name"),
    [
        ("parallax", [0.39, 0.27], "GAIAEDR3_PARALLAX"),
        ("parallax", [0.39, 0.27], "my_plx_fit"),
        ("distance", [2.0, 3.0], "my_dist_fit"),
        ("distance_modulus", [11.0, 12.5], "my_dm_fit"),
    ],
)
def test_the_advised_columns_keep_their_meaning(role, values, name):
    rest = {key: column for key, column in SKY.items() if key != "parallax"}
    table = Table(rest | {name: values})
    advised = re.search(r"--columns (\S+)", refusal(table, "McMillan17"))[1]
    found = inspect(table, "McMillan17", columns=advised).orbits
    np.testing.assert_array_equal(found, inspect(Table(rest | {role: values}), "McMillan17").orbits)


def test_a_header_with_commas_over_rows_with_spaces(tmp_path):
    orbits = galactic_orbits(12)
    np.savetxt(tmp_path / "a.txt", np.c_[np.arange(12), orbits], header="id, x, y, z, vx, vy, vz")
    np.testing.assert_array_equal(inspect(tmp_path / "a.txt", "McMillan17").orbits, orbits)


def test_the_tables_of_a_fits_file(tmp_path):
    def written(*tables):
        parts = [fits.table_to_hdu(Table(table)) for table in tables]
        fits.HDUList([fits.PrimaryHDU(), *parts]).writeto(tmp_path / "a.fits", overwrite=True)
        return tmp_path / "a.fits"

    expected = inspect(Table(SKY), "McMillan17").orbits
    speeds = {"ID": [7, 8], "radial_velocity": SKY["radial_velocity"]}
    places = {name: values for name, values in SKY.items() if name not in speeds}
    for tables in ((speeds, places | {"ID": [7, 8]}), ({"exposure": [1, 2, 3]}, SKY)):
        np.testing.assert_array_equal(inspect(written(*tables), "McMillan17").orbits, expected)
    assert "differ in ID" in refusal(written(speeds, places | {"ID": [8, 7]}), "McMillan17")
    assert "Only the table" in inspect(written(SKY, SKY), "McMillan17").doubts[0]


def test_a_turned_halo_from_gala_is_made_in_python_as_advised(tmp_path):
    (tmp_path / "a.yml").write_text(
        "class: LogarithmicPotential\nparameters: {v_c: 1, r_h: 2, q2: 0.8, R: [0, 1, 0]}\n"
    )
    with pytest.raises(InputError, match=r"R, which turns it, .*FILE\.py:name"):
        load_potential(tmp_path / "a.yml")
    made = "LogarithmicPotential(v_c=1, r_h=2, q2=0.8, R=[[0, 1., 0], [-1, 0, 0], [0, 0, 1]])"
    (tmp_path / "a.py").write_text(f"import gala.potential as p\nhalo = p.{made}\n")
    along_y = load_potential(f"{tmp_path / 'a.py'}:halo").potential(3, 0, np.pi / 2)
    assert along_y == pytest.approx(np.log(1 + (3 / 2) ** 2) / 2)


def test_files_are_added_and_other_kinds_are_named(tmp_path):
    (path := tmp_path / "p.ini").write_text(PLUMMER)
    one = load_potential(path).potential(2, 1)
    assert load_potential(f"{path}+{path}").potential(2, 1) == pytest.approx(2 * one)
    three = load_potential(f"{path}+{path}+plummer:mass=1e11Msun,b=3kpc")
    assert three.potential(2, 1) == pytest.approx(3 * one)
    with pytest.raises(InputError, match=r"not a kind of potential file.*\.toml.*\.Tpot"):
        load_potential(tmp_path / "p.json")


@pytest.mark.parametrize(("length", "speed"), [(1, 1), (0.001, 1), (8, 220)])
def test_a_basis_set_in_physical_units_holds_agamas_own_length(tmp_path, length, speed):
    """One term is Hernquist's sphere. Agama stores G M in its unit of length, 2.7183 kpc."""
    (path := tmp_path / "a.ini").write_text(
        f"[Potential]\ntype=BasisSet\nnmax=0\nlmax=0\neta=1\nr0={16 / length}\nsymmetry=Spherical\n"
        f"Coefficients\n#Phi\n#n\n0\t{G * 1e12 / 2.7183 / speed**2}\n"
    )
    loaded = load_potential(path, units=f"1 Msun, {length} kpc, {speed} km/s")
    assert circular_speed(loaded, 8) == pytest.approx(np.sqrt(G * 1e12 * 8) / 24, rel=1e-6)


def test_a_doubt_about_units_offers_none_to_paste(tmp_path):
    (path := tmp_path / "p.ini").write_text(f"# G = 1\n{PLUMMER}")
    with pytest.raises(InputError, match="M Msun, L kpc, V km/s") as caught:
        load_potential(path)
    assert not re.search(r"\d Msun", str(caught.value))
    loaded = load_potential(path, units="2 Msun, 1 kpc, 1 km/s")
    assert loaded.potential(0, 0) == pytest.approx(-G * 2e11 / 3)


def test_kinds_that_are_written_as_floats(tmp_path):
    rows = np.c_[galactic_orbits(40), np.repeat([1.0, 2.0], 20)]
    np.savetxt(tmp_path / "a.txt", rows, header="x y z vx vy vz type")
    assert len(inspect(tmp_path / "a.txt", "McMillan17", particles="2").orbits) == 20


def test_inspect_counts_a_warning_about_the_potential_among_its_doubts(tmp_path):
    (path := tmp_path / "a.ini").write_text(
        "# units: 232500 Msun, 1 kpc, 1 km/s\n[Potential]\ntype=BasisSet\nnmax=0\nlmax=0\neta=1\n"
        "r0=16\nsymmetry=Spherical\nCoefficients\n#Phi\n#n\n0\t1.5e6\n"
    )
    found = inspect(galactic_orbits(20), path, units="kpc,km/s")
    assert "without setUnits" in found.doubts[0]
    assert "No doubts" not in str(found)


@pytest.mark.slow
def test_a_report_of_progress_is_no_doubt(monkeypatch, caplog, tmp_path):
    monkeypatch.setattr(_progress.Estimate.__init__, "__defaults__", ("", (0, 10)))
    monkeypatch.setenv("ORBITSIEVE_CACHE", str(tmp_path))
    found = inspect(galactic_orbits(20), "spheroid:mass=9e11Msun,a=17kpc,gamma=0,p=0.97,q=0.96")
    assert "done, about" in caplog.text
    assert found.doubts == []
