"""The reference labeller: a long integration with a tangent vector, judged by fixed rules."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve._labels import NO_LABEL, Status
from orbitsieve.geometry._choosing import geometry_of
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._lengthening import lengthen
from orbitsieve.integrator._screening import screen
from orbitsieve.integrator._settings import Integrator
from orbitsieve.potentials._base import Potential
from orbitsieve.record._periodic import repeats

_INTEGRATOR = Integrator(tolerance=1e-11)  # tighter than a job's, since its traces are longer


@dataclass(frozen=True)
class ReferenceLabels:
    """Verdicts on N orbits."""

    label: Ints  # NO_LABEL where the verdict is open
    possible: Bools  # (N, 3): the classes not ruled out; none for an orbit with no ordinary trace
    crossings: Ints


def reference_labels(
    potential: Potential, orbits: Floats, stop: Ints | None = None
) -> ReferenceLabels:
    count, geometry = len(orbits), geometry_of(potential)
    found = ReferenceLabels(
        np.full(count, NO_LABEL), np.zeros((count, 3), bool), np.zeros(count, np.int64)
    )

    def judge(bundle: Bundle, rows: Ints) -> Bools:
        usable = ~bundle.failed() & (repeats(bundle.record) == 0)
        found.crossings[rows], found.possible[rows] = bundle.reached, False
        if usable.any():
            label, possible = geometry.reference_verdicts(bundle.record[usable])
            found.label[rows[usable]] = label
            firm = label[:, None] != NO_LABEL
            found.possible[rows[usable]] = np.where(firm, label[:, None] == np.arange(3), possible)
        return usable & (found.label[rows] == NO_LABEL)

    rows = np.flatnonzero(screen(potential, orbits) == Status.OK)
    bundle = Bundle.start(potential, orbits[rows], _INTEGRATOR, tangent=True, stop=stop)
    lengthen(bundle, rows, geometry.reference_lengths, judge)
    return found
