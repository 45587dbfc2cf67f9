"""The other integrators, each as a function that traces some orbits.

Each takes (orbits, durations, tolerance), and returns the crossings that it found and the final
states. A peer without a section runs for as long as orbitsieve needed for its crossings.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from orbitsieve._units import G
from orbitsieve.potentials import NFW, Hernquist, Logarithmic, LongMurali, MiyamotoNagai, Potential
from orbitsieve.potentials._interface import components, pattern_of
from orbitsieve.potentials.families._rotation import PatternRotation

Peer = Callable[[np.ndarray, np.ndarray, float], tuple[int | None, np.ndarray]]
BATCH = 8  # orbits; 4 and 16 were slower


def massive(potential: Potential) -> list[Potential]:
    return [part for part in components(potential) if not isinstance(part, PatternRotation)]


def heyoka_equations(potential: Potential) -> list | None:
    """Return the equations of motion, or None if heyoka can't express the potential."""
    import heyoka as hy

    x, y, z, vx, vy, vz = hy.make_vars("x", "y", "z", "vx", "vy", "vz")
    R2 = x * x + y * y
    r = hy.sqrt(R2 + z * z)
    radial, vertical, bar = [], [], (0.0, 0.0, 0.0)
    for part in massive(potential):
        GM = (G if part.physical else 1) * getattr(part, "mass", 0)
        if isinstance(part, Logarithmic):
            pull, stretch = part.sigma**2 / (part.rc**2 + R2 + z * z * part.q**-2), part.q**-2
        elif isinstance(part, MiyamotoNagai):
            thickness = hy.sqrt(z * z + part.b**2)
            pull, stretch = GM * (R2 + (part.a + thickness) ** 2) ** -1.5, 1 + part.a / thickness
        elif isinstance(part, Hernquist):
            pull, stretch = GM / (r * (r + part.a) ** 2), 1.0
        elif isinstance(part, NFW):
            pull, stretch = GM * (hy.log(1 + r / part.a) - r / (r + part.a)) / r**3, 1.0
        elif isinstance(part, LongMurali):
            thickness = hy.sqrt(z * z + part.c**2)
            off_axis2 = y * y + (part.b + thickness) ** 2
            near, far = (hy.sqrt((x + end) ** 2 + off_axis2) for end in (-part.a, part.a))
            across = GM * (near + far) / (near * far * (near * far + x * x + off_axis2 - part.a**2))
            bar = (
                2 * GM * x / (near * far * (near + far)),
                across * y,
                across * z * (1 + part.b / thickness),
            )
            continue
        else:
            return None
        radial.append(pull)
        vertical.append(pull * stretch)
    A, B = hy.sum(radial), hy.sum(vertical)
    # On a rotating bar's axes, with inertial velocities.
    speed = pattern_of(potential).speed
    along = [vx + speed * y, vy - speed * x, vz] if speed else [vx, vy, vz]
    pulls = [-A * x, -A * y, -B * z]
    if speed:
        pulls = [pulls[0] - bar[0] + speed * vy, pulls[1] - bar[1] - speed * vx, pulls[2] - bar[2]]
    return list(zip((x, y, z, vx, vy, vz), along + pulls, strict=True))


def heyoka_batch(equations: list, section: bool) -> Peer:
    """Its batch integrator fills the vector registers, and is its fastest for a section too."""
    import heyoka as hy

    integrators, points = {}, []

    def on_crossing(integrator: Any, time: float, direction: int, lane: int) -> None:
        points.append(integrator.update_d_output(time)[:, lane].copy())

    def run(orbits: np.ndarray, durations: np.ndarray, tolerance: float) -> tuple[int, np.ndarray]:
        if tolerance not in integrators:
            event = hy.nt_event_batch(equations[2][0], lambda *arguments: on_crossing(*arguments))
            start, events = np.resize(orbits, (BATCH, 6)).T.copy(), [event] * section
            integrators[tolerance] = hy.taylor_adaptive_batch(
                equations, start, tol=tolerance, nt_events=events
            )
        integrator, ends, found = integrators[tolerance], np.empty_like(orbits), 0
        # A batch waits for its slowest orbit, so orbits that are alike go together.
        x, v = orbits[:, :3], orbits[:, 3:]
        order = np.argsort(np.cross(x, v)[:, 2] ** 2 / np.sum(x * x, 1) / np.sum(v * v, 1))
        for first in range(0, len(orbits), BATCH):
            rows = np.resize(order[first : first + BATCH], BATCH)
            integrator.state[:] = orbits[rows].T
            integrator.set_time(0.0)
            integrator.propagate_until(durations[rows])
            ends[rows], found = integrator.state.T, found + len(points)
            points.clear()
        return found, ends

    return run


def galpy_potential(potential: Potential) -> object:
    import galpy.potential as gp

    length, speed = (8.0, 220.0) if potential.physical else (1.0, 1.0)
    parts = []
    for part in massive(potential):
        amp = (G if part.physical else 1) * getattr(part, "mass", 0) / (length * speed**2)
        if isinstance(part, Logarithmic):
            parts.append(gp.LogarithmicHaloPotential(amp=part.sigma**2, q=part.q, core=part.rc))
        elif isinstance(part, MiyamotoNagai):
            parts.append(gp.MiyamotoNagaiPotential(amp=amp, a=part.a / length, b=part.b / length))
        elif isinstance(part, Hernquist):
            parts.append(gp.HernquistPotential(amp=2 * amp, a=part.a / length))
        elif isinstance(part, NFW):
            parts.append(gp.NFWPotential(amp=amp, a=part.a / length))
        elif isinstance(part, LongMurali):
            sizes = {name: getattr(part, name) / length for name in "abc"}
            rate, angle = pattern_of(potential)
            parts.append(
                gp.SoftenedNeedleBarPotential(
                    amp=amp, **sizes, pa=-angle, omegab=-rate * length / speed
                )
            )
        else:
            parts.append(gp.MWPotential2014[0])
    return sum(parts[1:], parts[0])


def galpy_section(potential: Potential, crossings: int) -> Peer:
    """`Orbit.SOS` keeps upward crossings only, so it is asked for half and credited with all."""
    from galpy.orbit import Orbit

    theirs = galpy_potential(potential)
    scale = np.repeat([8.0, 220.0] if potential.physical else [1.0, 1.0], 3)

    def run(orbits: np.ndarray, durations: np.ndarray, tolerance: float) -> tuple[int, np.ndarray]:
        x, y, z, vx, vy, vz = (orbits / scale).T
        R = np.hypot(x, y)
        orbit = Orbit(np.array([R, (x * vx + y * vy) / R, (x * vy - y * vx) / R, z, vz]).T)
        with warnings.catch_warnings(action="ignore"):
            orbit.SOS(theirs, crossings // 2, method="dop853_c", numcores=1, progressbar=False)
        R, vR, vT, z, vz = orbit.getOrbit()[:, -1, :5].T
        return crossings * len(orbits), np.array([R, 0 * R, z, vR, vT, vz]).T * scale

    return run


def gala_orbits(potential: Potential) -> Peer | None:
    import astropy.units as u
    import gala.potential as gp
    from gala.integrate import DOPRI853Integrator

    if potential.spec == "MilkyWayPotential":
        theirs, speed = gp.MilkyWayPotential(version="v1"), (u.km / u.s).to(u.kpc / u.Myr)
    elif isinstance(potential, Logarithmic):
        theirs, speed = gp.LogarithmicPotential(potential.sigma, potential.rc, q3=potential.q), 1.0
    else:
        return None
    scale = np.repeat([1.0, speed], 3)

    def run(orbits: np.ndarray, durations: np.ndarray, tolerance: float) -> tuple[None, np.ndarray]:
        ends = [
            theirs.integrate_orbit(
                orbit * scale,
                t=np.linspace(0, duration / speed, 200),
                Integrator=DOPRI853Integrator,
                Integrator_kwargs={"atol": tolerance * speed, "rtol": tolerance},
            )[-1].w(theirs.units if potential.physical else None)
            for orbit, duration in zip(orbits, durations, strict=True)
        ]
        return None, np.reshape(ends, (-1, 6)) / scale

    return run
