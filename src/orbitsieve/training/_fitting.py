"""Fitting scikit-learn's boosted trees to labelled traces."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats
from orbitsieve._errors import InputError
from orbitsieve._labels import CHAOTIC, TRAPPED, UNTRAPPED
from orbitsieve.classifier._features import FAMILIES, feature_names, quick_feature_names
from orbitsieve.classifier._forest import Forest
from orbitsieve.classifier._model import FIGURE, IMPORTED, QUICK, TRACED, UNORDERED
from orbitsieve.training._examples import Examples, is_steady
from orbitsieve.training._exporting import binnable, export

SETTINGS = {
    "learning_rate": 0.06,
    "max_leaf_nodes": 40,
    "min_samples_leaf": 40,
    "l2_regularization": 3.0,
    "max_features": 0.3,
    "early_stopping": False,
}
ROUNDS = {TRACED: 300, IMPORTED: 240, UNORDERED: 120, QUICK: 220, FIGURE: 300}


def class_weights(possible: Bools) -> Floats:
    """An open orbit shares its weight among the classes not ruled out, which teaches doubt."""
    return possible / np.maximum(possible.sum(axis=1, keepdims=True), 1)


def rows_for(kind: str, examples: Examples) -> Examples:
    examples = examples[examples.complete != (kind == QUICK)]
    if kind in (TRACED, QUICK, FIGURE):
        return examples[examples.clean]
    # The degraded rows matter most; a third of the clean ones keeps precise traces familiar.
    return examples[~examples.clean | (np.arange(len(examples.clean)) % 3 == 0)]


def table_of(examples: Examples, names: Sequence[str]) -> Floats:
    return examples.table[:, [examples.names.index(name) for name in names]].astype(float)


def fit_estimator(
    kind: str, examples: Examples, weights: Floats, seed: int, families: Sequence[str] | None = None
) -> Forest:
    """Fit the estimator for one kind of trace.

    `weights`, of shape (orbits, 3), holds the weight with which each orbit stands for each class.
    """
    families = families or (FAMILIES[:2] if kind == UNORDERED else FAMILIES)
    names = quick_feature_names() if kind == QUICK else feature_names(tuple(families))
    names = examples.names if kind == FIGURE else names
    examples = rows_for(kind, examples)
    shares = weights[examples.orbit]
    if kind == QUICK:
        # The labeller leaves these open only for its own drift. They would teach futile doubt.
        steady = is_steady(dict(zip(feature_names(), examples.table.T, strict=True)))
        open_but_regular = (
            (shares[:, UNTRAPPED] > 0) & (shares[:, TRAPPED] > 0) & (shares[:, CHAOTIC] == 0)
        )
        shares[open_but_regular & np.isin(examples.orbit, examples.orbit[steady])] = 0
    rows, labels = np.nonzero(shares)
    if len(np.unique(labels)) < 2:
        raise InputError("the labels hold fewer than two classes; label more orbits")
    table = table_of(examples, names)[rows]
    estimator = fit_boosted_trees(table, labels, shares[rows, labels], ROUNDS[kind], seed)
    return export(estimator, names, table[:: max(1, len(table) // 2000)])


def fit_boosted_trees(table: Array, labels: Array, weights: Array, rounds: int, seed: int) -> Any:
    from sklearn.ensemble import HistGradientBoostingClassifier

    leaf = int(min(SETTINGS["min_samples_leaf"], max(2, len(table) // 100)))
    estimator = HistGradientBoostingClassifier(
        **SETTINGS | {"min_samples_leaf": leaf}, max_iter=rounds, random_state=seed % 2**32
    )
    return estimator.fit(binnable(table), labels, weights)
