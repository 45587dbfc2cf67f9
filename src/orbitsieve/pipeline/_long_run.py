"""A model's verdicts on traces of one length, and whether they need to be longer."""

import numpy as np

from orbitsieve._arrays import Array, Bools, Ints
from orbitsieve.classifier._model import estimator
from orbitsieve.classifier._stopping import LATE, combined
from orbitsieve.geometry._verdicts import record_probabilities
from orbitsieve.integrator._threads import batches
from orbitsieve.pipeline._job import Job
from orbitsieve.record._record import Record


def judge_traces(job: Job, verdicts: Array, rows: Ints, record: Record, last: Bools) -> Bools:
    """Record what traces show, and return which must go on. `last` marks those that can't."""
    doubtful = np.zeros(len(rows), bool)
    for block in batches(len(rows), job.geometry.block_crossings // record.length):
        found = verdicts[rows[block]]
        doubtful[block] = _judge_block(job, found, record[block], last[block])
        verdicts[rows[block]] = found
    return doubtful


def _judge_block(job: Job, verdicts: Array, record: Record, last: Bools) -> Bools:
    geometry, length = job.geometry, record.length
    rule = job.stopping_rule if len(job.lengths) > 1 else None
    full = estimator(job.model, geometry.full_estimator(job.integrator))
    measured = geometry.measure(record)
    if rule is None:
        probabilities = full.probabilities(measured.features | geometry.costly_features(record))
        clear = probabilities.max(axis=1) >= geometry.settled_without_rule
    else:
        probabilities = estimator(job.model, geometry.quick.name).probabilities(measured.features)
        if len(rows := np.flatnonzero(rule.needs_all_features(length, probabilities, last))):
            quick = {name: values[rows] for name, values in measured.features.items()}
            second = full.probabilities(quick | dict(geometry.costly_features(record[rows])))
            probabilities[rows] = combined(probabilities[rows], second)
        clear = rule.is_clear(length, probabilities)
        if job.lengths[0] < LATE <= length:
            probabilities = rule.tempered(probabilities)
    record_probabilities(verdicts, np.arange(len(verdicts)), probabilities)
    done = last | geometry.settle(
        verdicts, record, job.potential, measured, clear, rule is not None
    )
    if done.any():
        geometry.describe(verdicts, record, job.potential, measured, done, job.wanted)
    return ~done
