"""Copying scikit-learn's boosted trees into plain arrays."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Floats
from orbitsieve._errors import InputError
from orbitsieve.classifier._forest import LEAF, NODE, TREE, Forest

_UNSEEN_CLASS_SCORE = -1e3


def binnable(table: Floats) -> Floats:
    """scikit-learn can't bin a column that is all NaN, as a fine scale may be in a small set."""
    return np.where(np.isnan(table).all(axis=0), 0.0, table)


def export(estimator: Any, names: Sequence[str], sample: Floats) -> Forest:
    """Return a fitted classifier as a forest, after checking that the two agree on `sample`."""
    classes = estimator.classes_
    baseline = np.full(3, _UNSEEN_CLASS_SCORE)
    baseline[classes] = 0.0
    empty = Forest(tuple(names), baseline, np.empty(0, TREE), np.empty(0, NODE))
    # With two classes there is one score, that of the second class against the first.
    forest = with_trees(empty, estimator, classes[1:] if len(classes) == 2 else classes)
    check_copy(probabilities_of(forest, sample)[:, classes], estimator.predict_proba(sample))
    return forest


def in_single_precision(forest: Forest) -> Forest:
    """Return it with its leaves' scores rounded, which makes the model's file a third smaller."""
    nodes, leaves = forest.nodes.copy(), forest.nodes["feature"] == LEAF
    nodes["value"][leaves] = nodes["value"][leaves].astype(np.float32)
    return replace(forest, nodes=nodes)


def probabilities_of(forest: Forest, table: Floats) -> Floats:
    return forest.probabilities(dict(zip(forest.features, table.T, strict=True)))


def check_copy(ours: Floats, theirs: Floats) -> None:
    if not np.allclose(ours, theirs, rtol=0, atol=1e-12):
        raise InputError("this scikit-learn stores its trees in a new way; upgrade orbitsieve")


def with_trees(forest: Forest, estimator: Any, labels: Sequence[int]) -> Forest:
    """Return a forest with an estimator's outputs added to the scores of these classes."""
    baseline, first = forest.baseline.copy(), len(forest.nodes)
    baseline[list(labels)] += np.ravel(estimator._baseline_prediction)
    trees, nodes = [], [forest.nodes]
    for predictors in estimator._predictors:
        for label, predictor in zip(labels, predictors, strict=True):
            trees.append((first, label))
            nodes.append(_copy_nodes(predictor.nodes, first))
            first += len(predictor.nodes)
    all_trees = np.concatenate([forest.trees, np.array(trees, TREE)])
    return replace(forest, baseline=baseline, trees=all_trees, nodes=np.concatenate(nodes))


def _copy_nodes(source: Array, first: int) -> Array:
    leaf = source["is_leaf"].astype(bool)
    nodes = np.zeros(len(source), NODE)
    nodes["feature"] = np.where(leaf, LEAF, source["feature_idx"])
    nodes["value"] = np.where(leaf, source["value"], source["num_threshold"])
    for child in ("left", "right"):
        nodes[child] = np.where(leaf, 0, source[child] + first)
    nodes["missing"] = np.where(source["missing_go_to_left"], nodes["left"], nodes["right"])
    return nodes
