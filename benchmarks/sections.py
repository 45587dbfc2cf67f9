"""Time per crossing, for orbitsieve and its peers: the same orbits, one thread, one run.

python benchmarks/sections.py [SPEC ...]
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
from functools import partial

import numpy as np
import peers
from common import HALO, best_times, evans_orbits, halo_stars, print_table, processor

import orbitsieve
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.integrator._screening import energy
from orbitsieve.potentials import Potential

CROSSINGS, ORBITS = 1000, 256
LIKE_GALPY = "orbitsieve, matched to galpy's error"
TOLERANCES = 10.0 ** -np.arange(8, 16.1, 0.5)


def median_error(potential: Potential, starts: np.ndarray, ends: np.ndarray) -> float:
    return float(np.median(np.abs(energy(potential, ends) / energy(potential, starts) - 1)))


def matched_tolerance(
    peer: peers.Peer, potential: Potential, orbits: np.ndarray, durations: np.ndarray, aim: float
) -> float:
    """Return the tightest tolerance whose error is no better than ours, which favours the peer."""
    chosen = TOLERANCES[0]
    for tolerance in TOLERANCES:
        try:
            ends = peer(orbits, durations, tolerance)[1]
        except RuntimeError:  # at a loose tolerance, gala can take a disc for a stiff problem
            continue
        if median_error(potential, orbits, ends) < aim:
            break
        chosen = tolerance
    return chosen


def loosest_like(ours: partial, potential: Potential, orbits: np.ndarray, aim: float) -> partial:
    """Return our own run at the loosest tolerance that is still more exact than `aim`."""
    runs = (partial(ours, integrator=orbitsieve.Integrator(tolerance=t)) for t in TOLERANCES[:-2])
    return next(run for run in runs if median_error(potential, orbits, run().end) < aim)


def compare(spec: str) -> None:
    potential = orbitsieve.load_potential(spec)
    orbits = (halo_stars if potential.physical else evans_orbits)(ORBITS)
    ours = partial(orbitsieve.trace, orbits, potential, CROSSINGS, threads=1)
    traces = ours()
    durations = traces.time[:, -1] / (GYR_PER_TIME_UNIT if potential.physical else 1) * (1 + 1e-9)
    errors = {"orbitsieve": median_error(potential, orbits, traces.end)}
    equations = peers.heyoka_equations(potential)
    rivals = {
        "heyoka with events": equations and peers.heyoka_with_events(equations),
        "heyoka batch, no section": equations and peers.heyoka_batch(equations),
        "galpy Orbit.SOS": peers.galpy_section(potential, CROSSINGS),
        "gala DOPRI853, no section": peers.gala_orbits(potential),
    }
    jobs = {"orbitsieve": ours}
    for name, peer in rivals.items():
        if peer:
            tolerance = 0.0  # Orbit.SOS has none to set
            if "galpy" not in name:
                aim = median_error(potential, orbits[:32], traces.end[:32])
                tolerance = matched_tolerance(peer, potential, orbits[:32], durations[:32], aim)

            def job(
                name: str = name, peer: peers.Peer = peer, tolerance: float = tolerance
            ) -> None:
                errors[name] = median_error(
                    potential, orbits, peer(orbits, durations, tolerance)[1]
                )

            jobs[name] = job
    if not potential.physical:
        # galpy can't be matched to our error, so a second run of ours is matched to galpy's.
        jobs["galpy Orbit.SOS"]()
        jobs[LIKE_GALPY] = loosest_like(ours, potential, orbits, errors["galpy Orbit.SOS"])
        errors[LIKE_GALPY] = median_error(potential, orbits, jobs[LIKE_GALPY]().end)
    # In a Milky Way, galpy takes minutes and is far from any close call.
    slow = {name: jobs.pop(name) for name in list(jobs) if "gal" in name and potential.physical}
    times = best_times(jobs, repeats=5) | best_times(slow, repeats=1)
    print(f"{spec}: {ORBITS} orbits, {CROSSINGS} crossings each\n")
    print_table(
        ["Integrator", "Microseconds per crossing", "Times ours", "Median energy error"],
        [
            [
                name,
                f"{t / ORBITS / CROSSINGS * 1e6:.3f}",
                f"{t / times['orbitsieve']:.2f}",
                f"{errors[name]:.0e}",
            ]
            for name, t in times.items()
        ],
    )


if __name__ == "__main__":
    print(f"Processor: {processor()}\n")
    for spec in sys.argv[1:] or (HALO, "MilkyWayPotential", "MWPotential2014"):
        compare(spec)
