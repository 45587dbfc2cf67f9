"""The figures of docs/accuracy.md.

    python benchmarks/accuracy.py [PART ...] [--labelled FILE ...]

Parts: held-out, theorem, surveys, invariance, imported. By default, all.
"""

import argparse
import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import HALO, evans_orbits, print_table

import orbitsieve
from orbitsieve import Scores
from orbitsieve._jobs.paper.printed import SURVEYS
from orbitsieve._labels import Status, label_names
from orbitsieve.geometry._ladder import UntilSettled
from orbitsieve.integrator._threads import batches, in_order
from orbitsieve.plotting import plot_reliability
from orbitsieve.plotting._style import new_figure
from orbitsieve.population._census import label_codes
from orbitsieve.training._degrading import rounded
from orbitsieve.training._labels_file import read_labels
from orbitsieve.training._recipe import LabelledOrbits
from orbitsieve.training._reference import reference_labels
from orbitsieve.training._scores import scores_of
from orbitsieve.training._scoring import classify_labelled, covered_groups

HERE = Path(__file__).parent
SCORE_HEADER = [
    "Orbits",
    "Errors",
    "Per 1,000",
    "Trapped: precision, recall",
    "Chaotic: precision, recall",
]
INTEGRABLE = [
    "kuzmin-kutuzov:a=0.8,c=0.2",
    "kuzmin-kutuzov:a=0.4,c=0.6",
    "plummer",
    "hernquist",
    "isochrone",
]


def score_cells(scores: Scores) -> list[str]:
    def pair(code: int) -> str:
        right, table = scores.confusion[code, code], scores.confusion
        totals = table[:, code].sum(), table[code].sum()
        return ", ".join(f"{right / max(total, 1):.1%} ({right}/{total})" for total in totals)

    rate = f"{1000 * scores.errors / scores.total:.1f}"
    return [f"{scores.total:,}", str(scores.errors), rate, pair(1), pair(2)]


@functools.cache
def test_set() -> LabelledOrbits:
    labelled, _ = read_labels(HERE / "held-out.csv.gz")
    return labelled[labelled.label >= 0]


def held_out() -> None:
    labelled, model = test_set(), orbitsieve.load_model()
    found = classify_labelled(labelled, {}, model)
    print_table(
        ["", *SCORE_HEADER],
        [["Held-out families", *score_cells(scores_of(labelled.label, found["label"]))]],
    )
    doubtful, wrong = found["status"] == Status.UNCERTAIN, found["label"] != labelled.label
    print(f"Uncertain: {doubtful.sum()}, of which wrong: {(doubtful & wrong).sum()}\n")
    chaos = found["probabilities"][:, 2]
    for low, high in ((0.5, 0.95), (0.95, 0.998)):
        band = (chaos >= low) & (chaos < high)
        print(
            f"p_chaotic from {low} to {high}: mean {chaos[band].mean():.3f}, "
            f"and {np.sum(labelled.label[band] == 2)} of {band.sum()} are chaotic\n"
        )
    figure = new_figure(9, 4.2)
    short = classify_labelled(labelled, {}, model, UntilSettled(crossings=1024))
    runs = {"1,024 crossings": short, "sequential": found}
    for ax, (title, verdicts) in zip(figure.subplots(1, 2), runs.items(), strict=True):
        names = label_names(labelled.label)
        plot_reliability(verdicts["probabilities"], names, ax=ax).set_title(title)
    figure.savefig(HERE.parent / "docs" / "images" / "reliability.png", dpi=100)


def theorem() -> None:
    rows = []
    for seed, spec in enumerate(INTEGRABLE):
        orbits, potential = evans_orbits(2000, seed), orbitsieve.load_potential(spec)
        # Speeds as a share of the escape speed keep every orbit bound, out to the far tail.
        escape = np.sqrt(-2 * potential.potential(np.hypot(*orbits[:, :2].T), orbits[:, 2]))
        speed = np.linalg.norm(orbits[:, 3:], axis=1)
        orbits[:, 3:] *= (escape * np.tanh(0.7 * speed) / speed)[:, None]
        summary = orbitsieve.classify(orbits, potential).summary()
        rows.append([f"`{spec}`", *summary["labels"].values(), summary["status"]["uncertain"]])
    print_table(["Potential", "untrapped", "trapped", "chaotic", "of them uncertain"], rows)


def surveys() -> None:
    rows = []
    for q, paper in SURVEYS.items():
        result = orbitsieve.survey(f"logarithmic:q={q}", n=10_000, seed=1)

        def label(part: slice, stop: np.ndarray, result: orbitsieve.Result = result) -> np.ndarray:
            return reference_labels(result.potential, result.orbits[part], stop).label

        reference = np.concatenate(in_order(label, batches(len(result), 1250), None))
        offsets = [
            (getattr(result.xi, name).mean - paper[name][1])
            / np.hypot(getattr(result.xi, name).std, paper[name][2])
            for name in ("trapped", "chaotic")
        ]
        cells = score_cells(scores_of(reference, label_codes(result["label"])))
        rows.append([f"q = {q}", *cells, ", ".join(f"{offset:+.1f}" for offset in offsets)])
    print_table(["Survey", *SCORE_HEADER, "xi_t, xi_c from the paper, in std"], rows)


def invariance() -> None:
    orbits = evans_orbits(10_000, seed=2)
    base, vectors = orbitsieve.classify(orbits, HALO), orbits.reshape(-1, 2, 3)
    turn = np.array([[np.cos(1), np.sin(1), 0], [-np.sin(1), np.cos(1), 0], [0, 0, 1]])
    changes = {
        "Other units": (vectors * [[3.7], [210]], f"{HALO},rc=3.7kpc,sigma=210km/s"),
        "Rotated about z": (vectors @ turn, HALO),
        "Mirrored in y and z": (vectors * [1, -1, -1], HALO),
    }
    rows = []
    for name, (moved, spec) in changes.items():
        other = orbitsieve.classify(moved.reshape(-1, 6), spec)
        differs = other["label"] != base["label"]
        excused = np.any(
            [(r["status"] == "uncertain") | (r["label"] == "chaotic") for r in (base, other)],
            axis=0,
        )
        rows.append([name, differs.sum(), (differs & ~excused).sum()])
    print_table(
        ["10,000 orbits", "Labels changed", "Of them, neither uncertain nor once chaotic"], rows
    )


def imported() -> None:
    labelled = test_set()[::3]
    traces = np.empty((2, len(labelled), 4096))
    for potential, rows in covered_groups(labelled, {}):
        drawn = orbitsieve.trace(labelled.orbits[rows], potential, 4096)
        traces[:, rows] = drawn.R, drawn.pR
    rng, plain = np.random.default_rng(0), traces[..., :2048]
    forms = {
        "4,096 crossings": traces,
        "2,048 crossings": plain,
        "512 crossings": traces[..., :512],
        "128 crossings": traces[..., :128],
        "2,048 upward only": traces[..., ::2],
        "2,048 rounded to 6 figures": [rounded(v, 6) for v in plain],
        "2,048 rounded to 3 figures": [rounded(v, 3) for v in plain],
        "2,048 with 1% noise": plain * (1 + 0.01 * rng.standard_normal(plain.shape)),
        "2,048 shuffled": plain[..., rng.permutation(2048)],
    }
    rows = []
    for name, (R, pR) in forms.items():
        result = orbitsieve.classify_traces((R, pR))
        found, sure = label_codes(result["label"]), np.isin(result["status"], ["ok", "periodic"])
        wrong = found != labelled.label
        shares = (~wrong, result["status"] == "uncertain", result["status"] == "unreliable")
        counts = (sure & wrong).sum(), (sure & wrong & (found == 2)).sum()
        rows.append([name, *(f"{share.mean():.1%}" for share in shares), *counts])
    print_table(
        [
            f"{len(labelled):,} traces",
            "Right",
            "Uncertain",
            "Unreliable",
            "Sure and wrong",
            "Of them, chaotic",
        ],
        rows,
    )


PARTS: dict[str, Callable[[], None]] = {
    part.__name__.replace("_", "-"): part
    for part in (held_out, theorem, surveys, invariance, imported)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--labelled", nargs="+", default=[], metavar="FILE")
    options = parser.parse_args()
    for part in options.parts or ([] if options.labelled else PARTS):
        PARTS[part]()
    if options.labelled:
        scored = [
            [Path(f).name, *score_cells(orbitsieve.evaluate(f).scores)] for f in options.labelled
        ]
        print_table(["File", *SCORE_HEADER], scored)
