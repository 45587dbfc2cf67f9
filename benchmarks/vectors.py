"""Count the vector instructions in the generated kernel, and time it with AVX2 only (x86).

python benchmarks/vectors.py
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from common import AVX2_ONLY, HALO, best_times, evans_orbits, print_table, processor

import orbitsieve
from orbitsieve.integrator._kernel import tuned_kernels

TARGETS = {
    "this processor": {},
    "AVX2 only": AVX2_ONLY,
}
ARITHMETIC = re.compile(
    r"^\s*v(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])d\s.*%([xyz])mm", re.M
)


def measure() -> list[object]:
    work = partial(orbitsieve.trace, evans_orbits(1024), HALO, 1000, threads=1)
    work()
    found = ARITHMETIC.findall(next(iter(tuned_kernels()[0][0].inspect_asm().values())))
    scalar = sum(kind == "s" for kind, _ in found)
    counts = [found.count(("p", "z")), found.count(("p", "y")), scalar]
    return [*counts, f"{best_times({'trace': work}, 5)['trace'] / 1.024:.2f}"]


def rows() -> Iterator[list[object]]:
    for name, variables in TARGETS.items():
        # Cached code keeps no assembly, so each target compiles afresh.
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | variables | {"ORBITSIEVE_CACHE": cache}
            output = subprocess.check_output([sys.executable, __file__, "measure"], env=environment)
        yield [name, *json.loads(output)]


def main() -> None:
    print(f"Processor: {processor()}\n")
    print_table(["Target", "512-bit", "256-bit", "scalar", "Microseconds per crossing"], rows())


if __name__ == "__main__":
    print(json.dumps(measure())) if sys.argv[1:] else main()
