"""What the benchmarks share."""

import itertools
import time
from collections.abc import Callable, Iterable

import llvmlite.binding as llvm
import numpy as np

from orbitsieve.population import Evans
from orbitsieve.potentials import Logarithmic

HALO = "logarithmic:q=0.75"
AVX2_ONLY = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}


def evans_orbits(count: int, seed: int = 1) -> np.ndarray:
    return Evans(Logarithmic(q=0.75)).draw(count, seed)


def halo_stars(count: int, seed: int = 1) -> np.ndarray:
    """Bound orbits for a Milky Way, in kpc and km/s."""
    return np.random.default_rng(seed).normal(size=(count, 6)) * [6, 6, 4, 100, 100, 90]


def disc_stars(count: int, seed: int = 1) -> np.ndarray:
    """Thin-disc stars near the Sun."""
    spread = np.random.default_rng(seed).normal(size=(count, 6)) * [0.5, 0.5, 0.2, 35, 25, 18]
    return spread + np.array([-8.122, 0, 0, 0, 225, 0])


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_times(jobs: dict[str, Callable[[], object]], repeats: int = 3) -> dict[str, float]:
    """Time jobs in turn, so that a slow spell of the machine falls on all alike."""
    rounds = [{name: seconds(work) for name, work in jobs.items()} for _ in range(repeats)]
    return {name: min(times[name] for times in rounds) for name in jobs}


def print_table(header: list[str], rows: Iterable[list]) -> None:
    """Print each row as soon as it is made."""
    for cells in itertools.chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print(flush=True)


def processor() -> str:
    widest = "AVX-512" if llvm.get_host_cpu_features().get("avx512f") else "no AVX-512"
    return f"{llvm.get_host_cpu_name()}, {widest}"
