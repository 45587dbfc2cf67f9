"""Check the resonances that orbitsieve names in a bar, by their angles in gala's integration.

The angles are made here from the path alone, with none of orbitsieve's spectra.
"""

import gala.potential as gp
import numpy as np
from common import disc_stars, print_table
from gala.integrate import DOPRI853Integrator
from gala.units import galactic
from scipy.signal import fftconvolve

import orbitsieve
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.integrator._screening import rotated_orbits
from orbitsieve.potentials._interface import components, pattern_of

KM_S = 1e-3 / GYR_PER_TIME_UNIT  # in kpc/Myr
# The factors of the radial, angular and vertical phases.
RESONANCES = {
    "corotation": [(0, 1, 0)],
    "Lindblad": [(1, -2, 0), (1, 2, 0)],
    "ultraharmonic": [(1, -4, 0), (1, 4, 0)],
    "1:1": [(1, 0, -1)],
}
EACH, SAMPLES_A_PERIOD, PERIODS, AVERAGED_PERIODS = 200, 24, 600, 6
NEAR = 0.02  # of the radial frequency: twelve times the slip that makes a turn in those periods


def in_gala(potential: orbitsieve.potentials.Potential) -> gp.Hamiltonian:
    makers = {
        "MiyamotoNagai": lambda p: gp.MiyamotoNagaiPotential(p.mass, p.a, p.b, units=galactic),
        "Hernquist": lambda p: gp.HernquistPotential(p.mass, p.a, units=galactic),
        "NFW": lambda p: gp.NFWPotential(p.mass, p.a, units=galactic),
        "LongMurali": lambda p: gp.LongMuraliBarPotential(p.mass, p.a, p.b, p.c, units=galactic),
    }
    parts = [p for p in components(potential) if type(p).__name__ != "PatternRotation"]
    whole = gp.CCompositePotential(
        **{f"p{i}": makers[type(p).__name__](p) for i, p in enumerate(parts)}
    )
    spin = [0, 0, pattern_of(potential).speed * KM_S]
    return gp.Hamiltonian(whole, gp.ConstantRotatingFrame(spin, units=galactic))


def turns_covered(
    model: gp.Hamiltonian, start: np.ndarray, factors: tuple, times: np.ndarray
) -> float:
    """Return the range of the resonant angle, in turns.

    The bar also drives the radius at twice the angular frequency, often harder than the orbit's own
    epicycle does. So the oscillations are multiplied as complex waves, and the phase is taken only
    after an average over a few periods has removed all but the slow part.
    """
    path = model.integrate_orbit(
        start * np.repeat([1, KM_S], 3),
        t=times,
        Integrator=DOPRI853Integrator,
        Integrator_kwargs={"nmax": 10**8},
    )
    (x, y, z), (vx, vy, vz) = path.xyz.value, path.v_xyz.value
    R = np.hypot(x, y)

    def wave(place: np.ndarray, speed: np.ndarray) -> np.ndarray:
        return (place - place.mean()) / place.std() - 1j * speed / speed.std()

    def averaged(values: np.ndarray) -> np.ndarray:
        window = np.hanning(AVERAGED_PERIODS * SAMPLES_A_PERIOD + 1)
        return fftconvolve(values, window / window.sum(), "valid")

    radial, angular, vertical = factors
    sense = np.sign(model.frame.parameters["Omega"].value[2])
    guiding = averaged(sense * np.unwrap(np.arctan2(y, x)))
    if not radial:
        return float(np.ptp(guiding) / (2 * np.pi))
    product = wave(R, (x * vx + y * vy) / R) * (wave(z, vz).conj() if vertical else 1)
    edge = (len(R) - len(guiding)) // 2
    slow = averaged(product[edge:-edge] * np.exp(1j * angular * guiding))
    return float(np.ptp(np.unwrap(np.angle(slow))) / (2 * np.pi))


def stars(count: int, seed: int) -> np.ndarray:
    """Disc stars from 2 to 14 kpc at all azimuths. A third are hot enough to reach 1:1."""
    rng = np.random.default_rng(seed)
    orbits, hot = disc_stars(count, seed), rng.random(count) < 1 / 3
    orbits[:, 0] = -rng.uniform(2, 14, count)
    orbits[hot, 0], orbits[hot, 5] = 2 * orbits[hot, 0], rng.normal(0, 130, hot.sum())
    return np.vstack([rotated_orbits(o[None], rng.uniform(0, 2 * np.pi)) for o in orbits])


def angles(count: int = 8000, seed: int = 2) -> None:
    found = orbitsieve.classify(stars(count, seed), "BarredMilkyWay", properties=True)
    model, (speed, angle) = in_gala(found.potential), pattern_of(found.potential)
    starts, rng = rotated_orbits(found.orbits, -angle), np.random.default_rng(seed)
    around = np.sign(speed) * (found["Omega_phi"] - speed)
    rates = np.array([found["Omega_R"], around, found["Omega_z"]])
    period = 2 * np.pi / KM_S / np.maximum(found["Omega_R"], np.abs(around))
    tube = np.isin(found["family"], ["short-axis tube", "bar"])  # only regular orbits have one

    def row(name: str, relations: list[tuple]) -> list[object]:
        marks = ["[{}:{}:{}]".format(*factors) for factors in relations]
        named = np.array([np.strings.startswith(found["resonance"], mark) for mark in marks])
        slips = np.abs(np.array(relations) @ rates) / rates[0]
        which = np.where(named.any(axis=0), named.argmax(axis=0), slips.argmin(axis=0))
        named, slips = named.any(axis=0), np.where(tube, slips.min(axis=0), np.inf)

        def librates(i: int) -> bool:
            # As long as orbitsieve's own trace, if that is longer.
            span = max(PERIODS * period[i], found["crossings"][i] * np.pi / KM_S / rates[2, i])
            times = np.arange(0, span, period[i] / SAMPLES_A_PERIOD)
            return turns_covered(model, starts[i], relations[which[i]], times) < 1

        rows = rng.permutation(np.flatnonzero(named | (slips < NEAR)))[:EACH]
        theirs, ours = np.array([librates(i) for i in rows]), named[rows]
        both = np.sum(theirs & ours)
        return [name, len(rows), f"{both} of {ours.sum()}", f"{both} of {theirs.sum()}"]

    header = ["Resonance", "Stars", "Precision", "Recall"]
    print_table(header, (row(*item) for item in RESONANCES.items()))
