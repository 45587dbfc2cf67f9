"""The same stars, however they arrive."""

import astropy.units as u
import gala.dynamics
import gala.potential
import galpy.potential
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import Galactocentric, SkyCoord
from astropy.table import MaskedColumn, QTable, Table
from conftest import HALO, galactic_orbits
from galpy.orbit import Orbit

from orbitsieve import InputError, classify, load_potential
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.io.orbits._catalogue import open_catalogue
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.io.orbits._resampling import resampled

MILKY_WAY = "MilkyWayPotential"
NAMES = ["x", "y", "z", "vx", "vy", "vz"]
STARS = galactic_orbits(5)
X, V = STARS[:, :3] * u.kpc, STARS[:, 3:] * u.km / u.s
CENTRED = SkyCoord(*X.T, v_x=V.T[0], v_y=V.T[1], v_z=V.T[2], frame=Galactocentric())
SKY = CENTRED.icrs
GAIA = {
    "source_id": 4472832130942575872 + np.arange(5),
    "ra": SKY.ra.deg,
    "dec": SKY.dec.deg,
    "parallax": 1 / SKY.distance.kpc,
    "pmra": SKY.pm_ra_cosdec.to_value("mas/yr"),
    "pmdec": SKY.pm_dec.to_value("mas/yr"),
    "radial_velocity": SKY.radial_velocity.to_value("km/s"),
}
VIZIER = dict(
    zip(["Source", "RA_ICRS", "DE_ICRS", "Plx", "pmRA", "pmDE", "RV"], GAIA.values(), strict=True)
)


def starts(source, potential=MILKY_WAY, **options):
    return open_catalogue(source, potential, Reading(**options)).orbits()


@pytest.mark.parametrize(
    "source",
    [
        STARS,
        STARS.tolist(),
        (X.to("pc"), V.to("kpc/Myr")),
        [*X.to("m").T, *V.T],
        [[*x, *v] for x, v in zip(X.to("pc"), V, strict=True)],
        QTable([*X.to("pc").T, *V.to("m/s").T], names=NAMES),
        Table(
            STARS * [1e3, 1e3, 1e3, 1, 1, 1], names=["X [pc]", "Y", "Z", "VX (km/s)", "VY", "VZ"]
        ),
        pd.DataFrame(STARS, columns=NAMES),
        CENTRED,
        SKY,
        SKY.galactic,
        gala.dynamics.PhaseSpacePosition(X.T, V.to("kpc/Myr").T),
        gala.dynamics.PhaseSpacePosition(X.T, V.T).represent_as("cylindrical"),
        SkyCoord(
            SKY.frame.replicate(representation_type="cartesian", differential_type="cartesian")
        ),
        GAIA,
        VIZIER,
        {**GAIA, "parallax": -GAIA["parallax"], "r_med_geo": SKY.distance.pc},
    ],
)
def test_every_form_gives_the_same_orbits(source):
    np.testing.assert_allclose(starts(source), STARS, rtol=1e-9)


def test_lz_keeps_its_sign_between_galpy_and_astropy():
    plain = SkyCoord(SKY.frame.icrs if hasattr(SKY.frame, "icrs") else SKY.frame)
    orbit = Orbit(
        plain, ro=np.sqrt(8.122**2 - 0.0208**2), vo=220, zo=0.0208, solarmotion=[-12.9, 25.6, 7.78]
    )
    np.testing.assert_allclose(starts(orbit), STARS, atol=2e-3)
    assert classify(Orbit(), galpy.potential.MWPotential2014)["Lz"][0] < 0


def test_unit_settings_do_not_change_the_result():
    vxvv = [[1, 0.1, 1.1, 0.1, 0.2, 0.3], [0.6, 0.5, 0.2, 0.1, 0.7, 1.0]]
    natural = classify(Orbit(vxvv), galpy.potential.MWPotential2014)
    for other in (
        classify(Orbit(vxvv, ro=8, vo=220), galpy.potential.MWPotential2014),
        classify(Orbit(vxvv, ro=9, vo=250), galpy.potential.MWPotential2014),
        classify(Orbit(vxvv), "MWPotential2014"),
    ):
        np.testing.assert_array_equal(other["label"], natural["label"])
        np.testing.assert_allclose(other["rotation_number"], natural["rotation_number"], atol=1e-7)
        assert other.table["E"].unit == "km2/s2"


def test_bound_means_bound_even_where_galpys_energy_is_positive():
    slow, fast = [1, 0, 2.0, 0.1, 0.5, 0], [1, 0, 2.6, 0.1, 0.5, 0]
    assert Orbit(slow).E(pot=galpy.potential.MWPotential2014) > 0
    status = classify(Orbit([slow, fast]), galpy.potential.MWPotential2014)["status"]
    assert status.tolist() == ["ok", "unbound"]


def test_no_orbit_costs_the_batch():
    awkward = [
        [8, 0, 1, 0, 900, 0],
        [8, 0, 0, 10, 220, 0],
        [8, 0, 0, 10, 0, 150],
        [0, 0, 0, 9, 9, 200],
    ]
    result = classify(np.vstack([awkward, STARS]), "MWPotential2014")
    assert result["status"][:2].tolist() == ["unbound", "planar"]
    assert (result["label"][2] != "", result["Lz"][2]) == (True, 0)
    np.testing.assert_array_equal(
        result.probabilities[4:], classify(STARS, "MWPotential2014").probabilities
    )


def test_the_solar_frame_can_be_set():
    frame = Galactocentric(
        galcen_coord=SkyCoord(266 * u.deg, -29.5 * u.deg).frame,
        galcen_distance=8.3 * u.kpc,
        z_sun=10 * u.pc,
        galcen_v_sun=[11, 250, 7] * u.km / u.s,
        roll=3 * u.deg,
    )
    expected = SkyCoord(SKY.frame).transform_to(frame)
    np.testing.assert_allclose(starts(GAIA, frame=frame)[:, 0], expected.x.to_value("kpc"))
    np.testing.assert_allclose(starts(SKY, frame=frame)[:, 4], expected.v_y.to_value("km/s"))


@pytest.mark.parametrize("galactic", [False, True])
def test_the_whole_sky_is_transformed_as_astropy_does(galactic):
    rng = np.random.default_rng(0)
    values = rng.uniform([0, -90, 0.01, -9, -9, -300], [360, 90, 30, 9, 9, 300], (200, 6)).T
    values[1, :2] = 90, -90
    units = u.deg, u.deg, u.kpc, u.mas / u.yr, u.mas / u.yr, u.km / u.s
    names = "l b distance pm_l_cosb pm_b" if galactic else "ra dec distance pm_ra_cosdec pm_dec"
    names = [*names.split(), "radial_velocity"]
    columns = {name: v * unit for name, v, unit in zip(names, values, units, strict=True)}
    sky = SkyCoord(**columns, frame="galactic" if galactic else "icrs")
    seen = sky.transform_to(Galactocentric())
    exact = np.vstack([seen.cartesian.xyz.value, seen.velocity.d_xyz.to_value("km/s")]).T
    np.testing.assert_allclose(starts(QTable(columns)), exact, rtol=0, atol=1e-10)


def test_impossible_sky_rows_are_invalid():
    table = Table(GAIA)
    table["parallax"][0], table["dec"][1] = -0.1, 95
    table["radial_velocity"] = MaskedColumn(table["radial_velocity"], mask=[0, 0, 1, 0, 0])
    result = classify(table, MILKY_WAY)
    assert (result["status"] == "invalid").tolist() == [True, True, True, False, False]
    assert result["source_id"].tolist() == GAIA["source_id"].tolist()
    assert any("parallax [mas, assumed]" in note for note in result.notes)


def test_cylindrical_columns():
    x, y, z, vx, vy, vz = STARS.T
    R = np.hypot(x, y)
    table = {
        "r": R + 1,
        "R": R,
        "z": z,
        "pR": (x * vx + y * vy) / R,
        "pz": vz,
        "Lz": x * vy - y * vx,
    }
    for name in ("E", "Lz"):
        np.testing.assert_allclose(
            classify(table, MILKY_WAY)[name], classify(STARS, MILKY_WAY)[name]
        )


def test_overrides():
    table = dict(zip("abcdef", (STARS * [1e3, 1e3, 1e3, 1, 1, 1]).T, strict=True))
    columns = ",".join(f"{role}={name}" for role, name in zip(NAMES, table, strict=True))
    for units in ("pc,km/s", "length=pc", {"x": u.pc}):
        np.testing.assert_allclose(starts(table, columns=columns, units=units), STARS)


class ForeignQuantity(np.ndarray):
    """As unyt and pint have it."""

    units = "pc"


@pytest.mark.parametrize(
    ("source", "potential", "words"),
    [
        (STARS.view(ForeignQuantity), MILKY_WAY, "carries units from"),
        (dict(zip(NAMES, STARS.view(ForeignQuantity).T, strict=True)), MILKY_WAY, "carries units"),
        ((X, V), HALO, "potential has no units"),
        (SKY, lambda R, z: -1 / np.hypot(R, z), "potential has no units"),
        ((V, X), MILKY_WAY, "does not convert"),
        (STARS * u.kpc, MILKY_WAY, "pair"),
        (STARS.T, MILKY_WAY, "transpose"),
        (
            STARS / [1, 1, 1, 978, 978, 978],
            gala.potential.MilkyWayPotential(version="v1"),
            "kpc/Myr",
        ),
        (SkyCoord(SKY.ra, SKY.dec, SKY.distance), MILKY_WAY, "proper motions"),
        (
            SkyCoord(SKY.ra, SKY.dec, SKY.distance, pm_ra_cosdec=SKY.pm_dec, pm_dec=SKY.pm_dec),
            MILKY_WAY,
            "radial velocity",
        ),
        (Orbit([1, 0.1]), MILKY_WAY, "one dimension"),
        (np.empty((0, 6)), MILKY_WAY, "no orbits"),
        (object(), MILKY_WAY, "cannot use object"),
    ],
)
def test_units_are_never_dropped_and_gaps_never_filled(source, potential, words):
    with pytest.raises(InputError, match=words):
        starts(source, potential)


def test_draws_follow_the_errors_and_their_correlation():
    table = dict(zip(NAMES, STARS.T, strict=True))
    table |= {"x_error": [30] * 5 * u.pc, "e_vx": [4.0] * 5, "vx_x_corr": [-0.6] * 5}
    drawn = resampled(open_catalogue(table, MILKY_WAY), 4000, 0).reshape(5, 4000, 6)[3]
    np.testing.assert_allclose(drawn.std(axis=0), [0.03, 0, 0, 4, 0, 0], rtol=0.05, atol=1e-9)
    assert np.corrcoef(drawn[:, 0], drawn[:, 3])[0, 1] == pytest.approx(-0.6, abs=0.04)


def far_stars(**more):
    sky = {name: GAIA[name] for name in ("ra", "dec", "pmra", "pmdec", "radial_velocity")}
    return sky | {"distance": [20.0] * 5, "distance_modulus": [16.505] * 5} | more


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        ({}, [0.2] * 5),
        ({"distance_em": [0.0] * 5, "distance_ep": [0.0] * 5}, [0.2] * 5),
        ({"distance_error": [0, np.nan, 0.46, 0.46, 0]}, [0.2, 0.2, 0.05, 0.05, 0.2]),
    ],
)
def test_a_distance_with_no_error_takes_that_of_its_modulus(own, expected):
    catalogue = open_catalogue(far_stars(distance_modulus_error=[0.2] * 5, **own), MILKY_WAY)
    drawn = resampled(catalogue, 4000, 0).reshape(5, 4000, 6)
    moduli = 5 * np.log10(100 * np.linalg.norm(drawn[..., :3] - [-8.122, 0, 0.0208], axis=2))
    np.testing.assert_allclose(moduli.std(axis=1), expected, rtol=0.05)
    np.testing.assert_allclose(moduli.mean(axis=1), 16.505, atol=0.015)


def test_errors_that_are_all_zero_are_doubted_and_another_modulus_is_not_used(caplog):
    table = far_stars(distance_error=[0.0] * 5, distance_modulus_error=[0.2] * 5, other=[1.0] * 5)
    table["distance_modulus"] = [17.5] * 5  # as if it were the apparent one
    fixed = classify(table, MILKY_WAY, draws=4, crossings=64)
    assert "--columns distance_error=COLUMN" in caplog.text
    np.testing.assert_array_equal(fixed["Lz_low"], fixed["Lz_high"])
    advised = classify(table, MILKY_WAY, draws=4, crossings=64, columns="distance_error=other")
    assert np.all(advised["Lz_low"] < advised["Lz_high"])


def test_an_orbit_too_short_for_a_class_keeps_its_extremes_and_its_draws():
    from scipy.integrate import solve_ivp

    start, galaxy = [90.0, 0, 40, -60, 80, 30], load_potential(MILKY_WAY)
    table = {name: [value] for name, value in zip(NAMES, start, strict=True)} | {"e_vy": [3.0]}
    for gyr in (0.2, 6):
        found = classify(table, galaxy, duration=gyr, properties=True, draws=50)
        assert found["status"][0] == "unreliable"

        def rates(_, w):
            R = np.hypot(w[0], w[1])
            radial, vertical = galaxy.force(R, w[2])[:2]
            return [*w[3:], radial * w[0] / R, radial * w[1] / R, vertical]

        times = np.linspace(0, gyr / GYR_PER_TIME_UNIT, 4000)
        path = solve_ivp(rates, times[[0, -1]], start, t_eval=times, rtol=1e-8, atol=1e-8).y
        radius = np.linalg.norm(path[:3], axis=0)
        assert found["pericentre"][0] == pytest.approx(radius.min(), rel=1e-3)
        assert found["apocentre"][0] == pytest.approx(radius.max(), rel=1e-3)
        for name in ("E", "Lz", "pericentre", "eccentricity"):
            assert found[f"{name}_low"][0] < found[name][0] < found[f"{name}_high"][0]
        assert np.isnan(found["Omega_R"][0])


def test_each_object_gets_its_share_of_draws():
    errors = {"parallax_error": GAIA["parallax"] * [0, 0.1, 5, np.nan, 0.1], "ra_error": [1e9] * 5}
    result = classify(GAIA | errors, MILKY_WAY, draws=20, max_crossings=2048)
    shares = np.array(
        [result[f"draws_{n}"] for n in ("untrapped", "trapped", "chaotic", "unlabelled")]
    )
    np.testing.assert_allclose(shares.sum(axis=0), 1)
    assert result[f"draws_{result['label'][0]}"][0] == 1
    assert 0.2 < shares[3, 2] < 1 == shares[3, 3]
