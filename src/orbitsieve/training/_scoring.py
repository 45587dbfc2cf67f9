"""Verdicts on labelled orbits, in any number of potentials."""

from collections.abc import Mapping

import numpy as np

from orbitsieve._arrays import Array, Ints
from orbitsieve.classifier._model import Model
from orbitsieve.geometry._ladder import UntilSettled
from orbitsieve.geometry._verdicts import blank_verdicts
from orbitsieve.integrator._settings import Integrator
from orbitsieve.pipeline._orbits import OrbitJudge
from orbitsieve.pipeline._run import Execution, run_together
from orbitsieve.pipeline._starts import Starts
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._spec import parse_spec
from orbitsieve.potentials.tabulation._covering import covering
from orbitsieve.training._recipe import LabelledOrbits


def classify_labelled(
    labelled: LabelledOrbits,
    potentials: Mapping[str, Potential],
    model: Model,
    horizon: UntilSettled | None = None,
    integrator: Integrator | None = None,
    execution: Execution | None = None,
) -> Array:
    """Return verdicts on orbits in any number of potentials."""
    verdicts, groups = blank_verdicts(len(labelled)), covered_groups(labelled, potentials)
    settings = model, horizon or UntilSettled(), integrator or Integrator()
    parts = [(Starts.of(p, labelled.orbits[rows]), OrbitJudge(p, *settings)) for p, rows in groups]
    if parts:
        order = np.concatenate([rows for _, rows in groups])
        verdicts[order] = run_together(parts, execution or Execution())
    return verdicts


def covered_groups(
    labelled: LabelledOrbits, potentials: Mapping[str, Potential]
) -> list[tuple[Potential, Ints]]:
    """Return each potential, ready for the kernel, with its rows."""
    return [
        (covering(potentials.get(spec) or parse_spec(spec), labelled.orbits[rows]), rows)
        for spec, rows in labelled.by_potential().items()
    ]
