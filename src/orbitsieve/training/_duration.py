"""Fitting the estimators that judge a stated stretch of time."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._labels import NO_LABEL, UNTRAPPED
from orbitsieve._progress import progress_bar
from orbitsieve._version import __version__
from orbitsieve.classifier._forest import LEAF, Forest
from orbitsieve.classifier._model import CHANGING, DURATION, TRACKS, Model
from orbitsieve.geometry._interface import Draw
from orbitsieve.geometry._verdicts import CONFIDENT
from orbitsieve.geometry.duration._measuring import FEATURE_NAMES
from orbitsieve.potentials._interface import pattern_of
from orbitsieve.potentials._spec import parse_spec
from orbitsieve.training._calibrating import tempered
from orbitsieve.training._examples import Examples
from orbitsieve.training._exporting import export, probabilities_of
from orbitsieve.training._fitting import fit_boosted_trees
from orbitsieve.training._neighbours import NEIGHBOURS, NUDGE, cached_examples, neighbour_examples
from orbitsieve.training._paths import disc_stars, track_examples
from orbitsieve.training._recipe import LabelledOrbits, draw_spec
from orbitsieve.training._trainer import validation_rows

_ROUNDS = {DURATION: 150, CHANGING: 80, TRACKS: 200}
_CHANGING_ORBITS = 96  # of each potential's own, beside as many disc stars
_DRAWN_CLASSES = 3  # for each path, by the probabilities that its tangent vector gives

Rows = tuple[Floats, Ints]  # features, and classes


def fit_over_time(
    recipes: list[LabelledOrbits],
    widened: list[LabelledOrbits],
    seed: int,
    threads: int | None,
    progress: bool,
) -> Model:
    """Fit them on the orbits of every geometry's recipe, and temper them on the validation sets."""
    forests, card = dict[str, Forest](), {}

    def found(sets: list[LabelledOrbits], validating: bool, make: Any) -> dict[str, Any]:
        parts = [recipe[validation_rows(recipe) == validating] for recipe in sets]
        with progress_bar("Following orbits", progress) as advance:
            return cached_examples(LabelledOrbits.joined(parts), make, seed, threads, advance)

    def with_neighbours(sets: list[LabelledOrbits]) -> Callable[[bool], Rows]:
        def rows(validating: bool) -> Rows:
            own = found(sets, validating, neighbour_examples)
            return own["table"].astype(float), own["classes"].astype(np.int64)

        return rows

    def of_paths(validating: bool) -> Rows:
        own = found(recipes, validating, track_examples)
        odds = probabilities_of(forests[DURATION], own["true_table"].astype(float)).cumsum(axis=1)
        shares = np.random.default_rng(seed).random(len(odds)) + np.arange(_DRAWN_CLASSES)[:, None]
        classes = np.sum(shares[..., None] / _DRAWN_CLASSES > odds[:, :2], axis=2)
        classes[:, own["spherical"]] = UNTRAPPED
        return np.tile(own["table"].astype(float), (_DRAWN_CLASSES, 1)), classes.ravel()

    sources = {
        DURATION: with_neighbours(widened),
        CHANGING: with_neighbours([_changing(LabelledOrbits.joined(recipes), seed)]),
        TRACKS: of_paths,
    }
    for kind, rows in sources.items():
        forests[kind], card[kind] = _fitted(kind, rows(False), rows(True), seed)
    return Model(card, forests)


def _fitted(kind: str, fitted: Rows, unseen: Rows, seed: int) -> tuple[Forest, dict[str, Any]]:
    from sklearn import __version__ as sklearn_version

    names, (table, classes) = FEATURE_NAMES[kind], fitted
    trees = fit_boosted_trees(table, classes, np.ones(len(classes)), _ROUNDS[kind], seed)
    rows = np.arange(len(unseen[1]))
    forest = tempered(
        export(trees, names, table[:2000]), Examples(names, rows, rows >= 0, unseen[0]), unseen[1]
    )
    leaves = forest.nodes["feature"] == LEAF  # single precision keeps the model's file small
    forest.nodes["value"][leaves] = forest.nodes["value"][leaves].astype(np.float32)
    probabilities = probabilities_of(forest, unseen[0])
    sure, same = probabilities.max(axis=1) >= CONFIDENT, probabilities.argmax(axis=1) == unseen[1]
    return forest, {
        "version": __version__,
        "scikit_learn": sklearn_version,
        "seed": seed,
        "features": len(names),
        "neighbours": NEIGHBOURS,
        "nudge": NUDGE,
        "examples": len(classes),
        "validated": len(rows),
        "sure": int(sure.sum()),
        "sure_and_same": int(np.sum(sure & same)),
    }


def _changing(labelled: LabelledOrbits, seed: int) -> LabelledOrbits:
    """Return orbits in the potentials whose bars rotate, made to slow or grow, or given arms."""
    rng, parts = np.random.default_rng(seed), []
    for spec, rows in labelled.by_potential().items():
        if "long-murali" not in spec or not pattern_of(steady := parse_spec(spec)).speed:
            continue
        for changes in _CHANGES:
            own = labelled[rng.permutation(rows)[:_CHANGING_ORBITS]]
            own = LabelledOrbits.joined(
                [own, replace(own, orbits=disc_stars(steady, own.orbits, rng))]
            )
            changed = np.full(len(own), spec + draw_spec(changes, rng))
            parts.append(replace(own, potential=changed, label=np.full(len(own), NO_LABEL)))
    return LabelledOrbits.joined(parts)


def _slowing(u: Draw) -> str:
    growth = f",growth={u(30, 300)},grows_from=nothing" if u(0.1, 10) > 2 else ""
    return f",eta={u(2e-5, 6e-3)}{growth}"


def _with_arms(u: Draw) -> str:
    shape = (
        f"arms={2 if u(0.1, 10) > 1 else 4},pitch=-{u(9, 25)},r0=2,rs={u(0.8, 2)},h={u(0.05, 0.3)}"
    )
    return f"+spiral-arms:rho0={u(3e-5, 1e-2)},{shape},pattern_speed={u(0.1, 0.35)}"


_CHANGES = (_slowing, _with_arms)  # each is added to a spec that ends with its rotation
