"""Whether the stated chances and errors hold, and what a scan costs.

python benchmarks/errors.py [reruns] [coverage] [scans]
"""

import logging
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.coordinates import Galactocentric, SkyCoord
from astropy.table import Table
from common import best_times, disc_stars, halo_stars, print_table, processor

import orbitsieve
from orbitsieve._jobs.judging import Job
from orbitsieve._jobs.options import Options
from orbitsieve.io.orbits._catalogue import open_catalogue
from orbitsieve.pipeline._run import run
from orbitsieve.population import Xi

EXAMPLE = Path(__file__).parent.parent / "examples" / "gaia.csv"
RERUNS, NUDGE = 12, 1e-4
MOCKS, MOCK_SIZE, SPEED, SPEED_ERROR = 200, 150, -37.5, 2.0
NEEDLE = "MWPotential2014+long-murali:mass=8e9Msun,a=3.5kpc,b=0.7kpc,c=0.3kpc"
HALO = "spheroid:rho0=8.5e6Msun/kpc3,a=19.6kpc,beta=3,p=0.9,q=0.8"
DISC = "miyamoto-nagai:mass=6.8e10Msun,a=3kpc,b=0.28kpc"


def local_stars(count: int, seed: int) -> np.ndarray:
    """Thin-disc, thick-disc and halo stars within about 2 kpc of the Sun, as 15 : 4 : 1."""
    rng = np.random.default_rng(seed)
    kind = rng.choice(3, count, p=[0.75, 0.2, 0.05])
    spreads = np.array([[35, 25, 18], [63, 45, 40], [150, 90, 90]])[kind]
    velocities = rng.normal(size=(count, 3)) * spreads + np.outer([225, 190, 20], [0, 1, 0])[kind]
    return np.hstack([rng.normal(size=(count, 3)) * [0.8, 0.8, 0.3] + [-8.122, 0, 0], velocities])


def inner_stars(count: int, seed: int) -> np.ndarray:
    return halo_stars(count, seed) * [0.25, 0.25, 0.25, 1, 1, 0.7]


def hercules(count: int, seed: int) -> np.ndarray:
    spread = np.random.default_rng(seed).normal(size=(count, 6)) * [0.3, 0.3, 0.1, 20, 8, 12]
    return spread + np.array([-8.122, 0, 0, -25, 196, 0])


def rerun_rows() -> Iterator[list]:
    slowing = "BarredMilkyWay+rotation:pattern_speed=-35,eta=0.002,formed=-7.5,growth=6"
    example = orbitsieve.classify(EXAMPLE, "MWPotential2014", duration="1 Gyr").orbits
    needle = f"{NEEDLE}+rotation:pattern_speed=-44"
    mixed = np.vstack([local_stars(1000, 21), halo_stars(1000, 22)])
    cases = {
        "Hunter24, 10 Gyr, examples/gaia.csv": (example, "Hunter24", "10 Gyr"),
        "Hunter24, 10 Gyr, local stars": (local_stars(2000, 53), "Hunter24", "10 Gyr"),
        "Portail17, 3 Gyr, inner stars": (inner_stars(1000, 54), "Portail17", "3 Gyr"),
        "A slowing bar, the last 8 Gyr": (local_stars(2000, 55), slowing, "-8 Gyr"),
        "A needle bar, 6 Gyr, inner stars": (inner_stars(1000, 56), needle, "6 Gyr"),
        "Irrgang13I, 10 Gyr": (mixed, "Irrgang13I", "10 Gyr"),
        "Irrgang13I, the long run": (mixed, "Irrgang13I", None),
        "BarredMilkyWay, the long run": (local_stars(300, 26), "BarredMilkyWay", None),
    }
    for title, (stars, potential, duration) in cases.items():
        own = orbitsieve.classify(stars, potential, duration=duration)
        moved = stars * (1 + NUDGE * np.random.default_rng(1).normal(size=(RERUNS, *stars.shape)))
        again = orbitsieve.classify(moved.reshape(-1, 6), potential, duration=duration)
        keeps, recurs = (
            np.mean(again[column].reshape(RERUNS, -1) == own[column], axis=0)
            for column in ("label", "resonance")
        )
        chance = own["p_resonance"]
        fifths = [(chance >= low) & (chance < low + 0.2001) for low in np.arange(5) / 5]
        yield [
            title,
            f"{np.mean(own['status'] == 'uncertain'):.1%}",
            f"{keeps[own['status'] == 'ok'].mean():.2%}",
            f"{recurs[chance >= 0.9].mean():.1%} of {np.sum(chance >= 0.9)}",
            *(
                f"{chance[f].mean():.2f}, {recurs[f].mean():.2f} ({f.sum()})" if f.any() else "-"
                for f in fifths
            ),
        ]


def reruns() -> None:
    fifths = [f"{low / 5:.1f} to {(low + 1) / 5:.1f}" for low in range(5)]
    header = ["", "Uncertain", "ok keeps its label", "Firm names recur", *fifths]
    print_table(header, rerun_rows())


def observed(stars: np.ndarray, seed: int) -> Table:
    """Return them as Gaia would measure them."""
    names, frame = ("x", "y", "z", "v_x", "v_y", "v_z"), Galactocentric()
    given = zip(names, [*stars.T[:3] * u.kpc, *stars.T[3:] * (u.km / u.s)], strict=True)
    sky, rng = SkyCoord(**dict(given), frame=frame).icrs, np.random.default_rng(seed)
    true = {
        "parallax": (1 / sky.distance.kpc, 0.02),
        "pmra": (sky.pm_ra_cosdec.to_value("mas/yr"), 0.02),
        "pmdec": (sky.pm_dec.to_value("mas/yr"), 0.02),
        "radial_velocity": (sky.radial_velocity.to_value("km/s"), 2.0),
    }
    table = Table({"ra": sky.ra.deg, "dec": sky.dec.deg})
    for name, (values, usual) in true.items():
        errors = usual * np.exp(0.4 * rng.normal(size=len(stars)))
        table[name], table[f"{name}_error"] = values + errors * rng.normal(size=len(stars)), errors
    return table


def budgets(xi: Xi, names: list[str]) -> dict[str, tuple]:
    """Return each quantity's estimate and error. A resonance that holds no orbit has none."""
    found = {
        name: (getattr(xi, name).mean, getattr(xi, name).error) for name in ("trapped", "chaotic")
    }
    for name in set(names) & set(xi.resonances):
        share = xi.resonances[name]
        found |= {name: (share.mean, share.error), f"{name}, time": (share.time, share.time_error)}
    return found


def coverage_rows(title: str, population: Callable, names: list[str]) -> Iterator[list]:
    """The truth is that of 20,000 stars without errors, at each mock's own true pattern speed."""
    common = {"duration": "3 Gyr", "bar_angle": -25}
    speeds = SPEED + SPEED_ERROR * np.arange(-3, 3.1, 0.5)
    truth = orbitsieve.scan(population(20_000, 31), NEEDLE, {"pattern_speed": speeds}, **common).xi
    truth = [budgets(xi, names) for xi in truth]
    stars = observed(population(MOCKS * MOCK_SIZE, 32), 33)
    drawn = np.random.default_rng(34).normal(SPEED, SPEED_ERROR, MOCKS)
    ways = {
        "errors": ({"draws": 10, "pattern_speed": SPEED}, np.full(MOCKS, SPEED)),
        "errors and speed": ({"draws": 40, "vary": f"pattern_speed={SPEED}+-{SPEED_ERROR}"}, drawn),
    }
    for way, (options, true_speeds) in ways.items():
        table = orbitsieve.classify(stars, NEEDLE, **common, **options).table
        mocks = [budgets(orbitsieve.xi(table[first::MOCKS]), names) for first in range(MOCKS)]
        for name in truth[len(truth) // 2]:
            true = np.interp(true_speeds, speeds, [own.get(name, [0])[0] for own in truth])
            known = [(*own[name], t) for own, t in zip(mocks, true, strict=True) if name in own]
            covered = np.mean([e.interval[0] <= t <= e.interval[1] for _, e, t in known])
            missed, stated = np.sqrt(
                np.mean([((x - t) ** 2, e.total**2) for x, e, t in known], axis=0)
            )
            yield [title, way, name, len(known), f"{covered:.1%}", f"{missed:.3f}", f"{stated:.3f}"]


def coverage() -> None:
    names = ["[0:1:0] corotation", "[1:2:0] outer Lindblad", "[1:4:0] outer ultraharmonic"]
    rows = (
        row
        for case in (("Local stars", local_stars, names), ("Hercules", hercules, names[:1]))
        for row in coverage_rows(*case)
    )
    print_table(["Stars", "Drawn", "Share", "Mocks", "Covered", "True error", "Stated"], rows)


def integrate(jobs: list[Job]) -> None:
    for job in jobs:
        run(job.source, job.judge, job.options.execution)


def scan_rows() -> Iterator[list]:
    stars, masses = disc_stars(1000), np.linspace(0.7, 1.3, 16)
    cases = {
        "Hunter24, pattern speed": ("Hunter24", "pattern_speed", np.arange(-45.0, -29)),
        "Hunter24, halo mass": ("Hunter24", "spheroid4.rho0", 2.774e11 * masses),
        "Hunter24, thin disc's mass": ("Hunter24", "disc1.sigma0", 1.332e9 * masses),
        "BarredMilkyWay, pattern speed": ("BarredMilkyWay", "pattern_speed", np.arange(-45.0, -29)),
        "A triaxial halo's mass": (f"{DISC}+{HALO}", "spheroid.rho0", 8.5e6 * masses),
    }
    options = Options(duration="10 Gyr")
    for title, (potential, name, values) in cases.items():
        jobs = [
            Job.of(open_catalogue(stars, potential, Options(varied={name: value})), options, 0)
            for value in values
        ]
        scan = partial(orbitsieve.scan, stars, potential, {name: values}, duration=options.duration)
        times = best_times({"runs": partial(integrate, jobs), "scan": scan}, repeats=2)
        yield [title, f"{times['runs']:.1f}", f"{times['scan'] / times['runs']:.2f}"]


def scans() -> None:
    print(processor())
    print_table(["16 values, 1,000 stars", "Warm integration, s", "The scan over it"], scan_rows())


if __name__ == "__main__":
    logging.getLogger("orbitsieve").setLevel(logging.ERROR)
    for part in (reruns, coverage, scans):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
