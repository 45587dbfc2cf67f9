"""Start-up, Ctrl-C and peak memory of the real command (Linux).

python benchmarks/footprint.py [ORBITS]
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


def peak_megabytes(folder: Path, count: int) -> float:
    draws, results = str(folder / "draws.csv"), str(folder / "results.csv")
    timed("sample", "--potential", HALO, "-n", str(count), "--seed", "1", "-o", draws, repeats=1)
    command = [*PROGRAM, "classify", draws, "--potential", HALO, "-o", results, "--threads", "2"]
    _, status, usage = os.wait4(subprocess.Popen(command, **QUIET).pid, 0)
    if status:
        raise SystemExit("classify failed")
    return usage.ru_maxrss / 1024


def main(count: int) -> None:
    print(f"Processor: {processor()}\n")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        own_cache = os.environ | {"ORBITSIEVE_CACHE": name}
        rows = [
            ["`--help`", f"{timed('--help'):.2f} s"],
            ["Six orbits, first run", f"{timed('evaluate', repeats=1, env=own_cache):.0f} s"],
            ["Six orbits, warm cache", f"{timed('evaluate', env=own_cache):.2f} s"],
            [
                "Ctrl-C, slowest of 4",
                f"{max(stopping_time(folder, d) for d in (1, 3, 4, 5)):.2f} s",
            ],
        ]
        if count:
            rows.append(
                [f"Peak memory, {count:,} orbits", f"{peak_megabytes(folder, count):.0f} MB"]
            )
    print_table(["Measure", "Result"], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
