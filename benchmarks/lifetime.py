"""The classes over a stated duration: their accuracy, and their speed.

    python benchmarks/lifetime.py [PART ...] [--hunter FILE] [--labelled FILE] [--seed N]

Parts: limit, integrable and tolerance; with Agama and its file of Hunter24 at rest, bars, hercules
and speed. `--labelled` scores a file with the columns `chaos` and `held_by`, in Hunter24 over 10
Gyr. For AVX2 alone, set NUMBA_CPU_NAME=haswell and NUMBA_CPU_FEATURES=+avx2,+fma.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table
from common import HALO, best_times, disc_stars, evans_orbits, halo_stars, print_table, processor
from published_bars import METHODS, in_agama, inner_stars

import orbitsieve
from orbitsieve._units import GYR_PER_TIME_UNIT

DURATION, TIME, SAMPLES = "10 Gyr", 10 / GYR_PER_TIME_UNIT, 8000
ANGLES = ("corotation", "outer ultraharmonic")
SCORES = ["Chaos right", "Resonance named", "Named falsely", "Uncertain"]
GAUSSIAN_BAR = """[Potential disc]
type=MiyamotoNagai
mass=5.5e10
scaleRadius=3.2
scaleHeight=0.35
[Potential halo]
type=NFW
mass=6e11
scaleRadius=16
[Potential bar]
type=Spheroid
mass=1.6e10
gamma=0
beta=0
outerCutoffRadius=2.6
axisRatioY=0.4
axisRatioZ=0.3
"""
FINELY = "type=Multipole\nlmax=24\nmmax=24\ngridSizeR=50\ndensity=Spheroid"  # for Agama's solution


def share(right: np.ndarray) -> str:
    return f"{right.sum()} of {len(right)} ({right.mean():.1%})" if len(right) else "none"


def scores(found: Any, chaos: np.ndarray, held_by: np.ndarray) -> list[str]:
    names = np.array([name.partition(" ")[2] for name in found["resonance"].tolist()])
    right = (found["label"] == "chaotic") == (chaos == "chaotic")
    return [
        share(right[chaos != "open"]),
        share((names == held_by)[np.isin(held_by, ANGLES)]),
        share(np.isin(names, ANGLES)[held_by == "neither"]),
        f"{np.mean(found['status'] == 'uncertain'):.1%}",
    ]


def longest_stay(time: np.ndarray, angle: np.ndarray) -> tuple[float, int]:
    """Return the longest share of the time in which an angle makes no turn, and its swings then."""
    best = slice(0, 1)
    for first in range(len(angle)):
        rest = angle[first:]
        within = np.sum(np.maximum.accumulate(rest) - np.minimum.accumulate(rest) < 2 * np.pi)
        best = max(best, slice(first, first + within), key=lambda part: part.stop - part.start)
    stay = angle[best] - (angle[best].min() + angle[best].max()) / 2
    sides = np.sign(stay[np.abs(stay) > 0.5 * np.abs(stay).max()])
    return np.ptp(time[best]) / np.ptp(time), int(np.sum(sides[1:] != sides[:-1]))


def holder(path: np.ndarray) -> str:
    """Judge a path on the bar's axes by its azimuth at each pericentre, with none of our code."""
    R, phi = np.hypot(*path[:, :2].T), np.unwrap(np.arctan2(path[:, 1], path[:, 0]))
    inner = np.flatnonzero((R[1:-1] < R[:-2]) & (R[1:-1] <= R[2:])) + 1
    if len(inner) < 16:
        return "open"
    # The bar turns clockwise, so a star outside corotation falls behind it towards +phi.
    angles = phi[inner], 4 * phi[inner] - 2 * np.pi * np.arange(len(inner))
    stays = [longest_stay(inner, angle) for angle in angles]
    for name, (stay, swings) in zip(ANGLES, stays, strict=True):
        if stay >= 0.95 and swings >= 2:
            return name
    return "neither" if max(stay for stay, _ in stays) < 0.15 else "open"


def by_agama(theirs: Any, ours: str, stars: np.ndarray) -> np.ndarray:
    """Return each star's chaos and resonance, where a neighbour shares them: (2, N)."""
    nudge = 1e-4 * np.random.default_rng(0).normal(size=stars.shape) * np.repeat([8, 200], 3)
    options = {"time": TIME, "trajsize": SAMPLES, "dtype": float, "der": True, "accuracy": 1e-10}

    def verdicts(star: np.ndarray) -> list[str]:
        _, paths, vectors = in_agama(
            theirs, ours, star[None], method="dprkn8", separateTime=True, **options
        )
        size = np.linalg.norm(vectors[0] / np.repeat([8, 200], 3), axis=2)
        growth = np.log(np.maximum.accumulate(size.max(axis=0)))
        excess = growth[-1] - growth[SAMPLES // 10] - np.log(10)
        return ["chaotic" if excess > 5 else "regular" if excess < 1 else "open", holder(paths[0])]

    own, other = (
        np.array([verdicts(star) for star in starts]) for starts in (stars, stars + nudge)
    )
    return np.where(own == other, own, "open").T


def bars(hunter: Any, seed: int) -> None:
    import agama

    def row(name: str, ours: Any, theirs: Any) -> list[str]:
        stars = np.vstack([disc_stars(100, seed) - [0, 0, 0, 0, 15, 0], inner_stars(100, seed)])
        found = orbitsieve.classify(stars, ours, duration=DURATION)
        return [name, *scores(found, *by_agama(theirs, ours, stars))]

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "bar.ini")).write_text(GAUSSIAN_BAR)
        gaussian = orbitsieve.load_potential(path, pattern_speed=-35, bar_angle=-28)
        path.write_text(GAUSSIAN_BAR.replace("type=Spheroid", FINELY))
        cases = (
            (
                "`Hunter24` at 41 km/s/kpc",
                orbitsieve.load_potential("Hunter24", pattern_speed=-41),
                hunter,
            ),
            ("A Gaussian bar", gaussian, agama.Potential(str(path))),
        )
        print_table(["Potential", *SCORES], (row(*case) for case in cases))


def hercules(hunter: Any, seed: int) -> None:
    spread = np.random.default_rng(seed).normal(size=(32, 6)) * [0.05, 0.05, 0.05, 10, 5, 12]
    stars = spread + np.array([-8.122, 0, 0.02, -25, 195, 0])

    def row(speed: float) -> list[object]:
        galaxy = orbitsieve.load_potential("Hunter24", pattern_speed=-speed)
        found = orbitsieve.classify(stars, galaxy, duration=DURATION)
        named = np.strings.endswith(found["resonance"], "corotation")
        options = {"time": TIME, "trajsize": SAMPLES, "accuracy": 1e-10, "separateTime": True}
        _, paths = in_agama(hunter, galaxy, stars, **options)
        held = np.array([holder(path) == "corotation" for path in paths])
        return [speed, held.sum(), np.sum(named & (found["resonant_share"] >= 0.95)), named.sum()]

    header = ["Pattern speed", "Librate in Agama", "Held for 95% of the time", "Named at all"]
    print_table(header, map(row, (33, 35, 37, 39, 41)))


def speed(hunter: Any, seed: int) -> None:
    stars = disc_stars(1000, seed)
    ours = partial(orbitsieve.classify, stars, "Hunter24", duration=DURATION, threads=1)
    estimate = partial(in_agama, hunter, "Hunter24", stars[:64], time=TIME, lyapunov=True)
    ours()
    times = best_times({"ours": ours, **{m: partial(estimate, method=m) for m in METHODS}})
    cost = times.pop("ours") / len(stars)
    ratios = [f"{seconds / 64 / cost:.1f}" for seconds in times.values()]
    header = ["Milliseconds a star", *(f"Agama's {method}, times that" for method in METHODS)]
    print_table(header, [[f"{cost * 1e3:.2f}", *ratios]])


def limit(seed: int) -> None:
    def row(duration: str | None) -> list[object]:
        xi = orbitsieve.classify(evans_orbits(4000, seed), HALO, duration=duration).xi
        return [duration or "The long run", xi.trapped.count, xi.chaotic.count, xi.uncertain]

    durations = [*(f"{periods} periods" for periods in (30, 100, 300, 1000, 3000, 10000)), None]
    print_table(["Duration", "Trapped", "Chaotic", "Uncertain"], map(row, durations))


def integrable(seed: int) -> None:
    rng, periods = np.random.default_rng(seed), (10, 30, 100, 300, 1000)
    orbits = (
        rng.normal(size=(2000, 6))
        * np.repeat([1, 0.25], 3)
        * 10 ** rng.uniform(-0.5, 0.1, (2000, 1))
    )

    def cell(spec: str, count: int) -> str:
        starts = orbits * np.repeat([1.5, 6], 3) if spec.startswith("garnier") else orbits
        found = orbitsieve.classify(starts, spec, duration=f"{count} periods")
        wrong = np.isin(found["label"], ("trapped", "chaotic")) & (found["status"] == "ok")
        return f"{wrong.sum()} ({found.xi.uncertain})"

    specs = (
        "isochrone",
        "kuzmin-kutuzov:a=0.8,c=0.2",
        "garnier:a=1,b=2,c=3",
        "spheroid:mass=1,alpha=2,gamma=0,p=0.8,q=0.55",
    )
    rows = ([f"`{spec}`", *(cell(spec, count) for count in periods)] for spec in specs)
    print_table(["Potential", *(f"{count} periods" for count in periods)], rows)


def tolerance(seed: int) -> None:
    def row(name: str, stars: np.ndarray) -> list[str]:
        usual, tight = (
            orbitsieve.classify(stars, "Hunter24", duration=DURATION, integrator=integrator)
            for integrator in (orbitsieve.Integrator(), orbitsieve.Integrator(tolerance=1e-11))
        )
        sure = (usual["status"] == "ok") & (tight["status"] == "ok")
        regular = sure & (tight["label"] != "chaotic")
        same = usual["resonance"] == tight["resonance"]
        return [name, share((usual["label"] == tight["label"])[sure]), share(same[regular])]

    samples = {
        "Disc": disc_stars(2000, seed),
        "Inner": inner_stars(500, seed),
        "Halo": halo_stars(500, seed),
    }
    header = ["Stars", "Sure labels that stay at 1e-11", "Regular orbits' resonances that stay"]
    print_table(header, (row(*sample) for sample in samples.items()))


def labelled(path: str) -> None:
    table = Table.read(path, format="ascii.csv", comment="#")
    stars = np.column_stack([table[name] for name in ("x", "y", "z", "vx", "vy", "vz")])
    found = orbitsieve.classify(stars, "Hunter24", duration=DURATION)
    row = scores(found, np.array(table["chaos"]), np.array(table["held_by"]))
    print_table(["File", *SCORES], [[Path(path).name, *row]])


ALONE = {part.__name__: part for part in (limit, integrable, tolerance)}
WITH_AGAMA = {part.__name__: part for part in (bars, hercules, speed)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--hunter", metavar="FILE")
    parser.add_argument("--labelled", metavar="FILE")
    parser.add_argument("--seed", type=int, default=101)
    chosen = parser.parse_args()
    print(f"Processor: {processor()}\n")
    if chosen.labelled:
        labelled(chosen.labelled)
    everything = [*ALONE, *(WITH_AGAMA if chosen.hunter else ())]
    for name in chosen.parts or ([] if chosen.labelled else everything):
        if name in ALONE:
            ALONE[name](chosen.seed)
        else:
            import agama

            agama.setUnits(mass=1, length=1, velocity=1)
            WITH_AGAMA[name](agama.Potential(chosen.hunter), chosen.seed)
