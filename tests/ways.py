"""The same few stars in every way of asking, for the batteries that run over all of them."""

import functools

import gala.potential as gp
import numpy as np
from gala.integrate import DOPRI853Integrator
from gala.units import galactic

from orbitsieve._support import Way
from orbitsieve._units import GYR_PER_TIME_UNIT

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


@functools.cache
def paths_of(count=48, gyr=GYR, samples=1200):
    """Return times in kpc / (km/s), and (N, T, 6) paths on fixed axes, from gala's integrator."""
    unit, times = 1e-3 / GYR_PER_TIME_UNIT, np.linspace(0, 1e3 * gyr, samples)  # km/s in kpc/Myr
    model = gp.CCompositePotential(
        halo=gp.LogarithmicPotential(200 * unit, 0.5, q3=0.7, units=galactic),
        bar=gp.LongMuraliBarPotential(1.5e10, 3.5, 0.6, 0.4, units=galactic),
    )
    frame = gp.ConstantRotatingFrame([0, 0, SPEED * unit], units=galactic)
    orbit = gp.Hamiltonian(model, frame).integrate_orbit(
        (stars(count) * np.repeat([1, unit], 3)).T, DOPRI853Integrator, t=times
    )
    states = orbit.to_frame(gp.StaticFrame(galactic)).w(galactic).T
    return times * unit, states / np.repeat([1, unit], 3)
