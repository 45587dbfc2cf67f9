"""Verdicts on labelled orbits, in any number of potentials and files of paths."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Array, Ints
from orbitsieve.classifier._model import Model
from orbitsieve.geometry._ladder import UntilSettled
from orbitsieve.geometry._verdicts import blank_verdicts
from orbitsieve.integrator._duration import Duration, ready_for
from orbitsieve.integrator._settings import Integrator
from orbitsieve.io.tracks._reading import Reader
from orbitsieve.pipeline._orbits import OrbitJudge
from orbitsieve.pipeline._paths import GalaxyModel, PathJudge
from orbitsieve.pipeline._run import run_together
from orbitsieve.pipeline._stages import Judge, Source
from orbitsieve.pipeline._starts import Starts
from orbitsieve.pipeline._workers import Execution
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._spec import parse_spec
from orbitsieve.potentials.tabulation._covering import covering
from orbitsieve.training._recipe import LabelledOrbits


class PathSet(NamedTuple):
    """What labelled paths have in the place of a potential."""

    spec: str
    reader: Reader
    galaxy: GalaxyModel


# By the name that labelled orbits give it. Any other name is a spec.
Known = Mapping[str, Potential | PathSet]


def classify_labelled(
    labelled: LabelledOrbits,
    known: Known,
    model: Model,
    horizon: UntilSettled | None = None,
    integrator: Integrator | None = None,
    execution: Execution | None = None,
) -> Array:
    """Judge each orbit as it was labelled: over its own duration, or else up to the `horizon`."""
    verdicts = blank_verdicts(len(labelled))
    if parts := list(sources_of(labelled, known, model, horizon, integrator)):
        order = np.concatenate([rows for rows, _, _ in parts])
        verdicts[order] = run_together([part[1:] for part in parts], execution or Execution())
    return verdicts


def sources_of(
    labelled: LabelledOrbits,
    known: Known,
    model: Model,
    horizon: UntilSettled | None = None,
    integrator: Integrator | None = None,
) -> Iterator[tuple[Ints, Source, Judge]]:
    """Yield the rows that share a judge, with their source and that judge."""
    for spec, rows in labelled.by_potential().items():
        if isinstance(galaxy := known.get(spec) or parse_spec(spec), PathSet):
            rows = rows[np.argsort(labelled.path[rows])]
            source = replace(galaxy.reader, chosen=labelled.path[rows])
            yield rows, source, PathJudge(galaxy.galaxy, model)
            continue
        senses = np.sign(np.nan_to_num(labelled.duration[rows]))
        for sense in np.unique(senses):
            own, duration = labelled[rows[senses == sense]], Duration(sense, "") if sense else None
            spans = np.abs(own.duration) if sense else 1.0
            ready, _ = ready_for(galaxy, own.orbits, own.start, duration, spans)
            until = duration or horizon or UntilSettled()
            judge = OrbitJudge(ready, model, until, integrator or Integrator())
            yield rows[senses == sense], Starts.of(ready, own.orbits, own.start, spans), judge


def covered_groups(labelled: LabelledOrbits, known: Known) -> list[tuple[Potential, Ints]]:
    """Return each potential, ready for the kernel, with its rows."""
    found = []
    for spec, rows in labelled.by_potential().items():
        potential = known.get(spec) or parse_spec(spec)
        assert isinstance(potential, Potential)
        found.append((covering(potential, labelled.orbits[rows]), rows))
    return found
