"""Fitting the estimator that judges a stated stretch of time."""

from typing import Any

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._progress import progress_bar
from orbitsieve._version import __version__
from orbitsieve.classifier._model import DURATION, Model
from orbitsieve.geometry._verdicts import CONFIDENT
from orbitsieve.geometry.duration._measuring import FEATURE_NAMES
from orbitsieve.training._calibrating import tempered
from orbitsieve.training._examples import Examples
from orbitsieve.training._exporting import export, probabilities_of
from orbitsieve.training._fitting import fit_boosted_trees
from orbitsieve.training._neighbours import NEIGHBOURS, NUDGE, neighbour_examples
from orbitsieve.training._recipe import LabelledOrbits
from orbitsieve.training._trainer import validation_rows

_ROUNDS = 150


def fit_duration(
    recipes: list[LabelledOrbits], seed: int, threads: int | None, progress: bool
) -> Model:
    """Fit it on the orbits of every geometry's recipe, and temper it on their validation sets."""
    from sklearn import __version__ as sklearn_version

    def examples(validating: bool) -> tuple[Examples, Ints]:
        parts = [recipe[validation_rows(recipe) == validating] for recipe in recipes]
        with progress_bar("Following neighbours", progress) as advance:
            return neighbour_examples(LabelledOrbits.joined(parts), seed, threads, advance)

    (fitted, classes), (unseen, unseen_classes) = examples(False), examples(True)
    table = fitted.columns(FEATURE_NAMES)
    trees = fit_boosted_trees(table, classes, np.ones(len(classes)), _ROUNDS, seed)
    forest = tempered(export(trees, FEATURE_NAMES, table[:2000]), unseen, unseen_classes)
    card = {
        "version": __version__,
        "scikit_learn": sklearn_version,
        "seed": seed,
        "features": len(FEATURE_NAMES),
        "neighbours": NEIGHBOURS,
        "nudge": NUDGE,
        "examples": len(classes),
        **_scores(probabilities_of(forest, unseen.columns(FEATURE_NAMES)), unseen_classes),
    }
    return Model(card, {DURATION: forest})


def _scores(probabilities: Floats, classes: Ints) -> dict[str, Any]:
    sure, same = probabilities.max(axis=1) >= CONFIDENT, probabilities.argmax(axis=1) == classes
    return {
        "validated": len(classes),
        "sure": int(sure.sum()),
        "sure_and_same": int(np.sum(sure & same)),
    }
