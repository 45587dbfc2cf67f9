"""Boosted trees as plain arrays, so that a model outlives the scikit-learn that fitted it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Array, Floats
from orbitsieve._simd.jit import kernel

LEAF = -1
# `value` is a split's threshold or a leaf's score. `missing` is the child that NaN goes to.
NODE = np.dtype(
    [("feature", "<i4"), ("left", "<i4"), ("right", "<i4"), ("missing", "<i4"), ("value", "<f8")]
)
TREE = np.dtype([("root", "<i4"), ("label", "<i4")])


@dataclass(frozen=True)
class Forest:
    """Each tree adds to one class's score, and the softmax of the scores is the probability."""

    features: tuple[str, ...]
    baseline: Floats  # (3,)
    trees: Array
    nodes: Array

    def probabilities(self, features: Mapping[str, Floats]) -> Floats:
        table = np.column_stack([features[name] for name in self.features]).astype(float)
        scores = np.tile(self.baseline, (len(table), 1))
        _add_scores(self.trees, self.nodes, table, scores)
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    def is_sound(self) -> bool:
        """Whether every walk down a tree stays within the arrays, and ends."""
        shapes = (self.trees.dtype, self.nodes.dtype, self.trees.ndim, self.nodes.ndim)
        if shapes != (TREE, NODE, 1, 1) or self.baseline.shape != (3,) or not self.features:
            return False
        split = self.nodes["feature"] != LEAF
        own, count = np.flatnonzero(split), len(self.nodes)
        bounds = [
            (self.nodes["feature"][split], 0, len(self.features)),
            (self.trees["root"], 0, count),
            (self.trees["label"], 0, 3),
            (np.abs(self.nodes["value"][~split]), 0, 1e6),
            (np.abs(self.baseline), 0, 1e6),
            *((self.nodes[child][split], own + 1, count) for child in ("left", "right", "missing")),
        ]
        return all(np.all((low <= values) & (values < high)) for values, low, high in bounds)


@kernel
def _add_scores(trees: Array, nodes: Array, table: Floats, scores: Floats) -> None:
    for tree in trees:
        for row in range(len(table)):
            node = nodes[tree["root"]]
            while node["feature"] != LEAF:
                value = table[row, node["feature"]]
                child = node["left"] if value <= node["value"] else node["right"]
                node = nodes[node["missing"] if np.isnan(value) else child]
            scores[row, tree["label"]] += node["value"]
