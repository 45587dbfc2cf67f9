"""Paths from galpy and gala, against what our own integrator finds from the same starts."""

import tracemalloc
from pathlib import Path

import astropy.units as u
import gala.dynamics as gd
import gala.potential as gala
import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.table import QTable
from conftest import read_rows
from gala.integrate import DOPRI853Integrator
from gala.units import galactic
from galpy import potential as galpy
from galpy.orbit import Orbit
from hypothesis import given, settings
from hypothesis import strategies as st

import orbitsieve
from orbitsieve import InputError, classify, classify_tracks
from orbitsieve._units import GYR_PER_TIME_UNIT

SPEED, TIMES = 1.3, np.linspace(0, 280, 1400)
BAR = galpy.DehnenBarPotential(omegab=SPEED, rb=0.45, Af=0.01, tform=-99)
BARRED = galpy.MWPotential2014 + BAR
STARTS = np.random.default_rng(1).normal(size=(32, 6)) * [0.1, 0.15, 0.1, 0.02, 0.06, 3]
STARTS += [0.9, 0, 0.95, 0, 0, 0]
NAMES = ["x", "y", "z", "vx", "vy", "vz"]


def followed(galaxy, times=TIMES, starts=STARTS, **scales):
    orbit = Orbit(starts, **scales)
    orbit.integrate(times, galaxy, "dop853_c", progressbar=False)
    return orbit


def cartesian(orbit):
    """On galpy's own axes, taken as right-handed, so the bar turns at +SPEED."""
    return np.dstack([getattr(orbit, name)(orbit.t, use_physical=False) for name in NAMES])


def turned(paths, angles):
    found = paths.copy()
    for x in (0, 3):
        both = (paths[..., x] + 1j * paths[..., x + 1]) * np.exp(1j * angles)
        found[..., x], found[..., x + 1] = both.real, both.imag
    return found


@pytest.fixture(scope="module")
def orbit_with_units():
    return followed(BARRED, ro=8, vo=220)


@pytest.fixture(scope="module")
def paths(orbit_with_units):
    return cartesian(orbit_with_units)


@pytest.fixture(scope="module")
def plain(paths):
    return classify_tracks(TIMES, paths, pattern_speed=SPEED)


def same(found, plain):
    held = plain["resonant_share"] == 1
    assert held.sum() > 10
    return found["resonance"][held].tolist() == plain["resonance"][held].tolist()


@pytest.mark.slow
def test_the_verdicts_and_the_columns_are_those_of_a_duration(plain):
    own = classify(Orbit(STARTS), BARRED, duration=280.0)
    sure = (own["status"] == "ok") & (plain["status"] == "ok")
    assert sure.sum() > 20
    assert plain["label"][sure].tolist() == own["label"][sure].tolist()
    assert same(plain, own)
    assert plain.table.colnames == own.table.colnames
    regular = sure & (own["label"] == "trapped")
    for name in ("Omega_R", "Omega_z", "libration_period", "libration_amplitude"):
        np.testing.assert_allclose(plain[name][regular], own[name][regular], rtol=0.02)


def test_chaos_is_told_without_a_tangent_vector():
    galaxy = galpy.LogarithmicHaloPotential(normalize=1, q=0.7, core=0.01)
    rng = np.random.default_rng(2)
    starts = np.column_stack(
        [
            np.ones(60),
            rng.uniform(0, 1, 60),
            np.full(60, 0.08),
            np.zeros(60),
            rng.uniform(0.1, 0.6, 60),
            np.zeros(60),
        ]
    )
    own = classify(Orbit(starts), galaxy, duration=600.0)
    found = classify_tracks(followed(galaxy, np.linspace(0, 600, 9000), starts))
    firm = own["status"] == "ok"
    assert 5 < np.sum(own["label"][firm] == "chaotic") < firm.sum() - 5
    assert np.mean((found["label"] == "chaotic")[firm] == (own["label"] == "chaotic")[firm]) > 0.94
    assert found.meta["geometry"] == "axisymmetric"


@pytest.mark.slow
@pytest.mark.parametrize("speed", [SPEED, SPEED * 27.5, -SPEED * 27.5 * u.km / u.s / u.kpc])
def test_a_galpy_orbit_takes_its_bar_in_either_convention(orbit_with_units, plain, speed):
    found = classify_tracks(orbit_with_units, pattern_speed=speed)
    assert same(found, plain)
    assert found.meta["pattern_speed"] == pytest.approx(-35.75)
    assert found["duration"][0] == pytest.approx(280 / 27.5 * GYR_PER_TIME_UNIT)


def test_a_gala_orbit_brings_its_rotating_frame():
    galaxy = gala.CCompositePotential(
        disc=gala.MiyamotoNagaiPotential(6e10, 3, 0.3, units=galactic),
        halo=gala.NFWPotential(6e11, 16, units=galactic),
        bar=gala.LongMuraliBarPotential(1e10, 3.5, 0.6, 0.4, units=galactic),
    )
    frame = gala.ConstantRotatingFrame([0, 0, 0.037] * u.rad / u.Myr, units=galactic)
    hamiltonian = gala.Hamiltonian(galaxy, frame)
    stars = np.random.default_rng(0).normal(size=(6, 24)) * np.c_[[0.4, 0.4, 0.1, 20, 10, 10]]
    stars += np.c_[[0, 6.5, 0, -225, 0, 0]]
    start = gd.PhaseSpacePosition(stars[:3] * u.kpc, stars[3:] * u.km / u.s)
    orbit = hamiltonian.integrate_orbit(start, DOPRI853Integrator, dt=6 * u.Myr, n_steps=1400)
    own = classify(start, hamiltonian, duration="8.4 Gyr")
    assert same(classify_tracks(orbit), own)
    fixed = orbit.to_frame(gala.StaticFrame(galactic))
    pair = fixed.xyz.T, fixed.v_xyz.T
    assert same(classify_tracks(fixed.t, pair, pattern_speed=0.037 / u.Myr), own)


ANGLES = SPEED * TIMES + np.radians(25)


@pytest.mark.parametrize(
    "angles",
    [ANGLES, np.degrees(ANGLES), ANGLES % np.pi, np.degrees(ANGLES) % 360 - 180, ANGLES * u.rad],
    ids=["radians", "degrees", "half turns", "whole turns", "Quantity"],
)
def test_angles_may_be_wrapped_and_in_any_unit(paths, plain, angles):
    found = classify_tracks(TIMES, paths, bar_angle=angles)
    assert same(found, plain)
    assert found["family"].tolist() == plain["family"].tolist()


def test_rotating_axes_with_either_kind_of_velocity(paths, plain):
    inertial = turned(paths, -ANGLES)
    assert same(classify_tracks(TIMES, inertial, pattern_speed=SPEED, rotating=True), plain)
    as_agama = np.empty((len(paths), 2), object)
    for row, path in enumerate(inertial.astype(np.float32)):
        as_agama[row] = TIMES, path
    assert same(classify_tracks(as_agama, pattern_speed=SPEED), plain)
    with pytest.raises(InputError, match=r"axes that rotate at about 1.3\b"):
        classify_tracks(as_agama)
    inertial[..., 3:5] += SPEED * inertial[..., [1, 0]] * [1, -1]
    assert same(classify_tracks(TIMES, inertial, pattern_speed=SPEED, rotating=True), plain)


def test_paths_may_be_ragged_uneven_or_backward(paths, plain):
    rng = np.random.default_rng(0)
    kept = [
        np.flatnonzero((rng.random(1400 - row) < 0.5) | (np.arange(1400 - row) % 2 == 0))
        for row in range(32)
    ]
    lists = [TIMES[own] for own in kept], [path[own] for path, own in zip(paths, kept, strict=True)]
    assert same(classify_tracks(*lists, pattern_speed=SPEED), plain)
    backward = classify_tracks(TIMES[::-1], paths[:, ::-1], pattern_speed=SPEED)
    assert backward["resonance"].tolist() == plain["resonance"].tolist()
    assert (backward["duration"][0], backward["x"][0]) == (-280, paths[0, -1, 0])


@settings(max_examples=6)
@given(st.floats(-3, 3), st.floats(-3, 3), st.floats(0, 6))
def test_units_and_axes_change_no_resonance(paths, plain, length, time, angle):
    length, time = 10**length, 10**time
    scaled = turned(paths, angle) * np.repeat([length, length / time], 3)
    assert same(classify_tracks(TIMES * time, scaled, pattern_speed=SPEED / time), plain)


def test_one_bad_path_never_costs_the_batch(paths, plain):
    spoilt = paths.copy()
    spoilt[0] = spoilt[1, 100:200] = spoilt[2, 40:] = np.nan
    spoilt[3], spoilt[4, 700], spoilt[5, 1390:] = [1, 0, 0, 0, 0, 0], np.inf, 0
    found = classify_tracks(TIMES, spoilt, pattern_speed=SPEED)
    assert found["status"][:4].tolist() == ["invalid", *["unreliable"] * 3]
    assert found["duration"][5] == TIMES[1389]
    assert found["resonance"][4:].tolist() == plain["resonance"][4:].tolist()


def test_the_sampling_that_is_advised_is_enough(paths):
    found = classify_tracks(TIMES[::9], paths[:, ::9], pattern_speed=SPEED)
    assert set(found["status"]) == {"unreliable"}
    step = float(str(found).split("Sample them every ")[1].split(";")[0])
    again = classify_tracks(followed(BARRED, np.arange(0, 280, step)), pattern_speed=SPEED)
    assert "unreliable" not in again["status"]


def test_the_galaxy_is_found_from_the_few_paths_that_are_fine_enough(paths):
    rows = np.arange(100) % len(paths)
    coarse = np.where(np.arange(len(TIMES))[:, None] % 9, np.nan, paths[rows])
    coarse[[1, 2, 3]] = paths[[1, 2, 3]]
    with pytest.raises(InputError, match="do not keep Lz"):
        classify_tracks(TIMES, coarse)


@pytest.mark.slow
def test_without_a_bar_the_paths_show_the_galaxy_or_are_asked_about(paths):
    halo = galpy.MWPotential2014 + galpy.LogarithmicHaloPotential(amp=0.3, b=0.8, q=0.7)
    found = classify_tracks(followed(halo))
    assert (found.meta["geometry"], found.meta["changing"]) == ("triaxial", False)
    with pytest.raises(InputError, match=r"do not keep Lz.*--pattern-speed.*about 1.3\b"):
        classify_tracks(TIMES, paths)
    with pytest.raises(InputError, match="the other way"):
        classify_tracks(TIMES, paths, pattern_speed=-SPEED)
    assert any(
        "but with about 1.3" in note
        for note in classify_tracks(TIMES, paths, pattern_speed=2).notes
    )


@pytest.mark.slow
def test_in_a_galaxy_that_changes_drift_is_not_chaos(tmp_path):
    orbit = followed(BARRED + galpy.SpiralArmsPotential(amp=0.1, omega=0.8))
    found = classify_tracks(orbit, pattern_speed=SPEED, output=tmp_path / "out.ecsv")
    assert set(found["status"]) == {"changing", "ok"}
    assert np.array_equal(found["label"] == "", found["status"] == "changing")
    assert "chaotic" not in found["label"]
    assert not found.xi.labelled
    assert np.isfinite(found["frequency_drift"]).all()
    assert found.xi.resonances["[0:1:0] corotation"].count > 10
    assert "no sign of chaos" in str(found)
    assert orbitsieve.read_results(tmp_path / "out.ecsv").xi.resonances == found.xi.resonances
    assert "changing" not in classify_tracks(orbit, pattern_speed=SPEED, steady=True)["status"]


def as_table(paths):
    columns = dict(zip(NAMES, paths.reshape(-1, 6).T, strict=True))
    ids = np.repeat([f"s{row}" for row in range(len(paths))], len(TIMES))
    each = {"t": np.tile(TIMES, len(paths)), "bar_angle": np.tile(ANGLES % np.pi, len(paths))}
    return pd.DataFrame({"id": ids, **each, **columns}).sort_values("t", kind="stable")


def write(name, paths):
    arrays = {"times": TIMES, "bar_angle": ANGLES, "id": np.arange(len(paths))}
    if name.endswith(".npz"):
        (np.savez_compressed if "packed" in name else np.savez)(name, tracks=paths, **arrays)
    elif name.endswith(".h5"):
        with h5py.File(name, "w") as file:  # as snapshots are stacked
            file.update(
                arrays, pos=paths[..., :3].swapaxes(0, 1), vel=paths[..., 3:].swapaxes(0, 1)
            )
    elif name.endswith(".csv"):
        as_table(paths).to_csv(name, index=False)
    else:
        QTable.from_pandas(as_table(paths)).write(name)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["p.npz", "packed.npz", "p.h5", "p.csv", "p.fits"])
def test_a_file_goes_to_its_pictures_and_its_report(cli, paths, plain, name):
    write(name, paths)
    assert cli("classify", "--tracks", name, "-o", "out.csv").code == 0
    rows = read_rows("out.csv")
    assert same({"resonance": np.array([row["resonance"] for row in rows])}, plain)
    assert rows[3]["id"].removeprefix("s") == "3"
    assert cli("plot", "out.csv", "--id", rows[3]["id"]).code == 0
    if name == "p.h5":
        assert cli("frequencies", "out.csv").code == cli("stars", "out.csv").code == 0
        Path(name).rename("moved.h5")
        assert cli("report", "out.csv").refused("no longer in", "--tracks")
        assert cli("report", "out.csv", "--tracks", "moved.h5").code == 0
        write("other.h5", paths[::-1])
        assert cli("report", "out.csv", "--tracks", "other.h5").refused("not made from")


@pytest.mark.slow
def test_memory_does_not_grow_with_the_paths(tmp_path, paths):
    def peak(copies):
        with h5py.File(tmp_path / "p.h5", "w") as file:
            file.update(t=TIMES, tracks=np.tile(paths.astype("f4"), (copies, 1, 1)))
        tracemalloc.start()
        classify_tracks(tmp_path / "p.h5", pattern_speed=SPEED, threads=1)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(60) < 1.2 * peak(15)


def test_paths_are_not_taken_for_stars(cli, paths):
    as_table(paths[:2]).to_csv("two.csv", index=False)
    given = "classify", "two.csv", "--potential", "logarithmic:q=0.8"
    assert cli(*given).refused("2 paths", "--tracks")
    as_table(paths[:2])[:12].to_csv("two.csv", index=False)
    assert cli(*given, "--columns", "time=none", "--crossings", 64).code == 0
    with pytest.raises(InputError, match="classify_tracks"):
        classify(paths, "logarithmic:q=0.8")


@pytest.mark.slow
def test_a_bar_s_crossings_are_not_taken_for_a_section(cli):
    traces = orbitsieve.trace(Orbit(STARTS), BARRED, 512)
    with pytest.raises(InputError, match=r"as in a bar.*--tracks"):
        orbitsieve.classify_traces((traces.R, traces.pR))
    Lz = traces.x * traces.vy - traces.y * traces.vx
    pd.DataFrame({"R": traces.R[0], "pR": traces.pR[0], "Lz": Lz[0], "orbit": 0}).to_csv("c.csv")
    assert cli("classify", "--traces", "c.csv").refused("do not keep Lz", "--tracks")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda paths: (TIMES[:-1], paths), "one number for each sample"),
        (lambda paths: (TIMES, paths[..., :5]), r"\(paths, times, 6\)"),
        (lambda paths: (TIMES, paths * u.kpc), "pass the pair"),
        (lambda paths: (TIMES * 30, paths), "times as fast as their velocities say"),
        (lambda paths: (TIMES, paths[:0]), "from 1 to"),
        (lambda paths: (TIMES[:0], paths[:, :0]), "no samples"),
        (lambda paths: (paths,), "give times and paths"),
        (lambda paths: (Orbit(STARTS),), "integrate it"),
        (lambda paths: (as_table(paths).drop(columns="id"),), "--columns id="),
        (lambda paths: (as_table(paths).drop(columns="t"),), "--columns time="),
    ],
)
def test_bad_paths_get_one_line(paths, spoil, words):
    with pytest.raises(InputError, match=words):
        classify_tracks(*spoil(paths), pattern_speed=SPEED)
