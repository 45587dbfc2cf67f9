"""Paths give one result however they are saved, and what is wrong with them is named."""

import re

import astropy.units as u
import gala.dynamics as gd
import gala.potential as gp
import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from gala.integrate import DOPRI853Integrator
from gala.units import galactic
from galpy import potential as galpy
from galpy.orbit import Orbit
from ways import SPEED, paths_of

from orbitsieve import InputError, classify, classify_tracks
from orbitsieve._units import GYR_PER_TIME_UNIT

NAMES = ["x", "y", "z", "vx", "vy", "vz"]
MYR = 1e3 * GYR_PER_TIME_UNIT
UNITS = "kpc,km/s,time=Myr"
TIME, PATHS = paths_of()[0] * MYR, paths_of()[1][:12]
AZIMUTH = np.unwrap(np.arctan2(PATHS[..., 1], PATHS[..., 0]))


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def judged(*given, **options):
    return classify_tracks(
        *given, **{"units": UNITS, "pattern_speed": SPEED, "threads": 1} | options
    )


@pytest.fixture(scope="module")
def plain():
    found = judged(TIME, PATHS)
    assert np.sum(found["resonance"] != "") > 1
    return found


def assert_same(found, plain):
    for name in ("label", "resonance"):
        assert found[name].tolist() == plain[name].tolist()
    for name in ("Omega_R", "duration", "x", "vy"):
        np.testing.assert_allclose(found[name], plain[name], rtol=1e-4)


def cylindrical(unwrapped=False):
    x, y, z, vx, vy, vz = np.moveaxis(PATHS, 2, 0)
    R, phi = np.hypot(x, y), np.arctan2(y, x)
    found = {"R": R, "z": z, "vR": (x * vx + y * vy) / R, "vT": (x * vy - y * vx) / R, "vz": vz}
    return found | ({"phi_deg": np.degrees(np.unwrap(phi))} if unwrapped else {"phi": phi})


def with_Lz(polar):
    return {name: own for name, own in polar.items() if name != "vT"} | {
        "Lz": polar["R"] * polar["vT"]
    }


def gala_orbit(**frame):
    orbit = gd.Orbit(
        PATHS.T[:3] * u.kpc, PATHS.T[3:] * u.km / u.s, TIME * u.Myr, frame=gp.StaticFrame(galactic)
    )
    return orbit.to_frame(gp.ConstantRotatingFrame(**frame, units=galactic)) if frame else orbit


def spin(speed):
    return {"Omega": [0, 0, speed] * u.km / u.s / u.kpc}


def each(arrays):
    return {f"orbit_{k}{name}": own for k, w in enumerate(PATHS) for name, own in arrays(w).items()}


def records(path):
    return np.rec.fromarrays([TIME, *path.T], names=["t", *NAMES])


LAYOUTS = {
    "groups": {"t": TIME} | each(lambda w: {"/pos": w[:, :3], "/vel": w[:, 3:]}),
    "groups with times": each(lambda w: {"/t": TIME, "/pos": w[:, :3], "/vel": w[:, 3:]}),
    "groups as gala's": each(lambda w: {"/time": TIME, "/pos": w.T[:3], "/vel": w.T[3:]}),
    "groups of columns": each(lambda w: {f"/{n}": records(w)[n] for n in ("t", *NAMES)}),
    "groups of one array": {"t": TIME} | each(lambda w: {"/w": w}),
    "an array each": {"t": TIME} | each(lambda w: {"": w}),
    "a table each": each(lambda w: {"": records(w)}),
    "a group for each stretch of time": {
        f"part_{k}/{name}": np.ravel(values[:, 600 * k : 600 * (k + 1)])
        for name, values in zip(
            ["id", "t", *NAMES],
            np.broadcast_arrays(np.arange(12)[:, None], TIME, *np.moveaxis(PATHS, 2, 0)),
            strict=True,
        )
        for k in range(2)
    },
    "times above": {"t": TIME, "run/tracks": PATHS},
    "coordinates first": {"t": TIME, "w": PATHS.T},
    "times first": {
        "t": TIME,
        "pos": PATHS.swapaxes(0, 1)[..., :3],
        "vel": PATHS.swapaxes(0, 1)[..., 3:],
    },
    "cylindrical": {"t": TIME} | cylindrical(),
    "cylindrical, times first": {"t": TIME} | {k: v.T for k, v in cylindrical(True).items()},
    "cylindrical, with Lz": {"t": TIME} | with_Lz(cylindrical()),
    "cylindrical, in degrees": {"t": TIME} | cylindrical() | {"phi": np.degrees(AZIMUTH) % 360},
    "looking back": {"t": TIME[-1] - TIME, "tracks": PATHS},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_rows(layout, plain):
    with h5py.File("p.h5", "w") as file:
        file.update(LAYOUTS[layout])
    assert_same(found := judged("p.h5"), plain)
    assert ("runs backwards" in " ".join(found.notes)) == (layout == "looking back")
    if not any("/" in name for name in LAYOUTS[layout]):
        np.savez("p.npz", **LAYOUTS[layout])
        assert_same(judged("p.npz"), plain)


@pytest.mark.parametrize("frame", [{}, spin(SPEED), spin(0.9 * SPEED), spin(10)])
def test_gala_s_orbits_and_files_keep_their_frame_apart_from_the_bar(frame, plain):
    with h5py.File("p.h5", "w") as file:
        gala_orbit(**frame).to_hdf5(file)
    for source in ("p.h5", gala_orbit(**frame)):
        assert_same(found := judged(source, units=None), plain)
        assert found.meta["pattern_speed"] == SPEED


def long_table(names):
    table = pd.DataFrame(PATHS.reshape(-1, 6), columns=NAMES)
    return table.assign(t=np.tile(TIME, len(PATHS)), name=np.repeat(names, len(TIME)))


def saved_as(form, columns):
    if form == "arrays":
        np.savez("p.npz", t=TIME, **columns)
        return "p.npz"
    table = pd.DataFrame({name: own.ravel() for name, own in columns.items()})
    table = table.assign(t=np.tile(TIME, len(PATHS)), id=np.repeat(range(len(PATHS)), len(TIME)))
    return table.sort_values("t", kind="stable") if form == "rows by time" else table


@pytest.mark.parametrize("form", ["arrays", "rows by path", "rows by time"])
def test_an_unwrapped_azimuth_in_radians_is_not_taken_for_degrees(form, plain):
    polar = {name: own for name, own in cylindrical().items() if name != "phi"}
    with pytest.raises(InputError, match="call it phi_deg or phi_rad"):
        judged(saved_as(form, polar | {"phi": AZIMUTH}))
    assert_same(judged(saved_as(form, polar | {"phi_rad": AZIMUTH})), plain)
    assert_same(judged(saved_as(form, polar | {"phi": np.degrees(AZIMUTH)})), plain)


def test_lz_may_have_a_unit_of_its_own(plain):
    table = Table.from_pandas(saved_as("rows by path", with_Lz(cylindrical())))
    table["Lz"] = table["Lz"] * 1e3 * u.pc * u.km / u.s
    table["R"].unit, table["vR"].unit = "kpc", "km/s"
    assert_same(judged(table), plain)


@pytest.mark.parametrize("wrong", [lambda R: -1, lambda R: 1 / R], ids=["sign", "angular"])
def test_a_wrong_speed_of_rotation_is_not_blamed_on_the_axes(wrong):
    polar = cylindrical()
    with pytest.raises(InputError, match="do not go round as their velocities say"):
        judged(
            saved_as("arrays", polar | {"vT": polar["vT"] * wrong(polar["R"])}), pattern_speed=-9
        )


@pytest.mark.parametrize("centre", [None, "1,2,0"])
@pytest.mark.parametrize("fill", [0, -999, -1, 1e30, "the last sample"])
def test_padding_is_left_out(fill, centre):
    padded = PATHS + np.array([1, 2, 0, 0, 0, 0]) * bool(centre)
    padded[:, 1100:] = padded[:, 1099:1100] if isinstance(fill, str) else fill
    assert_same(judged(TIME, padded, centre=centre), judged(TIME[:1100], PATHS[:, :1100]))


def test_a_path_that_leaps_gets_no_class_and_costs_no_other(plain):
    paths = PATHS.copy()
    paths[3, 400:, :3] *= -1  # as when a name passes to another particle
    paths[8, 700:, 0] += 100  # as at the side of a periodic box
    found, others = judged(TIME, paths), np.isin(range(12), (3, 8), invert=True)
    assert found["status"][~others].tolist() == ["unreliable"] * 2
    assert found["resonance"][others].tolist() == plain["resonance"][others].tolist()
    assert f"path 3 does so at t = {TIME[399]:.6g}." in " ".join(found.notes)
    assert "too short" not in " ".join(found.notes)


def test_a_dive_through_a_cusp_is_no_leap():
    start = np.array([[8, 0, 1, 0, vy, 0] for vy in np.geomspace(0.1, 60, 40)], float).T
    orbit = gp.MilkyWayPotential(version="v2").integrate_orbit(
        gd.PhaseSpacePosition(start[:3] * u.kpc, start[3:] * u.km / u.s),
        DOPRI853Integrator,
        t=np.arange(0, 3000, 12.0),
    )
    assert "unreliable" not in classify_tracks(orbit, centre="0,0,0", pole="0,0,1")["status"]


def test_paths_with_no_radial_motion_show_their_pace():
    time, flat = np.linspace(0, 100, 1000), np.zeros(1000)
    path = np.column_stack([flat + 1, flat, np.sin(time), flat, flat + 1e-3, np.cos(time)])
    found = classify_tracks(time, [path, path + np.eye(6)[0]])
    np.testing.assert_allclose(found["duration"], 100)


def test_times_in_years_or_rounded_show_their_unit(plain):
    assert_same(judged(1e6 * TIME, PATHS, units=None), plain)
    rounded = judged(np.round(TIME / MYR, 3), PATHS, units="kpc,km/s")
    np.testing.assert_allclose(rounded["duration"], plain["duration"], rtol=1e-3)


@pytest.mark.parametrize("period", [180, 360])
def test_wrapped_angles_keep_their_turns_across_a_gap(period, plain):
    angles = np.degrees(SPEED * TIME / MYR) % period
    angles[500:620] = np.nan
    assert_same(found := judged(TIME, PATHS, pattern_speed=None, bar_angle=angles), plain)
    assert found.meta["pattern_speed"] == pytest.approx(SPEED)
    angles[620:] = (angles[620:] + 90) % 180
    with pytest.raises(InputError, match="across the gap after angle number 500"):
        judged(TIME, PATHS, pattern_speed=None, bar_angle=angles)


def test_the_bar_s_own_times_may_have_a_unit(plain):
    angles = TIME[::14] / 1e3 * u.Gyr, SPEED * TIME[::14] / MYR % (2 * np.pi) * u.rad
    assert_same(judged(TIME, PATHS, pattern_speed=None, bar_angle=angles), plain)


def test_a_centre_whose_times_seem_to_be_in_myr_is_warned_of(plain):
    rise = np.outer(TIME / MYR, [0, 0, 1])
    moving = PATHS + np.c_[rise**2, 2 * rise]
    assert "If they are in Myr" in " ".join(judged(TIME, moving, centre=(TIME, rise**2)).notes)
    assert_same(judged(TIME, moving, centre=(TIME / 1000, rise**2)), plain)


@pytest.mark.parametrize("unit", [1, 180 / np.pi], ids=["radians", "degrees"])
def test_angles_of_the_wrong_sign_are_refused(unit):
    with pytest.raises(InputError, match="turns the other way"):
        judged(TIME, PATHS, pattern_speed=None, bar_angle=-SPEED * unit * TIME / MYR)


@pytest.mark.parametrize("names", [[*"abacdefghijk"], [""] * 12, [*"aabbccddeeff"]])
def test_paths_of_one_name_are_told_apart(names, plain):
    assert_same(found := judged(long_table(names)), plain)
    assert found["name"].tolist() == names
    with pytest.raises(InputError, match=f"called {names[0]!r} is in two places"):
        judged(long_table(names).sort_values("t", kind="stable"))


def test_a_stray_space_shuffled_rows_and_a_restart_change_nothing(plain):
    table = long_table([*"abcdefghijkl"])
    table.loc[7, "name"] = " a "
    again = pd.concat([table[:600], table[500:]])
    for rows in (
        table,
        again,
        pd.concat([table[:: len(TIME)], table.sample(frac=1, random_state=0)]),
    ):
        assert_same(found := judged(rows), plain)
        assert found["name"].tolist() == [*"abcdefghijkl"]


@pytest.mark.parametrize(
    ("factors", "units"),
    [([1, 1 / MYR], None), ([1, 1 / MYR], "kpc,km/s"), ([1e3, 1], None), ([1e3, 1], "kpc,km/s")],
)
def test_the_units_that_a_refusal_advises_are_right(factors, units, plain):
    with pytest.raises(InputError, match="--units") as caught:
        judged(TIME, paths := PATHS * np.repeat(factors, 3), units=units)
    assert_same(judged(TIME, paths, units=str(caught.value).split("--units ")[1]), plain)


def test_the_step_that_is_advised_will_do():
    (note,) = (n for n in judged(TIME[::30], PATHS[:, ::30], units=None).notes if "every" in n)
    step = int(float(re.search(r"every ([\d.]+) Myr", note)[1]) / TIME[1]) or 1
    assert "unreliable" not in judged(TIME[::step], PATHS[:, ::step])["status"]


def test_a_gap_is_named():
    paths = PATHS.copy()
    paths[3:, 600:660] = np.nan
    notes = " ".join(judged(TIME, paths).notes)
    assert f"path 3 has no sample between t = {TIME[599]:.6g} and {TIME[660]:.6g}" in notes
    assert "Sample them" not in notes


def test_no_angle_is_made_up_beyond_a_table():
    angle = SPEED * TIME / MYR + 0.05 * np.sin(TIME / 300)
    options = {"pattern_speed": None, "units": f"{UNITS},angle=rad"}
    found = judged(TIME, PATHS, bar_angle=(TIME[:600], angle[:600]), **options)
    assert f"cover only t = 0 to {TIME[599]:.6g}" in found.notes[0]
    assert_same(found, judged(TIME[:600], PATHS[:, :600], bar_angle=angle[:600], **options))


def test_a_wrong_angle_is_said_to_lose_resonances_and_the_advice_finds_them(plain):
    assert "resonances are missed. To use theirs, leave out the angle" in " ".join(
        judged(TIME, PATHS, bar_angle=45).notes
    )
    assert_same(judged(TIME, PATHS, bar_angle=0), plain)


@pytest.fixture(scope="module")
def cold_paths():
    rng = np.random.default_rng(3)
    starts = rng.normal(size=(60, 6)) * [0.1, 0.1, 0.05, 0, 0, 3] + [1, 0, 1, 0, 0, 0]
    starts[:, 4] = np.geomspace(0.002, 0.1, 60)
    (orbit := Orbit(starts)).integrate(np.linspace(0, 170, 1500), galpy.MWPotential2014)
    paths = np.dstack([getattr(orbit, name)(orbit.t) for name in NAMES]) * np.repeat([8, 220], 3)
    return orbit.t * 8 / 220, paths, rng.normal(size=paths.shape)


@pytest.mark.parametrize("noise", [[0.008, 0], [0.008, 1], [0, 1]])
def test_noise_gives_no_sure_orbit_a_wrong_frequency(cold_paths, noise):
    times, paths, scatter = cold_paths
    clean, rough = (
        classify_tracks(times, own, units="kpc,km/s")
        for own in (paths, paths + scatter * np.repeat(noise, 3))
    )
    sure = rough["status"] == "ok"
    assert sure.sum() > 15
    for name in ("Omega_z", "Omega_R"):
        np.testing.assert_allclose(rough[name][sure], clean[name][sure], rtol=0.05)


@pytest.mark.parametrize("name", ["c.csv", "pandas.csv", "c.ecsv", "c.fits", "c.txt", "c.npy"])
def test_a_table_of_the_centre_may_be_saved_in_any_way(name, plain):
    time, velocity = np.linspace(4100, -100, 40), np.array([3.0, -2.0, 1.0])
    place = time[:, None] / MYR * velocity
    table = Table({"z": 1e3 * place[:, 2], "x": place[:, 0], "y": place[:, 1], "time": time})
    table["z"].unit, table["time"].unit = "pc", "Myr"
    rows = np.column_stack([time / 1e3, place])
    writers = {
        "c.csv": lambda: (
            table.to_pandas()
            .rename(columns={"z": "z [pc]", "time": "t [Myr]"})
            .to_csv(name, sep=";")
        ),
        "pandas.csv": lambda: pd.DataFrame(rows, columns=[*"abcd"]).to_csv(name),
        "c.txt": lambda: np.savetxt(name, np.vstack([rows[:9], rows[8:]])),
        "c.npy": lambda: np.save(name, rows),
    }
    writers.get(name, lambda: table.write(name))()
    moved = PATHS + np.hstack([TIME[:, None] / MYR * velocity, np.tile(velocity, (len(TIME), 1))])
    assert_same(judged(TIME, moved, centre=name), plain)


STARTS = np.random.default_rng(1).normal(size=(16, 6)) * [0.1, 0.15, 0.1, 0.02, 0.06, 3]
STARTS += [0.9, 0, 0.95, 0, 0, 0]


def followed(starts, *more):
    orbit = Orbit(starts, ro=8, vo=220)
    orbit.integrate(np.linspace(0, 280, 1400), sum(more, galpy.MWPotential2014), "dop853_c")
    return orbit


def bar(speed):
    return galpy.DehnenBarPotential(omegab=speed, rb=0.45, Af=0.01, tform=-99)


def test_galpy_s_rotating_frame():
    expected = classify_tracks(followed(STARTS, bar(1.4)), pattern_speed=1.4)["resonance"].tolist()
    assert "[0:1:0] corotation" in expected
    starts = STARTS - np.outer(STARTS[:, 0], [0, 0, 1.4, 0, 0, 0])
    orbit = followed(starts, bar(1e-9), galpy.NonInertialFrameForce(Omega=1.4))
    results = [classify_tracks(orbit), classify_tracks(orbit, pattern_speed=1.4, rotating=True)]
    del orbit._pot
    results += [classify_tracks(orbit, pattern_speed=own, rotating=True) for own in (1.4, 38.5)]
    for found in results:
        assert found.meta["pattern_speed"] == pytest.approx(-38.5)
        assert found["resonance"].tolist() == expected
    with pytest.raises(InputError) as caught:
        classify_tracks(orbit)
    assert "suggest" not in str(caught.value)


def test_galpy_s_orbits_that_lack_coordinates():
    whole = classify_tracks(followed(STARTS))
    found = classify_tracks(no_azimuth := followed(STARTS[:, :5]))
    assert found["label"].tolist() == whole["label"].tolist()
    np.testing.assert_allclose(found["Omega_phi"], whole["Omega_phi"], rtol=1e-4)
    with pytest.raises(InputError, match="no phi"):
        classify_tracks(no_azimuth, pattern_speed=1.4)
    flat, planar = STARTS * [1, 1, 1, 0, 0, 1], STARTS[:, [0, 1, 2, 5]]
    galaxy = galpy.MWPotential2014 + bar(1.4)
    for judge in (
        lambda starts: classify_tracks(followed(starts, bar(1.4)), pattern_speed=1.4),
        lambda starts: classify(Orbit(starts), galaxy, duration=280.0),
    ):
        assert judge(planar)["resonance"].tolist() == judge(flat)["resonance"].tolist()


def rows_of_samples():
    rows = pd.DataFrame(PATHS.reshape(-1, 6), columns=NAMES).assign(t=np.tile(TIME, len(PATHS)))
    return rows.assign(name=np.repeat([f"star {own}" for own in range(len(PATHS))], len(TIME)))


def test_any_kind_of_space_in_a_name_is_a_space(plain):
    rows = rows_of_samples()
    rows.loc[[0, 5], "name"] = "star\N{NO-BREAK SPACE}0", "star  0"
    rows.to_csv("p.csv", index=False)
    assert_same(found := judged("p.csv"), plain)
    assert found["name"][0] == "star 0"


def test_a_table_with_no_rows():
    rows_of_samples()[:0].to_csv("p.csv", index=False)
    with pytest.raises(InputError, match="holds no samples"):
        judged("p.csv")


def test_cells_that_are_no_numbers_are_named_beside_the_refusal_that_they_cause(cli):
    rows = rows_of_samples()[: 3 * len(TIME)]
    rows[NAMES] = rows[NAMES].map(lambda value: f"({-value})" if value < 0 else value)
    rows.to_csv("p.csv", index=False)
    assert "is not a number" in cli("classify", "--tracks", "p.csv", "--units", UNITS).err
