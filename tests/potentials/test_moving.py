"""Galaxies that move, tilt or evolve, against scipy, galpy and gala."""

import astropy.units as u
import gala.potential as gp
import numpy as np
import pytest
from astropy.coordinates import Galactocentric, SkyCoord
from gala.units import galactic
from galpy import potential as galpy
from galpy.orbit import Orbit
from scipy.integrate import quad, solve_ivp
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation
from scipy.special import erf, lpmv

import orbitsieve
from orbitsieve import InputError
from orbitsieve._units import GYR_PER_TIME_UNIT, G
from orbitsieve.potentials import LMC, Hernquist, MiyamotoNagai, Plummer, changing, from_function

AXES = ("x", "y", "z", "vx", "vy", "vz")
HOST = Hernquist(mass=20, a=4) + MiyamotoNagai(mass=1, a=1, b=0.2)
STARS = np.random.default_rng(1).normal(size=(6, 6)) * [4, 4, 3, 0.5, 0.5, 0.5]


def ends(result):
    return np.column_stack([result[f"{name}_end"] for name in AXES])


def hernquist(x, mass, a):
    r = np.linalg.norm(x)
    return -mass * x / (r * (r + a) ** 2)


def disc(x, mass=1.0, a=1.0, b=0.2):
    height = np.hypot(x[2], b)
    return -mass * x * [1, 1, 1 + a / height] / (x[0] ** 2 + x[1] ** 2 + (a + height) ** 2) ** 1.5


def host(x):
    return hernquist(x, 20, 4) + disc(x)


def by_scipy(force, star, span, **more):
    def rates(t, w):
        return np.append(w[3:], force(w[:3], t))

    return solve_ivp(rates, span, star, "DOP853", rtol=1e-10, atol=1e-10, **more)


def circling(t):
    return np.array([9 * np.cos(0.1 * t), 2 + 0 * t, 9 * np.sin(0.1 * t)])


@pytest.mark.parametrize("duration", [40, -40])
def test_a_tilted_disc_on_a_path_pulls_as_scipy_says(duration):
    turn = Rotation.from_euler("ZXZ", [30, 50, 10], degrees=True)

    def force(x, t):
        return host(x) + turn.apply(disc(turn.inv().apply(x - circling(t)), 2.0, 1.5, 1.0))

    visitor = changing(MiyamotoNagai(mass=2, a=1.5, b=1), tilt=[30, 50, 10], centre=circling)
    found = orbitsieve.classify(STARS, HOST + visitor, duration=duration)
    time = np.linspace(0, duration, 8001)
    for row, star in enumerate(STARS):
        path = by_scipy(force, star, (0, duration), t_eval=time).y
        np.testing.assert_allclose(ends(found)[row], path[:, -1], atol=2e-3)
        apart, r = np.linalg.norm([path[:3] - circling(time), path[:3]], axis=1)
        assert found["closest_approach"][row] == pytest.approx(apart.min(), rel=1e-3)
        assert found["closest_time"][row] == pytest.approx(time[apart.argmin()], abs=0.02)
        inner = np.flatnonzero((r[1:-1] < r[:-2]) & (r[1:-1] < r[2:])) + 1
        when, least = max(zip(time[inner], r[inner], strict=True), default=(np.nan, np.nan))
        assert found["last_pericentre"][row] == pytest.approx(least, rel=2e-3, nan_ok=True)
        assert found["last_pericentre_time"][row] == pytest.approx(when, abs=0.02, nan_ok=True)
        early, late = path.T[[0, -1]][:: np.sign(duration)]
        E = [HOST.potential(np.hypot(*w[:2]), w[2]) + w[3:] @ w[3:] / 2 for w in (early, late)]
        L = [np.linalg.norm(np.cross(w[:3], w[3:])) for w in (early, late)]
        assert found["E_change"][row] == pytest.approx(E[1] - E[0], abs=1e-3)
        assert found["L_change"][row] == pytest.approx(L[1] - L[0], abs=3e-3)
    assert found["energy_error"].max() < 1e-4


def test_a_satellite_in_an_inertial_frame_is_one_with_a_reflex():
    """The host of the first is moved by the satellite's pull, which the second feels as a force."""
    time = np.linspace(-30, 0, 400)
    rows = np.column_stack([time, circling(time).T])
    spec = f"satellite:mass=3,a=0.7,path=[{';'.join(' '.join(map(str, r)) for r in rows[::3])}]"
    galaxy = HOST + orbitsieve.load_potential(f"plummer:mass=1e-12+{spec}").components[1]
    body = orbitsieve.potentials.Spheroid(mass=3, a=0.7, gamma=1, beta=3, rcut=7)

    def pull(_, t):
        r = np.linalg.norm(circling(t))
        return -body.force(r, 0)[0] * circling(t) / r

    recoil = by_scipy(pull, np.zeros(6), (0, -30), t_eval=time[::-1]).y.T[::-1]
    own = np.column_stack([time, recoil])
    inertial = changing(HOST, centre=own) + changing(body, centre=(time, rows[:, 1:] + own[:, 1:4]))
    first, second = (orbitsieve.classify(STARS, one, duration=-30) for one in (inertial, galaxy))
    np.testing.assert_allclose(ends(first) - recoil[0], ends(second), atol=5e-3)
    np.testing.assert_allclose(first["closest_approach"], second["closest_approach"], rtol=2e-3)
    assert np.abs(recoil[0, :3]).max() > 3


def test_the_cloud_follows_the_two_bodies_equations():
    M, a, mass = 1.1e12, 22.0, 1.5e11
    size = 8.5 * 1.5**0.6
    sky = SkyCoord(
        *(81.28 * u.deg, -69.78 * u.deg, 49.6 * u.kpc),
        pm_ra_cosdec=1.858 * u.mas / u.yr,
        pm_dec=0.385 * u.mas / u.yr,
        radial_velocity=262.2 * u.km / u.s,
    ).transform_to(frame := Galactocentric(galcen_distance=8.3 * u.kpc))
    start = np.append(sky.cartesian.xyz.value, sky.velocity.d_xyz.to_value("km/s"))
    r = np.geomspace(1, 2000, 120)

    def within(edge):
        return quad(lambda s: s / (1 + s) ** 2 * np.exp(-((s / 10) ** 2)), 0, edge / size)[0]

    def density(r):
        return M * a / (2 * np.pi * r * (r + a) ** 3)

    def pressure(edge):
        return quad(lambda s: density(s) * G * M / (s + a) ** 2, edge, 1e3 * edge, limit=200)[0]

    enclosed = CubicSpline(r, [mass * within(edge) / within(900) for edge in r])
    dispersion = CubicSpline(r, [np.sqrt(pressure(edge) / density(edge)) for edge in r])

    def rates(_, w):
        d, speed = np.linalg.norm(w.reshape(2, 3), axis=1)
        X = speed / np.sqrt(2) / dispersion(d)
        drag = erf(X) - 2 * X * np.exp(-X * X) / np.sqrt(np.pi)
        drag *= 4 * np.pi * G**2 * mass * density(d) * np.sqrt(np.log(d / 2 / size)) / speed**3
        pull = hernquist(w[:3], G * M, a) - G * enclosed(d) * w[:3] / d**3
        return np.append(w[3:], pull - drag * w[3:])

    then = solve_ivp(rates, (0, -2 / GYR_PER_TIME_UNIT), start, rtol=1e-8, atol=1e-8).y[:, -1]
    # A star that starts at the Cloud's centre, at that time, has come no nearer than this.
    table = {name: [value] for name, value in zip(AXES, then, strict=True)} | {"time": [-2.0]}
    galaxy, reading = Hernquist(mass=M, a=a, physical=True) + LMC(), {"time": "time"}
    found = orbitsieve.classify(
        table, galaxy, duration="1e-6 Gyr", frame=frame, columns=reading, units="kpc,km/s,time=Gyr"
    )
    assert found["closest_approach"][0] < 2e-3 * np.linalg.norm(then[:3])
    assert found["status"][0] == "satellite"


def test_distant_unbound_and_captive_stars_keep_their_numbers():
    cloud = np.array([-0.61, -41.02, -26.83, -69.8, -221.7, 214.1])
    stars = [
        [8, 0, 0.2, 20, -220, 15],
        [120, 30, 80, 20, -60, 40],
        [60, 0, 90, 300, 100, 500],
        cloud + np.array([3, 0, 0, 0, 70, 40]),
    ]
    found = orbitsieve.classify(stars, "MilkyWayPotential+LMC", duration="-3 Gyr")
    assert found["status"].tolist() == ["ok", "unreliable", "unbound", "satellite"]
    assert found["label"].tolist() == ["untrapped", "", "", ""]
    assert found["bound_share"].tolist() == pytest.approx([0, 0, 0, 1], abs=1e-6)
    assert np.isfinite([found[name] for name in ("closest_approach", "E_change", "L_turn")]).all()
    assert np.isfinite(found["last_pericentre"]).all()
    assert "too few turns for a class: 1 orbits (25%)" in str(found)
    assert "The LMC passes one pericentre" in " ".join(found.notes)


def test_an_earlier_passage_of_the_cloud_is_told():
    found = orbitsieve.classify([[8, 0, 0.2, 20, -220, 15]], "Irrgang13I+LMC", duration="-6 Gyr")
    assert len(found.meta["satellites"][0]["pericentres"]) > 1
    assert any("has passed before" in note for note in found.notes)


def test_results_beside_the_cloud_are_read_back_and_drawn(tmp_path):
    stars = np.array([[8, 0, 0.2, 20, -220, 15], [120, 30, 80, 20, -60, 40]])
    path, frame = tmp_path / "r.csv", Galactocentric(galcen_distance=8.3 * u.kpc)
    options = {"duration": "-2 Gyr", "draws": 3, "vary": "LMC.mass=1.5e11+-2e10", "frame": frame}
    found = orbitsieve.classify(stars, "BarredMilkyWay+LMC", output=path, **options)
    assert found["closest_approach_low"][1] < found["closest_approach_high"][1]
    again = orbitsieve.read_results(path)
    for name in ("closest_approach", "last_apocentre", "bound_share", "ever_bound"):
        np.testing.assert_allclose(again[name], found[name])
    figure = orbitsieve.plotting.plot_orbits(path, [1])
    (beside,) = (ax for ax in figure.axes if ax.get_title().startswith("Beside the LMC"))
    cloud, star = (np.column_stack(line.get_data()) for line in beside.lines[:2])
    np.testing.assert_allclose(cloud[-2], [-41.0, -26.8], atol=0.2)
    np.testing.assert_allclose(star[-1], stars[1, 1:3], atol=1e-6)


def test_a_scan_of_the_mass_starts_from_the_host_alone():
    stars = np.array([[8, 0, 0.2, 20, -220, 15], [120, 30, 80, 20, -60, 40]])
    options = {"duration": "-3 Gyr", "properties": True}
    scan = orbitsieve.scan(stars, "MilkyWayPotential+LMC", {"lmc.mass": [0, 2e11]}, **options)
    for first, galaxy in ((0, "MilkyWayPotential"), (2, "MilkyWayPotential+LMC:mass=2e11")):
        alone = orbitsieve.classify(stars, galaxy, **options)
        np.testing.assert_array_equal(scan.table["apocentre"][first:][:2], alone["apocentre"])


def lumpy(x, y, z):
    """A Plummer sphere with harmonics of every parity."""
    r = np.sqrt(x * x + y * y + z * z) + 1e-300
    phi, found = np.arctan2(y, x), 1.0
    for degree, m, share in ((1, 0, 0.03), (2, 1, 0.02), (3, 2, 0.003), (4, 3, 0.0004)):
        shape = lpmv(m, degree, z / r) * np.cos(m * phi - degree)
        found = found + share * shape * (2 * r / (3 + r * r)) ** degree
    return -12 * found / np.sqrt(r * r + 9)


def slope_of(function, x, *time):
    steps = 1e-5 * np.eye(3)
    return (function(*(x + steps).T, *time) - function(*(x - steps).T, *time)) / 2e-5


def test_a_function_with_no_symmetry_is_followed():
    found = orbitsieve.classify(STARS[:3], from_function(lumpy), duration=30)
    for star, end in zip(STARS, ends(found), strict=False):
        wanted = by_scipy(lambda x, t: -slope_of(lumpy, x), star, (0, 30)).y[:, -1]
        np.testing.assert_allclose(end, wanted, atol=2e-3)
    with pytest.raises(InputError, match=r"not mirror-symmetric.*--duration.*--symmetrise"):
        orbitsieve.classify(STARS, lumpy)


def test_a_function_that_evolves_is_sampled_in_time():
    def swelling(x, y, z, t):
        return -12 / np.sqrt(x * x + y * y + z * z * 1.2 + (3 + 0.2 * np.tanh(t / 9)) ** 2)

    found = orbitsieve.classify(STARS[:2], swelling, duration=-15)
    for star, end in zip(STARS, ends(found), strict=False):
        wanted = by_scipy(lambda x, t: -slope_of(swelling, x, t), star, (0, -15)).y[:, -1]
        np.testing.assert_allclose(end, wanted, atol=3e-3)


def evolving_file(folder, keys="", path="-40 9 0 0\n-20 7 4 1\n-5 3 6 4\n0 1 6 5\n"):
    masses = {-30: 1.0, -18: 3.0, -10: 2.0, 0: 4.0}
    for time, mass in masses.items():
        (folder / f"at{time}.ini").write_text(f"[Potential]\ntype=Dehnen\nmass={mass}\n")
    (folder / "path.txt").write_text(path)
    (folder / "pull.txt").write_text("# t ax ay az\n-50 0.01 0 0\n0 0 0 0.02\n")
    stamps = "".join(f"{time} at{time}.ini\n" for time in masses)
    (folder / "all.ini").write_text(
        "[Potential host]\ntype=Dehnen\nmass=20\nscaleRadius=4\n"
        "[potential frame]\nTYPE=uniformacceleration\nfile=pull.txt\n"
        f"[Potential guest]\ntype=evolving\n{keys}\nTimestamps\n{stamps}"
    )
    return folder / "all.ini", masses


@pytest.mark.parametrize("blended", ["", "linearInterp=true", "interpLinear=True"])
def test_epochs_switch_half_way_or_are_blended(tmp_path, blended):
    file, masses = evolving_file(tmp_path, f"center=12,0,3\n{blended}")
    times, values = np.array(list(masses.items())).T

    def force(x, t):
        mass = np.interp(t, times, values) if blended else values[np.abs(times - t).argmin()]
        pull = np.array([-0.01 * t / 50, 0, 0.02 * (1 + t / 50)])
        return hernquist(x, 20, 4) + hernquist(x - [12, 0, 3], mass, 1) + pull

    table = dict(zip(AXES, STARS.T, strict=True)) | {"t": [0, -1, -5, -10, -11, -14]}
    found = orbitsieve.classify(table, file, duration=-16, columns={"time": "t"})
    for star, start, end in zip(STARS, table["t"], ends(found), strict=True):
        wanted = by_scipy(force, star, (start, start - 16)).y[:, -1]
        np.testing.assert_allclose(end, wanted, atol=5e-4)
    alone = orbitsieve.classify(STARS[:1], file, duration=-16)
    np.testing.assert_array_equal(ends(alone)[0], ends(found)[0])


def test_a_run_may_not_leave_its_tables(tmp_path):
    file, _ = evolving_file(tmp_path)
    with pytest.raises(InputError, match=r"all.ini, \[Potential guest\] covers only t = -30 to 0"):
        orbitsieve.classify(STARS, file, duration=-35)
    file, _ = evolving_file(tmp_path, "center=path.txt")
    with pytest.raises(InputError, match=r"path.txt covers only t = -40 to 0, but"):
        orbitsieve.classify(STARS, file, duration=-41)
    notes = orbitsieve.classify(STARS, file, duration=-40).notes
    assert any("epochs cover only t = -30 to 0" in note for note in notes)


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("", "has no rows of numbers"),
        ("0 1 2 3\n1 1 2\n", "differ in length"),
        ("0 1 2 3\n1 1 2 x\n", "no number"),
        ("0 1 2 3\n2 1 2 3\n1 1 2 3\n", "must rise"),
        ("0 1 2 3 4\n1 1 2 3 4\n", "t x y z"),
        ("0 1 2 3\n1 1 nan 3\n", "t x y z"),
        (None, "path.txt"),
    ],
)
def test_a_bad_table_is_named(tmp_path, path, cause):
    file, _ = evolving_file(tmp_path, "center=path.txt", path or "")
    if path is None:
        (tmp_path / "path.txt").unlink()
    for source in (file, f"plummer+satellite:mass=1,a=1,path={tmp_path / 'path.txt'}"):
        with pytest.raises(InputError) as refusal:
            orbitsieve.load_potential(source)
        assert cause in str(refusal.value)
        assert "path.txt" in str(refusal.value)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("LMC", "has no host"),
        ("McMillan17+satellite:mass=1e10Msun,x=1kpc", "say where it is in one way"),
        ("McMillan17+LMC:x=3", "use satellite"),
        ("McMillan17+LMC:eta=0.1,pattern_speed=3", "follows its own path"),
        ("plummer+LMC", "with units to one without"),
        ("plummer+satellite:x=1,y=1,z=1,vx=1,vy=1,vz=1", "give a"),
        ("miyamoto-nagai:tilt=[1 2]", "three Euler angles"),
    ],
)
def test_what_makes_no_galaxy_is_refused(spec, cause):
    with pytest.raises(InputError, match=cause):
        orbitsieve.classify(STARS * 40, spec, duration="1 Gyr")


def test_a_placed_galaxy_is_made_again_from_its_spec():
    galaxy = changing(HOST, tilt=[20, 30, 40], centre=[[0, 1, 2, 3], [2, 1, 2, 4], [5, 0, 0, 0]])
    galaxy += changing(Plummer(), centre=[1, 2, 3])
    again = orbitsieve.load_potential(galaxy.spec)
    np.testing.assert_allclose(again.force(2, 1, 0.3), galaxy.force(2, 1, 0.3), rtol=1e-13)


def test_galpys_satellite_frame_and_tilt():
    halo, time = galpy.HernquistPotential(amp=8, a=2), np.linspace(0, -20, 401)
    (guest := Orbit([4.0, 0.1, 0.6, 1.0, 0.3, 0.5])).integrate(time, halo)
    lump, flat = galpy.PlummerPotential(0.3, 0.8), galpy.MiyamotoNagaiPotential(1, 0.6, 0.15)
    tilted = galpy.RotateAndTiltWrapperPotential(
        pot=flat, zvec=[0.3, -0.2, 0.93], galaxy_pa=0.4, offset=[0.1, -0.2, 0.05]
    )
    a0 = [lambda t: 0.01 * np.sin(t / 4), lambda t: 0.004 + 0 * t, lambda t: -0.0005 * t]
    galaxy = halo + tilted + galpy.MovingObjectPotential(guest, lump)
    galaxy += galpy.TriaxialHernquistPotential(1.0, 1.0, c=0.7, zvec=[0.5, 0.2, 0.8], pa=0.3)
    galaxy += galpy.NonInertialFrameForce(a0=a0)
    stars = Orbit([[2.0, 0.2, 0.7, 0.4, 0.3, 1.0], [3.0, -0.3, 0.5, -1.0, 0.4, 4.0]])
    found = orbitsieve.classify(stars, galaxy, duration=-19.5)
    stars.integrate(time[:-10], galaxy, method="dop853_c", numcores=1)
    wanted = np.transpose([-stars.x(-19.5), stars.y(-19.5), stars.z(-19.5)])
    np.testing.assert_allclose(ends(found)[:, :3], wanted, atol=2e-3)
    with pytest.raises(InputError, match="MovingObjectPotential covers only t = -20 to 0"):
        orbitsieve.classify(STARS / 4, galaxy, duration=-21)


@pytest.mark.parametrize(
    ("method", "changes"),
    [("cspline", "m"), ("linear", "m"), ("steffen", "m"), ("akima", "m"), ("cspline", "b")],
)
def test_galas_moving_origins_and_interpolated_potentials(method, changes):
    knots = np.linspace(-1000, 0, 9)
    given = {"m": np.full(9, 8e10), "b": np.full(9, 6.0)}
    given = {k: v * (1 + knots**2 / 4e6) if k == changes else v[0] for k, v in given.items()}
    origin, turn = (
        3 * circling(knots / 40).T.copy(),
        Rotation.from_rotvec([0.3, 0.1, 0.2]).as_matrix(),
    )
    galaxy = gp.CCompositePotential(
        halo=gp.NFWPotential(6e11, 16, units=galactic),
        disc=gp.MiyamotoNagaiPotential(6e10, 3, 0.4, units=galactic, R=turn, origin=[0.3, 0, 0.2]),
        guest=gp.TimeInterpolatedPotential(
            gp.PlummerPotential, knots * u.Myr, method, origin=origin, units=galactic, **given
        ),
    )
    stars, unit = STARS[:1] * [5, 5, 5, 200, 200, 200], 1e-3 / GYR_PER_TIME_UNIT
    found = orbitsieve.classify(stars, galaxy, duration="-0.9 Gyr", units="kpc,km/s")
    start = stars[0] * np.repeat([1, unit], 3)
    wanted = by_scipy(lambda x, t: -galaxy.gradient(x, t=t).value.ravel(), start, (0, -900)).y[
        :3, -1
    ]
    np.testing.assert_allclose(ends(found)[0, :3], wanted, atol=0.01)
    with pytest.raises(InputError, match="covers only t = -1 to 0 Gyr"):
        orbitsieve.classify(stars, galaxy, duration="-1.1 Gyr", units="kpc,km/s")


@pytest.mark.parametrize("keys", ["", "linearInterp=true\nscale=2,1\norientation=0.3,0.5,0.1"])
def test_agamas_objects_are_read_as_its_files_are(tmp_path, monkeypatch, keys):
    agama = pytest.importorskip("agama")
    file, _ = evolving_file(tmp_path, f"center=path.txt\n{keys}")
    flat = "[Potential disc]\ntype=MiyamotoNagai\nscaleHeight=0.2\norientation=0.4,0.2,1\n"
    file.write_text(flat + file.read_text())
    monkeypatch.chdir(tmp_path)
    theirs = agama.Potential(file.name)
    paths = agama.orbit(
        potential=theirs, ic=STARS, time=-25, trajsize=1, accuracy=1e-11, separateTime=True
    )
    for source in (theirs, file):
        found = orbitsieve.classify(STARS, source, duration=-25)
        np.testing.assert_allclose(ends(found), paths[1][:, 0], atol=3e-3)
        with pytest.raises(InputError, match="covers only"):
            orbitsieve.classify(STARS, source, duration=-45)
