"""The reference labeller: a long integration with a tangent vector, and the rotation number."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve._labels import CHAOTIC, NO_LABEL, TRAPPED, UNTRAPPED, Status
from orbitsieve.classifier._fractions import LARGEST_DENOMINATOR, convergents, wrapped
from orbitsieve.classifier._points import standardised
from orbitsieve.classifier._spectrum import strongest_line, window
from orbitsieve.geometry.triaxial._reference import FIGURE_LENGTHS, figure_verdicts
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._lengthening import lengthen, repeats
from orbitsieve.integrator._lyapunov import CHAOTIC_EXCESS, REGULAR_EXCESS, final_excess
from orbitsieve.integrator._screening import screen
from orbitsieve.integrator._settings import Integrator
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import is_figure

LENGTHS = (8192, 65536)
_INTEGRATOR = Integrator(tolerance=1e-11)
_CONVERGED = 1e-8  # the two halves' frequencies agree
_LOCKED = 1e-11  # the frequency is a fraction
_FREE = 1e-8  # the frequency is no fraction
_MARGIN = 30  # and is this many times its own error away from one
_STEADY = 1e-6  # the centres of a chain's loops stay put
_MOST_FAT_LOOPS = 8


@dataclass(frozen=True)
class ReferenceLabels:
    """Verdicts on N orbits."""

    label: Ints  # NO_LABEL where the verdict is open
    possible: Bools  # (N, 3): the classes not ruled out; none for an orbit with no ordinary trace
    crossings: Ints


def reference_labels(
    potential: Potential, orbits: Floats, stop: Ints | None = None
) -> ReferenceLabels:
    count = len(orbits)
    found = ReferenceLabels(
        np.full(count, NO_LABEL), np.zeros((count, 3), bool), np.zeros(count, np.int64)
    )

    def judge(bundle: Bundle, rows: Ints) -> Bools:
        usable = ~bundle.failed() & (repeats(bundle) == 0)
        found.crossings[rows], found.possible[rows] = bundle.reached, False
        if usable.any():
            label, possible = _verdicts(bundle[usable])
            found.label[rows[usable]] = label
            firm = label[:, None] != NO_LABEL
            found.possible[rows[usable]] = np.where(firm, label[:, None] == np.arange(3), possible)
        return usable & (found.label[rows] == NO_LABEL)

    rows = np.flatnonzero(screen(potential, orbits) == Status.OK)
    bundle = Bundle.start(potential, orbits[rows], _INTEGRATOR, tangent=True, stop=stop)
    lengthen(bundle, rows, FIGURE_LENGTHS if is_figure(potential) else LENGTHS, judge)
    return found


def _fat_chain(bundle: Bundle, frequency: Floats) -> Bools:
    """Find the chains whose loops are so large that the strongest line is their libration.

    Every n-th crossing of a chain of n loops averages to one of n steady, separate centres.
    """
    points = standardised(bundle.R) + 1j * standardised(bundle.R * bundle.pR)
    found = np.zeros(len(points), bool)
    for loops in range(2, _MOST_FAT_LOOPS + 1):
        visits = points.shape[1] // (2 * loops)
        halves = points[:, : 2 * visits * loops].reshape(len(points), 2, visits, loops)
        centres = window(visits) @ halves
        apart = centres[:, 0].std(axis=1)
        steady = np.abs(centres[:, 0] - centres[:, 1]).max(axis=1) < _STEADY * apart
        found |= steady & (apart > 0.05) & (np.abs(wrapped(frequency * loops)) > 1e-4)
    return found


def _verdicts(bundle: Bundle) -> tuple[Ints, Bools]:
    line = strongest_line(bundle.R, bundle.pR)
    if is_figure(bundle.potential):
        return figure_verdicts(bundle, _fat_chain(bundle, line.frequency))
    excess = final_excess(bundle.log_growth)
    _, loops, slip = convergents(line.frequency).best_up_to(LARGEST_DENOMINATOR)
    distance, error = np.abs(slip) / loops, line.disagreement
    linear = excess < REGULAR_EXCESS
    regular = linear & (error < _CONVERGED)
    free = (distance > _FREE) & (distance > _MARGIN * error)
    chain = (regular & (distance < _LOCKED) & (loops > 1)) | (
        linear & _fat_chain(bundle, line.frequency)
    )
    label = np.select(
        [excess > CHAOTIC_EXCESS, chain, regular & free],
        [CHAOTIC, TRAPPED, UNTRAPPED],
        NO_LABEL,
    )
    # An open orbit still says something: linear growth rules out chaos, and so on.
    locked = (loops > 1) & (distance * loops**2 < 1e-7) & (distance < error / _MARGIN)
    possible = np.column_stack([~locked, ~free & (loops > 1), ~linear])
    return label, possible
