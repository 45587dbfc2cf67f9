"""The chance that a neighbouring start is held by the same resonance."""

from collections.abc import Mapping

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve._errors import InputError
from orbitsieve.classifier._model import RECURRENCE, Model, estimators, load_model

RECURS = 1  # the class that stands for yes in these estimators


def recurrence(model: Model, kind: str, features: Mapping[str, Floats], named: Bools) -> Floats:
    """Return it for the `named` orbits, and NaN for the others.

    A model that was trained before there were such estimators borrows the shipped ones.
    """
    chances, name = np.full(len(named), np.nan), RECURRENCE[kind]
    if named.any():
        forest = estimators(model if name in estimators(model) else load_model())[name]
        for feature in set(forest.features) - set(features):
            raise InputError(f"the model needs the feature {feature!r}; upgrade orbitsieve")
        own = {feature: features[feature][named] for feature in forest.features}
        chances[named] = forest.probabilities(own)[:, RECURS]
    return chances
