"""Training a model, from the recipe's labels and a user's."""

import logging
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._errors import InputError, checked_seed, choices, whole_number
from orbitsieve._files import PathLike, check_writable, whole_file
from orbitsieve._labels import NO_LABEL
from orbitsieve._progress import progress_bar
from orbitsieve.classifier._model import (
    DURATION,
    LONG_RUN,
    OVER_TIME,
    RECURRENCE,
    Model,
    estimator,
    estimators,
    load_model,
    stopping_rules,
)
from orbitsieve.geometry._choosing import AXISYMMETRIC, GEOMETRIES, TRIAXIAL, geometry_of
from orbitsieve.geometry._interface import Geometry
from orbitsieve.integrator._threads import thread_count
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.pipeline._workers import Execution
from orbitsieve.plotting._populations import reliability_figure
from orbitsieve.plotting._style import saving
from orbitsieve.potentials._base import Potential
from orbitsieve.training._card import card_markdown, card_part, worths_in
from orbitsieve.training._duration import TimeTrainer, kinds_of
from orbitsieve.training._labels_file import read_labels, stored_set, write_labels
from orbitsieve.training._probes import write_probes
from orbitsieve.training._recipe import LabelledOrbits, beside, build_set
from orbitsieve.training._recurrence import long_run_recurrence
from orbitsieve.training._scoring import Known, PathSet
from orbitsieve.training._trainer import VALIDATION_EVERY, Trainer, identities

_MOST_USER_LABELS = 100_000
_ALL_POTENTIALS = AXISYMMETRIC.recipe.potentials  # the other recipes shrink in proportion to it
# What `only` may name, and the geometries that are then fitted. "figures" is from version 0.2.
_PARTS: dict[str, list[Geometry]] = {
    "stopping": [AXISYMMETRIC],
    "triaxial": [TRIAXIAL],
    "figures": [TRIAXIAL],
    DURATION: [],
}
# With fewer, the estimator for a duration would have no validation potential of each geometry.
_FEWEST_FOR_DURATION = 36


def train(
    output: PathLike | None = None,
    *,
    labels: PathLike | Sequence[PathLike] = (),
    potential: Any = None,
    duration: Any = None,
    tracks: Any = None,
    only_labels: bool = False,
    refit: bool = False,
    only: str | None = None,
    pattern_speed: Any = None,
    bar_angle: Any = None,
    seed: int = 0,
    potentials: int = _ALL_POTENTIALS,
    relabel: bool = False,
    save_labels: PathLike | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Model:
    """Fit a model. With no arguments, this makes the shipped one.

    Parameters
    ----------
    output : path, optional
        Where to write the model. Its card goes beside it, as ``.card.md`` and ``.card.png``. The
        whole shipped recipe also leaves a few orbits' features there, in ``.probes.npz``.
    labels : path or sequence of paths
        A user's labelled orbits. They are added to the recipe's, and override any that are the
        same orbit. A quarter are first held out to score the change; the final fit uses all.
    potential : optional
        For a labels file that does not name its own.
    duration, tracks : optional
        As in `evaluate`, for labels over a stated time or of paths.
    only_labels : bool
        Leave the recipe's orbits out.
    refit : bool
        Fit from scratch, which takes far longer. By default `labels` correct the shipped model,
        unless `seed`, `potentials` or `relabel` ask for another recipe.
    only : {"stopping", "triaxial", "duration"}, optional
        Keep the rest of the shipped model, and fit only the quick estimator with its stopping
        rule for axisymmetric potentials, only the part for bars and triaxial haloes, or only
        the part that judges a stated duration and paths, with the chances of all resonances.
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
        raise InputError(f"there is no part {only!r} to fit; {choices(only, _PARTS)}")
    if only and (files or refit):
        raise InputError("--only uses the recipe alone; leave out --labels and --refit")
    if not files and any(
        v is not None for v in (potential, duration, tracks, pattern_speed, bar_angle)
    ):
        logging.getLogger("orbitsieve").warning(
            "warning: a potential, a duration and paths have no effect without --labels."
        )
    user, known = _user_labels(files, potential, Reading.among(locals()), duration, tracks)
    kinds = kinds_of(user, known)
    as_shipped = seed == 0 and potentials == _ALL_POTENTIALS and not relabel
    correcting = bool(files) and as_shipped and not (refit or only_labels)
    parts, recipes = {}, [user[:0]]
    for geometry in _PARTS[only] if only else GEOMETRIES:
        specs = [
            s for s, p in known.items() if isinstance(p, Potential) and geometry_of(p) is geometry
        ]
        own = user[np.isin(user.potential, specs) & ~user.over_time]
        count = potentials * geometry.recipe.potentials // _ALL_POTENTIALS
        # A part with nothing new to learn from is kept as it is shipped.
        too_small = count < VALIDATION_EVERY and geometry is not GEOMETRIES[0]
        if not only and not len(own) and (correcting or only_labels or too_small):
            continue
        source = geometry, seed, max(count, 1), relabel, threads, progress
        recipes.append(own[:0] if only_labels else _recipe(*source))
        trainer = Trainer(geometry, known, seed, threads, progress)
        parts[geometry] = _fitted(
            trainer, _widened(geometry, recipes[-1], seed), own, correcting, only == "stopping"
        )
    if save_labels is not None:
        write_labels(LabelledOrbits.joined(recipes), save_labels)
    anew = only == DURATION or not (only or files or potentials < _FEWEST_FOR_DURATION)
    over_time: dict[str, Model] = {}
    if wanted := [kind for kind in OVER_TIME if anew or kind in kinds]:
        timer = _time_trainer(0 if only_labels else potentials, seed, relabel, threads, progress)
        for kind in wanted:
            steady, own = (
                estimator(over_time.get(DURATION, load_model()), DURATION),
                user[kinds == kind],
            )
            with _fitting_threads(threads):
                over_time[kind] = (
                    timer.corrected(kind, own, known)
                    if correcting
                    else timer.fitted(kind, steady, own, known)
                )
    if anew:
        so_far, execution = _joined(parts, over_time), Execution(threads, progress)
        with _fitting_threads(threads):
            over_time[LONG_RUN] = long_run_recurrence(timer.recipes, so_far, seed, execution)
    model = _joined(parts, over_time)
    if output is not None:
        model.save(output)
        _write_card(model, output)
        if as_shipped and not (files or only):
            write_probes(model, Path(output).with_suffix(".probes.npz"), threads)
    return model


def card_path(model_path: PathLike) -> Path:
    return Path(model_path).with_suffix(".card.md")


def _write_card(model: Model, output: PathLike) -> None:
    picture = card_path(output).with_suffix(".png")
    if worths := worths_in(model.card):
        with saving(picture) as save:
            save(reliability_figure(worths))
    with whole_file(card_path(output)) as scratch:
        scratch.write_text(card_markdown(model.card, picture.name), encoding="utf-8")


def _fitting_threads(threads: int | None) -> AbstractContextManager[Any]:
    from threadpoolctl import threadpool_limits

    return threadpool_limits(thread_count(threads), user_api="openmp")


def _fitted(
    trainer: Trainer,
    recipe: LabelledOrbits,
    user: LabelledOrbits,
    correcting: bool,
    rule_only: bool,
) -> Model:
    with _fitting_threads(trainer.threads):
        if rule_only:
            model = trainer.add_stopping(load_model(), recipe)
        else:
            model = trainer.train(recipe, user, correcting)
    made = {"version": recipe.digest(), "potentials": len(recipe.by_potential())}
    model.card["recipe"] = made if len(recipe) else None
    return model


def _time_trainer(
    potentials: int, seed: int, relabel: bool, threads: int | None, progress: bool
) -> TimeTrainer:
    if 0 < potentials < _FEWEST_FOR_DURATION:
        raise InputError(f"that part needs {_FEWEST_FOR_DURATION} potentials; raise --potentials")
    recipes, widened = [], []
    for geometry in GEOMETRIES if potentials else ():
        count = potentials * geometry.recipe.potentials // _ALL_POTENTIALS
        recipes.append(_recipe(geometry, seed, count, relabel, threads, progress))
        widened.append(_widened(geometry, recipes[-1], seed))
    return TimeTrainer(recipes, widened, seed, threads, progress)


def _joined(parts: dict[Geometry, Model], over_time: dict[str, Model]) -> Model:
    """Return one model of each geometry's part, with the shipped part where there is none."""
    card: dict[str, Any] = {}
    forests: dict[str, Any] = {}
    rules: dict[str, Any] = {}
    for geometry in GEOMETRIES:
        part, key = parts.get(geometry, load_model()), geometry.recipe.card_key
        names = {kind.name for kind in (geometry.full, geometry.quick, *geometry.others)}
        forests |= {name: forest for name, forest in estimators(part).items() if name in names}
        rules |= {name: rule for name, rule in stopping_rules(part).items() if name in names}
        about = part.card if geometry in parts else card_part(part.card, geometry) or {}
        card |= about if key is None else {key: about}
    for kind, recurrence in RECURRENCE.items():
        own = estimators(over_time.get(kind, load_model()))
        for name in [recurrence] if kind == LONG_RUN else [kind, recurrence]:
            forests[name] = own[name] if name in own else estimator(load_model(), name)
        card[kind] = over_time[kind].card if kind in over_time else load_model().card[kind]
    model = Model(card, forests, rules)
    model.card["fingerprint"] = model.fingerprint
    return model


def _recipe(
    geometry: Geometry, seed: int, count: int, relabel: bool, threads: int | None, progress: bool
) -> LabelledOrbits:
    if seed == 0 and count <= geometry.recipe.potentials and not relabel:
        return stored_set(geometry.recipe.stored).of_first_potentials(count)
    with progress_bar("Labelling orbits", progress) as advance:
        return build_set(geometry, seed, count, threads=threads, progress=advance)


def _widened(geometry: Geometry, recipe: LabelledOrbits, seed: int) -> LabelledOrbits:
    """Add the stored axisymmetric orbits of nearly as many potentials, which need no labelling."""
    if not (count := len(recipe.by_potential())) or not geometry.recipe.negligible:
        return recipe
    plain = _recipe(AXISYMMETRIC, 0, min(count, _ALL_POTENTIALS), False, None, False)
    return LabelledOrbits.joined([recipe, beside(geometry.recipe.negligible, plain, seed)])


def _user_labels(
    files: list[PathLike], potential: Any, reading: Reading, duration: Any, tracks: Any
) -> tuple[LabelledOrbits, Known]:
    empty = np.empty(0, str)
    parts = [
        LabelledOrbits(empty, np.empty((0, 6)), np.empty(0, int), np.empty((0, 3), bool), empty)
    ]
    known: dict[str, Potential | PathSet] = {}
    for path in files:
        labelled, potentials = read_labels(path, potential, reading, duration, tracks)
        usable = (labelled.label != NO_LABEL) & np.isfinite(labelled.orbits).all(axis=1)
        if not 0 < usable.sum() <= _MOST_USER_LABELS:
            raise InputError(f"{path} must hold from 1 to {_MOST_USER_LABELS:,} labelled orbits")
        parts.append(labelled[usable])
        known |= potentials
    user = LabelledOrbits.joined(parts)
    # Where an orbit is labelled twice, the later label stands.
    last = {key: row for row, key in enumerate(identities(user, known))}
    return user[np.array(sorted(last.values()), int)], known
