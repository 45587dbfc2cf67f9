"""A reading is tested against the table's other columns and against physics."""

import re
import shlex

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import Galactic, Galactocentric, SkyCoord
from astropy.table import QTable, Table
from hypothesis import example, given
from hypothesis import strategies as st
from stars import XYZ, assert_reads, cartesian, invented, named, on_sky, read, renamed

import orbitsieve
from orbitsieve import InputError

STARS = invented(60)
SKY, ORBITS, HELIO = on_sky(STARS), cartesian(STARS), cartesian(STARS, Galactic())
LEFT = ORBITS * [-1, 1, 1, -1, 1, 1]
PARALLAX, NOISE = 1 / SKY["distance"], np.random.default_rng(1).normal(size=60)
L_B = {"l": STARS.galactic.l.deg, "b": STARS.galactic.b.deg}
R = np.hypot(*ORBITS[:, :2].T)
TURNING = {
    "vR": (ORBITS[:, 0] * ORBITS[:, 3] + ORBITS[:, 1] * ORBITS[:, 4]) / R,
    "vphi": (ORBITS[:, 0] * ORBITS[:, 4] - ORBITS[:, 1] * ORBITS[:, 3]) / R,
    "vz": ORBITS[:, 5],
}
NEAR, HALO = invented(40, 2, 0.3, (35, 25, 18), 15), invented(30, 3, 4, (140, 90, 80), 230)
NEAR_HELIO = cartesian(NEAR, Galactic())
PC = np.array([1e3, 1e3, 1e3, 1, 1, 1])

SETTLED = {
    "pc, by a parallax": SKY | {"distance": 1e3 * SKY["distance"], "parallax": PARALLAX},
    "pc, by a modulus": SKY
    | {"distance": 1e3 * SKY["distance"], "distmod": 5 * np.log10(SKY["distance"]) + 10},
    "a parallax in arcsec": SKY | {"parallax": PARALLAX / 1e3},
    "a cone's radius": renamed(SKY, distance=None)
    | {"dist": 0.01 * np.abs(NOISE), "parallax": PARALLAX},
    "a cone's radius in degrees": renamed(SKY, distance=None)
    | {"dist": np.abs(NOISE) * u.deg, "parallax": PARALLAX},
    "extinction": renamed(SKY, radial_velocity="vhelio") | {"RV": 3.1 + 0.2 * NOISE},
    "m/s": SKY | {"radial_velocity": 1e3 * SKY["radial_velocity"], "vlos": SKY["radial_velocity"]},
    "an empty column": renamed(SKY, radial_velocity="vlos") | {"RV": np.full(60, np.nan)},
    "hours, by l and b": SKY | L_B | {"ra": SKY["ra"] / 15},
    "radians, by l and b": SKY | L_B | {k: np.radians(SKY[k]) for k in ("ra", "dec")},
    "no cosine": SKY
    | {"pmra": SKY["pmra"] / np.cos(np.radians(SKY["dec"])), "pm_ra_cosdec": SKY["pmra"]},
    "heliocentric": SKY | named(HELIO),
    "heliocentric, in pc": SKY | named(HELIO * PC),
    "Galactocentric, in pc": SKY | named(ORBITS * PC),
    "left-handed": SKY | named(LEFT),
    "velocities from the Sun": SKY | named(np.hstack([ORBITS[:, :3], HELIO[:, 3:]])),
    "magnitudes": SKY | TURNING | {"r": 15 + NOISE, "z": 14.5 + NOISE},
    "galpy's rotation": SKY | TURNING | {"R": R, "z": ORBITS[:, 2], "vphi": -TURNING["vphi"]},
}


@pytest.mark.parametrize("table", SETTLED.values(), ids=SETTLED)
def test_decisive_evidence_settles_a_reading(table):
    assert_reads(table, ORBITS)


@pytest.mark.slow
@given(st.integers(0, 999), st.integers(1, 40), st.sampled_from([0.1, 2, 30]), st.floats(7.8, 8.5))
@example(seed=1, count=3, distance=0.1, sun=8.0)  # three stars that happen to be slow
def test_another_sun_and_errors_change_nothing(seed, count, distance, sun):
    stars, rng = invented(count, seed, distance, (90, 70, 60), 150), np.random.default_rng(seed)
    sky = on_sky(stars)
    sky |= {
        "parallax": 1 / sky["distance"] + 0.2 * rng.normal(size=count),
        "parallax_error": np.full(count, 0.2),
        "vlos": sky["radial_velocity"] + 6 * rng.normal(size=count),
    }
    other = Galactocentric(galcen_distance=sun * u.kpc, galcen_v_sun=[11, 232, 7] * u.km / u.s)
    theirs = cartesian(stars, other)
    assert_reads(sky, cartesian(stars))
    assert_reads(sky | named(theirs), theirs, atol=0)


def options_in(message):
    """Return each option that a refusal offers, as keywords."""
    found = re.findall(r"--(columns|units|axes) ('[^']*'|[^\s;)]*[^\s;,)])", message)
    return [{name: shlex.split(value)[0]} for name, value in found]


REFUSED = {
    "two distances": (SKY | {"distance": np.abs(NOISE) + 0.1, "parallax": PARALLAX}, ORBITS),
    "two velocities": (renamed(SKY, radial_velocity="vlos") | {"RV": 150 * NOISE}, ORBITS),
    "other stars' x": (SKY | named(ORBITS[::-1] * [0.2, 2, 2, 1, -0.2, 2]), ORBITS),
    "pc": (SKY | {"distance": 1e3 * SKY["distance"]}, ORBITS),
    "nearby, in pc": (on_sky(NEAR) | {"distance": NEAR.distance.pc}, cartesian(NEAR)),
    "arcsec": (renamed(SKY, distance=None) | {"parallax": PARALLAX / 1e3}, ORBITS),
    "m/s": (SKY | {"radial_velocity": 1e3 * SKY["radial_velocity"]}, ORBITS),
    "arcsec/yr": (SKY | {k: SKY[k] / 1e3 for k in ("pmra", "pmdec")}, ORBITS),
    "x in pc": (named(ORBITS * PC), ORBITS),
    "x in pc, and m/s": (named(ORBITS * 1e3), ORBITS),
    "kpc/Myr": (named(ORBITS / [1, 1, 1, *[977.7922216807892] * 3]), ORBITS),
    "U, V, W": (named(HELIO, "XYZUVW"), ORBITS),
    "left-handed U, V, W": (named(LEFT, "XYZUVW"), ORBITS),
    "at the centre, at rest": (named(NEAR_HELIO), cartesian(NEAR)),
    "beside the Sun, at rest": (
        named(np.hstack([cartesian(NEAR)[:, :3], NEAR_HELIO[:, 3:]])),
        cartesian(NEAR),
    ),
    "a halo from the Sun": (named(cartesian(HALO, Galactic())), cartesian(HALO)),
    "a direction from the Sun": (named(HELIO) | L_B, ORBITS),
}


@pytest.mark.parametrize(("table", "orbits"), REFUSED.values(), ids=REFUSED)
def test_a_refusal_names_the_option_that_gives_the_right_orbits(table, orbits):
    with pytest.raises(InputError) as refusal:
        orbitsieve.classify(table, "MilkyWayPotential2022")
    assert "\n" not in str(refusal.value)
    readings = [orbitsieve.inspect(table, **option) for option in options_in(str(refusal.value))]
    assert any(not r.refusal and np.allclose(r.orbits, orbits, atol=1e-6) for r in readings)


@pytest.mark.parametrize(
    ("table", "columns", "words"),
    [
        (named(HELIO, "XYZUVW"), "vx=U,vy=V,vz=W", "--axes heliocentric"),
        (SKY | named(LEFT, "XYZUVW"), "vx=U,vy=V,vz=W", "add --axes left-handed"),
        (SKY | L_B, "ra=l,dec=b", "give l=l"),
        (SKY | {"distmod": PARALLAX}, "distance=distmod", "distance_modulus=distmod"),
        (TURNING | dict.fromkeys("griz", 15 + NOISE), None, "magnitude"),
    ],
)
def test_naming_columns_does_not_hide_what_they_are(table, columns, words):
    with pytest.raises(InputError, match=words):
        read(table, columns=columns)


def test_galactocentric_uvw_can_still_be_named():
    assert_reads(named(ORBITS, "XYZUVW"), ORBITS, columns="vx=U,vy=V,vz=W")


def test_axes_and_units_together():
    mirrored = named(NEAR_HELIO * PC * [-1, 1, 1, -1, 1, 1], "XYZUVW")
    with pytest.raises(InputError, match="length=pc"):
        read(mirrored, axes="heliocentric-left-handed")
    assert_reads(mirrored, cartesian(NEAR), axes="heliocentric-left-handed", units="pc")


def test_hypervelocity_stars_run_once_their_units_are_stated(cli):
    fast = invented(8, 4, 40, (700, 700, 700))
    Table(on_sky(fast)).write("fast.csv")
    command = ["classify", "fast.csv", "--potential", "MilkyWayPotential2022", "--json"]
    refusal = cli(*command)
    assert refusal.refused("unbound", "--units distance=kpc")
    assert "=pc" not in refusal.err
    assert cli(*command, "--units", "distance=kpc", "-o", "out.csv").json["status"]["unbound"] > 4
    assert_reads("out.csv", cartesian(fast))
    assert_reads(fast, cartesian(fast))
    assert orbitsieve.classify([8, 0, 1, 0, 900, 0], "MilkyWayPotential")["status"][0] == "unbound"


@pytest.mark.parametrize("suffix", ["csv", "fits"])
@pytest.mark.parametrize(
    ("table", "options"),
    [
        (SKY | named(HELIO), {"frame": Galactocentric(galcen_distance=6 * u.kpc)}),
        (named(HELIO), {"axes": "heliocentric"}),
        (named(NEAR_HELIO), {"axes": "galactocentric"}),
        (TURNING | {"R": R, "z": ORBITS[:, 2]}, {"axes": "left-handed"}),
    ],
)
def test_our_results_read_back_as_they_are(tmp_path, table, options, suffix):
    path = tmp_path / f"out.{suffix}"
    result = orbitsieve.classify(table, "MilkyWayPotential", crossings=64, output=path, **options)
    assert_reads(path, result.orbits, atol=0)
    np.testing.assert_array_equal(orbitsieve.read_results(path).orbits, result.orbits)


def test_the_cosine_goes_by_what_astropy_recorded(tmp_path):
    bare = SKY["pmra"] / np.cos(np.radians(SKY["dec"])) * u.mas / u.yr
    given = {k: getattr(STARS, k) for k in ("ra", "dec", "distance", "pm_dec", "radial_velocity")}
    coordinates = SkyCoord(**given, pm_ra=bare, differential_type="spherical")
    assert not assert_reads(coordinates.to_table(), ORBITS).doubts
    for number, table in enumerate([Table({"c": coordinates}), QTable(given | {"pm_ra": bare})]):
        table.write(tmp_path / f"{number}.ecsv")
        assert_reads(tmp_path / f"{number}.ecsv", ORBITS)
    assert "pmra_nocos=pm_ra" in assert_reads(renamed(SKY, pmra="pm_ra"), ORBITS).doubts[0]
    assert_reads(renamed(SKY, pmra=None) | {"pm_ra": bare}, ORBITS, columns="pmra_nocos=pm_ra")
    with pytest.raises(InputError, match="frame fk4"):
        read(STARS.fk4.to_table())


def test_hours():
    hours = SKY | {"ra": SKY["ra"] / 15}
    assert "ra=hourangle" in read(hours).doubts[0]
    for units in ("ra=hourangle", "ra=h", "angle=hourangle"):
        assert_reads(hours, ORBITS, units=units)
    for name in ("RA [h]", "ra_hours", "RA (hr)"):
        assert not assert_reads(renamed(hours, ra=name), ORBITS).doubts


@pytest.mark.parametrize("mark", [-9999, -999.0, 9999.99, np.float32(-9999.99), 1e20, 999.999])
def test_a_sentinel_is_a_missing_value(mark):
    table = SKY | {"radial_velocity": np.where(np.arange(60) == 7, mark, SKY["radial_velocity"])}
    found = assert_reads(table, np.where(np.arange(60)[:, None] == 7, np.nan, ORBITS))
    assert "missing value" in found.doubts[0]


def test_nines_among_their_like_are_real():
    table = SKY | {"distance": np.append(999, 1e3 * SKY["distance"][1:])}
    table["radial_velocity"] = np.append(-99.9, SKY["radial_velocity"][1:])
    assert np.isfinite(read(table, units="distance=pc").orbits).all()
    table["radial_velocity"][:20] = -99.9
    assert np.isnan(read(table, units="distance=pc").orbits[:20]).all()


def test_weights(cli):
    Table(named(ORBITS[:4]) | {"Weight": [9, 1, 1, 1], "mass": [1, 1, 2, 2]}).write("w.csv")
    command = ["classify", "w.csv", "--potential", "MilkyWayPotential", "--crossings", 64, "--json"]
    default = cli(*command)
    assert "column Weight" in default.err
    assert "--weights none" in default.err
    assert default.json["xi"]["effective_size"] == pytest.approx(144 / 84)
    for choice, size in (("none", 4), ("mass", 3.6)):
        found = cli(*command, "--weights", choice, "-o", "out.csv").json["xi"]
        assert found["effective_size"] == pytest.approx(size)
        assert cli("xi", "out.csv", "--json").json["xi"] == found
        assert orbitsieve.read_results("out.csv").xi.effective_size == pytest.approx(size)
    assert not cli("xi", "out.csv", "--weights", "none", "--json").json["xi"]["weighted"]
    assert cli(*command, "--weights", "mas").refused("did you mean mass")


def test_inspect(cli):
    Table(renamed(SKY, distance="Rsun") | {"ERsun": np.ones(60)}).write("stars.csv")
    shown = cli("inspect", "stars.csv").out
    assert all(text in shown for text in ("kpc, assumed", "ERsun", "Doubt: Rsun", "ICRS; Sun at"))
    summary = cli("inspect", "stars.csv", "--json").json
    np.testing.assert_allclose(summary["first_rows"], ORBITS[:5])
    for name, part in (("radius", ORBITS[:, :3]), ("speed", ORBITS[:, 3:])):
        assert summary[f"median_{name}"] == pytest.approx(np.median(np.linalg.norm(part, axis=1)))
    Table(named(ORBITS * PC, XYZ)).write("pc.csv")
    refused = cli("inspect", "pc.csv")
    assert refused.refused("length=pc")
    assert "100% of these rows unbound" in refused.out
