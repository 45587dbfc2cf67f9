"""An orbit's motion as three phases. Each geometry says which those are."""

import functools
from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve._labels import OrbitFamily
from orbitsieve.classifier._phases import BinnedPhases, Phase
from orbitsieve.record._history import History
from orbitsieve.record._passages import CROSSING

Relation = tuple[int, int, int]
# Between a tube's radial and vertical motions: 1:1, 4:3, 3:2, 2:3 and 1:2.
VERTICAL: tuple[Relation, ...] = ((1, 0, -1), (3, 0, -4), (2, 0, -3), (3, 0, -2), (2, 0, -1))
BANANA: Relation = (0, 2, -1)  # of an orbit that follows a rotating bar
KEEPS_ITS_SIGN = 0.8  # the mean sign of an angular momentum, above which the orbit is a tube


@dataclass(frozen=True)
class Radial:
    """The radial phase of N orbits, and how far it can be trusted."""

    phase: Phase
    evenness: Floats  # the smallest swing of the radius over the largest
    clearance: Floats  # of the ring that the phase was taken from; NaN if pericentres were counted
    known: Bools


@dataclass(frozen=True)
class Motion:
    """Of N orbits. A relation [l:m:n] multiplies their three phases."""

    history: History
    family: Ints
    phases: tuple[Phase, Phase, Phase]
    periods: Floats  # radial ones, in the whole time
    usable: Bools  # (3, N): the phases that a relation may hold
    usual: tuple[Relation, ...]  # the resonances of low order
    has_usual: Bools  # (N, usual): which of them are each orbit's
    precedence: Floats  # (usual,) the share of the time by which each may be shorter, and be named
    sense: Floats  # the sign with which a tube's azimuth is counted
    radial: Radial
    forced: Bools  # whether the radius only keeps time with the bar, so that it makes no relation
    elongated: Bools  # whether its Lindblad angle holds it, however fast that swings
    borderline: Bools  # whether a longer time could put it on the other side of that limit

    @functools.cached_property
    def binned(self) -> BinnedPhases:
        return BinnedPhases.of(self.phases, self.history, self.periods)

    @property
    def goes_round(self) -> Bools:
        """Whether its second phase is the azimuth."""
        return np.isin(self.family, (OrbitFamily.SHORT_AXIS_TUBE, OrbitFamily.BAR))


def about_long_axes(history: History) -> Floats:
    """Return the mean signs of Lx and of Ly at the crossings, without their own signs: (2, N)."""
    crossings = history.only(CROSSING)
    (x, y, _), vz = crossings.position, crossings.velocity[2]
    return np.abs([crossings.runs.mean(np.sign(lever * vz)) for lever in (y, x)])
