"""What orbits do within a stated time, against theorems and against gala's paths."""

import astropy.units as u
import gala.integrate
import gala.potential as gp
import numpy as np
import pytest
from conftest import HALO, evans_orbits
from gala.units import galactic
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import find_peaks

from orbitsieve import Integrator, classify, load_potential
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.classifier._phases import BINS_PER_PERIOD, BinnedPhases
from orbitsieve.classifier._swings import swings_of
from orbitsieve.integrator import _short_steps
from orbitsieve.integrator._following import follow
from orbitsieve.record._passages import CROSSING, PERICENTRE
from orbitsieve.record._runs import Runs

SPEED, KPC_PER_MYR = -40.0, 1e-3 / GYR_PER_TIME_UNIT
BARRED = (
    "logarithmic:q=0.8,sigma=200km/s,rc=0.5kpc+long-murali:mass=2e10Msun,a=4kpc,b=0.6kpc,c=0.3kpc"
    f"+rotation:pattern_speed={SPEED}"
)
MYR = np.linspace(0, 6000, 6001)


def paths_in_gala(orbits, times=MYR, **options):
    """Return (3, times, N) on the bar's axes."""
    model = gp.CCompositePotential(
        halo=gp.LogarithmicPotential(200 * KPC_PER_MYR, 0.5, q3=0.8, units=galactic),
        bar=gp.LongMuraliBarPotential(2e10, 4, 0.6, 0.3, units=galactic),
    )
    frame = gp.ConstantRotatingFrame([0, 0, SPEED * KPC_PER_MYR], units=galactic)
    return (
        gp.Hamiltonian(model, frame)
        .integrate_orbit(
            (orbits * np.repeat([1, KPC_PER_MYR], 3)).T,
            t=times,
            Integrator=gala.integrate.DOPRI853Integrator,
            Integrator_kwargs=options,
        )
        .xyz.value.reshape(3, len(times), -1)
    )


def stars_between(inner, outer, count, seed, speed=222, spread=20):
    rng = np.random.default_rng(seed)
    turn = np.exp(2j * np.pi * rng.random(count))
    place = rng.uniform(inner, outer, count) * turn
    velocity = (rng.normal(0, spread, count) - 1j * rng.normal(speed, spread / 2, count)) * turn
    z, vz = rng.normal(0, [[0.1], [12]], (2, count))
    return np.column_stack([place.real, place.imag, z, velocity.real, velocity.imag, vz])


@pytest.fixture(scope="module")
def disc():
    stars = np.vstack([stars_between(4.5, 6.5, 70, 1), stars_between(7, 10.5, 200, 2, spread=35)])
    return classify(stars, BARRED, duration="6 Gyr"), paths_in_gala(stars)


def azimuth_at_pericentres(path):
    times = find_peaks(-np.linalg.norm(path, axis=0))[0]
    return MYR[times] / 1e3, np.unwrap(np.arctan2(path[1], path[0]))[times]


def test_the_short_steps_are_of_order_eight():
    def error(steps):
        x, v, h = np.array([0.5, 0]), np.array([0, 3**0.5]), 2 * np.pi / steps
        for _ in range(steps):
            forces = np.zeros((_short_steps.STAGES, 2))
            for stage, row in enumerate(_short_steps.COUPLING):
                place = x + h * _short_steps.NODES[stage] * v + h * h * row @ forces
                forces[stage] = -place / np.linalg.norm(place) ** 3
            x, v = place, v + h * _short_steps.WEIGHTS @ forces
        return np.hypot(x[0] - 0.5, x[1])

    assert error(40) / error(80) > 2**7.5


@pytest.mark.parametrize("time", [1.0, -1.0])
def test_the_passages_lie_on_galas_path_forwards_and_backwards(time):
    start = stars_between(7, 8, 1, 3)
    history = follow(load_potential(BARRED), start, np.array([time]), 1e-11).history
    assert np.all(np.diff(history.time) >= 0)
    assert (history.time[0], history.time[-1]) == (min(time, 0), max(time, 0))
    for kind in (CROSSING, PERICENTRE):
        passages = history.only(kind)
        order = np.argsort(np.abs(passages.time))
        times = np.append(0, passages.time[order]) / KPC_PER_MYR
        theirs = paths_in_gala(start, times, atol=1e-12, rtol=1e-12)[:, 1:, 0]
        np.testing.assert_allclose(passages.position[:, order], theirs, atol=1e-5)
    assert np.abs(history.only(CROSSING).position[2]).max() < 1e-5


def test_corotation_is_named_where_the_azimuth_librates_in_gala(disc):
    found, paths = disc
    spans = np.ptp(np.unwrap(np.arctan2(paths[1], paths[0]), axis=0), axis=0)
    named = found["resonance"] == "[0:1:0] corotation"
    throughout = named & (found["resonant_share"] == 1)
    assert np.sum(spans < 2 * np.pi) > 20
    assert np.sum(throughout != (spans < 2 * np.pi)) <= 2  # chaos parts the two integrations
    assert "chaotic" in found["label"][named]
    assert np.all(found["label"][throughout] != "untrapped")
    assert np.isnan([found["captured_at"][throughout], found["released_at"][throughout]]).all()


@pytest.mark.parametrize(
    ("name", "radial", "angular"),
    [("corotation", 0, 1), ("outer ultraharmonic", 1, 4), ("outer Lindblad", 1, 2)],
)
def test_librations_have_the_amplitude_and_period_of_galas(disc, name, radial, angular):
    found, paths = disc
    held = np.strings.endswith(found["resonance"], name) & (found["label"] == "trapped")
    rows = np.flatnonzero(
        held & (found["libration_amplitude"] > 25) & (found["libration_period"] < 2.5)
    )
    assert len(rows) >= 2
    for row in rows:
        times, azimuth = azimuth_at_pericentres(paths[:, :, row])
        if not radial:  # where the epicycle is small, the libration hides its pericentres
            times, azimuth = MYR[::10] / 1e3, np.unwrap(np.arctan2(*paths[1::-1, ::10, row]))
        angle = np.degrees(angular * azimuth - 2 * np.pi * radial * np.arange(len(times)))
        window = np.hanning(len(angle))
        lines = 2 * np.abs(np.fft.rfft((angle - angle.mean()) * window, 2**15)) / window.sum()
        periods = 2**15 * np.diff(times).mean() / np.maximum(np.arange(len(lines)), 1)
        peak = np.argmax(lines * (periods > 0.3))
        # No wave has a line over 4 / pi of its amplitude, and the angle here still has its wobble.
        assert np.pi / 4 * lines[peak] < found["libration_amplitude"][row] < 1.1 * np.ptp(angle) / 2
        assert found["libration_period"][row] == pytest.approx(periods[peak], rel=0.1)


def test_the_libration_at_corotation_is_not_taken_for_the_epicycle(disc):
    found, _ = disc
    held = (found["resonance"] == "[0:1:0] corotation") & (found["label"] == "trapped")
    kappa = found["Omega_R"][held]
    assert np.isfinite(kappa).mean() > 0.9
    np.testing.assert_allclose(kappa[np.isfinite(kappa)], 2**0.5 * abs(SPEED), rtol=0.15)


def test_chaos_is_where_neighbours_part_in_gala(disc):
    found, _ = disc
    starts = found.orbits[:70]
    both = np.vstack([starts, starts + np.array([1e-8, 0, 1e-8, 0, 0, 0])])
    paths = paths_in_gala(both, MYR[::4], atol=1e-12, rtol=1e-12)
    apart = np.linalg.norm(paths[:, :, :70] - paths[:, :, 70:], axis=0)
    excess = np.log(apart.max(axis=0) / apart[:150].max(axis=0) / 10)
    chaotic = found["label"][:70] == "chaotic"
    assert np.sum(excess > 5) >= 3
    assert np.any(excess > 5)
    assert chaotic[excess > 5].all()
    assert not chaotic[excess < 1].any()
    assert np.all(np.isfinite(found["chaos_onset"]) == (found["label"] == "chaotic"))
    drift = found["frequency_drift"][:70]
    assert np.median(drift[excess > 5]) > 5 * np.median(drift[excess < 1])


def test_an_orbit_that_none_holds_gets_its_distance_from_the_nearest(disc):
    found, _ = disc
    assert np.all((found["resonance"] == "") == (found["nearest_resonance"] != ""))
    rows = (found["nearest_resonance"] == "[1:2:0] outer Lindblad") & (
        found["label"] == "untrapped"
    )
    slip = found["Omega_R"] + 2 * (SPEED - found["Omega_phi"])
    assert rows.sum() > 5
    expected = np.abs(slip / found["Omega_R"])[rows]
    np.testing.assert_allclose(found["resonance_distance"][rows], expected, rtol=0.02)


def test_the_past_is_the_same_stretch_seen_from_its_end(disc):
    found, _ = disc
    rows = np.flatnonzero((found["label"] == "trapped") & (found["status"] == "ok"))[:12]
    history = follow(
        found.potential, found.orbits[rows], np.full(12, 6 / GYR_PER_TIME_UNIT)
    ).history
    ends = np.vstack([history.position, history.velocity]).T[history.runs.lasts]
    past = classify(ends, BARRED, duration=-6 * u.Gyr)
    assert past["resonance"].tolist() == found["resonance"][rows].tolist()
    np.testing.assert_allclose(past["Omega_phi"], found["Omega_phi"][rows], rtol=1e-4)
    np.testing.assert_allclose(past["duration"], -6)


def test_x1_orbits_lie_along_the_bar_and_bananas_bend():
    rng = np.random.default_rng(4)
    stars = rng.normal(size=(60, 6)) * [0, 0, 0.3, 15, 0, 15]
    stars[:, 0], stars[:, 4] = -rng.uniform(1, 3, 60), rng.uniform(20, 140, 60)
    found = classify(stars, BARRED, duration=2)
    x, y, z = paths_in_gala(stars, MYR[:2001])
    x1, ratio = found["bar_orbit"] == "x1", y.std(axis=0) / x.std(axis=0)
    assert np.sum(ratio < 0.55) > 15
    assert np.any(ratio < 0.55)
    assert x1[ratio < 0.55].all()
    assert not x1[ratio > 0.97].any()
    assert np.all(found["family"] != "")
    assert x1[found["peanut"]].all()
    banana = (found["resonance"] == "[0:2:-1] banana") & (found["resonant_share"] == 1)
    assert banana.any()
    past_the_bar = np.abs(found["Omega_phi"] - SPEED)
    np.testing.assert_allclose(found["Omega_z"][banana], 2 * past_the_bar[banana], rtol=0.02)
    assert np.all(
        np.abs(z).max(axis=0)[found["peanut"]] > 0.09 * np.abs(x).max(axis=0)[found["peanut"]]
    )


@pytest.mark.slow
def test_every_family_has_the_frequencies_of_its_own_oscillations():
    orbits = np.random.default_rng(0).normal(size=(400, 6)) * np.random.default_rng(1).uniform(
        0.05, 2, (400, 6)
    )
    spec = "garnier:a=1,b=1.9,c=3.3"
    found, long_run = (
        classify(orbits, spec, duration="300 periods"),
        classify(orbits, spec, properties=True),
    )
    assert np.mean(found["family"] == long_run["family"]) > 0.97
    for family, names in (("box", "x y z"), ("short-axis tube", "R phi z")):
        rows = (found["family"] == family) & (long_run["family"] == family)
        for name in names.split():
            miss = np.abs(found[f"Omega_{name}"] / long_run[f"Omega_{name}"] - 1)[rows]
            assert np.nanmedian(miss) < 1e-4, (family, name)
    # A tube about x moves along it more slowly than about it, but faster than at no amplitude.
    long = found["family"] == "long-axis tube"
    assert long.sum() > 10
    assert np.all((found["Omega_x"][long] > 1) & (found["Omega_x"][long] < found["Omega_z"][long]))


@pytest.mark.slow
@pytest.mark.parametrize("periods", [12, 60, 400])
@pytest.mark.parametrize(
    "spec", ["isochrone", "point-mass", "kuzmin-kutuzov:a=0.7,c=0.3", "garnier:a=1,b=1.6,c=2.7"]
)
def test_no_orbit_of_an_integrable_potential_is_surely_trapped_or_chaotic(spec, periods):
    orbits = np.random.default_rng(periods).normal(size=(400, 6)) * np.repeat([1, 0.2], 3)
    found = classify(orbits, spec, duration=f"{periods} periods")
    assert set(found["label"][found["status"] == "ok"]) == {"untrapped"}
    assert np.mean(found["status"] == "ok") > 0.7


@pytest.mark.slow
def test_the_classes_tend_to_those_of_the_long_run(survey):
    def missed(periods):
        found = classify(survey.orbits, HALO, duration=f"{periods} periods")
        both = (found["label"] == "trapped") & (survey["resonance"] != "")
        assert np.mean(found["resonance"][both] == survey["resonance"][both]) > 0.98
        return np.sum(found["label"] != survey["label"])

    assert missed(20) > missed(100) > missed(1000) < 12


def test_a_verdict_depends_on_no_other_orbit_and_on_no_tolerance(disc):
    found, _ = disc
    alone = classify(found.orbits[::7], BARRED, duration=6, threads=1)
    for name in alone.table.colnames:
        np.testing.assert_array_equal(
            np.ma.filled(alone[name], 0), np.ma.filled(found[name], 0)[::7]
        )
    tight = classify(found.orbits, BARRED, duration=6, integrator=Integrator(tolerance=1e-11))
    sure = (found["status"] == "ok") & (tight["status"] == "ok")
    assert sure.mean() > 0.6
    assert np.all(found["label"][sure] == tight["label"][sure])


def test_a_loop_over_the_poles_is_no_box():
    polar = [[8, 0, 0, 0, across, 200] for across in (0, 2, -2)]
    found = classify(polar, "BarredMilkyWay", duration=10, properties=True)
    assert np.all(found["pericentre"] > 4)
    assert set(found["family"]) == {"short-axis tube"}


def test_special_orbits_keep_their_statuses_and_cost_the_others_nothing():
    orbits = [
        [1, 0, 0, 0.1, 0.5, 0],
        [0, 0, 1, 0, 0, 0.1],
        [1, 0, 0, 9, 0, 1],
        [np.nan, 0, 0, 0, 0, 0],
        [400, 0, 1, 0, 0.03, 0.01],
        [1, 0, 0.2, 0.1, 0.4, 0.1],
    ]
    found = classify(orbits, "miyamoto-nagai:a=1,b=0.5", duration=900, properties=True)
    assert found["status"][:5].tolist() == ["planar", "axial", "unbound", "invalid", "unreliable"]
    assert found["label"].tolist() == ["untrapped", "untrapped", "", "", "", "untrapped"]
    assert found["family"].tolist() == ["short-axis tube", "box", "", "", "", "short-axis tube"]
    assert any("too short to tell anything of 1 of the orbits" in note for note in found.notes)


def test_an_orbit_with_too_many_periods_is_cut_short_and_says_so():
    found = classify(evans_orbits(1) * 1e-2, HALO, duration=1e7)
    assert found["duration"][0] < 1e6
    assert found["status"][0] == "uncertain"
    assert any("only 30,000 periods" in note for note in found.notes)


def swings_in(angle):
    phases = BinnedPhases(Runs.of(np.array([len(angle)])), np.array([angle, 0 * angle, 0 * angle]))
    return swings_of(
        phases, np.zeros(1, int), np.array([[1, 0, 0]]), np.ones(1, int), np.ones(1, int)
    )


@given(
    st.floats(0.1, 0.45),
    st.floats(6, 14),
    st.floats(0, 1),
    st.floats(0.1, 0.3),
    st.floats(0.7, 0.9),
)
def test_a_hold_is_timed_to_within_a_libration(amplitude, period, phase, first, last):
    time = np.arange(200 * BINS_PER_PERIOD) / BINS_PER_PERIOD
    held = np.clip(time, 200 * first, 200 * last)
    wobble = 0.1 * np.sin(2 * np.pi * time)
    swings = swings_in(
        amplitude * np.sin(2 * np.pi * (held / period + phase)) + 0.2 * (time - held) + wobble
    )
    assert 200 * swings.first[0] == pytest.approx(200 * first, abs=period)
    assert 200 * swings.last[0] == pytest.approx(200 * last, abs=period)
    assert 200 * swings.period[0] == pytest.approx(period, rel=0.1)


@given(st.floats(-0.3, 0.3), st.floats(0, 0.3))
def test_an_angle_that_only_advances_or_passes_once_is_not_held(rate, wobble):
    time = np.arange(100 * BINS_PER_PERIOD) / BINS_PER_PERIOD
    fast = wobble * np.sin(2 * np.pi * time)
    assert swings_in((rate + np.copysign(1e-4, rate)) * time + fast).share[0] == 0
    assert swings_in(0.002 * (time - 50 - 50 * rate) ** 2 + fast).share[0] == 0


@pytest.mark.parametrize("name", ["MWPotential2014", "MilkyWayPotential2022", "Irrgang13I"])
def test_a_milky_way_is_followed_for_all_the_time(name):
    result = classify([-8, 0, 0.1, 30, 220, 15], name, duration="5 Gyr")
    assert (result["duration"][0], result["label"][0]) == (pytest.approx(5), "untrapped")


def test_a_star_that_lingers_at_the_ends_of_a_bar_is_no_x1_orbit():
    galaxy = (
        "miyamoto-nagai:mass=6e10Msun,a=3.2kpc,b=0.4kpc+isochrone:mass=5e11Msun,b=9kpc"
        "+long-murali:mass=1.4e10Msun,a=3.6kpc,b=0.7kpc,c=0.35kpc+rotation:pattern_speed=-35"
    )
    stars = np.array([[-8.1, 0, 0.02, 0, speed, 10] for speed in range(150, 215, 3)])
    result = classify(stars, galaxy, duration="10 Gyr", properties=True)
    assert result["pericentre"].min() > 2
    assert not np.any(result["bar_orbit"] == "x1")
    # A radial frequency is above the angular one, in any galaxy that is denser towards its centre.
    assert not np.any(result["Omega_R"] < np.abs(result["Omega_phi"]))
