"""Fitting scikit-learn's boosted trees to labelled traces."""

from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve._labels import CHAOTIC, TRAPPED, UNTRAPPED
from orbitsieve.classifier._forest import Forest
from orbitsieve.geometry._interface import Estimator, Geometry
from orbitsieve.training._examples import Examples
from orbitsieve.training._exporting import binnable, export

SETTINGS = {
    "learning_rate": 0.06,
    "max_leaf_nodes": 40,
    "min_samples_leaf": 40,
    "l2_regularization": 3.0,
    "max_features": 0.3,
    "early_stopping": False,
}
USER_WEIGHT = 40.0  # enough for one label to outvote its neighbours in the recipe
_HELD_OUT_EVERY = 4


def held_out_rows(labels: Ints, seed: int) -> Bools:
    """Return the quarter of a user's labels, in each class, on which a change is first scored."""
    rng, held = np.random.default_rng(seed), np.zeros(len(labels), bool)
    for code in range(3):
        held[
            rng.permutation(np.flatnonzero(labels == code))[_HELD_OUT_EVERY - 1 :: _HELD_OUT_EVERY]
        ] = True
    return held


def class_weights(possible: Bools) -> Floats:
    """An open orbit shares its weight among the classes not ruled out, which teaches doubt."""
    return possible / np.maximum(possible.sum(axis=1, keepdims=True), 1)


def rows_for(kind: Estimator, examples: Examples) -> Examples:
    if kind.clean:
        return examples if examples.clean.all() else examples[examples.clean]
    # The degraded rows matter most; a third of the clean ones keeps precise traces familiar.
    return examples[~examples.clean | (np.arange(len(examples.clean)) % 3 == 0)]


def fit_estimator(
    geometry: Geometry, kind: Estimator, examples: Examples, weights: Floats, seed: int
) -> Forest:
    """Fit the estimator for one kind of trace.

    `weights`, of shape (orbits, 3), holds the weight with which each orbit stands for each class.
    """
    names, examples = kind.features(), rows_for(kind, examples)
    shares = weights[examples.orbit]
    if kind.name == geometry.quick.name:
        # The labeller leaves these open only for its own drift. They would teach futile doubt.
        unresolvable = examples.orbit[geometry.is_unresolvable(examples.features)]
        open_but_regular = (
            (shares[:, UNTRAPPED] > 0) & (shares[:, TRAPPED] > 0) & (shares[:, CHAOTIC] == 0)
        )
        shares[open_but_regular & np.isin(examples.orbit, unresolvable)] = 0
    rows, labels = np.nonzero(shares)
    if len(np.unique(labels)) < 2:
        raise InputError("the labels hold fewer than two classes; label more orbits")
    table = examples.columns(names)[rows]
    estimator = fit_boosted_trees(table, labels, shares[rows, labels], kind.rounds, seed)
    return export(estimator, names, table[:: max(1, len(table) // 2000)])


def fit_boosted_trees(
    table: Array,
    labels: Array,
    weights: Array | None,
    rounds: int,
    seed: int,
    rate: float | None = None,
) -> Any:
    from sklearn.ensemble import HistGradientBoostingClassifier

    leaf = int(min(SETTINGS["min_samples_leaf"], max(2, len(table) // 100)))
    own = {"min_samples_leaf": leaf, "learning_rate": rate or SETTINGS["learning_rate"]}
    estimator = HistGradientBoostingClassifier(
        **SETTINGS | own, max_iter=rounds, random_state=seed % 2**32
    )
    return estimator.fit(binnable(table), labels, weights)
