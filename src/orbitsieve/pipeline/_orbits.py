"""One chunk of orbits, from initial conditions to verdicts."""

from dataclasses import replace

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve._labels import CHAOTIC, NO_LABEL, TRAPPED, UNTRAPPED, Status
from orbitsieve._version import __version__
from orbitsieve.classifier._lyapunov import final_excess, timescales
from orbitsieve.geometry._quadratures import record_by_quadrature
from orbitsieve.geometry._verdicts import (
    blank_verdicts,
    may_be_chaotic,
    record_certain,
)
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._lengthening import lengthen
from orbitsieve.integrator._screening import angular_momentum, energy, screen
from orbitsieve.integrator._settings import Integrator, step_tolerance
from orbitsieve.pipeline._job import Job
from orbitsieve.pipeline._long_run import judge_traces
from orbitsieve.pipeline._stated_time import judge_over_duration
from orbitsieve.potentials._changing import at_time
from orbitsieve.potentials._circular import (
    circular_angular_momentum,
    circular_speed2,
    rough_circular_radius,
)
from orbitsieve.potentials._interface import is_changing, pattern_of
from orbitsieve.record._record import Record

_AMPLE_EXCESS = 200  # e-foldings that fix a Lyapunov time well enough
# The kinetic energy at a hundredth of an orbit's size, over its circular speed squared. It is 100
# about a point mass, and 5 for a flat rotation curve.
_KEPLERIAN_DEPTH = 20


def classify_chunk(job: Job, orbits: Floats, stop: Ints | None = None) -> Array:
    """Return one verdict for each of the (N, 6) orbits.

    In a galaxy that changes, a seventh column may hold their starting times.
    """
    if job.version != __version__:
        raise InputError(f"a worker has orbitsieve {__version__}; install {job.version} on all")
    with np.errstate(all="ignore"):
        verdicts = _classify(job, orbits, stop)
        rows = np.flatnonzero(may_be_chaotic(verdicts))
        if job.geometry.tangent or job.duration:
            _retrace_keplerian(job, verdicts, orbits, stop)
        if job.verify:
            tight = _tighter(job.integrator)
            for name, integrator in (("tight", tight), ("forest_ruth", Integrator("forest-ruth"))):
                check = replace(
                    job, integrator=integrator, properties=False, lyapunov=False, actions=False
                )
                again = _classify(check, orbits[rows], stop)
                verdicts[f"label_{name}"][rows] = again["label"]
        if job.lyapunov and not job.keeps_tangent and not job.duration:
            bundle = Bundle.start(job.potential, orbits[rows], tangent=True, stop=stop)
            _add_timescales(job, bundle, rows, verdicts)
    return verdicts


def _retrace_keplerian(job: Job, verdicts: Array, orbits: Floats, stop: Ints | None) -> None:
    """Judge chaotic orbits again, with shorter steps, if they can plunge towards a compact mass.

    Such a passage shears a tangent vector so much that the usual error makes it grow exponentially.
    """
    rows, potential = np.flatnonzero(verdicts["label"] == CHAOTIC), job.potential
    if not len(rows):
        return
    R = rough_circular_radius(potential, verdicts["E"][rows])
    depth = verdicts["E"][rows] - potential.potential(R / 100, 0.0)
    if len(rows := rows[depth > _KEPLERIAN_DEPTH * circular_speed2(potential, R)]):
        again = replace(job, integrator=_tighter(job.integrator), retracing=True)
        verdicts[rows] = _classify(again, orbits[rows], stop)


def _tighter(integrator: Integrator) -> Integrator:
    adaptive = Integrator() if integrator.method == "forest-ruth" else integrator
    return replace(adaptive, tolerance=max(step_tolerance(adaptive) / 1e3, 1e-15))


def _classify(job: Job, orbits: Floats, stop: Ints | None) -> Array:
    orbits, starts = orbits[:, :6], orbits[:, 6:].sum(axis=1)
    verdicts, status = blank_verdicts(len(orbits)), screen(job.potential, orbits, starts)
    E = energy(at_time(job.potential, starts), orbits)
    flat = np.isin(status, (Status.PLANAR, Status.AXIAL))
    record_certain(verdicts, np.arange(len(orbits)), status, np.where(flat, UNTRAPPED, NO_LABEL))
    for name, values in (("E", E), ("Lz", angular_momentum(orbits))):
        verdicts[name] = np.where((status != Status.INVALID) & np.isfinite(values), values, np.nan)
    verdicts["E_jacobi"] = verdicts["E"] - pattern_of(job.potential).speed * verdicts["Lz"]

    if job.duration:
        times = job.duration.times(job.potential, orbits)
        judge_over_duration(job, verdicts, orbits, times, starts, stop)
        if not is_changing(job.potential):
            record_by_quadrature(verdicts, job.potential, orbits, True, stop)
    else:
        _judge_in_the_long_run(job, verdicts, orbits, stop)
    return verdicts


def _judge_in_the_long_run(job: Job, verdicts: Array, orbits: Floats, stop: Ints | None) -> None:
    def judge(bundle: Bundle, rows: Ints) -> Bools:
        verdicts["crossings"][rows] = bundle.reached
        verdicts["duration"][rows] = bundle.clock
        verdicts["energy_error"][rows] = bundle.energy_error()
        failed, ejected, doubtful = bundle.failed(), bundle.ejected(), np.zeros(len(rows), bool)
        record_certain(verdicts, rows[failed], Status.FAILED, NO_LABEL)
        record_certain(verdicts, rows[ejected], Status.UNBOUND, NO_LABEL)
        if (sound := ~failed & ~ejected).any():
            bundle = bundle if sound.all() else bundle[sound]
            last = ~bundle.can_go_on() | (bundle.R.shape[1] == job.lengths[-1])
            doubtful[sound] = judge_traces(job, verdicts, rows[sound], bundle.record, last)
            if job.lyapunov and job.keeps_tangent:
                ended = ~doubtful[sound] & may_be_chaotic(verdicts[rows[sound]])
                _add_timescales(job, bundle[ended], rows[sound][ended], verdicts)
        return doubtful

    rows = np.flatnonzero(verdicts["status"] == Status.OK)
    bundle = Bundle.start(
        job.potential,
        orbits[rows],
        job.integrator,
        tangent=job.geometry.tangent,
        watched=job.properties,
        stop=stop,
    )
    lengthen(bundle, rows, job.lengths, judge)
    if job.properties or job.actions:
        job.geometry.refine(verdicts, job.potential, orbits, job.wanted, job.lengths[-1], stop)
        record_by_quadrature(verdicts, job.potential, orbits, job.properties, stop)
    if job.actions:
        circular = circular_angular_momentum(job.potential, verdicts["E"])
        verdicts["circularity"] = np.clip(verdicts["Lz"] / circular, -1, 1)


def add_librations(job: Job, orbits: Floats, verdicts: Array) -> None:
    """Trace the trapped orbits of a checkpoint's first version again, which lack the period."""

    def judge(bundle: Bundle, rows: Ints) -> Bools:
        job.geometry.add_librations(verdicts, rows, bundle.record)
        return np.zeros(len(rows), bool)

    trapped = verdicts["label"] == TRAPPED
    for length in np.unique(verdicts["crossings"][trapped]):
        rows = np.flatnonzero(trapped & (verdicts["crossings"] == length))
        lengthen(Bundle.start(job.potential, orbits[rows], job.integrator), rows, [length], judge)


def _add_timescales(job: Job, bundle: Bundle, rows: Ints, verdicts: Array) -> None:
    """Read the tangent vectors as far as they are drawn, and follow them on where it is needed."""

    def read(record: Record, rows: Ints) -> Bools:
        if len(rows):
            times = timescales(record.log_growth, record.time)
            verdicts["lyapunov_time"][rows], verdicts["chaos_onset"][rows] = times
        return final_excess(record.log_growth) < _AMPLE_EXCESS

    def judge(bundle: Bundle, rows: Ints) -> Bools:
        going = ~bundle.failed()
        going[going] = read(bundle.record[going], rows[going])
        return going

    lengths, drawn = job.geometry.lyapunov_lengths(job.lengths[-1]), bundle.R.shape[1]
    for length in (length for length in lengths if length <= drawn):
        going = read(bundle.record.shortened(length), rows)
        bundle, rows = bundle[going], rows[going]
    if longer := [length for length in lengths if length > drawn]:
        lengthen(bundle, rows, longer, judge)
