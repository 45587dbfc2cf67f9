"""The steps of a training run: measure, fit or correct, and score."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Bools
from orbitsieve._errors import InputError
from orbitsieve._labels import NO_LABEL, Status
from orbitsieve._progress import progress_bar
from orbitsieve._version import __version__
from orbitsieve.classifier._forest import Forest
from orbitsieve.classifier._model import Model, estimator, estimators, load_model, stopping_rules
from orbitsieve.geometry._interface import Estimator, Geometry, Plan
from orbitsieve.pipeline._run import Execution
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._spec import parse_spec
from orbitsieve.training._calibrating import FEWEST_ORBITS, fit_stopping, late_doubt, tempered
from orbitsieve.training._card import count_labels
from orbitsieve.training._correcting import corrected
from orbitsieve.training._examples import Examples, collect_examples
from orbitsieve.training._fitting import SETTINGS, class_weights, fit_estimator, rows_for
from orbitsieve.training._recipe import LabelledOrbits
from orbitsieve.training._scores import scores_of
from orbitsieve.training._scoring import classify_labelled, covered_groups

VALIDATION_EVERY = 9  # potentials; it shares no factor with the number of families
_USER_WEIGHT = 40.0  # enough for one label to outvote its neighbours in the recipe
_HELD_OUT_EVERY = 4
# A correction is held in check by this many of the recipe's potentials, and scored on these.
REHEARSED_POTENTIALS, RESCORED_POTENTIALS = 6, 2

# Makes one kind of estimator from the orbits that are marked: the recipe's, then the user's.
Fit = Callable[[Estimator, Bools], Forest]


def validation_rows(recipe: LabelledOrbits) -> Bools:
    """Return the orbits that the fit never sees. The split is by potential, never by orbit."""
    kept_out = list(recipe.by_potential())[VALIDATION_EVERY - 1 :: VALIDATION_EVERY]
    return np.isin(recipe.potential, kept_out)


def identities(labelled: LabelledOrbits, known: dict[str, Potential]) -> list[tuple[str, bytes]]:
    full = {spec: (known.get(spec) or parse_spec(spec)).spec for spec in labelled.by_potential()}
    starts = labelled.orbits.astype(np.float32) + np.float32(0)
    return [(full[p], start.tobytes()) for p, start in zip(labelled.potential, starts, strict=True)]


@dataclass(frozen=True)
class Trainer:
    """Makes the part of a model that belongs to one geometry."""

    geometry: Geometry
    known: dict[str, Potential]
    seed: int
    threads: int | None
    progress: bool

    def train(self, recipe: LabelledOrbits, user: LabelledOrbits, correcting: bool) -> Model:
        """Fit new estimators, or with `correcting` add trees to the shipped ones."""
        validating, quick = validation_rows(recipe), self.geometry.quick
        base, validation = recipe[~validating], recipe[validating]
        counted = LabelledOrbits.joined([base[self._not_overridden(base, user)], user])
        early = (
            quick.name in stopping_rules(load_model())
            if correcting
            else len(validation) >= FEWEST_ORBITS
        )
        if correcting:
            base = base.of_first_potentials(REHEARSED_POTENTIALS)
            validation = validation.of_first_potentials(RESCORED_POTENTIALS)
        kinds = (self.geometry.full, *self.geometry.others, *[quick] * early)
        examples = {plan: self._examples(base, user, plan) for plan in {k.plan for k in kinds}}
        fit = (self._correction if correcting else self._fresh_fit)(base, user, examples)
        used = np.append(self._not_overridden(base, user), np.ones(len(user), bool))
        scores = self._held_out_scores(user, fit, used)
        forests: dict[str, Forest] = {}
        with progress_bar("Fitting", self.progress) as advance:
            for kind in kinds:
                advance(len(forests), len(kinds))
                forests[kind.name] = fit(kind, used)
        if correcting:
            rules = {
                name: rule for name, rule in stopping_rules(load_model()).items() if name in forests
            }
            model = Model({"corrects": load_model().fingerprint}, forests, rules)
        else:
            model = self._calibrated(forests, validation)
        return self._with_card(model, counted, validation, scores)

    def add_stopping(self, model: Model, recipe: LabelledOrbits) -> Model:
        """Return a model with the same main estimators, and a new quick one with its rule."""
        validating, quick = validation_rows(recipe), self.geometry.quick
        base, validation = recipe[~validating], recipe[validating]
        if len(validation) < FEWEST_ORBITS:
            raise InputError("a stopping rule needs at least 36 potentials; raise --potentials")
        fit = self._fresh_fit(
            base, base[:0], {quick.plan: self._examples(base, base[:0], quick.plan)}
        )
        forests = {**estimators(model), quick.name: fit(quick, np.ones(len(base), bool))}
        return self._with_card(self._calibrated(forests, validation), base, validation, {})

    def _calibrated(self, forests: dict[str, Forest], validation: LabelledOrbits) -> Model:
        """Return a model whose sureness, and any stopping rule, are fitted on unseen orbits."""
        quick, full, labels = self.geometry.quick.name, self.geometry.full.name, validation.label
        if not len(validation) or not (self.geometry.recipe.tempered or quick in forests):
            return Model({}, forests)
        examples = self._examples(validation, validation[:0], Plan.FULL)
        if self.geometry.recipe.tempered:
            forests = {name: tempered(trees, examples, labels) for name, trees in forests.items()}
        if quick not in forests:
            return Model({}, forests)
        added_errors = self.geometry.recipe.added_errors
        rule = fit_stopping(forests[quick], forests[full], examples, labels, added_errors)
        found = classify_labelled(
            validation, {}, Model({}, forests, {quick: rule}), execution=Execution(self.threads)
        )
        return Model({}, forests, {quick: replace(rule, late_doubt=late_doubt(found, labels))})

    def _with_card(
        self,
        model: Model,
        counted: LabelledOrbits,
        validation: LabelledOrbits,
        scores: dict[str, Any],
    ) -> Model:
        from sklearn import __version__ as sklearn_version

        if len(validation):
            scores["validation"] = self._score(model, validation)
        model.card.update(
            version=__version__,
            scikit_learn=sklearn_version,
            settings=SETTINGS,
            features=len(estimator(model, self.geometry.full.name).features),
            seed=self.seed,
            labels=count_labels(counted),
            scores=scores,
        )
        if rule := stopping_rules(model).get(self.geometry.quick.name):
            model.card["stopping"] = asdict(rule)
        return model

    def _not_overridden(self, base: LabelledOrbits, user: LabelledOrbits) -> Bools:
        mine = set(identities(user, self.known))
        return np.array([key not in mine for key in identities(base, {})], bool)

    def _fresh_fit(
        self, base: LabelledOrbits, user: LabelledOrbits, examples: dict[Plan, Examples]
    ) -> Fit:
        trust = _USER_WEIGHT if len(base) else 1.0
        weights = np.vstack([class_weights(base.possible), trust * class_weights(user.possible)])
        return lambda kind, used: fit_estimator(
            self.geometry, kind, examples[kind.plan], weights * used[:, None], self.seed
        )

    def _correction(
        self, base: LabelledOrbits, user: LabelledOrbits, examples: dict[Plan, Examples]
    ) -> Fit:
        shipped = load_model()
        found = classify_labelled(user, self.known, shipped, execution=Execution(self.threads))
        disputed = (found["label"] != user.label) | (found["status"] == Status.UNCERTAIN)
        wanted = np.append(np.full(len(base), NO_LABEL), np.where(disputed, user.label, NO_LABEL))

        def fit(kind: Estimator, used: Bools) -> Forest:
            planned = examples[kind.plan]
            rows = rows_for(kind, planned[used[planned.orbit]])
            return corrected(estimator(shipped, kind.name), rows, wanted, self.seed)

        return fit

    def _examples(self, base: LabelledOrbits, user: LabelledOrbits, plan: Plan) -> Examples:
        """Return the rows of both sets. They are measured apart, so the recipe's stay cached."""
        parts = []
        for labelled, first in ((base, 0), (user, len(base))):
            if len(labelled):
                with progress_bar("Measuring traces", self.progress) as advance:
                    found = collect_examples(
                        self.geometry,
                        covered_groups(labelled, self.known),
                        labelled.orbits,
                        plan,
                        every_length=labelled is user,
                        threads=self.threads,
                        progress=advance,
                    )
                parts.append(replace(found, orbit=found.orbit + first))
        return Examples.joined(parts)

    def _held_out_scores(self, user: LabelledOrbits, fit: Fit, used: Bools) -> dict[str, Any]:
        rng = np.random.default_rng(self.seed)
        by_class = (rng.permutation(np.flatnonzero(user.label == code)) for code in range(3))
        held = np.concatenate([rows[_HELD_OUT_EVERY - 1 :: _HELD_OUT_EVERY] for rows in by_class])
        if not len(held):
            return {}
        without = used.copy()
        without[len(used) - len(user) + held] = False
        return {
            "held_out_before": self._score(load_model(), user[held]),
            "held_out_after": self._score(
                Model({}, {self.geometry.full.name: fit(self.geometry.full, without)}), user[held]
            ),
        }

    def _score(self, model: Model, labelled: LabelledOrbits) -> dict[str, Any]:
        firm = labelled[labelled.label != NO_LABEL]
        execution = Execution(self.threads, self.progress)
        found = classify_labelled(firm, self.known, model, execution=execution)
        return scores_of(firm.label, found["label"]).summary()
