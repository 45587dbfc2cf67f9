"""Fitting scikit-learn's boosted trees, and copying them into plain arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats
from orbitsieve._errors import InputError
from orbitsieve.classifier._forest import LEAF, NODE, TREE, Forest
from orbitsieve.classifier._model import IMPORTED, TRACED, UNORDERED
from orbitsieve.training._examples import Examples, feature_families

ALL_FAMILIES = ("common", "geometry", "order")
SETTINGS = {
    "learning_rate": 0.06,
    "max_leaf_nodes": 40,
    "min_samples_leaf": 40,
    "l2_regularization": 3.0,
    "max_features": 0.3,
    "early_stopping": False,
}
ROUNDS = {TRACED: 300, IMPORTED: 240, UNORDERED: 120}
_UNSEEN_CLASS_SCORE = -1e3


def class_weights(possible: Bools) -> Floats:
    """An open orbit shares its weight among the classes not ruled out, which teaches doubt."""
    return possible / np.maximum(possible.sum(axis=1, keepdims=True), 1)


def fit_estimator(
    kind: str, examples: Examples, weights: Floats, seed: int, families: Sequence[str] | None = None
) -> Forest:
    """Fit the estimator for one kind of trace.

    `weights`, of shape (orbits, 3), holds the weight with which each orbit stands for each class.
    """
    families = families or (ALL_FAMILIES[:2] if kind == UNORDERED else ALL_FAMILIES)
    by_family = feature_families()
    every_name = [name for names in by_family.values() for name in names]
    names = [name for family in families for name in by_family[family]]
    if kind == TRACED:
        examples = examples[examples.clean]
    else:
        # The degraded rows matter most; a third of the clean ones keeps precise traces familiar.
        examples = examples[~examples.clean | (np.arange(len(examples.clean)) % 3 == 0)]
    shares = weights[examples.orbit]
    rows, labels = np.nonzero(shares)
    if len(np.unique(labels)) < 2:
        raise InputError("the labels hold fewer than two classes; label more orbits")
    table = examples.table[:, [every_name.index(name) for name in names]][rows].astype(float)
    estimator = fit_boosted_trees(table, labels, shares[rows, labels], ROUNDS[kind], seed)
    return export(estimator, names, table[:: max(1, len(table) // 2000)])


def fit_boosted_trees(table: Array, labels: Array, weights: Array, rounds: int, seed: int) -> Any:
    from sklearn.ensemble import HistGradientBoostingClassifier

    leaf = int(min(SETTINGS["min_samples_leaf"], max(2, len(table) // 100)))
    estimator = HistGradientBoostingClassifier(
        **SETTINGS | {"min_samples_leaf": leaf}, max_iter=rounds, random_state=seed % 2**32
    )
    # scikit-learn can't bin a column that is all NaN, as a fine scale may be in a small set.
    return estimator.fit(np.where(np.isnan(table).all(axis=0), 0.0, table), labels, weights)


def export(estimator: Any, names: list[str], sample: Array) -> Forest:
    """Return a fitted estimator as a forest, after checking that the two agree on `sample`."""
    classes = estimator.classes_
    # With two classes there is one score, that of the second class against the first.
    scored = classes[1:] if len(classes) == 2 else classes
    baseline = np.full(3, _UNSEEN_CLASS_SCORE)
    baseline[classes] = 0.0
    baseline[scored] = np.ravel(estimator._baseline_prediction)
    trees, parts, first = [], [], 0
    for predictors in estimator._predictors:
        for label, predictor in zip(scored, predictors, strict=True):
            trees.append((first, label))
            parts.append(_copy_nodes(predictor.nodes, first))
            first += len(predictor.nodes)
    forest = Forest(tuple(names), baseline, np.array(trees, TREE), np.concatenate(parts))
    ours = forest.probabilities(dict(zip(names, sample.T, strict=True)))[:, classes]
    if not np.allclose(ours, estimator.predict_proba(sample), rtol=0, atol=1e-12):
        raise InputError("this scikit-learn stores its trees in a new way; upgrade orbitsieve")
    return forest


def _copy_nodes(source: Array, first: int) -> Array:
    leaf = source["is_leaf"].astype(bool)
    nodes = np.zeros(len(source), NODE)
    nodes["feature"] = np.where(leaf, LEAF, source["feature_idx"])
    nodes["value"] = np.where(leaf, source["value"], source["num_threshold"])
    for child in ("left", "right"):
        nodes[child] = np.where(leaf, 0, source[child] + first)
    nodes["missing"] = np.where(source["missing_go_to_left"], nodes["left"], nodes["right"])
    return nodes
