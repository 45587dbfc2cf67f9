"""Boosted trees as plain arrays, so that a model outlives the scikit-learn that fitted it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve._simd.jit import kernel

LEAF = -1
_BLOCK = 512  # rows that stay in the cache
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
        table = np.vstack([features[name] for name in self.features], dtype=float)
        scores = np.tile(self.baseline, (table.shape[1], 1))
        for first in range(0, len(scores), _BLOCK):
            block, sums = table[:, first : first + _BLOCK].copy(), scores[first : first + _BLOCK]
            _add_scores(self.trees, self.nodes, block, sums, np.empty(len(sums), np.int64))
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
def _add_scores(trees: Array, nodes: Array, table: Floats, scores: Floats, places: Ints) -> None:
    """Offer each split to every row, which vectorises and beats walking down the branches.

    A child always follows its parent, so one pass over a tree's nodes takes each row to its leaf.
    """
    for tree in trees:
        index = last = np.int64(tree["root"])
        for row in range(len(places)):
            places[row] = index
        while index <= last:
            node = nodes[index]
            if node["feature"] != LEAF:
                left, right, missing = node["left"], node["right"], node["missing"]
                values, threshold = table[node["feature"]], node["value"]
                for row in range(len(places)):
                    child = left if values[row] <= threshold else right
                    child = missing if np.isnan(values[row]) else child
                    places[row] += (child - index) * (places[row] == index)
                last = max(last, left, right, missing)
            index += 1
        for row in range(len(places)):
            scores[row, tree["label"]] += nodes[places[row]]["value"]
