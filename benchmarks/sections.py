"""Time per crossing, for orbitsieve and its peers: the same orbits, one thread, one run.

python benchmarks/sections.py [SPEC ...]
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
from collections.abc import Callable, Iterator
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


def compare(spec: str) -> Iterator[list[str]]:
    """Yield a row for each integrator. Each peer is timed in turns with orbitsieve."""
    potential = orbitsieve.load_potential(spec)
    orbits = (halo_stars if potential.physical else evans_orbits)(ORBITS)
    ours = partial(orbitsieve.trace, orbits, potential, CROSSINGS, threads=1)
    traces = ours()
    durations = traces.time[:, -1] / (GYR_PER_TIME_UNIT if potential.physical else 1) * (1 + 1e-9)

    def row(name: str, ends_of: Callable[[], np.ndarray], repeats: int) -> tuple[list[str], float]:
        ends = []
        times = best_times({"ours": ours, "theirs": lambda: ends.append(ends_of())}, repeats)
        error = median_error(potential, orbits, ends[0])
        cost = times["theirs"] / ORBITS / CROSSINGS * 1e6
        ratio = 1.0 if name == "orbitsieve" else times["theirs"] / times["ours"]
        return [f"`{spec}`", name, f"{cost:.2f}", f"{ratio:.2f}", f"{error:.0e}"], error

    yield row("orbitsieve", lambda: ours().end, 3)[0]
    equations = peers.heyoka_equations(potential)
    rivals = {
        "heyoka batch, with events": equations and peers.heyoka_batch(equations, True),
        "heyoka batch, no section": equations and peers.heyoka_batch(equations, False),
        "gala DOPRI853, no section": peers.gala_orbits(potential),
    }
    aim = median_error(potential, orbits[:32], traces.end[:32])
    for name, peer in rivals.items():
        if peer:
            tolerance = matched_tolerance(peer, potential, orbits[:32], durations[:32], aim)
            run = partial(peer, orbits, durations, tolerance)
            yield row(name, lambda run=run: run()[1], 3 if "heyoka" in name else 1)[0]
    section = peers.galpy_section(potential, CROSSINGS)
    cells, error = row("galpy Orbit.SOS", lambda: section(orbits, durations, 0.0)[1], 1)
    yield cells
    if not potential.physical:
        # galpy has no tolerance to match to our error, so a second run of ours is matched to its.
        looser = loosest_like(ours, potential, orbits, error)
        yield row(LIKE_GALPY, lambda: looser().end, 3)[0]


if __name__ == "__main__":
    print(f"Processor: {processor()}\n")
    specs = sys.argv[1:] or (HALO, "MilkyWayPotential", "MWPotential2014")
    print_table(
        [
            "Potential",
            "Integrator",
            "Microseconds per crossing",
            "Times ours",
            "Median energy error",
        ],
        (row for spec in specs for row in compare(spec)),
    )
