"""Accuracy and speed in the bars that need a table, and against Agama if it is installed.

    python benchmarks/published_bars.py [PART ...] [--hunter FILE]

Parts: ellipsoid, needle and preparing; and with Agama's file of Hunter24 at rest, chaos, sections
and verdicts. For AVX2 alone, set NUMBA_CPU_NAME=haswell and NUMBA_CPU_FEATURES=+avx2,+fma.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import subprocess
import sys
import tempfile
from functools import partial
from typing import Any

import numpy as np
from common import best_times, disc_stars, halo_stars, print_table, processor, seconds

import orbitsieve
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.integrator._screening import rotated_orbits
from orbitsieve.potentials import from_function
from orbitsieve.potentials._interface import components, pattern_of

PFENNIGER = "miyamoto-nagai:mass=0.9,a=3,b=1+ferrers:mass=0.1,a=6,b=1.5,c=0.6"
PFENNIGER_SPEED, CROSSINGS, PERIODS = 0.05471, 500, 500
METHODS = ("dop853", "dprkn8")


def inner_stars(count: int, seed: int) -> np.ndarray:
    """Warm stars from 1 to 9 kpc, at all azimuths, of which many feel the bar strongly."""
    rng = np.random.default_rng(seed)
    orbits = rng.normal(size=(count, 6)) * [0, 0, 0.3, 50, 45, 35] + [0, 0, 0, 0, 190, 0]
    orbits[:, 0] = -rng.uniform(1, 9, count)
    return np.vstack([rotated_orbits(o[None], rng.uniform(0, 2 * np.pi)) for o in orbits])


def ellipsoid() -> None:
    rng, spec = np.random.default_rng(5), "spheroid:mass=1,alpha=2,gamma=0,p=0.8,q=0.55"
    potential, place = orbitsieve.load_potential(spec), rng.normal(size=(2000, 3))
    place *= 10 ** rng.uniform(-0.5, 0.7, (2000, 1))
    depth = -potential.potential(np.hypot(*place.T[:2]), place[:, 2])
    motion = rng.normal(size=(2000, 3))
    motion *= (np.sqrt(1.5 * depth) * rng.random(2000) / np.linalg.norm(motion, axis=1))[:, None]
    found = orbitsieve.classify(np.hstack([place, motion]), spec)
    names, counts = np.unique(found["family"], return_counts=True)
    families = ", ".join(f"{count} {name}" for name, count in zip(names, counts, strict=True))
    labels = found.summary()["labels"]
    print_table(["Potential", *labels, "Families"], [[f"`{spec}`", *labels.values(), families]])


def needle() -> None:
    formula, stars = orbitsieve.load_potential("BarredMilkyWay"), inner_stars(200, 3)
    *rest, bar, _ = components(formula)
    table = from_function(
        lambda x, y, z: bar.potential(np.hypot(x, y), z, np.arctan2(y, x)), physical=True
    )
    first = orbitsieve.classify(stars, formula)
    second = orbitsieve.classify(stars, sum(rest) + table, pattern_speed=-39, bar_angle=-27)
    sure = (first["status"] == "ok") & (second["status"] == "ok")
    same = np.sum(first["label"][sure] == second["label"][sure])
    row = [
        len(stars),
        f"{second.meta['table_error']:.0e}",
        sure.sum(),
        f"{same} ({same / sure.sum():.1%})",
    ]
    print_table(["Orbits", "Error of the table", "Sure in both", "The same label"], [row])


def preparing() -> None:
    def row(name: str) -> list[str]:
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-m", "orbitsieve", "potentials", name]
            options = {"env": os.environ | {"ORBITSIEVE_CACHE": cache}, "capture_output": True}
            run = partial(subprocess.run, command, check=True, **options)
            return [f"`{name}`", f"{seconds(run):.1f}", f"{seconds(run):.1f}"]

    print_table(["Potential", "First start, s", "Later, s"], map(row, ("Hunter24", "Portail17")))


def in_agama(theirs: Any, ours: Any, orbits: np.ndarray, **options: Any) -> Any:
    import agama

    speed, angle = pattern_of(orbitsieve.load_potential(ours))
    starts = rotated_orbits(orbits, -angle)
    return agama.orbit(potential=theirs, ic=starts, Omega=speed, verbose=False, **options)


def chaos(hunter: Any) -> None:
    """Agama's estimate is firm where two accuracies give the same verdict, and no NaN.

    At 1e-8, its default, and at 1e-9 its own error makes some regular orbits in Hunter24 chaotic.
    """
    import agama

    def row(name: str, ours: str, theirs: Any, stars: np.ndarray) -> list[object]:
        found = orbitsieve.classify(stars, ours, max_crossings=2048)  # Agama is slow to go on
        traces = orbitsieve.trace(stars, ours, 256)
        unit = GYR_PER_TIME_UNIT if found.potential.physical else 1.0
        span = traces.time[:, -1] / unit * found["crossings"] / 256
        rows = np.flatnonzero(np.isfinite(span) & (found["label"] != ""))
        options = {"time": span[rows], "lyapunov": True, "method": "dprkn8"}
        rates = np.array(
            [
                in_agama(theirs, ours, stars[rows], accuracy=a, **options)[:, 0]
                for a in (1e-10, 1e-11)
            ]
        )
        firm = np.all(rates > 0, axis=0) | np.all(rates == 0, axis=0)
        wild = rates[0][firm] > 0
        agree = np.sum((found["label"][rows][firm] == "chaotic") == wild)
        return [name, len(rows), firm.sum(), wild.sum(), f"{agree} ({agree / firm.sum():.1%})"]

    bar = {"type": "Ferrers", "mass": 0.1 / agama.G, "scaleRadius": 6, "p": 0.25, "q": 0.1}
    disc = {"type": "MiyamotoNagai", "mass": 0.9 / agama.G, "scaleRadius": 3, "scaleHeight": 1}
    cases = (
        ("`Hunter24`", "Hunter24", hunter, inner_stars(150, 6)),
        (
            "Pfenniger's bar",
            f"{PFENNIGER}+rotation:pattern_speed={-PFENNIGER_SPEED}",
            agama.Potential(disc, bar),
            inner_stars(150, 7) / np.repeat([1, 750], 3),
        ),
    )
    header = ["Potential", "Orbits", "Firm in Agama", "Of them, chaotic", "The same verdict"]
    print_table(header, (row(*case) for case in cases))


def sections(hunter: Any) -> None:
    speed = pattern_of(orbitsieve.load_potential("Hunter24")).speed

    def jacobi(w: np.ndarray) -> np.ndarray:
        spin = w[:, 0] * w[:, 4] - w[:, 1] * w[:, 3]
        return hunter.potential(w[:, :3]) + np.sum(w[:, 3:] ** 2, axis=1) / 2 - speed * spin

    def row(name: str, stars: np.ndarray) -> list[str]:
        ours = partial(orbitsieve.trace, stars, "Hunter24", CROSSINGS, threads=1)
        traces = ours()
        few = np.flatnonzero(traces.status == "ok")[:16]
        error, span = np.median(traces.energy_error[few]), traces.time[few, -1] / GYR_PER_TIME_UNIT
        options = {"time": span, "trajsize": 2, "dtype": float, "separateTime": True}
        jobs = {}
        for method in METHODS:  # the tightest accuracy at which Agama is still less exact
            for accuracy in 10.0 ** np.arange(-7, -14, -0.5):
                run = partial(
                    in_agama,
                    hunter,
                    "Hunter24",
                    stars[few],
                    method=method,
                    accuracy=accuracy,
                    **options,
                )
                path = np.array(list(run()[1]))
                if np.median(np.abs(jacobi(path[:, 1]) / jacobi(path[:, 0]) - 1)) < error:
                    break
                jobs[method] = run
        times = best_times({"ours": ours, **jobs}, 2)
        cost, theirs = times.pop("ours") / len(stars), min(times.values()) / len(few)
        return [name, f"{cost / CROSSINGS * 1e6:.1f}", f"{theirs / cost:.1f}", f"{error:.0e}"]

    header = [
        "Sample",
        "Microseconds per crossing",
        "Agama, times that",
        "Error of the Jacobi integral",
    ]
    samples = ("Disc stars", disc_stars(128)), ("Halo stars", halo_stars(128))
    print_table(header, (row(*sample) for sample in samples))


def verdicts(hunter: Any) -> None:
    stars = disc_stars(400, 7)
    orbitsieve.classify(stars[:16], "Hunter24", crossings=256)
    ours = seconds(partial(orbitsieve.classify, stars, "Hunter24", threads=1)) / len(stars)
    options = {"time": PERIODS * hunter.Tcirc(stars[:16]), "lyapunov": True}
    runs = (partial(in_agama, hunter, "Hunter24", stars[:16], method=m, **options) for m in METHODS)
    theirs = min(map(seconds, runs)) / 16
    header = ["Milliseconds a disc star", f"Agama's estimate over {PERIODS} periods, times that"]
    print_table(header, [[f"{ours * 1e3:.1f}", f"{theirs / ours:.1f}"]])


ALONE = {part.__name__: part for part in (ellipsoid, needle, preparing)}
WITH_AGAMA = {part.__name__: part for part in (chaos, sections, verdicts)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--hunter", metavar="FILE")
    chosen = parser.parse_args()
    print(f"Processor: {processor()}\n")
    for name in chosen.parts or [*ALONE, *(WITH_AGAMA if chosen.hunter else ())]:
        if name in ALONE:
            ALONE[name]()
        else:
            import agama

            agama.setUnits(mass=1, length=1, velocity=1)
            WITH_AGAMA[name](agama.Potential(chosen.hunter))
