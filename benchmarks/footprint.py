"""Start-up, Ctrl-C and peak memory of the real command (Linux).

python benchmarks/footprint.py [times] [memory]
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import HALO, print_table, processor, seconds

PROGRAM = [sys.executable, "-m", "orbitsieve"]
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


def peak_megabytes(folder: Path, count: int, *options: str) -> float:
    draws, results = str(folder / "draws.csv"), str(folder / "results.csv")
    timed("sample", "--potential", HALO, "-n", str(count), "--seed", "1", "-o", draws, repeats=1)
    command = [*PROGRAM, "classify", draws, "--potential", HALO, "-o", results, "--threads", "2"]
    _, status, usage = os.wait4(subprocess.Popen([*command, *options], **QUIET).pid, 0)
    if status:
        raise SystemExit("classify failed")
    return usage.ru_maxrss / 1024


def time_rows(folder: Path) -> list[list[object]]:
    own_cache = os.environ | {"ORBITSIEVE_CACHE": str(folder)}
    return [
        ["`--help`", f"{timed('--help'):.2f} s"],
        ["Six orbits, first run", f"{timed('evaluate', repeats=1, env=own_cache):.0f} s"],
        ["Six orbits, warm cache", f"{timed('evaluate', env=own_cache):.2f} s"],
        ["Ctrl-C, slowest of 3", f"{max(stopping_time(folder, d) for d in (1, 3, 4)):.2f} s"],
    ]


def memory_rows(folder: Path) -> list[list[object]]:
    """The table grows with the orbits. The traces' buffers don't, and are full by 20,000."""
    runs = {
        "20,000 orbits": (20_000,),
        "20,000 orbits of 64 crossings": (20_000, "--crossings", "64"),
        "1,000,000 orbits of 64 crossings": (1_000_000, "--crossings", "64"),
    }
    return [[f"Peak memory, {k}", f"{peak_megabytes(folder, *v):.0f} MB"] for k, v in runs.items()]


if __name__ == "__main__":
    print(f"Processor: {processor()}\n")
    parts = {"times": time_rows, "memory": memory_rows}
    with tempfile.TemporaryDirectory() as name:
        rows = [row for part in sys.argv[1:] or parts for row in parts[part](Path(name))]
    print_table(["Measure", "Result"], rows)
