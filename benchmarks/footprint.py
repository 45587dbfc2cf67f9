"""Help, Ctrl-C and peak memory of the real command (Linux).

python benchmarks/footprint.py [times] [memory] [formats]

`memory` takes about 6 minutes.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import HALO, evans_orbits, print_table, processor, seconds

PROGRAM = [sys.executable, "-m", "orbitsieve"]
MILLION = 1_000_000
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def timed(*arguments: str, repeats: int = 5, **options: object) -> float:
    def work() -> None:
        subprocess.run([*PROGRAM, *arguments], check=True, **QUIET, **options)

    return min(seconds(work) for _ in range(repeats))


def stopping_time(folder: Path, delay: float) -> float:
    command = [*PROGRAM, "survey", "--potential", HALO, "-n", "200000", "-o", folder / "s.csv"]

    def allow_interrupts() -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, preexec_fn=allow_interrupts, **QUIET) as run:
        time.sleep(delay)
        run.send_signal(signal.SIGINT)
        return seconds(run.wait)


def peak_megabytes(*arguments: object) -> str:
    command = [*PROGRAM, *map(str, arguments), "--potential", HALO]
    _, status, usage = os.wait4(subprocess.Popen(command, **QUIET).pid, 0)
    if status:
        raise SystemExit(f"{arguments[0]} failed")
    return f"{usage.ru_maxrss / 1024:.0f} MB"


def time_rows(folder: Path) -> Iterator[list[str]]:
    yield ["`--help`", f"{timed('--help'):.2f} s"]
    timed("evaluate", repeats=1)  # so that Ctrl-C does not find it compiling
    yield ["Ctrl-C, slowest of 3", f"{max(stopping_time(folder, d) for d in (1, 3, 4)):.2f} s"]


def memory_rows(folder: Path) -> Iterator[list[str]]:
    draws = folder / "draws.csv"
    for count, threads in ((20_000, 1), (20_000, 2), (MILLION, 2)):
        peak_megabytes("sample", "-n", count, "--seed", 1, "-o", draws)
        peak = peak_megabytes("classify", draws, "-o", folder / "out.csv", "--threads", threads)
        yield [f"Peak memory, {count:,} orbits, CSV, `--threads {threads}`", peak]


def format_rows(folder: Path) -> Iterator[list[str]]:
    """Orbits in the plane are not integrated, which leaves the cost of the table alone."""
    np.save(folder / "flat.npy", evans_orbits(MILLION) * [1, 1, 0, 1, 1, 0])
    for suffix in ("fits", "ecsv", "vot", "h5", "parquet"):
        peak = peak_megabytes("classify", folder / "flat.npy", "-o", folder / f"out.{suffix}")
        yield [f"Peak memory, {MILLION:,} planar orbits written as `.{suffix}`", peak]


if __name__ == "__main__":
    print(f"Processor: {processor()}\n")
    parts = {"times": time_rows, "memory": memory_rows, "formats": format_rows}
    with tempfile.TemporaryDirectory() as name:
        rows = (row for part in sys.argv[1:] or parts for row in parts[part](Path(name)))
        print_table(["Measure", "Result"], rows)
