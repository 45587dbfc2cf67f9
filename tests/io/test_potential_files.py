"""Agama's, GalPot's and gala's files, without those packages."""

import astropy.units as u
import gala.potential as gala
import numpy as np
import pytest
from gala.units import galactic, solarsystem

from orbitsieve import InputError, load_potential
from orbitsieve.potentials import (
    NFW,
    Disc,
    Hernquist,
    Logarithmic,
    LongMurali,
    MiyamotoNagai,
    Plummer,
    Spheroid,
)

DISC = Disc(sigma0=5e7, rd=6, h=0.1, rhole=3, profile="sech2", physical=True)
BULGE = Spheroid(rho0=2e9, q=0.6, gamma=0.5, beta=2, a=0.2, rcut=2, physical=True)
TPOT = "1\n5e7 6 -0.1 3 0  # gas\n\n1\n2.0D9 0.6 0.5 2 0.2 2\n"
INI = """# Units: 1 Msun, 1 kpc, 1 km/s
[Potential gas]
TYPE = disk
surfaceDensity = 5e7  # at the centre
scaleRadius=6
scaleHeight=-0.1
innerCutoffRadius = 3
[Potential bulge]
type = Spheroid
rho0 = 2e9
axisRatioZ = 0.6
axisRatioY = 1
gamma = 0.5
beta = 2
scaleRadius = 0.2
outerCutoffRadius = 2
"""
PLUMMER = "class: PlummerPotential\nparameters: {b: 1.0, m: 2.0}\n"


def loaded(folder, name, text, **options):
    (folder / name).write_text(text, **options)
    return load_potential(folder / name)


@pytest.mark.parametrize(("name", "text"), [("p.Tpot", TPOT), ("p.ini", INI)], ids=["Tpot", "ini"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_discs_and_spheroids(tmp_path, name, text, encoding):
    found = loaded(tmp_path, name, text, encoding=encoding, newline="\r\n")
    assert found == DISC + BULGE == load_potential(found.spec)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("type=Dehnen mass=5e9", Hernquist(mass=5e9, a=1, physical=True)),
        ("type=Dehnen mass=5e9 gamma=0.5", Spheroid(mass=5e9, a=1, gamma=0.5, physical=True)),
        ("type=NFW mass=5e11 scaleRadius=16", NFW(mass=5e11, a=16, physical=True)),
        (
            "type=MiyamotoNagai mass=1e9 scaleRadius=3",
            MiyamotoNagai(mass=1e9, a=3, b=1, physical=True),
        ),
        ("type=Logarithmic v0=220 q=0.9", Logarithmic(sigma=220, rc=1, q=0.9, physical=True)),
        ("type=Plummer", Plummer()),
        ("type=Logarithmic p=0.9 q=0.8", Logarithmic(p=0.9, q=0.8)),
        ("type=LongMurali barLength=4 scaleHeight=0.2", LongMurali(a=4, b=1, c=0.2)),
        ("type=Plummer [DF] type=DoublePowerLaw", Plummer()),
    ],
)
def test_agamas_types_and_defaults(tmp_path, keys, expected):
    assert loaded(tmp_path, "p.ini", "[Potential]\n" + keys.replace(" ", "\n")) == expected


@pytest.mark.parametrize(
    "potential",
    [
        gala.MilkyWayPotential(version="v2"),
        gala.BovyMWPotential2014(),
        gala.CCompositePotential(
            halo=gala.LogarithmicPotential(200 * u.km / u.s, 2, q3=0.8, units=galactic),
            cusp=gala.JaffePotential(1e10, 0.5, units=galactic),
        ),
        gala.IsochronePotential(1e10 * u.Msun, 2 * u.kpc, units=solarsystem),
    ],
)
def test_what_gala_saves(tmp_path, potential):
    potential.save(str(tmp_path / "p.yml"))
    R, z = np.array([0.1, 3, 40]), np.array([0.2, -0.1, 9])
    theirs = potential.acceleration([R, 0 * R, z] * u.kpc).to_value("km2 / (s2 kpc)")[::2]
    np.testing.assert_allclose(load_potential(tmp_path / "p.yml").force(R, z), theirs, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("p.ini", INI + "center = 1,0", r"\[Potential bulge\]: write the table of center"),
        ("p.ini", INI + "orientation = 0.1,0.2", "orientation"),
        (
            "p.ini",
            INI + "[Potential]\ntype=Multipole\nCoefficients\n1 2",
            "needs the key gridSizeR",
        ),
        ("p.ini", INI + "[Potental halo]\ntype=NFW", r"\[Potental halo\]"),
        ("p.ini", INI + "mass = 1e9", "not both"),
        ("p.ini", INI + "beta = 3", "twice"),
        ("p.ini", INI + "alpha 2", "line 17"),
        ("p.ini", INI.replace("0.5", "0,5"), "gamma must be a number"),
        ("p.ini", INI + "alpha = 2 xi = 1", "line 17: .*one key"),
        ("p.ini", INI.replace("2e9", "2d9"), "exponent of 2d9"),
        ("p.ini", INI.replace("bulge", "GAS"), "line 8: .*twice"),
        ("p.yml", "[" * 50_000, "nested over 20 deep"),
        ("p.ini", "", "no .Potential"),
        ("p.ini", INI.replace("rho0 = 2e9", ""), "gives no mass"),
        ("p.Tpot", TPOT.replace("3 0 ", "3 0.1"), "line 2: .*eps"),
        ("p.Tpot", TPOT.replace("0.5", "3.5"), "line 5: .*infinite mass"),
        ("p.Tpot", TPOT.replace("\n1\n", "\n2\n"), "at its end"),
        ("p.Tpot", TPOT + "1e7 1 1 3 20 0", "follows the last"),
        ("p.yml", PLUMMER.replace("Plummer", "Satoh"), "SatohPotential is not supported"),
        ("p.yml", PLUMMER + "origin: [0, 0, 1]", "key origin"),
        ("p.yml", PLUMMER.replace("b:", "c:"), "key c"),
        ("p.yml", "class: NFWPotential\nparameters: {m: 1, r_s: 1, b: -0.9}", "nfw: "),
        ("p.yml", "!!python/object/apply:os.getcwd []", "not plain YAML"),
        ("p.yml", "- 1", "not laid out"),
    ],
    ids=range(24),
)
def test_what_cannot_be_honoured_is_refused_by_name(tmp_path, name, text, words):
    with pytest.raises(InputError, match=words):
        loaded(tmp_path, name, text)


HEAVY = "[Potential]\ntype=Plummer\nmass={}\nscaleRadius=2\n"


@pytest.mark.parametrize(
    ("comment", "mass", "units"),
    [
        ("Units: 1 kpc, 1 km/s, 232500 Msun", 2e5, (232500, 1)),
        ("mass unit is 1e10 Msun", 5, (1e10, 1)),
        ("masses in 10^10 solar masses, lengths in kpc", 5, (1e10, 1)),
        ("in units of 2.325 x 10**5 M_sun and 8 kpc", 2e5, (232500, 8)),
        ("units are parsecs and solar masses", 2e5, (1, 1e-3)),
        ("agama.setUnits(mass=1e10, length=1, velocity=1)", 5, (1e10, 1)),
        ("a halo of 1e12 Msun, with the Sun at 8.2 kpc", 5e11, (1, 1)),
        ("1 kpc, 1 km/s, 232500 Msun", 2e5, None),
        ("everything is scaled by 1e10 Msun", 5, None),
        ("mass unit: 1e10", 5, None),
        ("lengths are in pc", 2e5, None),
        ("G = 1", 2e5, None),
    ],
)
def test_units_in_comments_are_honoured_or_refused(tmp_path, comment, mass, units):
    text = f"# {comment}\n" + HEAVY.format(mass)
    if units is None:
        with pytest.raises(InputError, match=r"line 1.*--potential-units"):
            loaded(tmp_path, "p.ini", text)
    else:
        found = loaded(tmp_path, "p.ini", text)
        assert (found.mass, found.b) == pytest.approx((mass * units[0], 2 * units[1]))
        assert found.physical
    stated = load_potential(tmp_path / "p.ini", units="1e3 Msun, 500 pc, km/s")
    assert stated == Plummer(mass=1e3 * mass, b=1, physical=True)
    assert load_potential(tmp_path / "p.ini", units="G=1") == Plummer(mass=mass, b=2)


def test_the_option_for_a_files_units(cli, tmp_path):
    (tmp_path / "p.Tpot").write_text(TPOT)
    stated = cli("potentials", "p.Tpot", "--potential-units", "4 Msun, 2 kpc", "--json").json
    assert stated["components"][0].startswith("disc:sigma0=50000000.0Msun/kpc2,rd=12.0kpc")
    assert cli("potentials", "plummer", "--potential-units", "G=1").refused(".ini or .Tpot")
    assert cli("potentials", "p.Tpot", "--potential-units", "3 yr").refused("one mass")
