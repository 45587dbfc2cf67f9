"""What satellites, and a frame that accelerates, did to orbits."""

import numpy as np

from orbitsieve._arrays import Array, Floats
from orbitsieve._labels import NO_LABEL, Status
from orbitsieve.geometry._verdicts import (
    CHANGES,
    ENCOUNTER,
    EXTREMES,
    LAST_TURNS,
    MOST_ENCOUNTERS,
    blank_verdicts,
    record_certain,
)
from orbitsieve.integrator._following import Followed
from orbitsieve.integrator._screening import energy
from orbitsieve.pipeline._starts import Starts
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import escape_energy

# What an orbit with no class keeps.
_MEASURED = (
    *("E", "Lz", "E_jacobi", "energy_error", "duration", "crossings", "end"),
    *(*EXTREMES, *LAST_TURNS, *CHANGES, *ENCOUNTER),
)


def with_disturbance(
    verdicts: Array, potential: Potential, starts: Starts, followed: Followed
) -> Array:
    """Add it to the verdicts. A star that the host does not hold as its own loses its class."""
    ends, sound = starts.times + verdicts["duration"], ~followed.failed
    changes = _changes(potential, starts, followed.end, ends)
    for name, values in zip(CHANGES, changes, strict=True):
        verdicts[name] = np.where(sound, values, np.nan)
    status = np.where(verdicts["E"] >= escape_energy(potential), Status.UNBOUND, Status.OK)
    status[followed.ejected & (verdicts["label"] != NO_LABEL)] = Status.UNBOUND
    for place, own in enumerate(followed.encounters):
        status[own.holds(starts.orbits, starts.times)] = Status.SATELLITE
        found = own.distance, own.time, np.minimum(own.time_bound / np.abs(verdicts["duration"]), 1)
        for name, values in zip(ENCOUNTER, found, strict=True) if place < MOST_ENCOUNTERS else ():
            verdicts[name][:, place] = np.where(sound, values, np.nan)
        # Its turns about the satellite would pass for turns about the host.
        was_held = (own.time_bound > 0) & (verdicts["label"] != NO_LABEL)
        status[was_held & (status == Status.OK)] = Status.SATELLITE
    rows = np.flatnonzero(sound & (status != Status.OK))
    blank = blank_verdicts(len(rows))
    blank[list(_MEASURED)] = verdicts[rows][list(_MEASURED)]
    verdicts[rows] = blank
    record_certain(verdicts, rows, status[rows], NO_LABEL)
    return verdicts


def _changes(potential: Potential, starts: Starts, end: Floats, ends: Floats) -> list[Floats]:
    """Return the gains of E and of the size of L, from early to late, and the turn of L."""
    sense = np.sign(ends - starts.times)
    gain = energy(potential, end, ends) - energy(potential, starts.orbits, starts.times)
    first, last = (np.cross(own[:, :3], own[:, 3:]) for own in (starts.orbits, end))
    before, after, across = np.linalg.norm([first, last, np.cross(first, last)], axis=2)
    turn = np.degrees(np.arctan2(across, np.sum(first * last, axis=1)))
    return [sense * gain, sense * (after - before), turn]
