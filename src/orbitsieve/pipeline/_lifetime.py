"""Verdicts on what orbits do within a stated time."""

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve._labels import CHAOTIC, NO_LABEL, UNTRAPPED, OrbitFamily, Status
from orbitsieve.classifier._lyapunov import CHAOTIC_EXCESS
from orbitsieve.classifier._model import DURATION, estimator
from orbitsieve.geometry._verdicts import record_certain
from orbitsieve.geometry.duration._measuring import Conduct
from orbitsieve.geometry.duration._radial import section_of
from orbitsieve.geometry.duration._recording import record_conduct
from orbitsieve.integrator._following import follow_in_batches
from orbitsieve.pipeline._job import Job
from orbitsieve.potentials._interface import is_spherical
from orbitsieve.record._history import History


def judge_over_duration(
    job: Job, verdicts: Array, orbits: Floats, times: Floats, stop: Ints | None
) -> None:
    """Complete the verdicts of the orbits that passed screening, or that need no trace."""
    flat = np.isin(verdicts["status"], (Status.PLANAR, Status.AXIAL))
    tube = (verdicts["status"] == Status.PLANAR) & (verdicts["Lz"] != 0)
    verdicts["family"][flat] = np.where(tube, OrbitFamily.SHORT_AXIS_TUBE, OrbitFamily.BOX)[flat]
    verdicts["duration"][flat] = times[flat]
    verdicts["resonant_share"][flat] = verdicts["frequency_drift"][flat] = 0

    moving = np.flatnonzero(verdicts["status"] == Status.OK)
    batches = follow_in_batches(
        job.potential, orbits[moving], times[moving], job.integrator.tolerance, stop
    )
    for batch, followed in batches:
        rows, history = moving[batch], followed.history
        verdicts["energy_error"][rows] = followed.energy_error
        verdicts["duration"][rows] = np.copysign(history.span, times[rows])
        verdicts["crossings"][rows] = section_of(history).runs.counts
        record_certain(verdicts, rows[followed.failed], Status.FAILED, NO_LABEL)
        record_certain(verdicts, rows[followed.ejected], Status.UNBOUND, NO_LABEL)
        if (sound := ~followed.failed & ~followed.ejected).any():
            verdicts[rows[sound]] = judge_histories(job, verdicts[rows[sound]], history[sound])
        # What an orbit has not done so far, it may yet do in the rest of the time.
        unfinished = rows[followed.cut_short & sound]
        regular = np.isin(verdicts["label"][unfinished], (CHAOTIC, NO_LABEL), invert=True)
        verdicts["status"][unfinished[regular]] = Status.UNCERTAIN


def judge_histories(job: Job, blank: Array, history: History) -> Array:
    """Return the verdicts, given those that hold only what is known without judging."""
    verdicts, conduct = blank.copy(), Conduct.of(job.geometry.motion(history))
    if spherical := is_spherical(job.potential):  # in which every orbit is untrapped, by theorem
        probabilities = np.tile(np.arange(3) == UNTRAPPED, (len(history), 1)).astype(float)
    else:
        probabilities = estimator(job.model, DURATION).probabilities(conduct.features)
    frequencies = record_conduct(verdicts, conduct, probabilities)
    job.geometry.describe_motion(verdicts, conduct.motion, frequencies, job.potential)
    if spherical:
        verdicts["status"] = Status.OK
        # Chaos there is the integrator's error, as on a fall through a cusp.
        unjudged, status = conduct.growth.whole_excess > CHAOTIC_EXCESS, Status.FAILED
    else:
        unjudged, status = conduct.too_short, Status.UNRELIABLE
    verdicts[unjudged] = blank[unjudged]
    record_certain(verdicts, np.flatnonzero(unjudged), status, NO_LABEL)
    return verdicts
