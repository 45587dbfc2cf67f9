"""One chunk of orbits, from initial conditions to verdicts."""

from dataclasses import replace

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve._labels import NO_LABEL, UNTRAPPED, Status
from orbitsieve._version import __version__
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._lyapunov import final_excess, timescales
from orbitsieve.integrator._screening import angular_momentum, energy, screen
from orbitsieve.integrator._settings import Integrator, step_tolerance
from orbitsieve.pipeline._job import DEFAULT_MAX_CROSSINGS, Job
from orbitsieve.pipeline._judging import opinion_of
from orbitsieve.pipeline._lengthening import bundle_periods, lengthen
from orbitsieve.pipeline._verdicts import (
    blank_verdicts,
    may_be_chaotic,
    record_certain,
    record_model,
    record_periodic,
)
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import circular_radius, epicyclic_frequency
from orbitsieve.potentials._interface import is_spherical

_ROUGH_MARGIN = 0.05  # of the epicyclic estimate of a rotation number
_PERIODIC_FROM = 1024
_LYAPUNOV_FIRST_LENGTH = 8192
_AMPLE_EXCESS = 200  # e-foldings that fix a Lyapunov time well enough


def classify_chunk(job: Job, orbits: Floats, stop: Ints | None = None) -> Array:
    """Return one verdict for each of the (N, 6) orbits."""
    if job.version != __version__:
        raise InputError(f"a worker has orbitsieve {__version__}; install {job.version} on all")
    with np.errstate(all="ignore"):
        verdicts = _classify(job, orbits, stop)
        rows = np.flatnonzero(may_be_chaotic(verdicts))
        if job.verify:
            tight = _tighter(job.integrator)
            for name, integrator in (("tight", tight), ("forest_ruth", Integrator("forest-ruth"))):
                again = _classify(replace(job, integrator=integrator), orbits[rows], stop)
                verdicts[f"label_{name}"][rows] = again["label"]
        if job.lyapunov:
            _add_timescales(job, orbits, rows, verdicts, stop)
    return verdicts


def _tighter(integrator: Integrator) -> Integrator:
    adaptive = Integrator() if integrator.method == "forest-ruth" else integrator
    return replace(adaptive, tolerance=max(step_tolerance(adaptive) / 1e3, 1e-15))


def _classify(job: Job, orbits: Floats, stop: Ints | None) -> Array:
    verdicts, status = blank_verdicts(len(orbits)), screen(job.potential, orbits)
    flat = np.isin(status, (Status.PLANAR, Status.AXIAL))
    record_certain(verdicts, np.arange(len(orbits)), status, np.where(flat, UNTRAPPED, NO_LABEL))
    for name, values in (("E", energy(job.potential, orbits)), ("Lz", angular_momentum(orbits))):
        verdicts[name] = np.where((status != Status.INVALID) & np.isfinite(values), values, np.nan)
    crossing_time = np.zeros(len(orbits))

    def judge(bundle: Bundle, rows: Ints) -> Bools:
        verdicts["crossings"][rows] = bundle.reached
        verdicts["energy_error"][rows] = bundle.energy_error()
        crossing_time[rows] = bundle.time[:, -1] / bundle.reached
        failed, doubtful = bundle.failed(), np.zeros(len(rows), bool)
        record_certain(verdicts, rows[failed], Status.FAILED, NO_LABEL)
        if failed.all():
            return doubtful
        if failed.any():
            bundle, rows = bundle[~failed], rows[~failed]
        last = ~bundle.can_go_on() | (bundle.R.shape[1] == job.lengths[-1])
        found, points = opinion_of(job, bundle.R, bundle.pR, last), bundle_periods(bundle)
        record_model(verdicts, rows, found.probabilities, found.rotation)
        few, resonant = points > 0, not is_spherical(job.potential)
        record_periodic(verdicts, rows[few], points[few], found.rotation.number[few], resonant)
        # A slow drift can pass for a periodic orbit in a very short trace.
        early = bundle.R.shape[1] < _PERIODIC_FROM
        doubtful[~failed] = np.where(few, early, ~found.settled) & ~last
        return doubtful

    rows = np.flatnonzero(status == Status.OK)
    bundle = Bundle.start(job.potential, orbits[rows], job.integrator, stop=stop)
    lengthen(bundle, rows, job.lengths, judge)
    _add_whole_turns(job.potential, verdicts, crossing_time)
    return verdicts


def _add_whole_turns(potential: Potential, verdicts: Array, crossing_time: Floats) -> None:
    """A trace fixes the rotation number only modulo 1; the epicyclic frequency gives the rest."""
    rows = np.flatnonzero(verdicts["turns"] > 0)
    if len(rows):
        radius = circular_radius(potential, verdicts["E"][rows], steps=16)
        rough = epicyclic_frequency(potential, radius) * crossing_time[rows] / (2 * np.pi)
        whole = np.rint(np.nan_to_num(rough - verdicts["rotation_number"][rows])).clip(0, 1000)
        verdicts["turns"][rows] += whole.astype(np.int32) * verdicts["loops"][rows]
        # A chain inside a 2:1 island turns with its libration, and would get a false name.
        named = verdicts["rotation_number"][rows] + whole
        verdicts["turns"][rows[np.abs(rough - 1) < np.abs(rough - named) + _ROUGH_MARGIN]] = 0


def _add_timescales(
    job: Job, orbits: Floats, rows: Ints, verdicts: Array, stop: Ints | None
) -> None:
    def judge(bundle: Bundle, rows: Ints) -> Bools:
        sound = ~bundle.failed()
        times = timescales(bundle.log_growth[sound], bundle.time[sound]) if sound.any() else (0, 0)
        verdicts["lyapunov_time"][rows[sound]], verdicts["chaos_onset"][rows[sound]] = times
        return sound & (final_excess(bundle.log_growth) < _AMPLE_EXCESS)

    lengths = [_LYAPUNOV_FIRST_LENGTH, max(job.lengths[-1], DEFAULT_MAX_CROSSINGS)]
    lengthen(
        Bundle.start(job.potential, orbits[rows], tangent=True, stop=stop), rows, lengths, judge
    )
