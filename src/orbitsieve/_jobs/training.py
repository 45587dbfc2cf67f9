"""Training a model, from the recipe's labels and a user's."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._errors import InputError, checked_seed, choices, whole_number
from orbitsieve._files import PathLike, check_writable, whole_file
from orbitsieve._labels import NO_LABEL
from orbitsieve._progress import progress_bar
from orbitsieve.classifier._model import FIGURE, Model, estimators, load_model, stopping_rule
from orbitsieve.integrator._threads import thread_count
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import is_figure
from orbitsieve.training._card import card_markdown
from orbitsieve.training._labels_file import STORED_SETS, read_labels, write_labels
from orbitsieve.training._recipe import (
    ORBITS_PER_FIGURE,
    ORBITS_PER_POTENTIAL,
    RECIPE_VERSION,
    TRAINING_FIGURES,
    TRAINING_POTENTIALS,
    LabelledOrbits,
    build_set,
)
from orbitsieve.training._trainer import Trainer, identities

_MOST_USER_LABELS = 100_000
_PARTS = ("stopping", "figures")
_FEWEST_FIGURES = 9  # potentials, so that one is left for validation


def train(
    output: PathLike | None = None,
    *,
    labels: PathLike | Sequence[PathLike] = (),
    potential: Any = None,
    only_labels: bool = False,
    refit: bool = False,
    only: str | None = None,
    pattern_speed: Any = None,
    bar_angle: Any = None,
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
    only : {"stopping", "figures"}, optional
        Keep the rest of the shipped model, and fit only the quick estimator with its stopping
        rule, or only the estimator for bars and triaxial bodies.
    pattern_speed, bar_angle : optional
        As in `classify`, for a labels file that does not state them.
    seed, potentials : int
        The recipe's seed, and how many of its potentials to use.
    relabel : bool
        Run the reference labeller even for seed 0, whose labels come with the package.
    save_labels : path, optional
        Where to write the recipe's labelled orbits.
    threads, progress
        As in `classify`.
    """
    checked_seed(seed)
    whole_number("potentials", potentials, 1, 10_000)
    for path in (output, output and card_path(output), save_labels):
        if path is not None:
            check_writable(path)
    files = [labels] if isinstance(labels, str | os.PathLike) else list(labels)
    if only_labels and not files:
        raise InputError("there are no labels to train on alone; give a file with --labels")
    if only not in (None, *_PARTS):
        raise InputError(f"there is no part {only!r} to fit; {choices(str(only), _PARTS)}")
    if only and (files or refit):
        raise InputError("--only uses the recipe alone; leave out --labels and --refit")
    user, known = _user_labels(files, potential, Reading.among(locals()))
    in_figure = np.isin(user.potential, [spec for spec, p in known.items() if is_figure(p)])
    as_shipped = seed == 0 and potentials == TRAINING_POTENTIALS and not relabel
    correcting = bool(files) and as_shipped and not (refit or only_labels)
    shipped, parts, recipes = load_model(), [], [user[:0]]
    for figures in (False, True):
        own = user[in_figure == figures]
        count = potentials * TRAINING_FIGURES // TRAINING_POTENTIALS if figures else potentials
        # A part with nothing new to learn from is kept as it is shipped.
        idle = not len(own) and (correcting or only_labels or (figures and count < _FEWEST_FIGURES))
        if (only == "figures") != figures if only else idle:
            parts.append(shipped)
            continue
        source = seed, max(count, 1), figures, relabel, threads, progress
        recipes.append(own[:0] if only_labels else _recipe(*source))
        trainer = Trainer(known, seed, threads, progress, figures)
        parts.append(_fitted(trainer, recipes[-1], own, correcting, only == "stopping"))
    if save_labels is not None:
        write_labels(LabelledOrbits.joined(recipes), save_labels)
    model = _joined(*parts)
    if output is not None:
        model.save(output)
        with whole_file(card_path(output)) as scratch:
            scratch.write_text(card_markdown(model.card), encoding="utf-8")
    return model


def card_path(model_path: PathLike) -> Path:
    return Path(model_path).with_suffix(".card.md")


def _fitted(
    trainer: Trainer,
    recipe: LabelledOrbits,
    user: LabelledOrbits,
    correcting: bool,
    rule_only: bool,
) -> Model:
    from threadpoolctl import threadpool_limits

    with threadpool_limits(thread_count(trainer.threads), user_api="openmp"):
        if rule_only:
            model = trainer.add_stopping(load_model(), recipe)
        else:
            model = trainer.train(recipe, user, correcting)
    made = {"version": RECIPE_VERSION, "potentials": len(recipe.by_potential())}
    model.card["recipe"] = made if len(recipe) else None
    return model


def _joined(axisymmetric: Model, figures: Model) -> Model:
    """Return one model with the first's estimators for sections, and the second's for figures."""
    forests = estimators(axisymmetric) | {
        k: f for k, f in estimators(figures).items() if k == FIGURE
    }
    about = figures.card.get("figures") if figures is load_model() else figures.card
    model = Model(axisymmetric.card | {"figures": about}, forests, stopping_rule(axisymmetric))
    model.card["fingerprint"] = model.fingerprint
    return model


def _recipe(
    seed: int, count: int, figures: bool, relabel: bool, threads: int | None, bar: bool
) -> LabelledOrbits:
    if (
        seed == 0
        and count <= (TRAINING_FIGURES if figures else TRAINING_POTENTIALS)
        and not relabel
    ):
        stored, _ = read_labels(STORED_SETS / ("figures.csv.gz" if figures else "training.csv.gz"))
        return stored.of_first_potentials(count)
    size = ORBITS_PER_FIGURE if figures else ORBITS_PER_POTENTIAL
    with progress_bar("Labelling orbits", bar) as advance:
        return build_set(
            seed,
            count,
            figures=figures,
            orbits_per_potential=size,
            threads=threads,
            progress=advance,
        )


def _user_labels(
    files: list[PathLike], potential: Any, reading: Reading
) -> tuple[LabelledOrbits, dict[str, Potential]]:
    empty = np.empty(0, str)
    parts = [
        LabelledOrbits(empty, np.empty((0, 6)), np.empty(0, int), np.empty((0, 3), bool), empty)
    ]
    known: dict[str, Potential] = {}
    for path in files:
        labelled, potentials = read_labels(path, potential, reading)
        usable = (labelled.label != NO_LABEL) & np.isfinite(labelled.orbits).all(axis=1)
        if not 0 < usable.sum() <= _MOST_USER_LABELS:
            raise InputError(f"{path} must hold from 1 to {_MOST_USER_LABELS:,} labelled orbits")
        parts.append(labelled[usable])
        known |= potentials
    user = LabelledOrbits.joined(parts)
    # Where an orbit is labelled twice, the later label stands.
    last = {key: row for row, key in enumerate(identities(user, known))}
    return user[np.array(sorted(last.values()), int)], known
