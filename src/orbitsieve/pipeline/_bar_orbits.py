"""The orbits that follow a rotating bar, in the long run.

A section shows a lock between an orbit's own frequencies. An x1 or x2 orbit has none, but is
trapped all the same (Contopoulos & Papayannopoulos 1980). So regular orbits are also followed over
a duration, and the rule of a duration says which of them the bar holds.
"""

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._labels import TRAPPED, UNTRAPPED, OrbitFamily, Status
from orbitsieve.geometry._choosing import geometry_of
from orbitsieve.geometry._verdicts import CONFIDENT
from orbitsieve.geometry.duration._episodes import is_lindblad
from orbitsieve.geometry.duration._measuring import Diagnostics
from orbitsieve.geometry.duration._motion import BANANA
from orbitsieve.integrator._duration import circular_periods
from orbitsieve.integrator._following import follow_in_batches
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import pattern_of

_PERIODS = (64, 256, 1024)  # an orbit that only precesses slowly can pass for the bar's at first
_FIRM_REVERSALS = 4
_MOST_TURNS = 2000  # of the bar in that time; an orbit so far out hardly feels it
_SHOWN = np.dtype(
    [
        ("bar_orbit", "i1"),
        ("relation", "<i2", 3),
        ("reversals", "<f8"),
        ("period", "<f8"),
        ("borderline", "?"),
    ]
)


def record_bar_orbits(
    verdicts: Array, potential: Potential, orbits: Floats, stop: Ints | None = None
) -> None:
    """Give regular orbits the family `bar`, and its resonances, as a long duration would."""
    regular = np.isin(verdicts["label"], (UNTRAPPED, TRAPPED)) & (verdicts["family"] > 0)
    if pattern_of(potential).speed and regular.any():
        verdicts[regular] = _merged(verdicts[regular], _settled(potential, orbits[regular], stop))
    verdicts["resonant_share"][regular] = verdicts["label"][regular] == TRAPPED


def _settled(potential: Potential, orbits: Floats, stop: Ints | None) -> Array:
    """Follow each orbit until it has librated firmly, or has shown the same thing twice."""
    periods, shown = circular_periods(potential, orbits), np.zeros(len(orbits), _SHOWN)
    going, speed = np.ones(len(orbits), bool), abs(pattern_of(potential).speed)
    for count in _PERIODS:
        going &= count * periods * speed < 2 * np.pi * _MOST_TURNS
        earlier = shown.copy()
        shown[going] = _shown(potential, orbits[going], count * periods[going], stop)
        changed = shown["bar_orbit"] != earlier["bar_orbit"]
        changed |= np.any(shown["relation"] != earlier["relation"], axis=1)
        going &= changed & ~(shown["reversals"] >= _FIRM_REVERSALS) | shown["borderline"]
    return shown


def _shown(potential: Potential, orbits: Floats, times: Floats, stop: Ints | None) -> Array:
    geometry, shown = geometry_of(potential), np.zeros(len(orbits), _SHOWN)
    for batch, followed in follow_in_batches(potential, orbits, times, stop=stop):
        if not (sound := ~followed.failed & ~followed.ejected).any():
            continue
        found, rows = Diagnostics.of(geometry.motion(followed.history[sound])), batch[sound]
        relation, swings, tube = (
            found.episode.relation,
            found.episode.swings,
            found.motion.goes_round,
        )
        held = is_lindblad(relation, tube) | tube & np.all(relation == BANANA, axis=1)
        held &= found.is_held
        shown["bar_orbit"][rows] = geometry.bar_orbits(found.motion, potential)
        shown["relation"][rows] = relation * held[:, None]
        shown["reversals"][rows] = swings.reversals * held
        shown["borderline"][rows] = found.motion.borderline
        shown["period"][rows] = swings.period * found.motion.history.span
    return shown


def _merged(verdicts: Array, shown: Array) -> Array:
    follows, held = shown["bar_orbit"] > 0, shown["relation"].any(axis=1)
    tube: Bools = np.isin(verdicts["family"], (OrbitFamily.SHORT_AXIS_TUBE, OrbitFamily.BAR))
    held &= tube | follows
    # The section's relations for other families are between other frequencies.
    verdicts["relation"][follows & ~tube] = 0
    verdicts["family"][tube] = OrbitFamily.SHORT_AXIS_TUBE
    verdicts["family"][follows], verdicts["bar_orbit"] = OrbitFamily.BAR, shown["bar_orbit"]
    verdicts["prograde"] |= follows

    # As over a duration, a banana says more than the Lindblad resonance that holds it too.
    renamed = held & ~np.all(verdicts["relation"] == BANANA, axis=1)
    renamed &= np.any(verdicts["relation"] != shown["relation"], axis=1)
    verdicts["relation"][renamed] = shown["relation"][renamed]
    verdicts["libration_period"][renamed] = shown["period"][renamed]
    verdicts["bar_supported"] = held & (verdicts["label"] == UNTRAPPED)
    odds = verdicts["probabilities"]
    odds[held, TRAPPED], odds[held, UNTRAPPED] = odds[held, :2].sum(axis=1), 0.0
    verdicts["label"][held] = TRAPPED
    sure = held & (verdicts["status"] == Status.UNCERTAIN) & (odds[:, TRAPPED] >= CONFIDENT)
    verdicts["status"][sure] = Status.OK
    verdicts["status"][shown["borderline"] & (verdicts["status"] == Status.OK)] = Status.UNCERTAIN
    return verdicts
