"""The same few stars in every way of asking, for the batteries that run over all of them."""

import numpy as np
from scipy.integrate import solve_ivp

import orbitsieve
from orbitsieve._support import Way

HALO = "logarithmic:q=0.7,sigma=200km/s,rc=0.5kpc"
BAR = f"{HALO}+long-murali:mass=1.5e10Msun,a=3.5kpc,b=0.6kpc,c=0.4kpc"
SPEED, GYR = -40.0, 4.0
STEADY, SLOWING = (f"{BAR}+rotation:pattern_speed={SPEED}{more}" for more in ("", ",eta=0.002"))
WAYS = {
    "long run": (Way.STARTS | Way.LONG_RUN | Way.AXISYMMETRIC, HALO),
    "long run in a bar": (Way.STARTS | Way.LONG_RUN | Way.BAR, STEADY),
    "duration": (Way.STARTS | Way.DURATION | Way.AXISYMMETRIC, HALO),
    "duration in a bar": (Way.STARTS | Way.DURATION | Way.BAR, STEADY),
    "changing": (Way.STARTS | Way.DURATION | Way.BAR | Way.CHANGING, SLOWING),
    "paths": (Way.PATHS, STEADY),
    "sections": (Way.SECTIONS, HALO),
}


def stars(count, seed=0):
    """From the bar's own orbits to the outer disc, and from cold to nearly radial."""
    rng = np.random.default_rng(seed)
    turn, heat = np.exp(2j * np.pi * rng.random(count)), 10 ** rng.uniform(1, 2.1, count)
    place = rng.uniform(1.5, 9, count) * turn
    velocity = (rng.normal(0, heat) - 1j * rng.normal(215 - heat, heat / 2)) * turn
    z, vz = rng.normal(0, [heat / 100, 0.7 * heat])
    return np.column_stack([place.real, place.imag, z, velocity.real, velocity.imag, vz])


def paths_of(orbits, spec=STEADY, gyr=GYR, samples=1200):
    """Return times in kpc / (km/s) and (N, T, 6) paths on fixed axes, from scipy's integrator."""
    galaxy, times = (
        orbitsieve.load_potential(spec),
        np.linspace(0, gyr / 0.9777922216807892, samples),
    )

    def rates(time, states):
        x, y, z, *velocity = states.reshape(6, -1)
        R, phi = np.hypot(x, y), np.arctan2(y, x)
        outward, upward, around = galaxy.force(R, z, phi - SPEED * time)
        pull = (outward + 1j * around) * np.exp(1j * phi)
        return np.ravel([*velocity, pull.real, pull.imag, upward])

    found = solve_ivp(
        rates, times[[0, -1]], orbits.T.ravel(), "DOP853", times, rtol=1e-9, atol=1e-9
    )
    return times, found.y.reshape(6, len(orbits), -1).transpose(1, 2, 0)
