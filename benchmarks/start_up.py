"""How long a small job takes from the command line, on its first run and on later ones.

    python benchmarks/start_up.py [--against SRC]

SRC is the `src` folder of another checkout, which is timed in turns with this one.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from astropy.table import Table
from common import best_times, print_table, processor
from galpy.orbit import Orbit

import orbitsieve

STARS = Path(__file__).parent.parent / "examples" / "stars.csv"


def write_clusters(path: Path) -> None:
    sky = Orbit.from_name("MW globular clusters").SkyCoord().icrs
    parts = sky.ra, sky.dec, sky.distance, sky.pm_ra_cosdec, sky.pm_dec, sky.radial_velocity
    names = "ra", "dec", "distance", "pmra", "pmdec", "radial_velocity"
    Table([part.value for part in parts], names=names).write(path)


def classify(source: str, cache: Path | None, *arguments: object) -> None:
    """With no `cache` it is a first run. Python may keep its own compiled files, as usual."""
    with tempfile.TemporaryDirectory() as empty:
        settings = {"PYTHONPATH": source, "ORBITSIEVE_CACHE": str(cache or empty)}
        settings["PYTHONDONTWRITEBYTECODE"] = ""
        command = [sys.executable, "-m", "orbitsieve", "classify", *map(str, arguments)]
        subprocess.run(command, env=os.environ | settings, check=True, capture_output=True)


def row(name: str, sources: list[str], folder: Path, *arguments: object) -> list[str]:
    cells, arguments = [name], (*arguments, "-o", folder / "out.csv")
    for later in (False, True):
        caches = (folder / str(i) if later else None for i in range(len(sources)))
        jobs = {
            s: partial(classify, s, c, *arguments) for s, c in zip(sources, caches, strict=True)
        }
        ours, *others = best_times(jobs, 8 if later else 2).values()
        cells += [f"{ours:.2f}", *(f"{ours / other:.2f}" for other in others)]
    return cells


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="SRC", nargs=1, default=[])
    sources = [str(Path(orbitsieve.__file__).parent.parent), *parser.parse_args().against]
    print(f"Processor: {processor()}\n")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_clusters(folder / "clusters.csv")
        cases = {
            "Three stars in `McMillan17`": (STARS, "--potential", "McMillan17", "--properties"),
            "The 161 clusters": (folder / "clusters.csv", "--potential", "MilkyWayPotential"),
        }
        ratio = ["Over the other checkout's"] * (len(sources) - 1)
        header = ["Job", "First run, s", *ratio, "Later runs, s", *ratio]
        print_table(header, (row(name, sources, folder, *job) for name, job in cases.items()))
