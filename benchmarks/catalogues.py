"""The whole job on samples like an astronomer's, against another checkout if one is given.

python benchmarks/catalogues.py [--against SRC] [--avx2] [--threads] [--properties] [--tables]

SRC is the `src` folder of that checkout. Each version runs in a process of its own,
and they take turns, so that a slow spell of the machine falls on both.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from common import (
    AVX2_ONLY,
    HALO,
    disc_stars,
    evans_orbits,
    halo_stars,
    print_table,
    processor,
    seconds,
)

import orbitsieve

GALAXY = "MilkyWayPotential"
CLUSTERS, HALO_STARS = "The 161 globular clusters", "400 halo stars"


def samples() -> dict[str, tuple[np.ndarray, str]]:
    from galpy.orbit import Orbit

    clusters = orbitsieve.inspect(Orbit.from_name("MW globular clusters").SkyCoord()).orbits
    return {
        CLUSTERS: (clusters, GALAXY),
        HALO_STARS: (halo_stars(400), GALAXY),
        "10,000 thin-disc stars": (disc_stars(10_000), GALAXY),
        "The Evans survey of 10,000": (evans_orbits(10_000), HALO),
    }


class Runner:
    """A process that has compiled its kernels, and times `classify` on request."""

    def __init__(self, folder: Path, **variables: str) -> None:
        self.folder = folder
        command, pipes = [sys.executable, __file__, "--serve"], subprocess.PIPE
        self.process = subprocess.Popen(
            command, stdin=pipes, stdout=pipes, text=True, env=os.environ | variables
        )
        self.process.stdout.readline()

    def start(self, orbits: np.ndarray, potential: str, **options: object) -> "Runner":
        np.save(path := self.folder / f"{self.process.pid}.npy", orbits)
        request = [str(path), potential, {"threads": 1} | options]
        print(json.dumps(request), file=self.process.stdin, flush=True)
        return self

    def seconds(self) -> float:
        return float(self.process.stdout.readline())


def serve() -> None:
    orbitsieve.classify(halo_stars(40), GALAXY, crossings=256)
    print("ready", flush=True)
    for line in sys.stdin:
        path, potential, options = json.loads(line)
        print(
            seconds(partial(orbitsieve.classify, np.load(path), potential, **options)), flush=True
        )


def best_of(runs: list[tuple[Runner, dict]], sample: tuple, repeats: int) -> np.ndarray:
    rounds = [
        [r.start(*sample, **options).seconds() for r, options in runs] for _ in range(repeats)
    ]
    return np.min(rounds, axis=0)


def compared(runs: list[tuple[Runner, dict]], repeats: int) -> Iterator[list[str]]:
    for name, sample in samples().items():
        ours, *others = best_of(runs, sample, repeats + (len(sample[0]) < 1000))
        each = f"{ours / len(sample[0]) * 1e3:.2f}"
        yield [name, f"{ours:.2f}", each, *(f"{other / ours:.2f}" for other in others)]


def threads(first: Runner, second: Runner) -> None:
    rows = []
    for name in (CLUSTERS, HALO_STARS):
        sample = samples()[name]
        one, two = best_of([(first, {}), (first, {"threads": 2})], sample, 7)
        together = min(
            max(runner.seconds() for runner in [r.start(*sample) for r in (first, second)])
            for _ in range(7)
        )
        gains = one / two, 2 * one / together
        rows.append([name, *(f"{value:.2f}" for value in (*gains, gains[0] / gains[1]))])
    print_table(["Sample", "Gain of two threads", "Of two processes", "Ratio"], rows)


def tables() -> Iterator[list[str]]:
    stars = halo_stars(256)
    for name in ("MilkyWayPotential2022", "McMillan17"):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-m", "orbitsieve", "potentials", name]
            run = partial(
                subprocess.run,
                command,
                env=os.environ | {"ORBITSIEVE_CACHE": cache},
                capture_output=True,
                check=True,
            )
            first, later = seconds(run), seconds(run)
        trace = partial(orbitsieve.trace, stars, name, 1000, threads=1)
        error = np.nanmedian(trace().energy_error)
        cost = min(seconds(trace) for _ in range(5)) / len(stars) * 1e3
        yield [f"`{name}`", f"{first:.1f}", f"{later:.2f}", f"{cost:.2f}", f"{error:.0e}"]


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--against")
    parser.add_argument("--repeats", type=int, default=2)
    for flag in ("avx2", "threads", "properties", "tables", "serve"):
        parser.add_argument(f"--{flag}", action="store_true")
    options = parser.parse_args()
    if options.serve:
        return serve()
    target = AVX2_ONLY if options.avx2 else {}
    print(f"Processor: {processor()}{', held to AVX2' * options.avx2}\n")
    if options.tables:
        header = ["First start, s", "Later, s", "Microseconds per crossing", "Median energy error"]
        return print_table(["Potential", *header], tables())
    with tempfile.TemporaryDirectory() as name:
        runner = partial(Runner, Path(name), **target)
        runs, header = [(runner(), {})], ["Sample", "Seconds", "Milliseconds an orbit"]
        if options.threads:
            return threads(runs[0][0], runner())
        if options.against:
            runs.append((runner(PYTHONPATH=options.against), {}))
            header.append("The other checkout, times that")
        if options.properties:
            runs.append((runs[0][0], {"properties": True}))
            header.append("With `--properties`, times that")
        return print_table(header, compared(runs, options.repeats))


if __name__ == "__main__":
    main()
