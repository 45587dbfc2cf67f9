"""The whole job: against heyoka, by threads, by size, by stage, and with a tabulated potential.

python benchmarks/survey.py
"""

import cProfile
import pstats
from collections.abc import Iterator
from functools import partial

import peers
from common import HALO, best_times, evans_orbits, halo_stars, print_table, processor, seconds
from sections import matched_tolerance, median_error

import orbitsieve
from orbitsieve.pipeline._orbits import OrbitJudge
from orbitsieve.pipeline._starts import Starts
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


def against_heyoka() -> None:
    """heyoka runs a fifth of the orbits, in turns with the whole survey."""
    potential, orbits = orbitsieve.load_potential(HALO), evans_orbits(SIZE)[: SIZE // 5]
    traces = orbitsieve.trace(orbits, potential, 1000)
    peer = peers.heyoka_batch(peers.heyoka_equations(potential), section=True)
    durations, aim = traces.time[:, -1], median_error(potential, orbits[:64], traces.end[:64])
    tolerance = matched_tolerance(peer, potential, orbits[:64], durations[:64], aim)
    jobs = {"ours": partial(survey, SIZE, 1), "theirs": partial(peer, orbits, durations, tolerance)}
    ours, theirs = best_times(jobs).values()
    header = ["Survey, one thread, s", "heyoka batch with events, 1,000 crossings, s", "Ratio"]
    print_table(header, [[f"{ours:.1f}", f"{5 * theirs:.1f}", f"{ours / theirs / 5:.3f}"]])


def stage_shares() -> None:
    judge = OrbitJudge(orbitsieve.load_potential(HALO), orbitsieve.load_model())
    with cProfile.Profile() as profile:
        judge.verdicts(Starts.of(judge.potential, evans_orbits(SIZE)[:4000]))
    spent = {key[2]: value[3] for key, value in pstats.Stats(profile).stats.items()}
    shares = {stage: spent[name] / spent["verdicts"] for stage, name in STAGES.items()}
    shares["other"] = 1 - sum(shares.values())
    print_table(list(shares), [[f"{share:.0%}" for share in shares.values()]])


def rows() -> Iterator[list[str]]:
    survey(100, 1)
    times = best_times({"one": partial(survey, SIZE, 1), "two": partial(survey, SIZE, 2)})
    yield [f"Survey of {SIZE:,}, one thread", f"{times['one']:.1f} s"]
    yield ["Two threads against one", f"{times['one'] / times['two']:.2f}"]
    yield ["Ten times the orbits", f"{seconds(partial(survey, 10 * SIZE, 2)) / times['two']:.1f}"]
    exact, stars = orbitsieve.load_potential("MilkyWayPotential"), halo_stars(1000)
    forms = exact, from_function(exact.potential, physical=True)
    labels = [orbitsieve.classify(stars, form)["label"] for form in forms]
    yield ["Tabulated labels that agree", f"{(labels[0] == labels[1]).sum():,} of {len(stars):,}"]


def main() -> None:
    print(f"Processor: {processor()}\n")
    against_heyoka()
    print_table(["Measure", "Result"], rows())
    stage_shares()


if __name__ == "__main__":
    main()
