"""Whether dimension and topology would help to judge orbits over a time, and paths.

    python benchmarks/dimension_over_time.py [POTENTIALS]

It adds the long run's measures of a section in four dimensions to the features of the recipe's
examples, and compares two forests on the validation potentials.
"""

import os
import sys
import tempfile
import time

import numpy as np
from common import print_table

import orbitsieve
from orbitsieve._jobs.training import _time_trainer
from orbitsieve.classifier._model import DURATION, TRACKS, estimator
from orbitsieve.classifier._regularity import scaled
from orbitsieve.geometry.duration._measuring import FEATURE_NAMES, Diagnostics
from orbitsieve.geometry.duration._radial import section_of
from orbitsieve.geometry.triaxial._dimension import _NAMES, _measure
from orbitsieve.training._fitting import fit_boosted_trees

FEWEST_CROSSINGS, ROUNDS = 12, 100
usual_table, cost = Diagnostics.table, [0.0, 0]


def dimensions(found: Diagnostics) -> np.ndarray:
    """Without a bar the section is (R, R pR), and with one it is (x, y, vx, vy)."""
    section, started = section_of(found.motion.history), time.thread_time()
    runs, zero = section.runs, 0 * section.R
    plane = [section.R - runs.each(runs.mean(section.R)), section.R * section.pR, zero, zero]
    whole = [*section.position[:2], *section.velocity[:2]]
    parts = np.where(runs.each(found.motion.usable[1]), whole, plane)
    points = np.split(np.column_stack([scaled(runs, part) for part in parts]), runs.bounds[1:-1])
    none = [np.nan] * len(_NAMES)
    table = [_measure(own[-2048:]) if len(own) >= FEWEST_CROSSINGS else none for own in points]
    cost[0], cost[1] = cost[0] + time.thread_time() - started, cost[1] + len(points)
    return np.array(table)


def row(kind: str, potentials: int) -> list[str]:
    steady, usual = estimator(orbitsieve.load_model(), DURATION), len(FEATURE_NAMES[kind])
    places = [FEATURE_NAMES[DURATION].index(name) for name in steady.features]

    def table(found: Diagnostics, own: str) -> np.ndarray:
        if own != kind:
            return usual_table(found, own)[:, places]
        features = found.features
        return np.column_stack([*map(features.get, FEATURE_NAMES[kind][:usual]), dimensions(found)])

    Diagnostics.table, FEATURE_NAMES[kind] = table, (*FEATURE_NAMES[kind], *_NAMES)
    trainer, cost[:] = _time_trainer(potentials, 0, False, None, False), (0.0, 0)
    (fitted, classes), (unseen, right) = (trainer.rows(kind, steady, v)[:2] for v in (False, True))
    FEATURE_NAMES[kind], cells = FEATURE_NAMES[kind][:usual], []
    for count in (usual, None):
        trees = fit_boosted_trees(fitted[:, :count], classes, None, ROUNDS, 0)
        found = trees.predict_proba(unseen[:, :count])
        loss = -np.log(found[np.arange(len(right)), right]).mean()
        cells.append(f"{loss:.4f} ({np.mean(found.argmax(axis=1) != right):.2%})")
    return [kind, f"{len(right):,}", *cells, f"{1e3 * cost[0] / cost[1]:.2f}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["ORBITSIEVE_CACHE"]:  # for these features
        header = ["Loss (errors) without them", "With them", "Milliseconds that they cost"]
        count = int(sys.argv[1]) if sys.argv[1:] else 36
        print_table(["Estimator", "Examples", *header], (row(k, count) for k in (TRACKS, DURATION)))
