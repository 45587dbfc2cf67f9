"""Training a model, from the recipe's labels and a user's."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve._errors import InputError, whole_number
from orbitsieve._files import PathLike, check_writable, whole_file
from orbitsieve._labels import NO_LABEL
from orbitsieve._progress import progress_bar
from orbitsieve._version import __version__
from orbitsieve.classifier._forest import Forest
from orbitsieve.classifier._model import ESTIMATORS, TRACED, Model, load_model
from orbitsieve.pipeline._threads import thread_count
from orbitsieve.potentials._base import Potential
from orbitsieve.training._card import card_markdown, count_labels
from orbitsieve.training._evaluating import classify_labelled, covered_groups
from orbitsieve.training._examples import Examples, collect_examples
from orbitsieve.training._fitting import SETTINGS, class_weights, fit_estimator
from orbitsieve.training._labels_file import STORED_SETS, read_labels, write_labels
from orbitsieve.training._recipe import (
    RECIPE_VERSION,
    TRAINING_POTENTIALS,
    LabelledOrbits,
    build_set,
)
from orbitsieve.training._scores import Scores

_VALIDATION_EVERY = 9  # potentials; it shares no factor with the number of families
_USER_WEIGHT = 40.0  # enough for one label to outvote its neighbours in the recipe
_HELD_OUT_EVERY = 4
_MOST_USER_LABELS = 100_000


def train(
    output: PathLike | None = None,
    *,
    labels: PathLike | Sequence[PathLike] = (),
    potential: Any = None,
    only_labels: bool = False,
    seed: int = 0,
    potentials: int = TRAINING_POTENTIALS,
    relabel: bool = False,
    save_labels: PathLike | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Model:
    """Fit a model. With no arguments, this makes the shipped one.

    Parameters
    ----------
    output : path, optional
        Where to write the model. Its card goes beside it, with the suffix ``.card.md``.
    labels : path or sequence of paths
        A user's labelled orbits. They are added to the recipe's, and override any that are the
        same orbit. A quarter are first held out to score the change; the final fit uses all.
    potential : optional
        For a labels file that does not name its own.
    only_labels : bool
        Leave the recipe's orbits out.
    seed, potentials : int
        The recipe's seed, and how many of its potentials to use.
    relabel : bool
        Run the reference labeller even for seed 0, whose labels come with the package.
    save_labels : path, optional
        Where to write the recipe's labelled orbits.
    threads, progress
        As in `classify`.
    """
    from threadpoolctl import threadpool_limits

    whole_number("seed", seed, 0, 2**63)
    whole_number("potentials", potentials, 1, 10_000)
    for path in (output, output and card_path(output), save_labels):
        if path is not None:
            check_writable(path)
    files = [labels] if isinstance(labels, str | os.PathLike) else list(labels)
    if only_labels and not files:
        raise InputError("there are no labels to train on alone; give a file with --labels")
    user, known = _user_labels(files, potential)
    recipe = user[:0] if only_labels else _recipe(seed, potentials, relabel, threads, progress)
    if save_labels is not None:
        write_labels(recipe, save_labels)
    trainer = _Trainer(known, seed, threads, progress)
    with threadpool_limits(thread_count(threads), user_api="openmp"):
        model = trainer.train(recipe, user)
    made = {"version": RECIPE_VERSION, "potentials": len(recipe.by_potential())}
    model.card["recipe"] = made if len(recipe) else None
    if output is not None:
        model.save(output)
        with whole_file(card_path(output)) as scratch:
            scratch.write_text(card_markdown(model.card), encoding="utf-8")
    return model


def card_path(model_path: PathLike) -> Path:
    return Path(model_path).with_suffix(".card.md")


def validation_rows(recipe: LabelledOrbits) -> Bools:
    """Return the orbits that the fit never sees. The split is by potential, never by orbit."""
    kept_out = list(recipe.by_potential())[_VALIDATION_EVERY - 1 :: _VALIDATION_EVERY]
    return np.isin(recipe.potential, kept_out)


def _recipe(seed: int, count: int, relabel: bool, threads: int | None, bar: bool) -> LabelledOrbits:
    if seed == 0 and count <= TRAINING_POTENTIALS and not relabel:
        stored, _ = read_labels(STORED_SETS / "training.csv.gz")
        return stored[np.isin(stored.potential, list(stored.by_potential())[:count])]
    with progress_bar("Labelling orbits", bar) as advance:
        return build_set(seed, count, threads=threads, progress=advance)


def _user_labels(
    files: list[PathLike], potential: Any
) -> tuple[LabelledOrbits, dict[str, Potential]]:
    empty = np.empty(0, str)
    parts = [
        LabelledOrbits(empty, np.empty((0, 6)), np.empty(0, int), np.empty((0, 3), bool), empty)
    ]
    known: dict[str, Potential] = {}
    for path in files:
        labelled, potentials = read_labels(path, potential)
        usable = (labelled.label != NO_LABEL) & np.isfinite(labelled.orbits).all(axis=1)
        if not 0 < usable.sum() <= _MOST_USER_LABELS:
            raise InputError(f"{path} must hold from 1 to {_MOST_USER_LABELS:,} labelled orbits")
        parts.append(labelled[usable])
        known |= potentials
    user = LabelledOrbits.joined(parts)
    # Where an orbit is labelled twice, the later label stands.
    last = {key: row for row, key in enumerate(_identities(user, known))}
    return user[np.array(sorted(last.values()), int)], known


def _identities(labelled: LabelledOrbits, known: dict[str, Potential]) -> list[tuple[str, bytes]]:
    full = {
        labelled.potential[rows[0]]: potential.spec
        for potential, rows in covered_groups(labelled, known)
    }
    starts = labelled.orbits.astype(np.float32) + np.float32(0)
    return [(full[p], start.tobytes()) for p, start in zip(labelled.potential, starts, strict=True)]


@dataclass(frozen=True)
class _Trainer:
    known: dict[str, Potential]
    seed: int
    threads: int | None
    progress: bool

    def train(self, recipe: LabelledOrbits, user: LabelledOrbits) -> Model:
        from sklearn import __version__ as sklearn_version

        validating = validation_rows(recipe)
        base = recipe[~validating]
        fitted = LabelledOrbits.joined([base, user])
        examples, weights = self._examples(base, user), class_weights(fitted.possible)
        if len(base) and len(user):
            overridden = set(_identities(user, self.known))
            weights[: len(base)][[key in overridden for key in _identities(base, {})]] = 0
            weights[len(base) :] *= _USER_WEIGHT
        scores = self._held_out_scores(user, examples, weights)
        forests: dict[str, Forest] = {}
        with progress_bar("Fitting", self.progress) as advance:
            for kind in ESTIMATORS:
                advance(len(forests), len(ESTIMATORS))
                forests[kind] = fit_estimator(kind, examples, weights, self.seed)
        model = Model({}, forests)
        if validating.any():
            scores["validation"] = self._score(model, recipe[validating])
        model.card.update(
            fingerprint=model.fingerprint,
            version=__version__,
            scikit_learn=sklearn_version,
            settings=SETTINGS,
            features=len(forests[TRACED].features),
            seed=self.seed,
            labels=count_labels(fitted[weights.any(axis=1)]),
            scores=scores,
        )
        return model

    def _examples(self, base: LabelledOrbits, user: LabelledOrbits) -> Examples:
        """Return the rows of both sets. They are measured apart, so the recipe's stay cached."""
        parts = []
        for labelled, first in ((base, 0), (user, len(base))):
            if len(labelled):
                with progress_bar("Measuring traces", self.progress) as advance:
                    found = collect_examples(
                        covered_groups(labelled, self.known),
                        labelled.orbits,
                        every_length=labelled is user,
                        threads=self.threads,
                        progress=advance,
                    )
                parts.append(Examples(found.orbit + first, found.clean, found.table))
        return Examples.joined(parts)

    def _held_out_scores(
        self, user: LabelledOrbits, examples: Examples, weights: Floats
    ) -> dict[str, Any]:
        rng = np.random.default_rng(self.seed)
        by_class = (rng.permutation(np.flatnonzero(user.label == code)) for code in range(3))
        held = np.concatenate([rows[_HELD_OUT_EVERY - 1 :: _HELD_OUT_EVERY] for rows in by_class])
        if not len(held):
            return {}
        without = weights.copy()
        without[len(weights) - len(user) + held] = 0
        trial = Model({}, {TRACED: fit_estimator(TRACED, examples, without, self.seed)})
        return {
            "held_out_before": self._score(load_model(), user[held]),
            "held_out_after": self._score(trial, user[held]),
        }

    def _score(self, model: Model, labelled: LabelledOrbits) -> dict[str, Any]:
        firm = labelled[labelled.label != NO_LABEL]
        with progress_bar("Scoring", self.progress) as advance:
            found = classify_labelled(
                firm, self.known, model, threads=self.threads, progress=advance
            )
        return Scores._of(firm.label, found["label"]).summary()
