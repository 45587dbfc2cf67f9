"""Verdicts in a bar or a triaxial body, with each regular orbit's family and resonance."""

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._labels import CHAOTIC, TRAPPED, UNTRAPPED, Family, Status
from orbitsieve.classifier._model import FIGURE, estimator
from orbitsieve.geometry._frequencies import epicyclic_turns, is_counted, whole_turns
from orbitsieve.geometry._verdicts import PROPERTIES, record_certain, record_probabilities
from orbitsieve.geometry.axisymmetric._describing import mean_step
from orbitsieve.geometry.triaxial._features import FigureMeasurements, blocks_of, measure_figure
from orbitsieve.geometry.triaxial._fundamentals import Fundamentals
from orbitsieve.geometry.triaxial._libration import is_lindblad, libration_crossings
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._lengthening import repeats
from orbitsieve.integrator._lyapunov import REGULAR_EXCESS, final_excess
from orbitsieve.pipeline._job import Job
from orbitsieve.potentials._interface import turning

_SETTLED = 0.99  # on the validation potentials, asking more mends under one verdict in a thousand
_LOCKED, _NAMED_BY = 1e-3, 4096  # the chance below which a relation is named, and the wait for it
_PLANAR_FROM = 1024  # samples in the plane, which span the time of about 400 crossings
_NEAR_EPICYCLE = 0.3
_LEAST_LONG_TUBE_TURNS = 0.35  # a long-axis tube has from 0.5 to 1 radial turns, or nearly
_ALIASED = 0.25  # turns of the figure per crossing, beyond which only the azimuth has whole turns


def judge_in_figure(job: Job, verdicts: Array, rows: Ints, bundle: Bundle, last: Bools) -> Bools:
    """Record what traces show, and return which must go on."""
    doubtful, length = np.zeros(len(rows), bool), bundle.R.shape[1]
    for block in blocks_of(np.arange(len(rows)), length):
        part, own = bundle[block], rows[block]
        found = measure_figure(part)
        probabilities = estimator(job.model, FIGURE).probabilities(found.features)
        label = record_probabilities(verdicts, own, probabilities)
        locked = (found.relation.chance < _LOCKED) | found.lines.lindblad
        settled = probabilities.max(axis=1) >= _SETTLED
        settled &= (label != TRAPPED) | locked | (length >= _NAMED_BY)
        # A regular orbit near a separatrix can look chaotic at first; its tangent grows linearly.
        settled &= (label != CHAOTIC) | (final_excess(part.log_growth) > REGULAR_EXCESS)
        settled &= ~part.planar | (length >= _PLANAR_FROM)
        closed = repeats(part) == 1
        record_certain(verdicts, own[closed], Status.PERIODIC, UNTRAPPED)
        doubtful[block] = ~(settled | closed | last[block])
        if not doubtful[block].all():
            described = _described(job, verdicts[own], part, found, locked)
            verdicts[own] = np.where(doubtful[block], verdicts[own], described)
    return doubtful


def _described(
    job: Job, verdicts: Array, bundle: Bundle, found: FigureMeasurements, locked: Bools
) -> Array:
    lines, speed = found.lines, turning(bundle.potential).speed
    regular, short = verdicts["label"] != CHAOTIC, lines.family == Family.SHORT_AXIS_TUBE
    crossing_time, angular = mean_step(bundle.time, regular), lines.first.frequency
    follows_bar = short & lines.forced & (angular * speed > 0)
    verdicts["family"] = np.where(follows_bar, Family.BAR, lines.family) * regular
    verdicts["prograde"] = bundle.Lz.mean(axis=1) * speed > 0
    lindblad, rough = is_lindblad(lines, found.relation), epicyclic_turns(bundle)
    second, trusted = _second_frequency(
        bundle, lines.family, np.where(lindblad, lines.drive, lines.second.frequency), rough
    )
    one = np.where(lindblad, -2 * np.sign(lines.drive * angular), found.relation.first)
    two = np.where(lindblad, 1, found.relation.second)
    relation = _relation(lines, one, two, second, np.sign(speed) or np.sign(angular))
    trapped = (verdicts["label"] == TRAPPED) & locked
    sound = np.where(
        short,
        trusted | (relation[:, 0] == 0),
        np.abs(speed) * crossing_time < 2 * np.pi * _ALIASED,
    )
    verdicts["relation"] = relation * (trapped & sound)[:, None]
    if (job.properties or job.lyapunov) and trapped.any():
        # At corotation the radius swings with the libration, which can then be the second line.
        doubted = short & (~trusted | (found.relation.second == 0))
        fast = np.where(doubted, rough, lines.second.frequency)
        period = libration_crossings(lines, found.relation, fast) * crossing_time
        verdicts["libration_period"] = np.where(trapped, period, np.nan)
    if job.properties:
        tube, rate = short & regular, 2 * np.pi / crossing_time
        radial = np.where(tube & trusted, second, bundle.pericentres / bundle.reached)
        values = (
            rate * radial,
            np.where(bundle.planar, np.nan, rate / 2),
            rate * np.where(tube, angular, mean_step(bundle.azimuth, regular) / (2 * np.pi))
            + speed,
            *bundle.extremes,
        )
        for name, column in zip(PROPERTIES, values, strict=True):
            verdicts[name] = column
    return verdicts


def _second_frequency(
    bundle: Bundle, family: Ints, frequency: Floats, rough: Floats
) -> tuple[Floats, Bools]:
    """Return it with its whole turns, and for a short-axis tube whether it is the radial one."""
    number = frequency % 1
    radial = number + whole_turns(bundle, number, rough)[0]
    trusted = is_counted(bundle, radial) | (np.abs(radial - rough) < _NEAR_EPICYCLE * rough)
    other = number + ((family == Family.LONG_AXIS_TUBE) & (number < _LEAST_LONG_TUBE_TURNS))
    return np.where(family == Family.SHORT_AXIS_TUBE, radial, other), trusted


def _relation(lines: Fundamentals, one: Ints, two: Ints, second: Floats, sense: Floats) -> Ints:
    """Return the factors of (x, y, z) for a box, and of (radial, angular or x, z) for a tube."""
    family, first = lines.family, lines.first.frequency
    short = family == Family.SHORT_AXIS_TUBE
    vertical = -np.rint(2 * (one * np.where(short, first, first % 1) + two * second))
    one = np.where(short, one * sense, one)
    pair = np.where(family == Family.BOX, [one, two], [two, one])
    factors = np.nan_to_num([*pair, vertical]).T.astype(np.int64)
    leading = factors[np.arange(len(factors)), np.argmax(factors != 0, axis=1)]
    return (
        factors
        * np.sign(leading)[:, None]
        // np.maximum(np.gcd.reduce(factors, axis=1), 1)[:, None]
    )
