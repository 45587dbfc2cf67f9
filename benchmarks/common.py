"""What the benchmarks share."""

import time
from collections.abc import Callable

import llvmlite.binding as llvm
import numpy as np

from orbitsieve.population import Evans
from orbitsieve.potentials import Logarithmic

HALO = "logarithmic:q=0.75"


def evans_orbits(count: int, seed: int = 1) -> np.ndarray:
    return Evans(Logarithmic(q=0.75)).draw(count, seed)


def halo_stars(count: int, seed: int = 1) -> np.ndarray:
    """Bound orbits for a Milky Way, in kpc and km/s."""
    return np.random.default_rng(seed).normal(size=(count, 6)) * [6, 6, 4, 100, 100, 90]


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_times(jobs: dict[str, Callable[[], object]], repeats: int = 3) -> dict[str, float]:
    """Time jobs in turn, so that a slow spell of the machine falls on all alike."""
    rounds = [{name: seconds(work) for name, work in jobs.items()} for _ in range(repeats)]
    return {name: min(times[name] for times in rounds) for name in jobs}


def print_table(header: list[str], rows: list[list[object]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, cells)) + " |")
    print(flush=True)


def processor() -> str:
    widest = "AVX-512" if llvm.get_host_cpu_features().get("avx512f") else "no AVX-512"
    return f"{llvm.get_host_cpu_name()}, {widest}"
