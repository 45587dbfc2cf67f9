"""Fitting the chance that a neighbouring start is held by the same resonance."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve._labels import CHAOTIC, UNTRAPPED
from orbitsieve.classifier._model import LONG_RUN, RECURRENCE, Model
from orbitsieve.classifier._recurrence import RECURS
from orbitsieve.geometry._resonance_names import resonance_names
from orbitsieve.geometry._verdicts import lock_features
from orbitsieve.pipeline._workers import Execution
from orbitsieve.potentials._interface import pattern_of
from orbitsieve.training._exporting import export, in_single_precision, probabilities_of
from orbitsieve.training._fitting import fit_boosted_trees
from orbitsieve.training._neighbours import nudged
from orbitsieve.training._recipe import THEOREM, LabelledOrbits
from orbitsieve.training._scoring import classify_labelled, covered_groups
from orbitsieve.training._trainer import validation_rows

Recurrences = tuple[Floats, Bools]  # features, and whether a neighbour has the same name

_ROUNDS, _RATE = 150, 0.15  # at the usual rate, they end before the rare weak names are learnt
_LONG_RUN_ROUNDS, _LONG_RUN_ORBITS = 60, 48  # its few features need few; these of each potential
_FIFTHS = np.linspace(0.2, 0.8, 4)


def fitted_recurrence(
    kind: str, names: Sequence[str], fitted: Recurrences, unseen: Recurrences, seed: int
) -> Model:
    """Return the estimator, with a card that says how well it holds on the `unseen` orbits."""
    rounds, rate = (_LONG_RUN_ROUNDS, None) if kind == LONG_RUN else (_ROUNDS, _RATE)
    trees = fit_boosted_trees(fitted[0], fitted[1] * RECURS, None, rounds, seed, rate)
    forest = in_single_precision(export(trees, names, fitted[0][:2000]))
    chance = probabilities_of(forest, unseen[0])[:, RECURS]
    fifth = np.digitize(chance, _FIFTHS)
    card: dict[str, Any] = {"examples": len(fitted[1]), "fifths": []}
    for own in (fifth == which for which in np.unique(fifth)):
        means = (round(float(values[own].mean()), 3) for values in (chance, unseen[1]))
        card["fifths"].append([*means, int(own.sum())])
    return Model(card, {RECURRENCE[kind]: forest})


def long_run_recurrence(
    recipe: list[LabelledOrbits], model: Model, seed: int, execution: Execution
) -> Model:
    """Classify some of each geometry's orbits, and then a neighbour of each that gets a name."""
    rng, some, kept_out = np.random.default_rng(seed), [], []
    for own in recipe:
        validating = validation_rows(own)
        for potential, rows in covered_groups(own, {}):
            # In a rotating bar, an orbit whose section has no lock may still be the bar's.
            unnamed = [CHAOTIC] if pattern_of(potential).speed else [CHAOTIC, UNTRAPPED]
            rows = rows[~np.isin(own.label[rows], unnamed) & (own.source[rows] != THEOREM)]
            some.append(own[rows := rng.permutation(rows)[:_LONG_RUN_ORBITS]])
            kept_out.append(validating[rows])
    orbits, validating = LabelledOrbits.joined(some), np.concatenate(kept_out)
    verdicts = classify_labelled(orbits, {}, model, execution=execution)
    named = resonance_names(verdicts) != ""
    orbits, verdicts, validating = orbits[named], verdicts[named], validating[named]
    starts = orbits.orbits.copy()
    for potential, rows in covered_groups(orbits, {}):
        starts[rows] = nudged(potential, starts[rows], rng)
    others = classify_labelled(replace(orbits, orbits=starts), {}, model, execution=execution)
    features, same = lock_features(verdicts), resonance_names(others) == resonance_names(verdicts)
    table = np.column_stack(list(features.values()))
    fitted, unseen = ((table[rows], same[rows]) for rows in (~validating, validating))
    return fitted_recurrence(LONG_RUN, list(features), fitted, unseen, seed)
