"""Accuracy and speed in bars and triaxial haloes.

    python benchmarks/bars.py [PART ...] [--labelled FILE ...]

Parts: held-out, garnier, no-bar, angles, ladder, sections, verdicts. By default, all.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import peers
from common import (
    best_times,
    disc_stars,
    halo_stars,
    print_table,
    processor,
    seconds,
)
from resonant_angles import angles
from sections import TOLERANCES

import orbitsieve
from orbitsieve._labels import Status, label_names
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.integrator._screening import jacobi_integral, rotated_orbits
from orbitsieve.potentials import circular_speed
from orbitsieve.potentials._interface import pattern_of
from orbitsieve.training._labels_file import read_labels, stored_set
from orbitsieve.training._scoring import classify_labelled
from orbitsieve.training._trainer import validation_rows

GALAXY, CROSSINGS, PERIODS = "BarredMilkyWay", 1000, 500


def scored(paths: list[Path]) -> None:
    def row(path: Path) -> list[str]:
        found = orbitsieve.evaluate(path)
        # These labels are of the section alone, which shows no lock in an x1 or x2 orbit.
        labelled, known = read_labels(path)
        doubted = np.flatnonzero((found.given == "untrapped") & (found.found == "trapped"))
        again = classify_labelled(labelled[doubted], known, orbitsieve.load_model())
        firm = found.given != ""
        firm[supported := doubted[again["bar_supported"]]] = False
        given, verdict, doubtful = (
            found.given[firm],
            found.found[firm],
            found.status[firm] == "uncertain",
        )
        misses = (given == "chaotic") != (verdict == "chaotic"), given != verdict
        cells = [f"{miss.sum()} ({miss.mean():.1%})" for miss in misses]
        return [
            path.name,
            f"{firm.sum():,}",
            str(len(supported)),
            *cells,
            f"{doubtful.mean():.1%}",
            str((misses[1] & ~doubtful).sum()),
        ]

    header = [
        "Orbits",
        "Left out",
        "Errors on chaos",
        "On three classes",
        "Uncertain",
        "Sure and wrong",
    ]
    print_table(["File", *header], map(row, paths))


def held_out() -> None:
    scored([Path(__file__).with_name("held-out-triaxial.csv.gz")])


def garnier() -> None:
    rng, spec = np.random.default_rng(1), "garnier:a=1,b=2,c=3"
    found = orbitsieve.classify(
        rng.normal(size=(2000, 6)) * rng.uniform(0.05, 1.5, (2000, 6)), spec
    )
    families = ", ".join(
        f"{n} {name}"
        for name, n in zip(*np.unique(found["family"], return_counts=True), strict=True)
    )
    labels = found.summary()["labels"]
    print_table(["Potential", *labels, "Families"], [[f"`{spec}`", *labels.values(), families]])


def no_bar() -> None:
    """A bar this light changes no orbit, so the axisymmetric labels hold beside it."""
    labelled, _ = read_labels(Path(__file__).with_name("held-out.csv.gz"))
    labelled, bar = labelled[labelled.label >= 0], "+long-murali:mass=1e-13,a=1,b=0.2,c=0.2"

    def row(name: str, term: str) -> list[object]:
        beside = replace(labelled, potential=np.strings.add(labelled.potential, term))
        found = classify_labelled(beside, {}, orbitsieve.load_model())
        wrong, doubtful = found["label"] != labelled.label, found["status"] == Status.UNCERTAIN
        return [
            name,
            f"{len(wrong):,}",
            wrong.sum(),
            f"{doubtful.mean():.1%}",
            np.sum(wrong & ~doubtful),
        ]

    cases = {"At rest": bar, "Rotating at 0.3": f"{bar}+rotation:pattern_speed=0.3"}
    header = ["Negligible bar", "Orbits", "Errors", "Uncertain", "Sure and wrong"]
    print_table(header, (row(*case) for case in cases.items()))


def ladder() -> None:
    """Try a ladder of durations as the long run, on a fifth of the validation orbits."""
    stored = stored_set("triaxial.csv.gz")
    labelled, totals = stored[validation_rows(stored) & (stored.label >= 0)][::5], np.zeros(5)
    for spec, rows in list(labelled.by_potential().items())[:11]:
        orbits, right, started = (
            labelled.orbits[rows],
            label_names(labelled.label[rows]),
            time.time(),
        )
        settled = orbitsieve.classify(orbits, spec, threads=1)
        found, going, between = np.full(len(rows), "", object), np.arange(len(rows)), time.time()
        for periods in (128, 512, 2048, 8192):
            if len(going):
                own = orbitsieve.classify(
                    orbits[going], spec, duration=f"{periods} periods", threads=1
                )
                same = (own["label"] == found[going]) | (own["label"] == "chaotic")
                sure = (own.probabilities.max(axis=1) > 0.99) & (own["status"] == "ok")
                found[going], going = own["label"], going[~(same & sure)]
        kept = ~settled["bar_supported"]
        errors = (np.sum((labels != right)[kept]) for labels in (settled["label"], found))
        totals += [kept.sum(), *errors, between - started, time.time() - between]
    header = ["Orbits", "Errors of the sections", "Of the ladder", "Its time over theirs"]
    print_table(header, [[*totals[:3].astype(int), f"{totals[4] / totals[3]:.1f}"]])


def sections() -> None:
    potential = orbitsieve.load_potential(GALAXY)
    peer, angle = (
        peers.heyoka_batch(peers.heyoka_equations(potential), section=True),
        pattern_of(potential).angle,
    )

    def row(name: str, orbits: np.ndarray) -> list[str]:
        ours = partial(orbitsieve.trace, orbits, potential, CROSSINGS, threads=1)
        traces = ours()
        whole = traces.status == "ok"
        starts, durations = (
            rotated_orbits(orbits[whole], -angle),
            traces.time[whole, -1] / GYR_PER_TIME_UNIT,
        )

        def error(ends: np.ndarray) -> float:
            change = jacobi_integral(potential, ends) / jacobi_integral(
                potential, orbits[whole][: len(ends)]
            )
            return float(np.median(np.abs(change - 1)))

        aim, chosen = error(traces.end[whole][:16]), TOLERANCES[0]
        for tolerance in TOLERANCES[2::2]:  # the tightest at which heyoka is still less exact
            if error(rotated_orbits(peer(starts[:16], durations[:16], tolerance)[1], angle)) < aim:
                break
            chosen = tolerance
        times = best_times({"ours": ours, "theirs": partial(peer, starts, durations, chosen)}, 2)
        cost = times["ours"] / len(orbits) / CROSSINGS * 1e6
        return [
            name,
            f"{cost:.2f}",
            f"{times['theirs'] / times['ours']:.1f}",
            f"{error(traces.end[whole]):.0e}",
        ]

    header = [
        "Sample",
        "Microseconds per crossing",
        "heyoka batch with events, times that",
        "Median error of the Jacobi integral",
    ]
    print_table(
        header,
        (
            row(name, draw(128))
            for name, draw in (("Disc stars", disc_stars), ("Halo stars", halo_stars))
        ),
    )


def verdicts() -> None:
    from galpy.orbit import Orbit

    potential, stars = orbitsieve.load_potential(GALAXY), disc_stars(1000)
    orbitsieve.classify(stars[:16], potential, crossings=256)
    ours = seconds(partial(orbitsieve.classify, stars, potential, threads=1)) / len(stars)
    x, y, z, vx, vy, vz = (stars[:6] / np.repeat([8.0, 220.0], 3) * [-1, 1, 1, -1, 1, 1]).T
    R, source = np.hypot(x, y), peers.galpy_potential(potential)
    orbits = np.array([R, (x * vx + y * vy) / R, (x * vy - y * vx) / R, z, vz, np.arctan2(y, x)]).T
    times = np.linspace(0, PERIODS * 2 * np.pi * 220 / circular_speed(potential, 8.0), PERIODS + 1)
    theirs = np.mean(
        [seconds(partial(Orbit(o).lyapunov, times, pot=source, method="dop853_c")) for o in orbits]
    )
    header = [
        "Milliseconds a disc star",
        f"galpy's `Orbit.lyapunov` over {PERIODS} periods, times that",
    ]
    print_table(header, [[f"{ours * 1e3:.1f}", f"{theirs / ours:.1f}"]])


PARTS: dict[str, Callable[[], None]] = {
    part.__name__.replace("_", "-"): part
    for part in (held_out, garnier, no_bar, angles, ladder, sections, verdicts)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--labelled", nargs="+", default=[], type=Path, metavar="FILE")
    options = parser.parse_args()
    print(f"Processor: {processor()}\n")
    for part in options.parts or ([] if options.labelled else PARTS):
        PARTS[part]()
    if options.labelled:
        scored(options.labelled)
