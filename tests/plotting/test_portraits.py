"""The resonant angles that are drawn, against those on galpy's paths."""

import functools

import numpy as np
import pytest
from galpy import potential as galpy
from galpy.orbit import Orbit

import orbitsieve
from orbitsieve.plotting import plot_frequency_map, plot_orbits, plot_stars

SPEED = 1.0
GALAXY = galpy.LogarithmicHaloPotential(normalize=1, q=0.9, core=0.1)
GALAXY += galpy.SoftenedNeedleBarPotential(amp=0.06, a=0.5, b=0.15, c=0.15, omegab=SPEED, pa=0)
# Each one's radius, and the factors of the radial phase and of the azimuth in its angle.
RESONANCES = {
    "inner Lindblad": (0.3, 1, -2),
    "ultraharmonic": (0.64, 1, -4),
    "corotation": (1.0, 0, 1),
    "outer ultraharmonic": (1.39, 1, 4),
    "outer Lindblad": (1.7, 1, 2),
}


def stars_near(radius):
    spread = np.random.default_rng(0).normal(size=(24, 6)) * [0.02 * radius, 0.06, 0.02, 0, 0, 1]
    return spread + np.array([radius, 0.25, 0.95 * min(1, 0.8 + radius / 2), 0.002, 0, 1])


@functools.cache
def classified(name, duration):
    return orbitsieve.classify(Orbit(stars_near(RESONANCES[name][0])), GALAXY, duration=duration)


def swing_of(time, degrees):
    """Return the range, and the mean period."""
    middle = degrees - (degrees.min() + degrees.max()) / 2
    rises = time[1:][(middle[1:] > 0) & (middle[:-1] <= 0)]
    return np.ptp(degrees), np.mean(np.diff(rises))


@pytest.mark.slow
@pytest.mark.parametrize("duration", [None, 900.0])
@pytest.mark.parametrize("name", RESONANCES)
def test_the_drawn_angle_has_the_orbit_s_own_period_and_amplitude(name, duration):
    (radius, radial, around), result = RESONANCES[name], classified(name, duration)
    named = np.array([own.partition(" ")[2] == name for own in result["resonance"].tolist()])
    row = np.flatnonzero(named & (result["label"] == "trapped"))[0]
    (ax,) = (ax for ax in plot_orbits(result, [row]).axes if name in ax.get_title())
    drawn = swing_of(*ax.lines[0].get_data())

    orbit, time = Orbit(stars_near(radius)[row]), np.linspace(0, 900, 180_000)
    orbit.integrate(time, GALAXY, "dop853_c")
    R, phi = orbit.R(time), np.unwrap(orbit.phi(time)) - SPEED * time
    outer = np.flatnonzero((R[1:-1] > R[:-2]) & (R[1:-1] >= R[2:])) + 1
    # Between two apocentres the radial phase gains a turn, and the epicycle averages out.
    angle = np.array([np.mean(own) for own in np.split(phi, outer)[1:-1]]) * around
    angle += 2 * np.pi * radial * np.arange(len(angle))
    theirs = swing_of(time[outer[:-1]], np.degrees(angle))
    assert drawn[0] == pytest.approx(theirs[0], rel=0.15)
    assert drawn[1] == pytest.approx(theirs[1], rel=0.05)


def test_chaos_deep_in_a_bar_is_not_drawn_at_corotation():
    stars = np.random.default_rng(1).normal(size=(150, 6)) * [0.8, 0.3, 0.3, 90, 60, 60]
    slow = np.linalg.norm(stars[:, 3:], axis=1) < 200
    deep = stars[slow & (np.linalg.norm(stars[:, :3], axis=1) < 1.5)]
    found = orbitsieve.classify(deep, "BarredMilkyWay", properties=True, crossings=512)
    passengers = np.abs(found["Omega_phi"] + 39) < 0.05 * found["Omega_R"]
    assert np.sum(passengers & (found["label"] == "chaotic")) > 2
    assert found["apocentre"].max() < 4
    ax = plot_frequency_map(found, family="tubes")
    assert all(np.abs(own.get_ydata()).min() > 0.05 for own in ax.lines if own.get_marker() == ".")


def test_stars_are_drawn_by_their_velocities_with_the_disc_s_sense():
    stars = np.array([[-8, 0, 0, -30, 200, 10], [0, 8, 0, 220, 15, 10]])
    result = orbitsieve.classify(stars, "MilkyWayPotential2022", crossings=256)
    ax = plot_stars(result, by="resonance")
    points = np.hstack([own.get_data() for own in ax.lines]).T
    assert sorted(points.tolist()) == [[15, 220], [30, 200]]
    assert ax.get_ylabel().startswith("$-v_")
    assert sorted(
        np.hstack([own.get_xdata() for own in plot_stars(result, "integrals").lines])
    ) == [1600, 1760]
