"""A model's opinion of traces of one length, and whether they need to be longer."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve._labels import TRAPPED, UNTRAPPED
from orbitsieve.classifier._features import measure
from orbitsieve.classifier._model import IMPORTED, QUICK, TRACED, estimator
from orbitsieve.classifier._rotation import Rotation
from orbitsieve.classifier._stopping import LATE, combined
from orbitsieve.geometry._verdicts import lock_chance
from orbitsieve.integrator._settings import is_clean
from orbitsieve.pipeline._job import Job, early_rule

# Without a stopping rule, a trace is lengthened until its likeliest class has this probability.
_SETTLED = 0.998
_FIRM_LOCK, _LONG_LOCK, _LONG = 1e-4, 1e-3, 4096
# A rotation number is good to 1e-6 once the whole trace and its halves agree that well.
_AGREED, _DIGITS_UNTIL = 1e-6, 1024


@dataclass(frozen=True)
class Opinion:
    probabilities: Floats
    rotation: Rotation
    settled: Bools


def opinion_of(job: Job, R: Floats, pR: Floats, last: Bools) -> Opinion:
    """Judge traces. `last` marks those that can't be lengthened."""
    rule, length = early_rule(job.model, job.integrator), R.shape[1]
    full = estimator(job.model, TRACED if is_clean(job.integrator) else IMPORTED)
    if rule is None or len(job.lengths) == 1:
        found = measure(R, pR)
        probabilities = full.probabilities(found.features)
        named = (lock_chance(found.rotation) < _FIRM_LOCK) | (probabilities.argmax(1) != TRAPPED)
        return Opinion(probabilities, found.rotation, named & (probabilities.max(1) >= _SETTLED))
    found = measure(R, pR, quick=True)
    probabilities = estimator(job.model, QUICK).probabilities(found.features)
    if len(rows := np.flatnonzero(rule.needs_all_features(length, probabilities, last))):
        second = full.probabilities(measure(R[rows], pR[rows]).features)
        probabilities[rows] = combined(probabilities[rows], second)
    label, turning = probabilities.argmax(axis=1), found.rotation
    # The class may be clear before a chain can be named, or a rotation number has converged.
    named = lock_chance(turning) < (_LONG_LOCK if length >= _LONG else _FIRM_LOCK)
    converged = (turning.error < _AGREED) | (length >= _DIGITS_UNTIL)
    complete = np.select([label == TRAPPED, label == UNTRAPPED], [named, converged], True)
    settled = rule.is_clear(length, probabilities) & complete
    late = job.lengths[0] < LATE <= length
    return Opinion(rule.tempered(probabilities) if late else probabilities, turning, settled)
