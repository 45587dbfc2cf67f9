"""The whole job: against heyoka, by threads, by size, by stage, and with a tabulated potential.

python benchmarks/survey.py
"""

import cProfile
import pstats
from functools import partial

import peers
from common import HALO, best_times, evans_orbits, halo_stars, print_table, processor, seconds
from sections import matched_tolerance, median_error

import orbitsieve
from orbitsieve.pipeline._chunk import classify_chunk
from orbitsieve.pipeline._job import Job
from orbitsieve.potentials import from_function

SIZE = 10_000
STAGES = {
    "integration": "extended",
    "neighbour search": "find_neighbours",
    "dimensions": "dimension_features",
    "topology": "topology_features",
    "rotation": "order_features",
    "divergence": "divergence_features",
    "model": "probabilities",
}


def survey(count: int, threads: int) -> orbitsieve.Result:
    return orbitsieve.survey(HALO, n=count, seed=1, threads=threads)


def heyoka_seconds() -> float:
    potential, orbits = orbitsieve.load_potential(HALO), evans_orbits(SIZE)
    traces = orbitsieve.trace(orbits, potential, 1000)
    peer, durations = (
        peers.heyoka_with_events(peers.heyoka_equations(potential)),
        traces.time[:, -1],
    )
    aim = median_error(potential, orbits[:64], traces.end[:64])
    tolerance = matched_tolerance(peer, potential, orbits[:64], durations[:64], aim)
    return seconds(partial(peer, orbits, durations, tolerance))


def stage_shares() -> None:
    job, orbits = Job(orbitsieve.load_potential(HALO), orbitsieve.load_model()), evans_orbits(SIZE)
    with cProfile.Profile() as profile:
        for first in range(0, 4000, 2000):
            classify_chunk(job, orbits[first : first + 2000])
    spent = {key[2]: value[3] for key, value in pstats.Stats(profile).stats.items()}
    shares = {stage: spent[name] / spent["classify_chunk"] for stage, name in STAGES.items()}
    shares["other"] = 1 - sum(shares.values())
    print_table(list(shares), [[f"{share:.0%}" for share in shares.values()]])


def main() -> None:
    print(f"Processor: {processor()}\n")
    survey(100, 1)
    times = best_times({"one": partial(survey, SIZE, 1), "two": partial(survey, SIZE, 2)})
    tenfold, rival = seconds(partial(survey, 10 * SIZE, 2)), heyoka_seconds()
    exact, stars = orbitsieve.load_potential("MilkyWayPotential"), halo_stars(1000)
    forms = {"exact": exact, "table": from_function(exact.potential, physical=True)}
    labels = []
    for name, form in forms.items():
        times[name] = seconds(lambda p=form: labels.append(orbitsieve.classify(stars, p)["label"]))
    lone = {
        n: partial(orbitsieve.trace, evans_orbits(1)[[0] * n], HALO, 16384, threads=1)
        for n in (1, 64)
    }
    times |= best_times({f"lanes {n}": work for n, work in lone.items()})
    print_table(
        ["Measure", "Result"],
        [
            [f"Survey of {SIZE:,}, one thread", f"{times['one']:.1f} s"],
            ["heyoka with events, 1,000 crossings of the same orbits", f"{rival:.1f} s"],
            ["Survey over heyoka", f"{times['one'] / rival:.2f}"],
            ["Two threads against one", f"{times['one'] / times['two']:.2f}"],
            ["Ten times the orbits", f"{tenfold / times['two']:.1f}"],
            ["One orbit over 64 like it", f"{times['lanes 1'] / times['lanes 64']:.2f}"],
            [
                "MilkyWayPotential, halo stars, two threads",
                f"{times['exact'] / len(stars) * 1e3:.1f} ms each",
            ],
            ["Tabulated over analytic", f"{times['table'] / times['exact']:.1f}"],
            [
                "Tabulated labels that agree",
                f"{(labels[0] == labels[1]).sum():,} of {len(stars):,}",
            ],
        ],
    )
    stage_shares()


if __name__ == "__main__":
    main()
