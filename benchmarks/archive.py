"""Files like the Gaia archive's, classified from the command line (Linux).

    python benchmarks/archive.py [memory] [cores]

The stars are invented, near the Sun, and are followed for 10 Gyr in Hunter24.
"""

import gzip
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
from astropy import coordinates
from astropy import units as u
from common import disc_stars, print_table, processor

import orbitsieve

JOB = ["--potential", "Hunter24", "--duration", "10 Gyr", "--skip-no-velocity"]
ROWS_A_FILE, OTHER_COLUMNS, WITH_VELOCITY = 100_000, 30, 0.05


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # of all its processes together, at the peak
    serial: float  # seconds in which a second core had nothing to do


def write_file(path: Path, rows: int, with_velocity: float, seed: int) -> None:
    rng, stars = np.random.default_rng(seed), disc_stars(rows, seed).T
    frame = coordinates.Galactocentric(*stars[:3] * u.kpc, *stars[3:] * u.km / u.s)
    sky = frame.transform_to(coordinates.ICRS())
    values = sky.ra, sky.dec, sky.distance.parallax, sky.pm_ra_cosdec, sky.pm_dec
    columns = {"source_id": seed * rows + np.arange(rows)}
    names = "ra", "dec", "parallax", "pmra", "pmdec"
    columns |= {name: own.value for name, own in zip(names, values, strict=True)}
    lacking = rng.random(rows) >= with_velocity
    columns["radial_velocity"] = pa.array(sky.radial_velocity.value, mask=lacking)
    columns |= {f"other_{k}": rng.random(rows).round(6) for k in range(OTHER_COLUMNS)}
    kinds = {name: "int64" if name == "source_id" else "float64" for name in columns}
    header = ["%ECSV 1.0", "---", "delimiter: ','", "datatype:"]
    header += [f"- {{name: {name}, datatype: {kind}}}" for name, kind in kinds.items()]
    with gzip.open(path, "wb", compresslevel=1) as file:
        file.write("".join(f"# {line}\n" for line in header).encode())
        file.write(",".join(columns).encode() + b"\n")
        options = pyarrow.csv.WriteOptions(include_header=False)
        pyarrow.csv.write_csv(pa.table(columns), file, options)


def megabytes_of(process: int) -> float:
    """Pages that the processes share are counted once."""
    with suppress(OSError, IndexError):
        own = Path(f"/proc/{process}/smaps_rollup").read_text().split("Pss:")[1].split()[0]
        lists = Path(f"/proc/{process}/task").glob("*/children")
        children = [int(child) for path in lists for child in path.read_text().split()]
        return int(own) / 1024 + sum(map(megabytes_of, children))
    return 0.0


def idle_seconds() -> float:
    return sum(map(int, Path("/proc/stat").read_text().split()[4:6])) / 100


def cost_of(source: Path, threads: int) -> Cost:
    command = [sys.executable, "-m", "orbitsieve", "classify", source, *JOB]
    command += ["--threads", str(threads), "-o", source.parent / "out.parquet"]
    start, idle, peak = time.perf_counter(), idle_seconds(), 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as job:
        while job.poll() is None:
            peak = max(peak, megabytes_of(job.pid))
            time.sleep(0.25)
    if job.returncode:
        raise SystemExit(f"{source} failed")
    return Cost(time.perf_counter() - start, peak, idle_seconds() - idle)


def folder_of(parent: Path, files: int, rows: int, with_velocity: float) -> Path:
    (folder := parent / f"{files}-of-{rows}").mkdir()
    for number in range(files):
        write_file(folder / f"GaiaSource_{number:03}.csv.gz", rows, with_velocity, number)
    return folder


def memory(parent: Path) -> None:
    costs = {n: cost_of(folder_of(parent, n, ROWS_A_FILE, WITH_VELOCITY), 2) for n in (3, 30)}
    rows = (
        [f"{n * ROWS_A_FILE:,}", n, f"{cost.seconds:.0f}", f"{cost.megabytes:.0f}"]
        for n, cost in costs.items()
    )
    print_table(["Rows", "Files", "Seconds", "Peak memory, MB"], rows)


def cores(parent: Path) -> None:
    """The serial share is the time for which a core stands idle, over the time on one core."""

    def call(threads: int) -> Cost:
        start, idle = time.perf_counter(), idle_seconds()
        orbitsieve.classify(disc_stars(400), "Hunter24", duration="10 Gyr", threads=threads)
        return Cost(time.perf_counter() - start, 0, idle_seconds() - idle)

    def row(name: str, one: Cost, two: Cost) -> list[str]:
        gain, serial = one.seconds / two.seconds, two.serial / one.seconds
        return [name, f"{one.seconds:.3g}", f"{gain:.2f}", f"{serial:.1%}"]

    small = map(min, zip(*((call(1), call(2)) for _ in range(9)), strict=True))
    large = folder_of(parent, 11, 10_000, 1 / 1.1)
    rows = [row("400, from Python", *small)]
    rows.append(row("100,000, from files", cost_of(large, 1), cost_of(large, 2)))
    print_table(["Stars", "Seconds on one core", "Gain of two", "Serial share"], rows)


if __name__ == "__main__":
    print(f"Processor: {processor()}\n")
    with tempfile.TemporaryDirectory() as name:
        cost_of(folder_of(Path(name), 2, 100, 1), 2)  # which compiles, and makes the table
        for part in sys.argv[1:] or ("memory", "cores"):
            {"memory": memory, "cores": cores}[part](Path(name))
