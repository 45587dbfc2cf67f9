"""Slowing bars and spiral arms, against Agama: the verdicts, the times of capture, and the speed.

    python benchmarks/changing.py [PART ...] [--spirals FILE] [--labelled FILE] [--seed N]

Parts: slowing, arms and steady; with Agama's file of Hunter24 and its arms, spirals and speed.
`--labelled` scores a file with the columns `chaos` and `held_by`, beside the .ini file that its
comments name. All but `arms` and `steady` need Agama.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import re
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table
from common import best_times, disc_stars, print_table, processor
from lifetime import share

import orbitsieve
from orbitsieve._units import GYR_PER_TIME_UNIT

SAMPLES = 6000
SCORES = ["Chaos right", "Corotation named", "Named falsely"]
GALAXY = """[Potential disc]
type=MiyamotoNagai
mass=5.2e10
scaleRadius=2.7
scaleHeight=0.35
[Potential bulge]
type=Isochrone
mass=6e9
scaleRadius=0.5
[Potential halo]
type=Logarithmic
v0=185
scaleRadius=9
[Potential bar]
type=LongMurali
mass=9e9
scaleRadius=0.7
scaleHeight=0.4
barLength=3.2
"""
BARS = {
    "A bar that slows from 50 to 33": "rotation=[[0,0.4,-50],[7,-290.1,-33]]",
    "A bar that grows, and slows from 58 to 36": (
        "rotation=[[0,0,-58],[3,-157,-47],[7,-322,-36]]\nscale=[[0,0.2,0.7],[1.5,1,0.85],[7,1.1,1.1]]"
    ),
}


def ring_stars(count: int, inner: float, outer: float, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    around = np.exp(2j * np.pi * rng.random(count))
    vR, vT, z, vz = rng.normal(size=(4, count)) * [[25], [20], [0.15], [15]]
    place, velocity = rng.uniform(inner, outer, count) * around, (vR - 1j * (210 + vT)) * around
    return np.column_stack([place.real, place.imag, z, velocity.real, velocity.imag, vz])


def stay_of(time: np.ndarray, path: np.ndarray, pattern: np.ndarray) -> tuple[float, int, float]:
    """Return the longest share of the time in which the azimuth at pericentre makes no turn.

    Also return its swings then, and when it starts. None of our code is used.
    """
    R, phi = np.hypot(*path[:, :2].T), np.unwrap(np.arctan2(path[:, 1], path[:, 0])) - pattern
    inner = np.flatnonzero((R[1:-1] < R[:-2]) & (R[1:-1] <= R[2:])) + 1
    angle, best = phi[inner], slice(0, 1)
    for first in range(len(angle)):
        spans = np.maximum.accumulate(angle[first:]) - np.minimum.accumulate(angle[first:])
        best = max(
            best, slice(first, first + np.sum(spans < 2 * np.pi)), key=lambda s: s.stop - s.start
        )
    stay = angle[best] - np.median(angle[best])
    sides = np.sign(stay[np.abs(stay) > np.median(np.abs(stay))])
    return (
        np.ptp(time[inner][best]) / np.ptp(time),
        np.sum(sides[1:] != sides[:-1]),
        time[inner][best][0],
    )


def by_agama(file: Any, stars: np.ndarray, span: float, angles: list[Any]) -> dict[str, Any]:
    """Return each star's chaos, and each pattern's hold, where a neighbour shares them."""
    import agama

    potential = file if isinstance(file, agama.Potential) else agama.Potential(str(file))
    time = np.linspace(0, span, SAMPLES)
    nudge = 1e-4 * np.random.default_rng(0).normal(size=stars.shape) * np.repeat([8, 200], 3)
    options = {"time": span, "trajsize": SAMPLES, "dtype": float, "der": True, "accuracy": 1e-9}
    found, turned = [], [angle(time) for angle in angles]
    for star in np.vstack([stars, stars + nudge]):
        _, path, vectors = agama.orbit(potential=potential, ic=star, separateTime=True, **options)
        size = np.linalg.norm(np.array(vectors) / np.repeat([8, 200], 3), axis=2).max(axis=0)
        growth = np.log(np.maximum.accumulate(size))
        excess = growth[-1] - growth[SAMPLES // 10] - np.log(10)
        stays = [stay_of(time, path, own) for own in turned]
        held = [1 if s >= 0.5 and swings >= 3 else 0 if s < 0.15 else -1 for s, swings, _ in stays]
        found.append(([1 if excess > 5 else 0 if excess < 1 else -1, *held], stays[0][2], path))
    own, other = np.split(np.array([row[0] for row in found]), 2)
    chaos, *held = np.where(own == other, own, -1).T
    captured, paths = (np.array([row[k] for row in found[: len(stars)]]) for k in (1, 2))
    return {"chaos": chaos, "held": held, "captured": captured, "time": time, "paths": paths}


def scores(found: Any, chaos: np.ndarray, held: np.ndarray, name: str = "corotation") -> list[str]:
    named = np.strings.endswith(found["resonance"], name)
    right = (found["label"] == "chaotic") == (chaos == 1)
    return [share(right[chaos >= 0]), share(named[held == 1]), share(named[held == 0])]


def bar_angles(file: Any) -> Any:
    import agama

    rows = re.search(r"rotation=(.*)", Path(file).read_text())[1]
    table = np.array([row.split(",") for row in re.findall(r"\[([^][]+)\]", rows)], float)
    return agama.Spline(table[:, 0], table[:, 1], der=table[:, 2])


def of_paths(theirs: dict[str, Any], angle: Any, held: np.ndarray) -> list[str]:
    time, paths = theirs["time"][::3], theirs["paths"][:, ::3]
    found = orbitsieve.classify_tracks(time, paths, bar_angle=angle(time) * u.rad)
    return scores(found, 0 * held - 1, held)[1:]


def slowing(seed: int) -> None:
    def row(name: str, folder: str) -> list[str]:
        (file := Path(folder, "bar.ini")).write_text(GALAXY + BARS[name])
        stars, angle = ring_stars(300, 3, 8, seed), bar_angles(file)
        found = orbitsieve.classify(stars, file, duration=7 * GYR_PER_TIME_UNIT)
        theirs = by_agama(file, stars, 7, [angle])
        held, late = theirs["held"][0], np.nan_to_num(found["captured_at"])
        named = np.strings.endswith(found["resonance"], "corotation") & (held == 1)
        late = np.abs(late - theirs["captured"] * GYR_PER_TIME_UNIT) <= found["libration_period"]
        caught = named & (np.isfinite(found["captured_at"]) | (theirs["captured"] > 0.5))
        return [
            name,
            *scores(found, theirs["chaos"], held),
            share(late[caught]),
            *of_paths(theirs, angle, held),
        ]

    header = ["Galaxy", *SCORES, "Capture within a libration", "Named from paths", "Falsely"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, (row(name, folder) for name in BARS))


def spirals(file: str, seed: int) -> None:
    stars = ring_stars(200, 5, 12, seed)
    found = orbitsieve.classify(stars, file, duration="5 Gyr")
    angles = [partial(np.multiply, speed) for speed in (-37.5, -22.5)]
    theirs = by_agama(file, stars, 5 / GYR_PER_TIME_UNIT, angles)
    names = {"The bar": "corotation", "The arms": "corotation (arms)"}
    rows = (
        [whose, *scores(found, theirs["chaos"], held, name)]
        for (whose, name), held in zip(names.items(), theirs["held"], strict=True)
    )
    print_table(["Hunter24 with arms", *SCORES], rows)


def arms(seed: int) -> None:
    """A galpy galaxy with a bar and two strong arms. A second orbit stands for a tangent vector."""
    from galpy import potential as gp
    from galpy.orbit import Orbit

    speeds, time = (1.6, 0.85), np.linspace(0, 10 / GYR_PER_TIME_UNIT * 220 / 8, SAMPLES)
    spiral = gp.SpiralArmsPotential(amp=1.5, N=2, alpha=0.3, Rs=0.8, H=0.1, omega=speeds[1])
    galaxy = (
        gp.MWPotential2014
        + gp.DehnenBarPotential(omegab=speeds[0], rb=0.4, Af=0.01, tform=-99)
        + spiral
    )
    rng, unit = np.random.default_rng(seed), np.array([1, 0.06, 0.04, 0.01, 0.05, 3])
    starts = rng.normal(size=(200, 6)) * unit * [0.2, 1, 1, 1, 1, 1] + [1.05, 0, 1, 0, 0, 0]
    found = orbitsieve.classify(Orbit(starts, ro=8, vo=220), galaxy, duration="10 Gyr")

    def verdicts(own: np.ndarray) -> np.ndarray:
        orbits = Orbit(np.vstack([own, own + 1e-9 * rng.normal(size=own.shape)]))
        orbits.integrate(time, galaxy, "dop853_c", progressbar=False, rtol=1e-14, atol=1e-14)
        paths, near = np.split(np.dstack([orbits.x(time), orbits.y(time), orbits.z(time)]), 2)
        growth = np.log(np.maximum.accumulate(np.linalg.norm(paths - near, axis=2), axis=1))
        excess = growth[:, -1] - growth[:, SAMPLES // 10] - np.log(10)
        stays = np.array([[stay_of(time, path, s * time)[:2] for path in paths] for s in speeds])
        held = np.select(
            [(stays[..., 0] >= 0.5) & (stays[..., 1] >= 3), stays[..., 0] < 0.15], [1, 0], -1
        )
        return np.vstack([np.select([excess > 5, excess < 1], [1, 0], -1), held])

    own, other = (verdicts(starts + size * rng.normal(size=starts.shape)) for size in (0, 1e-4))
    chaos, _, held = np.where(own == other, own, -1)
    row = ["The arms", *scores(found, chaos, held, "corotation (arms)")]
    print_table(["galpy's bar and arms", *SCORES], [row])


def steady(seed: int) -> None:
    stars, time = disc_stars(1000, seed) - [0, 0, 0, 0, 15, 0], np.linspace(0, 10, 200)
    angles = -27 + np.degrees(-39 * time / GYR_PER_TIME_UNIT)
    arms = "BarredMilkyWay+spiral-arms:r0=8kpc,rs=7kpc,h=0.2kpc,pattern_speed=-20,rho0={}Msun/kpc3"
    cases = {
        "A table of angles": orbitsieve.load_potential("BarredMilkyWay", bar_angle=(time, angles)),
        "The same, rounded to 0.1 degree": orbitsieve.load_potential(
            "BarredMilkyWay", bar_angle=(time, angles.round(1))
        ),
        "Arms of no mass": arms.format(0),
        "Arms of next to no mass": arms.format(1e-3),
    }
    own = orbitsieve.classify(stars, "BarredMilkyWay", duration="10 Gyr")

    def row(name: str) -> list[str]:
        found = orbitsieve.classify(stars, cases[name], duration="10 Gyr")
        sure = (own["status"] == "ok") & (found["status"] == "ok")
        regular = sure & (own["label"] != "chaotic")
        return [
            name,
            share((own["label"] == found["label"])[sure]),
            share((own["resonance"] == found["resonance"])[regular]),
        ]

    print_table(
        ["Against the steady bar", "Sure labels", "Regular orbits' resonances"], map(row, cases)
    )


def speed(file: str, seed: int) -> None:
    import agama

    stars, potential = disc_stars(1000, seed), agama.Potential(file)
    ours = partial(orbitsieve.classify, stars, "Hunter24Spirals", duration="5 Gyr", threads=1)
    options = {"time": 5 / GYR_PER_TIME_UNIT, "lyapunov": True, "verbose": False}
    estimate = partial(agama.orbit, potential=potential, ic=stars[:48], **options)
    ours()
    methods = ("dop853", "dprkn8")
    times = best_times({"ours": ours, **{m: partial(estimate, method=m) for m in methods}})
    cost = times.pop("ours") / len(stars)
    header = ["Milliseconds a star", *(f"Agama's {method}, times that" for method in methods)]
    print_table(header, [[f"{cost * 1e3:.2f}", *(f"{t / 48 / cost:.1f}" for t in times.values())]])


def labelled(path: Path) -> None:
    import agama

    table, stated = (
        Table.read(path, format="ascii.csv", comment="#"),
        dict(re.findall(r"# (\w+): (.*)", path.read_text())),
    )
    stars = np.column_stack([table[name] for name in ("x", "y", "z", "vx", "vy", "vz")])
    file, span = (
        path.with_name(stated["potential"]),
        u.Quantity(stated["duration"]).to_value("Gyr") / GYR_PER_TIME_UNIT,
    )
    found = orbitsieve.classify(stars, file, duration=stated["duration"])
    chaos = np.select([table["chaos"] == "chaotic", table["chaos"] == "regular"], [1, 0], -1)
    held = np.select([table["held_by"] == "corotation", table["held_by"] == "neither"], [1, 0], -1)
    options = {
        "time": span,
        "trajsize": SAMPLES,
        "dtype": float,
        "accuracy": 1e-11,
        "verbose": False,
    }
    times, paths = agama.orbit(
        potential=agama.Potential(str(file)), ic=stars, separateTime=True, **options
    )
    from_paths = of_paths({"time": times[0], "paths": paths}, bar_angles(file), held)
    print_table(
        ["File", *SCORES, "Named from paths", "Falsely"],
        [[path.name, *scores(found, chaos, held), *from_paths]],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--spirals", metavar="FILE")
    parser.add_argument("--labelled", metavar="FILE", type=Path)
    parser.add_argument("--seed", type=int, default=401)
    chosen = parser.parse_args()
    print(f"Processor: {processor()}\n")
    if not chosen.parts or set(chosen.parts) - {"arms", "steady"}:
        import agama

        agama.setUnits(mass=1, length=1, velocity=1)
    if chosen.labelled:
        labelled(chosen.labelled)
    parts = {"slowing": slowing, "arms": arms, "steady": steady}
    if chosen.spirals:
        parts |= {part.__name__: partial(part, chosen.spirals) for part in (spirals, speed)}
    for name in chosen.parts or ([] if chosen.labelled else parts):
        parts[name](chosen.seed)
