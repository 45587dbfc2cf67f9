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


def classify(source: str, cache: Path, *arguments: object) -> None:
    # Python's own compiled files are there after an installation, so they are allowed here.
    settings = {"PYTHONPATH": source, "ORBITSIEVE_CACHE": str(cache), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-m", "orbitsieve", "classify", *map(str, arguments)]
    subprocess.run(command, env=os.environ | settings, check=True, capture_output=True)


def row(name: str, sources: list[str], folder: Path, repeats: int, *arguments: object) -> list[str]:
    arguments = *arguments, "-o", folder / "out.csv"
    jobs = {s: partial(classify, s, folder / str(i), *arguments) for i, s in enumerate(sources)}
    ours, *others = best_times(jobs, repeats).values()
    return [name, f"{ours:.2f}", *(f"{ours / other:.2f}" for other in others)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="SRC", nargs=1, default=[])
    sources = [str(Path(orbitsieve.__file__).parent.parent), *parser.parse_args().against]
    print(f"Processor: {processor()}\n")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_clusters(folder / "clusters.csv")
        for source in sources:
            classify(source, folder / "none", "--help")
        stars = STARS, "--potential", "McMillan17", "--properties"
        barred = STARS, "--potential", "BarredMilkyWay"
        clusters = folder / "clusters.csv", "--potential", "MilkyWayPotential"
        cases = (
            ("Three stars in `McMillan17`, first run", 1, *stars),
            ("The same, later", 7, *stars),
            ("The 161 clusters in `MilkyWayPotential`, later", 7, *clusters),
            ("Three stars in `BarredMilkyWay`, first run in a bar", 1, *barred),
        )
        header = ["Job", "Seconds", *["Over the other checkout's"] * (len(sources) - 1)]
        print_table(header, (row(case[0], sources, folder, *case[1:]) for case in cases))
