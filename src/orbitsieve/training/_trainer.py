"""The steps of a training run: measure, fit or correct, and score."""

import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Bools, Ints
from orbitsieve._errors import InputError
from orbitsieve._labels import NO_LABEL, UNTRAPPED, Status
from orbitsieve._progress import progress_bar
from orbitsieve._version import __version__
from orbitsieve.classifier._forest import Forest
from orbitsieve.classifier._model import (
    FIRST_DEFINITIONS,
    Model,
    estimator,
    estimators,
    load_model,
    stopping_rules,
)
from orbitsieve.geometry._interface import Estimator, Geometry, Plan
from orbitsieve.pipeline._workers import Execution
from orbitsieve.potentials._spec import parse_spec
from orbitsieve.training._calibrating import FEWEST_ORBITS, fit_stopping, late_doubt, tempered
from orbitsieve.training._card import count_labels
from orbitsieve.training._correcting import corrected
from orbitsieve.training._examples import Examples, collect_examples
from orbitsieve.training._exporting import in_single_precision
from orbitsieve.training._fitting import (
    SETTINGS,
    USER_WEIGHT,
    class_weights,
    fit_estimator,
    held_out_rows,
    rows_for,
)
from orbitsieve.training._recipe import LabelledOrbits
from orbitsieve.training._scores import scores_of
from orbitsieve.training._scoring import Known, classify_labelled, covered_groups
from orbitsieve.training._worth import Rows, worth_of

VALIDATION_EVERY = 9  # potentials; it shares no factor with the number of families
_PILOT_ROUNDS = 100
# A correction is held in check by this many of the recipe's potentials, and scored on these.
REHEARSED_POTENTIALS, RESCORED_POTENTIALS = 6, 2

# Makes one kind of estimator from the orbits that are marked: the recipe's, then the user's.
Fit = Callable[[Estimator, Bools], Forest]


def validation_rows(recipe: LabelledOrbits) -> Bools:
    """Return the orbits that the fit never sees. The split is by potential, never by orbit."""
    kept_out = list(recipe.by_potential())[VALIDATION_EVERY - 1 :: VALIDATION_EVERY]
    return np.isin(recipe.potential, kept_out)


def identities(labelled: LabelledOrbits, known: Known) -> list[tuple[str, bytes]]:
    """Return what tells one labelled orbit from another."""
    full = {spec: (known.get(spec) or parse_spec(spec)).spec for spec in labelled.by_potential()}
    times = np.nan_to_num([labelled.duration, labelled.start, labelled.path]).T
    starts = np.hstack([labelled.orbits, times]).astype(np.float32) + np.float32(0)
    return [(full[p], start.tobytes()) for p, start in zip(labelled.potential, starts, strict=True)]


@dataclass(frozen=True)
class Trainer:
    """Makes the part of a model that belongs to one geometry."""

    geometry: Geometry
    known: Known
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
        pilot = self._pilot(validation) if early and not correcting else None
        examples = {p: self._examples(base, user, p, pilot) for p in {kind.plan for kind in kinds}}
        # Kinds that differ only in their names are fitted once.
        same = {k: next(o for o in kinds if o[1:] == k[1:]) for k in kinds}
        fit = (self._correction if correcting else self._fresh_fit)(base, user, examples)
        used = np.append(self._not_overridden(base, user), np.ones(len(user), bool))
        scores = self._held_out_scores(user, fit, used)
        forests: dict[str, Forest] = {}
        with progress_bar("Fitting", self.progress) as advance:
            for kind in kinds:
                advance(len(forests), len(kinds))
                forests[kind.name] = forests.get(same[kind].name) or fit(kind, used)
        if correcting:
            rules = {
                name: rule for name, rule in stopping_rules(load_model()).items() if name in forests
            }
            model = Model({"corrects": load_model().fingerprint}, forests, rules)
        else:
            model = self._calibrated(forests, validation)
        if pilot:
            labels = np.append(base.label, user.label)
            model.card["worth"] = {
                kind.name: self._worth(model, kind, examples[kind.plan], labels, validation, pilot)
                for kind in dict.fromkeys(same.values())
            }
        return self._with_card(model, counted, validation, scores, refitted=not correcting)

    def add_stopping(self, model: Model, recipe: LabelledOrbits) -> Model:
        """Return a model with the same main estimators, and a new quick one with its rule."""
        validating, quick = validation_rows(recipe), self.geometry.quick
        base, validation = recipe[~validating], recipe[validating]
        if len(validation) < FEWEST_ORBITS:
            raise InputError("a stopping rule needs at least 36 potentials; raise --potentials")
        examples = self._examples(base, base[:0], quick.plan)
        fit = self._fresh_fit(base, base[:0], {quick.plan: examples})
        forests = {**estimators(model), quick.name: fit(quick, np.ones(len(base), bool))}
        return self._with_card(self._calibrated(forests, validation), base, validation, {}, True)

    def _pilot(self, validation: LabelledOrbits) -> Forest:
        """Return a small forest that tells which of the other potentials' traces are still hard."""
        examples = self._examples(validation, validation[:0], Plan.FULL)
        kind = self.geometry.quick._replace(rounds=_PILOT_ROUNDS)
        weights = class_weights(validation.possible)
        return fit_estimator(self.geometry, kind, examples, weights, self.seed)

    def _worth(
        self,
        model: Model,
        kind: Estimator,
        examples: Examples,
        labels: Ints,
        validation: LabelledOrbits,
        pilot: Forest,
    ) -> dict[str, Any]:
        forest, none = estimator(model, kind.name), validation[:0]

        def rows(examples: Examples, labels: Ints) -> Rows:
            own = rows_for(kind, examples[labels[examples.orbit] != NO_LABEL])
            return own.columns(forest.features), labels[own.orbit]

        plan = (Plan.FULL, None) if kind.clean else (kind.plan, pilot)
        unseen = rows(self._examples(validation, none, *plan), validation.label)
        return worth_of(forest, rows(examples, labels), unseen, self.seed)

    def _calibrated(self, forests: dict[str, Forest], validation: LabelledOrbits) -> Model:
        """Return a model whose sureness, and any stopping rule, are fitted on unseen orbits."""
        quick, full, labels = self.geometry.quick.name, self.geometry.full.name, validation.label
        rules = {}
        if len(validation) and (self.geometry.recipe.tempered or quick in forests):
            examples = self._examples(validation, validation[:0], Plan.FULL)
            if self.geometry.recipe.tempered:
                forests = {name: tempered(own, examples, labels) for name, own in forests.items()}
            if quick in forests:
                added = self.geometry.recipe.added_errors
                rules[quick] = fit_stopping(forests[quick], forests[full], examples, labels, added)
        return Model({}, {name: in_single_precision(own) for name, own in forests.items()}, rules)

    def _with_card(
        self,
        model: Model,
        counted: LabelledOrbits,
        validation: LabelledOrbits,
        scores: dict[str, Any],
        refitted: bool,
    ) -> Model:
        """A rule that was `refitted` also gets its doubt of late chaos, which changes no label."""
        from sklearn import __version__ as sklearn_version

        rules, quick = stopping_rules(model), self.geometry.quick.name
        if len(firm := validation[validation.label != NO_LABEL]):
            # The recipe's labels are those of the section alone, as the first definitions' are.
            of_sections = Model({}, estimators(model), rules, FIRST_DEFINITIONS)
            found = self._verdicts(of_sections, firm)
            scores["validation"] = scores_of(firm.label, found["label"]).summary()
            if refitted and quick in rules:
                rules[quick] = replace(rules[quick], late_doubt=late_doubt(found, firm.label))
        model.card.update(
            version=__version__,
            scikit_learn=sklearn_version,
            settings=SETTINGS,
            features=len(estimator(model, self.geometry.full.name).features),
            seed=self.seed,
            labels=count_labels(counted),
            scores=scores,
        )
        if quick in rules:
            model.card["stopping"] = asdict(rules[quick])
        return Model(model.card, estimators(model), rules)

    def _not_overridden(self, base: LabelledOrbits, user: LabelledOrbits) -> Bools:
        mine = set(identities(user, self.known))
        return np.array([key not in mine for key in identities(base, {})], bool)

    def _fresh_fit(
        self, base: LabelledOrbits, user: LabelledOrbits, examples: dict[Plan, Examples]
    ) -> Fit:
        trust = USER_WEIGHT if len(base) else 1.0
        weights = np.vstack([class_weights(base.possible), trust * class_weights(user.possible)])
        return lambda kind, used: fit_estimator(
            self.geometry, kind, examples[kind.plan], weights * used[:, None], self.seed
        )

    def _correction(
        self, base: LabelledOrbits, user: LabelledOrbits, examples: dict[Plan, Examples]
    ) -> Fit:
        shipped = load_model()
        found = self._verdicts(shipped, user)
        disputed = (found["label"] != user.label) | (found["status"] == Status.UNCERTAIN)
        if count := np.sum(defined := found["bar_supported"] & (user.label == UNTRAPPED)):
            logging.getLogger("orbitsieve").warning(
                "warning: %d orbits are labelled untrapped, but follow the bar. Those are trapped "
                "by definition, which no training changes.",
                count,
            )
        disputed &= ~defined
        wanted = np.append(np.full(len(base), NO_LABEL), np.where(disputed, user.label, NO_LABEL))

        def fit(kind: Estimator, used: Bools) -> Forest:
            planned = examples[kind.plan]
            rows = rows_for(kind, planned[used[planned.orbit]])
            return corrected(estimator(shipped, kind.name), rows, wanted, self.seed)

        return fit

    def _examples(
        self, base: LabelledOrbits, user: LabelledOrbits, plan: Plan, pilot: Forest | None = None
    ) -> Examples:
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
                        # Quick features are cheap, and fewer of them would make every job longer.
                        pilot=None if labelled is user or plan == Plan.QUICK else pilot,
                        threads=self.threads,
                        progress=advance,
                    )
                parts.append(replace(found, orbit=found.orbit + first))
        return Examples.joined(parts)

    def _held_out_scores(self, user: LabelledOrbits, fit: Fit, used: Bools) -> dict[str, Any]:
        if not (held := held_out_rows(user.label, self.seed)).any():
            return {}
        without = used & ~np.append(np.zeros(len(used) - len(user), bool), held)
        models = {
            "held_out_before": load_model(),
            "held_out_after": Model(
                {}, {self.geometry.full.name: fit(self.geometry.full, without)}
            ),
        }
        return {
            key: scores_of(user.label[held], self._verdicts(model, user[held])["label"]).summary()
            for key, model in models.items()
        }

    def _verdicts(self, model: Model, labelled: LabelledOrbits) -> Array:
        execution = Execution(self.threads, self.progress)
        return classify_labelled(labelled, self.known, model, execution=execution)
