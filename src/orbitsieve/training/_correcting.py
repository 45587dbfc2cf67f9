"""Correcting a model with a user's labels, without fitting it again.

Further trees learn the change of score that each disputed orbit needs. The orbits on which model
and label agree ask for no change, which keeps the correction local.
"""

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._labels import NO_LABEL
from orbitsieve.classifier._forest import Forest
from orbitsieve.training._examples import Examples
from orbitsieve.training._exporting import binnable, check_copy, probabilities_of, with_trees

_LEAD = 9.0  # of the label's score over each rival's: odds of 8,000 to 1, which settles a trace
_SETTINGS = {"learning_rate": 0.15, "max_iter": 80, "min_samples_leaf": 2, "max_features": 0.5}


def corrected(forest: Forest, examples: Examples, wanted: Ints, seed: int) -> Forest:
    """Return a forest that gives each orbit its `wanted` class, and keeps those with NO_LABEL."""
    from scipy.special import softmax
    from sklearn.ensemble import HistGradientBoostingRegressor

    labels, table = wanted[examples.orbit], examples.columns(forest.features)
    if np.all(labels == NO_LABEL):
        return forest
    scores = np.log(np.maximum(probabilities_of(forest, table), 1e-300))
    for label, change in enumerate(_needed_change(scores, labels).T):
        estimator = HistGradientBoostingRegressor(
            **_SETTINGS, early_stopping=False, random_state=seed % 2**32
        ).fit(binnable(table), change)
        scores[:, label] += estimator.predict(table)
        forest = with_trees(forest, estimator, [label])
    check_copy(probabilities_of(forest, table), softmax(scores, axis=1))
    return forest


def _needed_change(scores: Floats, labels: Ints) -> Floats:
    """Raise the label's score by half of its worst shortfall, and lower its rivals' by the rest."""
    own = labels[:, None] == np.arange(3)
    shortfall = np.where(own, 0.0, scores + _LEAD - np.sum(scores * own, axis=1, keepdims=True))
    rise = shortfall.max(axis=1, keepdims=True) / 2
    change = np.where(own, rise, -np.maximum(shortfall - rise, 0))
    return np.where(labels[:, None] == NO_LABEL, 0.0, change)
