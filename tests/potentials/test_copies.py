"""What is made of an object that changes follows that object, or is refused."""

import pickle
import warnings

import numpy as np
import pytest
from galpy import potential as galpy
from galpy.orbit import Orbit
from ways import stars

from orbitsieve import InputError, Integrator, classify, classify_tracks, load_potential
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.potentials import Logarithmic, changing

EXACT = Integrator(tolerance=1e-10)
HALO = galpy.LogarithmicHaloPotential(normalize=1, q=0.9)
BAR = galpy.SoftenedNeedleBarPotential(amp=0.1, a=0.5, b=0.1, c=0.1, omegab=1.0, pa=0)
START = [[1.6, 0.1, 0.97, 0.01, 0.03, 1.5]]


def smooth(**decay):
    return galpy.DehnenSmoothWrapperPotential(pot=BAR, tform=-30, tsteady=10, **decay)


class Flickering(galpy.Potential):
    """A class of a user's, which gives no force."""

    def _evaluate(self, R, z, phi=0.0, t=0.0):
        return -0.1 * (1 + 4 * np.exp(-((t + 20) ** 2))) / np.sqrt(R * R + z * z + 1)


@pytest.mark.parametrize("decay", [True, False])
def test_a_change_within_another_wrapper(decay):
    whole = HALO + galpy.RotateAndTiltWrapperPotential(pot=smooth(decay=decay), galaxy_pa=-0.3)
    (theirs := Orbit(START)).integrate(np.linspace(0, -60, 601), whole, "dop853_c")
    ours = classify(Orbit(START), whole, duration=-60.0, integrator=EXACT)
    assert ours["y_end"][0] == pytest.approx(theirs.y(-60)[0], abs=1e-4)


def test_a_frequency_that_changes_is_the_mean_over_the_whole_time():
    strong = galpy.SoftenedNeedleBarPotential(amp=0.3, a=0.5, b=0.1, c=0.1, omegab=1.0, pa=0)
    whole = HALO + galpy.DehnenSmoothWrapperPotential(pot=strong, tform=-60, tsteady=20, decay=True)
    start, times = [[R, -0.1, 1.0, 0.02, 0.0, 4.0] for R in (0.8, 1.6)], np.linspace(0, -300, 3001)
    (theirs := Orbit(start)).integrate(times, whole, "dop853_c", progressbar=False)
    turned = np.ptp(np.unwrap(theirs.phi(times)), axis=1)
    ours = classify(Orbit(start), whole, duration=-300.0)
    assert "chaotic" not in ours["label"]
    np.testing.assert_allclose(-ours["Omega_phi"], turned / 300, rtol=3e-3)


@pytest.mark.parametrize(
    "galaxy",
    [
        HALO + Flickering(amp=1.0),
        lambda x, y, z, t: np.log(x * x + y * y + 2 * z * z) * (0.5 + np.exp(-((t + 20) ** 2))),
    ],
)
def test_a_brief_change_that_was_not_read_is_refused_where_a_run_meets_it(galaxy):
    with pytest.raises(InputError, match=r"changes in a way that could not be read.* t = -(19|20)"):
        classify(Orbit(START), galaxy, duration=-60.0)
    assert classify(Orbit(START), galaxy, duration=100.0)["label"][0] == "untrapped"


def test_a_converted_potential_can_still_be_pickled():
    made = load_potential(galpy.MWPotential2014)
    assert pickle.loads(pickle.dumps(made)).potential(1, 0.1) == made.potential(1, 0.1)


def test_a_function_of_time_keeps_a_brief_change_and_may_jump():
    def end(strength):
        galaxy = changing(Logarithmic(q=0.9), strength=strength)
        return classify([[3, 0, 0, 0, 0.9, 0.1]], galaxy, duration=400.0, integrator=EXACT)["x_end"]

    times = np.concatenate([[0], np.linspace(130, 131, 201), [400]])

    def pulse(t):
        return 1 + np.exp(-(((t - 130.5) / 0.1) ** 2))

    assert end(pulse) == pytest.approx(end((times, pulse(times))), abs=0.02)
    assert abs(end(pulse) - end(lambda t: 1 + 1e-9 * t)) > 0.2
    assert np.isfinite(end(lambda t: 1 + 0.1 * (t > 77)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "life",
    ["formed=9.7,growth=0.1", "strength=[0 0;9.6 0;9.7 1;10 1]", "strength=[0 1;5 1;6 0;10 0]"],
)
def test_nothing_is_held_by_a_bar_that_is_not_there(life):
    bar = f"long-murali:mass=1e10Msun,a=3.5kpc,b=0.6kpc,c=0.4kpc,pattern_speed=-39,{life}"
    angle = np.linspace(0, 6, 200)
    radius, zero = 5.13 + np.linspace(-0.15, 0.15, 200), 0 * angle
    ring = [radius * np.cos(angle), radius * np.sin(angle), zero + 0.02]
    ring += [200 * np.sin(angle), -200 * np.cos(angle), zero]
    found = classify(
        np.transpose(ring), f"logarithmic:q=0.9,sigma=190km/s,rc=0.1kpc+{bar}", duration=10
    )
    by_bar = np.array([name.split(":")[1:2] not in ([], ["0"]) for name in found["resonance"]])
    assert not np.any(by_bar & (found["label"] == "trapped"))
    if "5 1" in life:
        assert by_bar.sum() > 10
        assert found["released_at"][by_bar].max() <= 6 + 1e-9
    else:
        assert not by_bar.any()


@pytest.fixture
def agama():
    found = pytest.importorskip("agama", reason="Agama must be built from its source")
    with warnings.catch_warnings(action="ignore"):  # of units that were set before
        found.setUnits(length=1, velocity=1, mass=1)
        yield found
        found.setUnits()


def scaled_bar(agama, scale):
    bar = {"type": "Ferrers", "mass": 1e10, "scaleRadius": 4, "axisRatioY": 0.4, "axisRatioZ": 0.25}
    return agama.Potential(
        agama.Potential(type="Logarithmic", v0=220, scaleRadius=1, axisRatioZ=0.9),
        agama.Potential(**bar, rotation=[[0, 0], [1, -38]], scale=scale),
    )


def briefly(amplitude, size):
    steady = [[time, 1, 1] for time in (0, 1.3, 1.33, 1.39, 1.42, 9)]
    return [*steady[:3], [1.36, amplitude, size], *steady[3:]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "scale",
    [
        briefly(3, 1),
        [[-1, 0, 1], [0, 0, 1], [1, 0, 1], [2, 1, 1], [3, 1, 1], [9, 1, 1]],
        [[0, 0.5, 1], [4, 1, 1]],
    ],
)
def test_agama_s_amplitudes(agama, scale):
    whole, start = scaled_bar(agama, scale), [[8, 0, 0.1, 20, -210, 10]]
    time = 3 / GYR_PER_TIME_UNIT
    theirs = agama.orbit(potential=whole, ic=start, time=time, trajsize=2, accuracy=1e-12)[0, 1][-1]
    ours = classify(start, whole, duration="3 Gyr", integrator=EXACT)
    assert [ours["x_end"][0], ours["y_end"][0]] == pytest.approx(theirs[:2], abs=5e-3)


def test_agama_s_brief_change_of_size_is_refused(agama):
    with pytest.raises(InputError, match=r"size|could not be read"):
        classify(stars(2), scaled_bar(agama, briefly(1, 1.5)), duration="3 Gyr")


def test_the_file_that_is_proposed_for_a_change_of_size_gives_agama_s_orbit(agama, tmp_path):
    (path := tmp_path / "p.ini").write_text(
        "[Potential]\ntype=MiyamotoNagai\nmass=1e11\nscaleRadius=3\nscaleHeight=1\n"
        "scale=[[0,1,1],[2,1,1.3],[4,1,1.5]]\n"
    )
    whole, start = agama.Potential(str(path)), [[8, 0, 0.1, 20, -180, 10]]
    with pytest.raises(InputError, match=r"is time-dependent in its size.*\.ini file"):
        classify(start, whole, duration="3 Gyr")
    time = 3 / GYR_PER_TIME_UNIT
    theirs = agama.orbit(potential=whole, ic=start, time=time, trajsize=2, accuracy=1e-12)[0, 1][-1]
    ours = classify(start, path, duration="3 Gyr", integrator=EXACT)
    assert [ours["x_end"][0], ours["y_end"][0]] == pytest.approx(theirs[:2], abs=5e-3)


def test_agama_s_separate_times_keep_their_units(agama):
    halo = agama.Potential(type="Logarithmic", v0=220, scaleRadius=1, axisRatioZ=0.9)
    for size in (1000, 0):
        given = agama.orbit(potential=halo, ic=stars(6), time=4, trajsize=size, separateTime=True)
        np.testing.assert_allclose(classify_tracks(given)["duration"], 4 * GYR_PER_TIME_UNIT, 1e-6)
