"""One chunk of orbits, from initial conditions to verdicts."""

from dataclasses import replace

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve._labels import NO_LABEL, TRAPPED, UNTRAPPED, Status
from orbitsieve._version import __version__
from orbitsieve.geometry._frequencies import name_chains
from orbitsieve.geometry._verdicts import (
    blank_verdicts,
    may_be_chaotic,
    record_certain,
    record_model,
    record_periodic,
)
from orbitsieve.geometry.axisymmetric._describing import record_libration, record_properties
from orbitsieve.geometry.axisymmetric._quadratures import record_by_quadrature
from orbitsieve.geometry.triaxial._describing import judge_in_figure
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._lengthening import bundle_periods, lengthen
from orbitsieve.integrator._lyapunov import final_excess, timescales
from orbitsieve.integrator._screening import angular_momentum, energy, screen
from orbitsieve.integrator._settings import Integrator, step_tolerance
from orbitsieve.pipeline._job import DEFAULT_MAX_CROSSINGS, IN_FIGURE, Job, trace_lengths
from orbitsieve.pipeline._judging import opinion_of
from orbitsieve.potentials._interface import is_figure, is_spherical, turning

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
                check = replace(job, integrator=integrator, properties=False, lyapunov=False)
                again = _classify(check, orbits[rows], stop)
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
    figure = is_figure(job.potential)
    if figure:
        verdicts["E_jacobi"] = verdicts["E"] - turning(job.potential).speed * verdicts["Lz"]
    judge_traces = judge_in_figure if figure else _judge_sections

    def judge(bundle: Bundle, rows: Ints) -> Bools:
        verdicts["crossings"][rows] = bundle.reached
        verdicts["energy_error"][rows] = bundle.energy_error()
        failed, ejected, doubtful = bundle.failed(), bundle.ejected(), np.zeros(len(rows), bool)
        record_certain(verdicts, rows[failed], Status.FAILED, NO_LABEL)
        record_certain(verdicts, rows[ejected], Status.UNBOUND, NO_LABEL)
        if (sound := ~failed & ~ejected).any():
            bundle = bundle if sound.all() else bundle[sound]
            last = ~bundle.can_go_on() | (bundle.R.shape[1] == job.lengths[-1])
            doubtful[sound] = judge_traces(job, verdicts, rows[sound], bundle, last)
        return doubtful

    rows = np.flatnonzero(status == Status.OK)
    bundle = Bundle.start(
        job.potential,
        orbits[rows],
        job.integrator,
        tangent=figure,
        watched=job.properties,
        stop=stop,
    )
    lengthen(bundle, rows, job.lengths, judge)
    if job.properties:
        record_by_quadrature(verdicts, job.potential, orbits, stop)
    return verdicts


def _judge_sections(job: Job, verdicts: Array, rows: Ints, bundle: Bundle, last: Bools) -> Bools:
    found, points = opinion_of(job, bundle.R, bundle.pR, last), bundle_periods(bundle)
    record_model(verdicts, rows, found.probabilities, found.rotation)
    few, resonant = points > 0, not is_spherical(job.potential)
    record_periodic(verdicts, rows[few], points[few], found.rotation.number[few], resonant)
    # A slow drift can pass for a periodic orbit in a very short trace.
    doubtful = np.where(few, bundle.R.shape[1] < _PERIODIC_FROM, ~found.settled) & ~last
    done = ~doubtful & (job.properties | (verdicts["label"][rows] == TRAPPED))
    if done.any():
        _finish(job, verdicts, rows[done], bundle[done])
    return doubtful


def _finish(job: Job, verdicts: Array, rows: Ints, bundle: Bundle) -> None:
    """Record what is measured only once, on the last trace."""
    if job.properties:
        record_properties(verdicts, rows, bundle)
    if job.properties or job.lyapunov:
        record_libration(verdicts, rows, bundle)
    name_chains(verdicts, rows, bundle)


def add_librations(job: Job, orbits: Floats, verdicts: Array) -> None:
    """Trace the trapped orbits of a checkpoint's first version again, which lack the period."""

    def judge(bundle: Bundle, rows: Ints) -> Bools:
        record_libration(verdicts, rows, bundle)
        return np.zeros(len(rows), bool)

    trapped = verdicts["label"] == TRAPPED
    for length in np.unique(verdicts["crossings"][trapped]):
        rows = np.flatnonzero(trapped & (verdicts["crossings"] == length))
        lengthen(Bundle.start(job.potential, orbits[rows], job.integrator), rows, [length], judge)


def _add_timescales(
    job: Job, orbits: Floats, rows: Ints, verdicts: Array, stop: Ints | None
) -> None:
    def judge(bundle: Bundle, rows: Ints) -> Bools:
        sound = ~bundle.failed()
        times = timescales(bundle.log_growth[sound], bundle.time[sound]) if sound.any() else (0, 0)
        verdicts["lyapunov_time"][rows[sound]], verdicts["chaos_onset"][rows[sound]] = times
        return sound & (final_excess(bundle.log_growth) < _AMPLE_EXCESS)

    lengths = [_LYAPUNOV_FIRST_LENGTH, max(job.lengths[-1], DEFAULT_MAX_CROSSINGS)]
    if is_figure(job.potential):
        # Chaos is common and crossings are dear here, and an orbit may be thrown out in the end.
        lengths = trace_lengths(
            max_crossings=max(job.lengths[-1], IN_FIGURE.longest), ladder=IN_FIGURE
        )
    lengthen(
        Bundle.start(job.potential, orbits[rows], tangent=True, stop=stop), rows, lengths, judge
    )
