"""Fitting the estimators that judge a stated stretch of time, or correcting them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats
from orbitsieve._errors import InputError
from orbitsieve._labels import NO_LABEL, TRAPPED, UNTRAPPED
from orbitsieve._progress import progress_bar
from orbitsieve._version import __version__
from orbitsieve.classifier._forest import Forest
from orbitsieve.classifier._model import (
    CHANGING,
    DURATION,
    TRACKS,
    Model,
    estimator,
    estimators,
    load_model,
)
from orbitsieve.geometry._interface import Draw
from orbitsieve.geometry._verdicts import CONFIDENT
from orbitsieve.geometry.duration._measuring import FEATURE_NAMES
from orbitsieve.integrator._screening import as_met_by
from orbitsieve.io.tracks._reading import Reader
from orbitsieve.pipeline._orbits import OrbitJudge
from orbitsieve.pipeline._paths import PathJudge
from orbitsieve.pipeline._starts import Starts
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import is_changing, pattern_of
from orbitsieve.potentials._spec import parse_spec
from orbitsieve.training._calibrating import tempered
from orbitsieve.training._card import count_labels
from orbitsieve.training._correcting import corrected
from orbitsieve.training._examples import Examples
from orbitsieve.training._exporting import export, in_single_precision, probabilities_of
from orbitsieve.training._fitting import USER_WEIGHT, fit_boosted_trees, held_out_rows
from orbitsieve.training._neighbours import (
    DISC,
    NEIGHBOURS,
    NUDGE,
    cached_examples,
    neighbour_examples,
    shown_over,
)
from orbitsieve.training._paths import disc_stars, hot_stars, path_features, track_examples
from orbitsieve.training._recipe import LabelledOrbits, draw_spec
from orbitsieve.training._recurrence import Recurrences, fitted_recurrence
from orbitsieve.training._scores import scores_of
from orbitsieve.training._scoring import Known, PathSet, sources_of
from orbitsieve.training._trainer import validation_rows
from orbitsieve.training._worth import worth_of

_ROUNDS = {DURATION: 150, CHANGING: 80, TRACKS: 200}
_CHANGING_ORBITS = 128  # of each potential's own
# The recipe seeks out the edges of islands, where a catalogue has few stars. Fitted on those alone,
# the estimators doubt too much. So each orbit in a rotating bar gets disc stars, which count more.
_DISC_STARS, _DISC_WEIGHT = 2, 5
_DRAWN_CLASSES = 3  # for each path, by the probabilities that its tangent vector gives
REHEARSED_ORBITS = 300  # of the recipe's, which hold a correction in check
_COPIES = 4  # of a user's example, so that it can have a leaf to itself


def kinds_of(labelled: LabelledOrbits, known: Known) -> Array:
    """Return the estimator that judges each orbit over its time; empty for the long run."""
    kinds = np.full(len(labelled), "", object)
    for spec, rows in labelled.by_potential().items():
        galaxy = known[spec]
        kind = (
            TRACKS if isinstance(galaxy, PathSet) else CHANGING if is_changing(galaxy) else DURATION
        )
        kinds[rows[labelled.over_time[rows]]] = kind
    return kinds


class _Rows(NamedTuple):
    table: Floats
    classes: Array
    weights: Array  # whole numbers
    recurs: Bools  # whether a neighbour is held by the same resonance; rows that repeat have none

    def named(self, forest: Forest) -> Recurrences:
        """Return those whose swing gets a name, since the estimator takes it for no wobble."""
        table = self.table[: len(self.recurs)]
        own = dict(zip(forest.features, table.T, strict=True))
        untrapped = forest.probabilities(own).argmax(axis=1) == UNTRAPPED
        kept = (own["share"] > 0) & ~(untrapped & (own["by_definition"] == TRAPPED))
        return table[kept], self.recurs[kept]


@dataclass(frozen=True)
class TimeTrainer:
    """It has each geometry's recipe: as it is, and with the orbits beside a negligible bar."""

    recipes: list[LabelledOrbits]
    widened: list[LabelledOrbits]
    seed: int
    threads: int | None
    progress: bool

    def fitted(self, kind: str, steady: Forest, user: LabelledOrbits, known: Known) -> Model:
        """Fit one estimator anew. That for paths learns from the `steady` one."""
        none = _Rows(np.empty((0, len(FEATURE_NAMES[kind]))), *np.empty((3, 0), np.int64))
        seen, kept_out = (
            self.rows(kind, steady, v) if self.recipes else none for v in (False, True)
        )
        (table, classes), unseen = seen[:2], kept_out[:2]

        def fit(own: Floats, labels: Array) -> Forest:
            weights = np.append(seen.weights, np.full(len(own), USER_WEIGHT if len(table) else 1.0))
            rows, wanted = np.vstack([table, own]), np.append(classes, labels)
            if len(np.unique(wanted)) < 2:
                raise InputError("the labels hold fewer than two classes; label more orbits")
            trees = fit_boosted_trees(rows, wanted, weights, _ROUNDS[kind], self.seed)
            forest = export(trees, FEATURE_NAMES[kind], rows[:2000])
            if len(unseen[1]):
                rows, wanted = (np.repeat(part, kept_out.weights, axis=0) for part in unseen)
                forest = tempered(forest, _examples(kind, rows), wanted)
            return in_single_precision(forest)

        forest, card = _with_users_labels(kind, user, known, fit, self.seed)
        card, forests = card | {"examples": len(classes)}, {kind: forest}
        if len(unseen[1]):
            probabilities = probabilities_of(forest, unseen[0])
            sure = probabilities.max(axis=1) >= CONFIDENT
            card |= {
                "neighbours": NEIGHBOURS,
                "nudge": NUDGE,
                "validated": len(sure),
                "sure": int(sure.sum()),
                "sure_and_same": int(np.sum(sure & (probabilities.argmax(axis=1) == unseen[1]))),
                "worth": {kind: worth_of(forest, (table, classes), unseen, self.seed)},
            }
            named = seen.named(forest), kept_out.named(forest)
            recurrence = fitted_recurrence(kind, forest.features, *named, self.seed)
            card["recurrence"] = recurrence.card
            forests |= estimators(recurrence)
        return Model(card, forests)

    def corrected(self, kind: str, user: LabelledOrbits, known: Known) -> Model:
        """Add trees to a shipped estimator, where it disputes the user's labels or doubts them."""
        shipped = load_model()
        forest, rehearsed = estimator(shipped, kind), self._rehearsed(kind)

        def fit(own: Floats, labels: Array) -> Forest:
            sure = probabilities_of(forest, own)[np.arange(len(own)), labels] >= CONFIDENT
            wanted = np.repeat(np.where(sure, NO_LABEL, labels), _COPIES)
            table = np.vstack([rehearsed, np.repeat(own, _COPIES, axis=0)])
            wanted = np.append(np.full(len(rehearsed), NO_LABEL), wanted)
            return corrected(forest, _examples(kind, table), wanted, self.seed)

        mended, card = _with_users_labels(kind, user, known, fit, self.seed)
        return Model(card | {"corrects": shipped.fingerprint}, {kind: mended})

    def _rehearsed(self, kind: str) -> Floats:
        barred = [recipe.of_first_potentials(1)[:REHEARSED_ORBITS] for recipe in self.recipes]
        few = replace(self, recipes=barred, widened=barred, progress=False)
        return np.unique(few.rows(kind, estimator(load_model(), DURATION), False)[0], axis=0)

    def rows(self, kind: str, steady: Forest, validating: bool) -> _Rows:
        """Return the recipe's examples: those that are fitted, or those that are kept out."""
        if kind != TRACKS:
            if kind == CHANGING:
                sets = [_changing(LabelledOrbits.joined(self.recipes), self.seed)]
            else:
                pairs = zip(self.widened, self.recipes, strict=True)
                sets = [LabelledOrbits.joined([w, *_in_bars(r, self.seed)]) for w, r in pairs]
            own = self._found(sets, validating, neighbour_examples)
            table, weights = own["table"].astype(float), np.where(own["of_a_disc"], _DISC_WEIGHT, 1)
            return _Rows(table, own["classes"].astype(np.int64), weights, own["recurs"])
        own = self._found(self.recipes, validating, track_examples)
        odds = probabilities_of(steady, own["true_table"].astype(float)).cumsum(axis=1)
        draws = (
            np.random.default_rng(self.seed).random(len(odds)) + np.arange(_DRAWN_CLASSES)[:, None]
        )
        classes = np.sum(draws[..., None] / _DRAWN_CLASSES > odds[:, :2], axis=2)
        classes[:, own["spherical"]] = UNTRAPPED
        table, weights = np.tile(own["table"], (_DRAWN_CLASSES, 1)), np.ones(classes.size, int)
        return _Rows(table.astype(float), classes.ravel(), weights, own["recurs"])

    def _found(self, sets: list[LabelledOrbits], validating: bool, make: Any) -> dict[str, Any]:
        parts = LabelledOrbits.joined([own[validation_rows(own) == validating] for own in sets])
        with progress_bar("Following orbits", self.progress) as advance:
            return cached_examples(parts, make, self.seed, self.threads, advance)


def _examples(kind: str, table: Floats) -> Examples:
    return Examples(FEATURE_NAMES[kind], np.arange(len(table)), np.ones(len(table), bool), table)


def _with_users_labels(
    kind: str, user: LabelledOrbits, known: Known, fit: Callable[[Floats, Array], Forest], seed: int
) -> tuple[Forest, dict[str, Any]]:
    """Return the fit to all of them, and a card with the scores on those first held out."""
    from sklearn import __version__ as sklearn_version

    table, usable = _features(kind, user, known)
    if len(user) and not usable.any():
        raise InputError(
            "none of the labelled orbits can be given a class over its time: they are too short or "
            "too coarse, or are paths in a galaxy that changes; label others"
        )
    table, labels, scores = table[usable], user.label[usable], {}
    if (held := held_out_rows(labels, seed)).any():
        forests = estimator(load_model(), kind), fit(table[~held], labels[~held])
        for key, forest in zip(("held_out_before", "held_out_after"), forests, strict=True):
            found = probabilities_of(forest, table[held]).argmax(axis=1)
            scores[key] = scores_of(labels[held], found).summary()
    card = {"version": __version__, "scikit_learn": sklearn_version, "seed": seed}
    about = {"features": table.shape[1], "labels": count_labels(user[usable]), "scores": scores}
    return fit(table, labels), card | about


def _features(kind: str, user: LabelledOrbits, known: Known) -> tuple[Floats, Bools]:
    """Return what the estimator reads of each orbit, and which of them it is asked about at all."""
    table = np.full((len(user), len(FEATURE_NAMES[kind])), np.nan)
    for rows, source, judge in sources_of(user, known, load_model()) if len(user) else ():
        with np.errstate(all="ignore"):
            if isinstance(source, Reader) and isinstance(judge, PathJudge):
                for chunk in source.chunks(np.ones(len(rows), bool), 1) * (
                    not judge.galaxy.changing
                ):
                    table[rows[chunk]] = path_features(judge.galaxy, source.read(chunk)[0])
            elif isinstance(source, Starts) and isinstance(judge, OrbitJudge):
                times = user.duration[rows]
                orbits = as_met_by(judge.potential, source.orbits, source.times)
                shown = shown_over(judge.potential, orbits, times, starts=source.times)
                table[rows] = np.where(
                    shown["label"][:, None] == NO_LABEL, np.nan, shown["features"]
                )
    return table, ~np.isnan(table).all(axis=1)


def _beside(
    own: LabelledOrbits, steady: Potential, rng: np.random.Generator, source: str = DISC
) -> LabelledOrbits:
    """Return stars such as a catalogue has, which have no label of the long run."""
    draw, copies = (disc_stars, _DISC_STARS) if source == DISC else (hot_stars, 1)
    own = LabelledOrbits.joined([own] * copies)
    sources, label = np.full(len(own), source), np.full(len(own), NO_LABEL)
    return replace(own, orbits=draw(steady, own.orbits, rng), source=sources, label=label)


def _in_bars(recipe: LabelledOrbits, seed: int) -> list[LabelledOrbits]:
    """Return disc stars and hot ones for each of the potentials that rotate."""
    rng, groups = np.random.default_rng(seed), recipe.by_potential().items()
    galaxies = ((parse_spec(spec), recipe[rows]) for spec, rows in groups)
    rotating = [(steady, own) for steady, own in galaxies if pattern_of(steady).speed]
    return [_beside(own, bar, rng, source) for bar, own in rotating for source in (DISC, "hot")]


def _changing(labelled: LabelledOrbits, seed: int) -> LabelledOrbits:
    """Return orbits in the potentials whose bars rotate, made to slow or grow, or given arms."""
    rng, parts = np.random.default_rng(seed), []
    for spec, rows in labelled.by_potential().items():
        if "long-murali" not in spec or not pattern_of(steady := parse_spec(spec)).speed:
            continue
        for changes in _CHANGES:
            own = labelled[rng.permutation(rows)[:_CHANGING_ORBITS]]
            own = LabelledOrbits.joined([own, _beside(own, steady, rng)])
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
