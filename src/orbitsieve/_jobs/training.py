"""Training a model, from the recipe's labels and a user's."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._errors import InputError, checked_seed, whole_number
from orbitsieve._files import PathLike, check_writable, whole_file
from orbitsieve._labels import NO_LABEL
from orbitsieve._progress import progress_bar
from orbitsieve.classifier._model import Model, load_model
from orbitsieve.pipeline._threads import thread_count
from orbitsieve.potentials._base import Potential
from orbitsieve.training._card import card_markdown
from orbitsieve.training._labels_file import STORED_SETS, read_labels, write_labels
from orbitsieve.training._recipe import (
    RECIPE_VERSION,
    TRAINING_POTENTIALS,
    LabelledOrbits,
    build_set,
)
from orbitsieve.training._trainer import Trainer, identities

_MOST_USER_LABELS = 100_000


def train(
    output: PathLike | None = None,
    *,
    labels: PathLike | Sequence[PathLike] = (),
    potential: Any = None,
    only_labels: bool = False,
    refit: bool = False,
    only_stopping: bool = False,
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
    refit : bool
        Fit from scratch, which takes far longer. By default `labels` correct the shipped model,
        unless `seed`, `potentials` or `relabel` ask for another recipe.
    only_stopping : bool
        Keep the shipped model's main estimators, and fit only the quick one and the stopping rule.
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

    checked_seed(seed)
    whole_number("potentials", potentials, 1, 10_000)
    for path in (output, output and card_path(output), save_labels):
        if path is not None:
            check_writable(path)
    files = [labels] if isinstance(labels, str | os.PathLike) else list(labels)
    if only_labels and not files:
        raise InputError("there are no labels to train on alone; give a file with --labels")
    if only_stopping and (files or refit):
        raise InputError("--only-stopping uses the recipe alone; leave out --labels and --refit")
    user, known = _user_labels(files, potential)
    recipe = user[:0] if only_labels else _recipe(seed, potentials, relabel, threads, progress)
    if save_labels is not None:
        write_labels(recipe, save_labels)
    as_shipped = seed == 0 and potentials == TRAINING_POTENTIALS and not relabel
    correcting = bool(files) and as_shipped and not (refit or only_labels)
    trainer = Trainer(known, seed, threads, progress)
    with threadpool_limits(thread_count(threads), user_api="openmp"):
        if only_stopping:
            model = trainer.add_stopping(load_model(), recipe)
        else:
            model = trainer.train(recipe, user, correcting)
    made = {"version": RECIPE_VERSION, "potentials": len(recipe.by_potential())}
    model.card["recipe"] = made if len(recipe) else None
    if output is not None:
        model.save(output)
        with whole_file(card_path(output)) as scratch:
            scratch.write_text(card_markdown(model.card), encoding="utf-8")
    return model


def card_path(model_path: PathLike) -> Path:
    return Path(model_path).with_suffix(".card.md")


def _recipe(seed: int, count: int, relabel: bool, threads: int | None, bar: bool) -> LabelledOrbits:
    if seed == 0 and count <= TRAINING_POTENTIALS and not relabel:
        stored, _ = read_labels(STORED_SETS / "training.csv.gz")
        return stored.of_first_potentials(count)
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
    last = {key: row for row, key in enumerate(identities(user, known))}
    return user[np.array(sorted(last.values()), int)], known
