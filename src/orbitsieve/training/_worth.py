"""What an estimator's learning is worth: beside a rule, and without some of its features."""

import re
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._labels import CHAOTIC, CLASSES, TRAPPED, UNTRAPPED
from orbitsieve.classifier._forest import Forest
from orbitsieve.geometry._interface import Features
from orbitsieve.training._exporting import probabilities_of
from orbitsieve.training._fitting import fit_boosted_trees

Rows = tuple[Floats, Ints]  # features, and classes

# A feature belongs to the first group whose pattern is found in its name.
GROUPS = {
    "rule": "^by_definition$",
    "tangent vector": "excess|^(total|settled|shared_time|last_rise)$",
    "dimension and topology": "dimension|^(roundness|thickness|spacing|components|holes|loops|arcs"
    "|coverage|local|pieces|longest_link)",
    "neighbouring points": "^(divergence|disorder|plane_|full_)",
    "steadiness of frequencies": "digits|floor|drift|differ|_amplitude$"
    "|_(error_[0-9]+|left|swelling)$",
    "resonant angles": "slip|lock_|link_|distance|^(likeliest|lowest|held|forced)_|^(share|margin"
    "|beats?|winding|lindblad|least_range|just_caught|unproven)$",
}
# The rule over a time is made of these, so it must go with each.
_IN_THE_RULE = ("tangent vector", "resonant angles")
# Each group is left out of a small forest, since fitting the whole one again would take hours.
_SMALL_ROWS, _SMALL_ROUNDS, _SMALL_RATE = 30_000, 40, 0.2
_EDGES = np.array([0.002, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 0.998])
_FEWEST_IN_A_BIN = 5


def worth_of(forest: Forest, fitted: Rows, unseen: Rows, seed: int) -> dict[str, Any]:
    """Return it as plain values for the card, measured on the `unseen` rows."""
    some = np.random.default_rng(seed).permutation(len(fitted[1]))[:_SMALL_ROWS]
    table, classes, names = fitted[0][some], fitted[1][some], forest.features
    probabilities = probabilities_of(forest, unseen[0])
    groups = np.array([_group_of(name) for name in names])

    def loss_without(*left_out: str) -> float:
        kept = ~np.isin(groups, left_out)
        trees = fit_boosted_trees(table[:, kept], classes, None, _SMALL_ROUNDS, seed, _SMALL_RATE)
        found = np.zeros((len(unseen[1]), 3))
        found[:, trees.classes_] = trees.predict_proba(unseen[0][:, kept])
        return _log_loss(found, unseen[1])

    known, asked = (dict(zip(names, own.T, strict=True)) for own in (table, unseen[0]))
    by_rule = _by_rule(known, asked, classes)
    return {
        "examples": len(unseen[1]),
        "rule_errors": round(float(np.mean(by_rule != unseen[1])), 4),
        "errors": round(float(np.mean(probabilities.argmax(axis=1) != unseen[1])), 4),
        "loss": _log_loss(probabilities, unseen[1]),
        "small_loss": loss_without(),
        "without": {
            group: loss_without(group, *["rule"] * (group in _IN_THE_RULE))
            for group in GROUPS
            if group in groups and group != "rule"
        },
        "reliability": reliability(probabilities, unseen[1]),
    }


def reliability(probabilities: Floats, classes: Ints) -> dict[str, list[list[float]]]:
    """Return each class's bins as three lists: the stated probability, the share, and the count."""
    found = {}
    for code, name in enumerate(CLASSES):
        which = np.digitize(probabilities[:, code], _EDGES)
        full = (count := np.bincount(which)) >= _FEWEST_IN_A_BIN
        means = (
            np.bincount(which, v)[full] / count[full]
            for v in (probabilities[:, code], classes == code)
        )
        found[name] = [*(mean.round(5).tolist() for mean in means), count[full].tolist()]
    return found


def _group_of(feature: str) -> str:
    return next((group for group, pattern in GROUPS.items() if re.search(pattern, feature)), "")


def _log_loss(probabilities: Floats, classes: Ints) -> float:
    right = probabilities[np.arange(len(classes)), classes]
    return round(float(-np.log(np.maximum(right, 1e-9)).mean()), 4)


def _by_rule(fitted: Features, unseen: Features, classes: Ints) -> Ints:
    """A rule has one threshold for chaos and one for trapping, each the best on the fitted rows."""
    if "by_definition" in unseen and "excess" in unseen:
        return unseen["by_definition"].astype(np.int64)
    (chaos, lock), regular = _scores(fitted), classes != CHAOTIC
    limits = _best_limit(chaos, ~regular), _best_limit(lock[regular], classes[regular] == TRAPPED)
    passed = [score > limit for score, limit in zip(_scores(unseen), limits, strict=True)]
    return np.select(passed, [CHAOTIC, TRAPPED], UNTRAPPED)


def _scores(features: Features) -> tuple[Floats, Floats]:
    """Return what the rule reads of chaos and of trapping. Both rise with the evidence."""
    if "by_definition" in features:
        return features["drift"], features["by_definition"]
    if "excess" in features:
        return features["excess"], 100 * features["lindblad"] - features["likeliest_chance"]
    if "lock_distance" in features:
        digits = np.maximum(features["plain_digits"], features["smooth_digits"])
        return -digits, -features["lock_distance"] - 2 * features["lock_period"]
    return features["neighbour_dimension"], features["components_80"]


def _best_limit(scores: Floats, wanted: np.ndarray) -> float:
    limits = np.nanquantile(scores, np.linspace(0, 1, 200))
    return float(limits[np.argmin([np.sum((scores > limit) != wanted) for limit in limits])])
