"""Galaxies that change: against galpy's paths, scipy's, and what Agama documents."""

import logging
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from conftest import read_rows, write_orbits
from galpy import potential as galpy
from galpy.orbit import Orbit
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import orbitsieve
from orbitsieve import InputError, Integrator, classify, load_potential
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.integrator._following import follow
from orbitsieve.pipeline import _run
from orbitsieve.pipeline._checkpoint import Checkpoint
from orbitsieve.potentials import (
    HunterArms,
    Logarithmic,
    LongMurali,
    SpiralArms,
    changing,
    from_function,
)
from orbitsieve.potentials._changing import at_time
from orbitsieve.potentials._time_series import TimeSeries
from orbitsieve.potentials.tabulation._covering import covering

EXACT = Integrator(tolerance=1e-12)
SLOWING = "BarredMilkyWay+rotation:pattern_speed=-35,eta=0.002"
HALO = Logarithmic(q=0.8, rc=0.2)
BAR = LongMurali(mass=0.1, a=0.6, b=0.2, c=0.15)
STARTS = np.array([[1.3, 0.2, 0.05, 0.1, 1.0, 0.05], [-0.4, 1.6, 0.0, -0.9, -0.3, 0.1]])
LOCAL = np.random.default_rng(3).normal(size=(24, 6)) * [0.1, 0.1, 0.05, 15, 8, 10]
HERCULES = LOCAL + np.array([-8.122, 0, 0, -25, 195, 0])


def ends(result):
    return np.column_stack([result[f"{name}_end"] for name in ("x", "y", "z", "vx", "vy", "vz")])


def by_scipy(force, start, times):
    def rates(time, state):
        return np.append(state[3:], force(state[:3], time))

    return solve_ivp(rates, times[[0, -1]], start, "DOP853", times, rtol=1e-11, atol=1e-10).y.T


def by_differences(phi):
    """Return the force, by a formula of fourth order, whose steps are long enough to be smooth."""
    steps = 1e-3 * np.kron([[-2], [-1], [1], [2]], np.eye(3))
    return lambda x, t: [-1, 8, -8, 1] @ phi(*(x + steps).T, t).reshape(4, 3) / 12e-3


ARMS = galpy.SpiralArmsPotential(N=3, omega=0.7, phi_ref=0.3, Cs=[1, 0.3])
NEEDLE = galpy.SoftenedNeedleBarPotential(amp=0.05, a=0.4, b=0.1, c=0.1, omegab=1.3)
TURNED = galpy.SolidBodyRotationWrapperPotential(pot=galpy.SpiralArmsPotential(), omega=0.6, pa=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize(
    "parts",
    [
        ARMS + galpy.DehnenBarPotential(tform=-1, tsteady=3),
        galpy.GaussianAmplitudeWrapperPotential(pot=TURNED, to=5, sigma=20),
        galpy.DehnenSmoothWrapperPotential(pot=NEEDLE, tform=-30, tsteady=60),
        galpy.DehnenSmoothWrapperPotential(pot=NEEDLE, tform=-30, tsteady=60, decay=True),
        galpy.TimeDependentAmplitudeWrapperPotential(
            pot=galpy.PlummerPotential(amp=0.1), A=lambda t: 1 + 0.3 * np.sin(t / 9)
        ),
    ],
    ids=["arms and bar", "pulse", "growth", "decay", "axisymmetric"],
)
def test_paths_are_those_of_galpy(parts, sense):
    galaxy, orbit = galpy.MWPotential2014 + parts, Orbit([1, 0.1, 1.05, 0.03, 0.05, 0.7])
    found = ends(classify(orbit, galaxy, duration=sense * 63.0, integrator=EXACT))[0]
    orbit.integrate(times := np.linspace(0, sense * 63.0, 400), galaxy, "dop853_c")
    theirs = [-orbit.x(times[-1]), orbit.y(times[-1]), orbit.z(times[-1])]
    np.testing.assert_allclose(found[:3], theirs, atol=1e-6)


def test_galpy_s_arms_are_left_as_they_were():
    galaxy = galpy.MWPotential2014 + galpy.SpiralArmsPotential(Cs=[1, 0.3])
    before, after = Orbit([1, 0.1, 1, 0, 0.1, 0]), Orbit([1, 0.1, 1, 0, 0.1, 0])
    before.integrate(np.linspace(0, 20, 50), galaxy, "dop853_c")
    load_potential(galaxy)
    after.integrate(np.linspace(0, 20, 50), galaxy, "dop853_c")
    np.testing.assert_array_equal(after.getOrbit(), before.getOrbit())


@pytest.mark.slow
def test_a_bar_that_has_grown_by_now_grew_in_the_past():
    galaxy, orbit = (
        galpy.MWPotential2014 + galpy.DehnenBarPotential(),
        Orbit([1, 0.1, 1, 0, 0.1, 0]),
    )
    assert "changing" not in classify(orbit, galaxy, duration=60.0).meta
    found = ends(classify(orbit, galaxy, duration=-60.0, integrator=EXACT))[0]
    orbit.integrate(np.linspace(0, -60, 400), galaxy, "dop853_c")
    np.testing.assert_allclose(found[:2], [-orbit.x(-60), orbit.y(-60)], atol=1e-6)


@pytest.mark.parametrize("time", [60.0, -60.0])
def test_a_bar_slows_at_the_rate_eta(time):
    speed, eta = 0.9, 0.004

    def phi(x, y, z, t):
        angle = 0.3 + np.log(1 + eta * speed * t) / eta
        R, azimuth = np.hypot(x, y), np.arctan2(y, x)
        return HALO.potential(R, z) + BAR.potential(R, z, azimuth - angle)

    galaxy = load_potential(HALO + BAR, pattern_speed=speed, bar_angle=np.degrees(0.3), eta=eta)
    found = classify(STARTS[:1], galaxy, duration=time, integrator=EXACT)
    theirs = by_scipy(by_differences(phi), STARTS[0], np.array([0, time]))[-1]
    np.testing.assert_allclose(ends(found)[0], theirs, atol=1e-6)
    assert found["energy_error"][0] < 1e-9


def test_a_function_a_table_and_a_spec_of_one_angle_agree():
    def angle(t):
        return np.degrees(np.log(1 + 0.0036 * t) / 0.004)

    times = np.linspace(-20, 80, 2001)
    ways = (
        changing(BAR, pattern_speed=0.9, eta=0.004),
        changing(BAR, angle=angle),
        changing(BAR, angle=(times, angle(times))),
        changing(BAR, angle=(times, np.radians(angle(times)) % np.pi * u.rad)),
    )
    found = [ends(classify(STARTS, HALO + bar, duration=60.0, integrator=EXACT)) for bar in ways]
    np.testing.assert_allclose(found[1:], [found[0]] * 3, atol=1e-6)


@pytest.mark.slow
def test_a_growing_bar_keeps_the_galaxy_s_mass():
    galaxy, R = load_potential(HALO + BAR, pattern_speed=0.9, growth=40), np.array([0.3, 1, 4])
    np.testing.assert_allclose(galaxy.potential(R, 0.1, 0.4), (HALO + BAR).potential(R, 0.1))
    grown = at_time(galaxy, 20 * np.pi / 0.9)
    np.testing.assert_allclose(grown.potential(R, 0.1, 0.4), (HALO + BAR).potential(R, 0.1, 0.4))
    found = classify(STARTS[:1], galaxy, duration=50.0, integrator=EXACT)
    force = lambda x, t: -np.ravel(at_time(galaxy, t)._gradient_at(*x[:, None]))  # noqa: E731
    theirs = by_scipy(force, STARTS[0], np.array([0, 50.0]))[-1]
    np.testing.assert_allclose(ends(found)[0], theirs, atol=1e-6)


AGAMA = """[Potential halo]
type=Logarithmic
v0=220
scaleRadius=1
[Potential bar]
type=LongMurali
mass=1e10
scaleRadius=0.6
scaleHeight=0.5
barLength=3
rotation={}
scale={}
"""


def test_agama_s_tables_in_the_line_and_in_a_file(tmp_path):
    """With rates a table is a Hermite spline, and scale makes A Phi(x / S) / S."""
    (tmp_path / "angles.txt").write_text("# t angle rate\n0 0 -50\n2 -90 -40\n")
    scale = "[[0,0.5,0.8,0.25,0.1],[2,1,1,0.25,0.1]]"
    (tmp_path / "a.ini").write_text(AGAMA.format("[[0,0,-50],[2,-90,-40]]", scale))
    (tmp_path / "b.ini").write_text(AGAMA.format("angles.txt", scale))
    bar = LongMurali(mass=1e10, a=3, b=0.6, c=0.5, physical=True)

    def phi(x, y, z, t):
        size, azimuth = 0.8 + 0.1 * t, np.arctan2(y, x) + 50 * t - 2.5 * t * t
        own = bar.potential(np.hypot(x, y) / size, z / size, azimuth)
        return 220**2 / 2 * np.log(1 + x * x + y * y + z * z) + (0.5 + t / 4) / size * own

    theirs = by_scipy(by_differences(phi), LOCAL[0] + [7, 0, 0, 0, -220, 0], np.array([0, 2.0]))
    for name in ("a.ini", "b.ini"):
        found = classify(
            theirs[0], tmp_path / name, duration=2 * GYR_PER_TIME_UNIT, integrator=EXACT
        )
        np.testing.assert_allclose(ends(found)[0, :3], theirs[-1, :3], atol=8e-6)
    assert load_potential(found.meta["potential"]).spec == found.meta["potential"]


@given(st.lists(st.floats(0, 5), min_size=3, max_size=9))
def test_a_table_of_values_alone_does_not_overshoot(steps):
    series = TimeSeries.of(np.arange(len(steps)) ** 1.5, np.cumsum(steps))
    assert np.diff(series(np.linspace(-1, len(steps) ** 1.5 + 1, 500))).min() > -1e-12


def lopsided(x, y, z):
    R2 = x * x + y * y
    waves = (
        0.03 * x + 0.02 * y * (3 * x * x - y * y) / (1 + R2) + 0.05 * x * y * R2 / (1 + R2) ** 1.5
    )
    return -((1 + R2 + 1.5 * z * z) ** -0.5) + waves / (1 + R2 + z * z) ** 2


def test_a_lopsided_galaxy_runs_as_it_is():
    galaxy, start = from_function(lopsided), np.array([1, 0.1, 0.1, 0.1, 0.55, 0.1])
    with pytest.raises(InputError, match=r"lopsided.*--duration.*--symmetrise"):
        classify(start, galaxy)
    found = classify(start, galaxy, duration=100.0, integrator=EXACT)
    force = by_differences(lambda x, y, z, t: lopsided(x, y, z))
    theirs = by_scipy(force, start, np.array([0, 100.0]))[-1]
    np.testing.assert_allclose(ends(found)[0], theirs, atol=1e-4)


@pytest.mark.parametrize("shape", ["table", "formula"])
def test_the_tangent_vector_is_the_separation_of_two_orbits(shape):
    arms = SpiralArms(rho0=0.05, arms=3, h=0.2, pitch=20)
    body = changing(from_function(lopsided) if shape == "table" else HALO + arms, pattern_speed=0.3)
    start = np.array([[1, 0.1, 0.1, 0.1, 0.6, 0.1]])
    ready, times = covering(body, start), np.full(2, 40.0)
    speed = np.sqrt(
        np.sum(start[0, 3:] ** 2) - ready.force(np.hypot(1, 0.1), 0.1) @ [np.hypot(1, 0.1), 0.1]
    )
    sizes = np.repeat([np.linalg.norm(start[0, :3]), speed], 3)
    place, velocity = np.array([0.53 - 0.29j, -0.37 + 0.47j]) * np.exp(1j * np.arctan(0.1))
    nudge = 1e-7 * sizes * [place.real, place.imag, 0.41, velocity.real, velocity.imag, 0.31]
    found = follow(ready, np.vstack([start, start + nudge]), times, 1e-13)
    apart = np.linalg.norm(np.diff(found.end, axis=0) / sizes) / 1e-7
    growth = found.history.log_growth[found.history.runs.lasts[0]]
    assert np.exp(growth) == pytest.approx(np.hypot(1, apart), rel=1e-4)


def test_hunter_s_arms_obey_poisson_s_equation():
    arms, phi = HunterArms(), np.arange(64) * np.pi / 32
    table = arms._solver((arms,))
    found, given = (np.fft.rfft(own.density(8.0, 0.2, phi))[:10] for own in (table, arms))
    np.testing.assert_allclose(found, given, atol=5e-3 * np.abs(given).max())


def test_a_steady_bar_in_disguise_is_the_steady_bar():
    times = np.linspace(0, 3, 7)
    angles = -27 + np.degrees(-39 * times / GYR_PER_TIME_UNIT)
    arms = "spiral-arms:rho0=0Msun/kpc3,r0=8kpc,rs=7kpc,h=1kpc,pattern_speed=-20"
    steady = classify(HERCULES, "BarredMilkyWay", duration="3 Gyr")
    for galaxy in (
        load_potential("BarredMilkyWay", bar_angle=(times, angles)),
        f"BarredMilkyWay+{arms}",
    ):
        found = classify(HERCULES, galaxy, duration="3 Gyr")
        assert "changing" not in found.meta
        assert found["resonance"].tolist() == steady["resonance"].tolist()


@pytest.fixture(scope="module")
def past():
    return classify(HERCULES, f"{SLOWING},formed=-6,growth=2", duration="-7 Gyr")


def test_today_s_stars_were_captured_after_the_bar_formed(past):
    held = np.strings.endswith(past["resonance"], "corotation") & np.isnan(past["released_at"])
    assert held.sum() > 8
    assert set(past["pattern"][held]) == {"bar"}
    assert np.all((past["captured_at"][held] >= -6 - 1e-9) & (past["captured_at"][held] < -1.4))
    assert set(past["label"][held]) <= {"trapped", "chaotic"}
    # A resonance that moves outwards has given them angular momentum.
    x, y, _, vx, vy, _ = ends(past)[held].T
    assert np.median(np.abs(past["Lz"][held]) / np.abs(x * vy - y * vx)) > 1.1


def test_a_resonance_says_whose_it_is():
    arms = SpiralArms(rho0=0.01, arms=2, pitch=-20, r0=2, rs=2, h=0.2)
    galaxy = HALO + changing(BAR, pattern_speed=1.0) + changing(arms, pattern_speed=0.35)
    phi = np.tile(np.linspace(0, np.pi, 8, endpoint=False), 2)
    place = np.repeat([1.0, 1 / 0.35], 8) * np.exp(1j * phi)
    velocity = 1j * np.exp(1j * phi)
    stars = np.column_stack(
        [place.real, place.imag, 0 * phi + 0.01, velocity.real, velocity.imag, 0 * phi]
    )
    found = classify(stars, galaxy, duration="80 periods")
    at_corotation = np.strings.startswith(found["resonance"], "[0:1:0]")
    assert set(found["resonance"][:8][at_corotation[:8]]) == {"[0:1:0] corotation"}
    assert set(found["resonance"][8:][at_corotation[8:]]) == {"[0:1:0] corotation (arms)"}
    assert set(found["pattern"][8:][at_corotation[8:]]) == {"arms"}
    assert "[0:1:0] corotation (arms)" in found.xi.resonances


def test_an_orbit_that_starts_late_goes_on_from_where_an_earlier_one_was(tmp_path):
    options = {"potential": SLOWING, "integrator": EXACT}
    whole, half = (classify(HERCULES[:2], duration=time, **options) for time in (2, 0.5))
    table = dict(zip(["x", "y", "z", "vx", "vy", "vz"], ends(half).T, strict=True))
    table["t"] = [500, 500] * u.Myr
    late = classify(table, duration=1.5, draws=0, output=tmp_path / "late.ecsv", **options)
    np.testing.assert_allclose(ends(late), ends(whole), atol=1e-5)
    assert late["start_time"] == pytest.approx(0.5)
    again = classify(tmp_path / "late.ecsv", duration=1.5, **options)
    np.testing.assert_allclose(ends(again), ends(whole), atol=1e-5)
    assert orbitsieve.read_results(tmp_path / "late.ecsv", SLOWING)["E"] == pytest.approx(late["E"])


@pytest.mark.slow
def test_a_run_resumes_only_in_the_same_changing_galaxy(tmp_path, monkeypatch):
    def run(eta):
        galaxy = HALO + changing(BAR, angle=lambda t: np.degrees(np.log1p(eta * t) / eta))
        stars = np.tile(STARTS, (600, 1)) + np.linspace(0, 0.1, 1200)[:, None]
        options = {"output": tmp_path / "out.ecsv", "resume": True, "threads": 1}
        return classify(stars, galaxy, duration=150.0, **options)

    whole, saved, save = run(0.003), [], Checkpoint.take

    def breaking(checkpoint, first, found):
        save(checkpoint, first, found)
        saved.append(len(found))
        if len(saved) == 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "take", breaking)
    with pytest.raises(KeyboardInterrupt):
        run(0.003)
    with pytest.raises(InputError, match="differs from this run in: potential"):
        run(0.004)
    calls, judged = [], _run.judge_chunk

    def counting(*given):
        calls.append(len(found := judged(*given)))
        return found

    monkeypatch.setattr(_run, "judge_chunk", counting)
    np.testing.assert_array_equal(ends(run(0.003)), ends(whole))
    assert 0 < sum(calls) < 1200
    assert saved[0] < sum(saved) == 1200


def test_a_wrong_integration_fails(monkeypatch):
    from orbitsieve.integrator import _following

    monkeypatch.setattr(_following, "LOOSEST", 0.5)
    found = classify(STARTS * 0.3, HALO + changing(BAR, pattern_speed=1, eta=0.003), duration=60.0)
    assert set(found["status"]) == {"failed"}


def test_a_duration_past_the_end_of_a_table_is_warned_of(caplog):
    bar = changing(BAR, angle=[[0, 0], [10, 500], [20, 900]])
    with caplog.at_level(logging.WARNING):
        classify(STARTS, HALO + bar, duration=20.0)
        assert "past the end" not in caplog.text
        classify(STARTS, HALO + bar, duration=60.0)
    assert "past the end of the table of the angle (0 to 20)" in caplog.text


@pytest.mark.slow
def test_the_commands(cli, past):
    write_orbits("in.csv", HERCULES)
    Path("bar.toml").write_text(
        'pattern_speed = -35\neta = 0.002\nformed = -6\ngrowth = "2 Gyr"\n'
        '[[component]]\ntype = "BarredMilkyWay"\n'
    )
    given = "classify", "in.csv", "--potential", "bar.toml"
    assert cli(*given).refused("changes with time", "--duration")
    assert cli(*given, "--duration=-14 Gyr").refused("eta = 0.002", "shorten the duration")
    assert "held at the latest time" in cli(*given, "--duration=-7 Gyr", "-o", "out.csv").out
    assert [row["resonance"] for row in read_rows("out.csv")] == past["resonance"].tolist()
    for command in (["plot", "-n", 2], ["report"], ["frequencies"], ["stars"], ["xi"]):
        assert cli(command[0], "out.csv", *command[1:]).code == 0
    assert cli("plot", "out.csv", "--potential", SLOWING).refused("was not made in")
    assert cli("trace", *given[1:], "-o", "t.npz").refused("--duration")
    assert cli("map", *given[2:], "--jacobi", -1.5e5).refused("--duration")
    assert cli("inspect", *given[1:]).code == cli("potentials", SLOWING).code == 0


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("eta=0.01", "give its pattern_speed"),
        ("pattern_speed=1,formed=3", "give growth"),
        ("angle=[0 0; 1 2],pattern_speed=1", "give only them"),
        ("strength=[0 1; 0 2]", "must rise"),
        ("strength=[0 1; 1 x]", "no number"),
        ("size=0", "must be positive"),
        ("grows_from=dust", "Choose from"),
    ],
)
def test_a_bad_timing_gets_one_line(settings, words):
    with pytest.raises(InputError, match=words):
        load_potential(f"logarithmic+long-murali:{settings}")


def test_a_tilt_is_dropped_only_if_asked_and_the_shape_in_the_plane_may_stay():
    def tilted(x, y, z):
        return lopsided(x, y, z + 0.003 * x)

    with pytest.raises(InputError, match=r"tilted.*--duration.*--symmetrise"):
        classify([1, 0, 0.1, 0, 1, 0], tilted)
    level = load_potential(tilted, symmetrise="z")
    assert level.potential(1, 0.2, 0.5) == pytest.approx(
        lopsided(np.cos(0.5), np.sin(0.5), 0.2), 1e-4
    )
