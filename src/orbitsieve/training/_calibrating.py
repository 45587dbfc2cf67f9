"""Fitting the stopping rule, by replaying the judgements on orbits that the trees never saw."""

from dataclasses import dataclass, replace

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._labels import CHAOTIC, NO_LABEL, Status
from orbitsieve.classifier._forest import LEAF, Forest
from orbitsieve.classifier._stopping import LATE, Stopping, combined
from orbitsieve.training._examples import Examples
from orbitsieve.training._exporting import probabilities_of

FEWEST_ORBITS = 1000  # with fewer, a rule that errs once in a thousand would pass unnoticed
_DOUBTS = np.geomspace(1e-6, 1e-3, 13)
_GROWTHS = (0.5, 0.75, 1.0, 1.25)
_MARGIN = 2.0  # the rule must stay right when it allows this many times more doubt


@dataclass(frozen=True)
class _Stage:
    """Both estimators' opinions of the orbits that were measured at one length."""

    length: int
    orbit: Ints
    quick: Floats
    full: Floats
    last: Bools


@dataclass(frozen=True)
class _Replay:
    probabilities: Floats
    crossings: Ints


def fit_stopping(
    quick: Forest, full: Forest, examples: Examples, labels: Ints, added_errors: float = 0.0
) -> Stopping:
    """Return the rule that spends the fewest crossings, and adds at most that share of errors.

    Some orbits are misjudged however long their traces. So a rule is held only to those that the
    strictest candidate, which stops hardly any trace early, gets right.
    """
    stages, firm = _stages(quick, full, examples), labels != NO_LABEL

    def replay(rule: Stopping) -> _Replay:
        return _replay(rule, stages, len(labels))

    cautious = Stopping(float(_DOUBTS[0]), _GROWTHS[0])
    right = firm & (replay(cautious).probabilities.argmax(axis=1) == labels)

    def is_safe(rule: Stopping) -> bool:
        bolder = replay(replace(rule, doubt=_MARGIN * rule.doubt))
        wrong = bolder.probabilities[right].argmax(axis=1) != labels[right]
        return bool(wrong.sum() <= added_errors * firm.sum())

    rules = [
        replace(cautious, doubt=float(f"{doubt:.2g}"), growth=growth)
        for doubt in _DOUBTS
        for growth in _GROWTHS
    ]
    return min([cautious, *filter(is_safe, rules)], key=lambda rule: replay(rule).crossings.sum())


def late_doubt(verdicts: Array, labels: Ints) -> float:
    """Return the share of late verdicts of chaos that the labels contradict, by Jeffreys' prior."""
    late = (verdicts["label"] == CHAOTIC) & (verdicts["crossings"] >= LATE) & (labels != NO_LABEL)
    late &= verdicts["status"] == Status.OK
    return min(round(float((np.sum(labels[late] != CHAOTIC) + 0.5) / (late.sum() + 1)), 2), 0.4)


def _stages(quick: Forest, full: Forest, examples: Examples) -> list[_Stage]:
    lengths = np.rint(2 ** examples.columns(["log_crossings"])[:, 0]).astype(int)
    stages = []
    for length in np.unique(lengths):
        rows = examples[lengths == length]
        opinions = [probabilities_of(f, rows.columns(f.features)) for f in (quick, full)]
        last = ~np.isin(rows.orbit, examples.orbit[lengths > length])
        stages.append(_Stage(int(length), rows.orbit, opinions[0], opinions[1], last))
    return stages


def _replay(rule: Stopping, stages: list[_Stage], count: int) -> _Replay:
    found = _Replay(np.zeros((count, 3)), np.zeros(count, np.int64))
    settled = np.zeros(count, bool)
    for stage in stages:
        both = rule.needs_all_features(stage.length, stage.quick, stage.last)
        probabilities = np.where(both[:, None], combined(stage.quick, stage.full), stage.quick)
        going = ~settled[stage.orbit]
        rows = stage.orbit[going]
        found.probabilities[rows], found.crossings[rows] = probabilities[going], stage.length
        settled[rows] = rule.is_clear(stage.length, probabilities[going])
    return found


def tempered(forest: Forest, examples: Examples, labels: Ints) -> Forest:
    """Return the forest with its scores scaled, so that it is as sure as it is right on these."""
    from scipy.optimize import minimize_scalar
    from scipy.special import log_softmax

    examples = examples[labels[examples.orbit] != NO_LABEL]
    scores = np.log(np.maximum(probabilities_of(forest, examples.columns(forest.features)), 1e-300))
    right = np.arange(len(scores)), labels[examples.orbit]
    best = minimize_scalar(lambda s: -log_softmax(s * scores, axis=1)[right].sum(), bounds=(0.3, 2))
    scale, nodes = round(float(best.x), 2), forest.nodes.copy()
    nodes["value"][nodes["feature"] == LEAF] *= scale
    return replace(forest, baseline=scale * forest.baseline, nodes=nodes)
