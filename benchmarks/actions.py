"""The accuracy and the cost of actions and turning points.

python benchmarks/actions.py [PART ...]

Parts: exact, restarted, trapped, cost. By default, all.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
from functools import partial

import galpy.actionAngle
import galpy.potential
import numpy as np
from common import HALO, best_times, disc_stars, evans_orbits, halo_stars, print_table, processor

import orbitsieve
from orbitsieve.potentials._circular import radial_range, section_orbits

ACTIONS, EXTREMES = ("J_R", "J_z"), ("pericentre", "apocentre", "z_max")
HEADER = ["Sample", "Orbits", "J_R: median, 99%", "J_z: median, 99%", "Error covers"]
HEADER += ["Turning points: 99%, worst"]


def compared(name: str, found: orbitsieve.Result, truth: dict, rows: np.ndarray) -> list[object]:
    def errors(column: str) -> np.ndarray:
        return np.abs(found[column] / truth[column] - 1)[rows]

    cells = ["{:.0e}, {:.0e}".format(*np.quantile(errors(key), [0.5, 0.99])) for key in ACTIONS]
    miss = np.max([np.abs(found[key] - truth[key]) for key in ACTIONS], axis=0)
    covered = (miss <= found["action_error"] + truth.get("action_error", 0))[rows]
    ends = np.quantile(np.max([errors(key) for key in EXTREMES], axis=0), [0.99, 1])
    return [name, rows.sum(), *cells, f"{covered.mean():.1%}", "{:.0e}, {:.0e}".format(*ends)]


def isochrone(count: int, seed: int) -> list[object]:
    orbits = np.random.default_rng(seed).normal(size=(count, 6)) * [2, 2, 2, 0.2, 0.2, 0.2]
    spec = "isochrone+miyamoto-nagai:mass=1e-14"  # which keeps the spherical integrals out of it
    found = orbitsieve.classify(orbits, spec, actions=True, properties=True)
    momentum, E = (
        np.cross(orbits[:, :3], orbits[:, 3:]),
        np.where(found["E"] < 0, found["E"], np.nan),
    )
    L = np.linalg.norm(momentum, axis=1)
    a, root = -1 / (2 * E), np.sqrt(L * L + 4)
    swing = np.sqrt((a - 1) ** 2 - a * L * L)
    least, most = (np.sqrt((a + side * swing) ** 2 - 1) for side in (-1, 1))
    truth = {"J_R": np.sqrt(a) - (L + root) / 2, "J_z": L - np.abs(momentum[:, 2])}
    truth |= {
        "pericentre": least,
        "apocentre": most,
        "z_max": most * np.hypot(*momentum[:, :2].T) / L,
    }
    return compared("Isochrone, against its formulae", found, truth, found["status"] == "ok")


def staeckel(count: int, seed: int) -> list[object]:
    source = galpy.potential.KuzminKutuzovStaeckelPotential(normalize=1, ac=4, Delta=0.7)
    drawn = np.random.default_rng(seed).normal(size=(count, 5)) * [0.2, 0.2, 0.3, 0.4, 0.25]
    R, z, vR, vT, vz = (drawn + np.array([1, 0, 0, 0.4, 0])).T
    orbits = np.column_stack([R, 0 * R, z, vR, vT, vz])
    found = orbitsieve.classify(orbits, source, actions=True, properties=True)
    rows, truth = (
        found["status"] == "ok",
        {key: np.full(count, np.nan) for key in ACTIONS + EXTREMES},
    )
    finder = galpy.actionAngle.actionAngleStaeckel(pot=source, delta=0.7, c=True, order=2000)
    place = [own[rows] for own in (R, vR, vT, z, vz)]
    truth["J_R"][rows], _, truth["J_z"][rows] = finder(*place)
    truth["action_error"] = 3e-10 * np.maximum(truth["J_R"], truth["J_z"])  # galpy's own
    _, *ends = finder.EccZmaxRperiRap(*place)
    truth["z_max"][rows], truth["pericentre"][rows], truth["apocentre"][rows] = ends
    return compared("Kuzmin-Kutuzov, against galpy", found, truth, rows)


def exact(count: int = 2000, seed: int = 1) -> None:
    print_table(HEADER, (row(count, seed) for row in (isochrone, staeckel)))


def restarted(count: int = 1000, seed: int = 1) -> None:
    """The same orbit, started 1,000 crossings later. The fudge is galpy's, with Delta estimated."""
    from galpy.potential.mwpotentials import McMillan17

    def fudge(w: np.ndarray) -> np.ndarray:
        x, y, z, vx, vy, vz = (w / np.repeat([8.21, 233.1], 3)).T
        R, z = np.hypot(x, y), np.where(np.abs(z) < 1e-4, 1e-4, z)
        deltas = galpy.actionAngle.estimateDeltaStaeckel(
            McMillan17, R, z, no_median=True, use_physical=False
        )
        finder = galpy.actionAngle.actionAngleStaeckel(pot=McMillan17, delta=0.4, c=True)
        place = R, (x * vx + y * vy) / R, (x * vy - y * vx) / R, z, vz
        return np.array(finder(*place, delta=deltas, use_physical=False))[[0, 2]]

    def row(name: str, stars: np.ndarray) -> list[object]:
        later = orbitsieve.trace(stars, "McMillan17", 1000).end
        options = {"actions": True, "properties": True}
        first, second = (orbitsieve.classify(w, "McMillan17", **options) for w in (stars, later))
        rows = np.all(
            [(r["label"] == "untrapped") & np.isfinite(r["J_R"]) for r in (first, second)], axis=0
        )
        truth = {key: second[key] for key in (*ACTIONS, *EXTREMES, "action_error")}
        some = np.flatnonzero(rows)[:150]
        scatter = np.abs(fudge(stars[some]) / fudge(later[some]) - 1).max(axis=0)
        return [
            *compared(name, first, truth, rows),
            "{:.0e}, {:.0e}".format(*np.nanquantile(scatter, [0.5, 0.99])),
        ]

    samples = ("Disc stars", disc_stars(count, seed)), ("Halo stars", halo_stars(count, seed))
    print_table([*HEADER, "The fudge: median, 99%"], (row(*sample) for sample in samples))


def trapped() -> None:
    """The untrapped tori on each side of a chain bound its libration, and its resonant torus."""

    def row(spec: str, E: float, Lz: float) -> list[object]:
        potential = orbitsieve.load_potential(spec)
        R = np.linspace(*radial_range(potential, E, Lz), 1502)[1:-1]
        room = np.sqrt(2 * (E - potential.potential(R, 0.0)) - (Lz / R) ** 2)
        orbits = section_orbits(potential, E, Lz, R, room * (np.arange(1500) * 0.618034 % 1))
        found = orbitsieve.classify(orbits, spec, actions=True, properties=True)
        ratio, free = found["Omega_R"] / found["Omega_z"], found["label"] == "untrapped"
        free &= np.isfinite(found["J_R"])
        misses, errors = [], []
        for i in np.flatnonzero(found["resonance"] != ""):
            sides = [np.flatnonzero(free & (side * (ratio - ratio[i]) > 0)) for side in (-1, 1)]
            if all(map(len, sides)):
                beside = [found["J_R"][s[np.abs(ratio[s] - ratio[i]).argmin()]] for s in sides]
                misses.append(max(min(beside) - found["J_R"][i], found["J_R"][i] - max(beside), 0))
                errors.append(found["action_error"][i] / (found["J_R"][i] + found["J_z"][i]))
                misses[-1] /= found["action_error"][i]
        inside, covered = np.mean(np.array(misses) == 0), np.mean(np.array(misses) <= 1)
        return [
            f"`{spec}`",
            len(misses),
            f"{inside:.0%}",
            f"{covered:.0%}",
            f"{np.median(errors):.1%}",
        ]

    header = [
        "Section",
        "Trapped orbits",
        "Between their neighbours",
        "Or within the error",
        "Median error, of J_R + J_z",
    ]
    cases = (HALO, 1.5, 0.3), ("miyamoto-nagai:a=0.7,b=0.3", -0.25, 0.35)
    print_table(header, (row(*case) for case in cases))


def cost() -> None:
    def row(name: str, orbits: np.ndarray, spec: str) -> list[str]:
        run = partial(orbitsieve.classify, orbits, spec, threads=1)
        times = best_times(
            {"": run, **{key: partial(run, **{key: True}) for key in ("actions", "properties")}}, 2
        )
        plain = times.pop("")
        return [
            name,
            f"{plain / len(orbits) * 1e3:.2f}",
            *(f"{t / plain:.2f}" for t in times.values()),
        ]

    cases = (
        ("Disc stars in `McMillan17`", disc_stars(1500), "McMillan17"),
        ("Halo stars in `McMillan17`", halo_stars(300), "McMillan17"),
        ("The Evans survey", evans_orbits(3000), HALO),
    )
    header = [
        "Sample",
        "Milliseconds an orbit",
        "With `--actions`, times that",
        "With `--properties`",
    ]
    print_table(header, (row(*case) for case in cases))


PARTS = {part.__name__: part for part in (exact, restarted, trapped, cost)}

if __name__ == "__main__":
    print(f"Processor: {processor()}\n")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
