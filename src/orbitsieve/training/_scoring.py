"""Verdicts on labelled orbits, in any number of potentials."""

from collections.abc import Mapping

from orbitsieve._arrays import Array, Ints
from orbitsieve._progress import Progress
from orbitsieve.classifier._model import Model
from orbitsieve.geometry._verdicts import blank_verdicts
from orbitsieve.integrator._settings import Integrator
from orbitsieve.integrator._threads import batches, in_order, thread_count
from orbitsieve.pipeline._job import Job, Limits
from orbitsieve.pipeline._orbits import classify_chunk
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._spec import parse_spec
from orbitsieve.potentials.tabulation._covering import covering
from orbitsieve.training._recipe import LabelledOrbits

_PIECE = 512


def classify_labelled(
    labelled: LabelledOrbits,
    potentials: Mapping[str, Potential],
    model: Model,
    limits: Limits | None = None,
    integrator: Integrator | None = None,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Array:
    """Return verdicts on orbits in any number of potentials."""
    size = min(_PIECE, max(48, len(labelled) // thread_count(threads)))
    pieces = [
        (Job(potential, model, limits or Limits(), integrator or Integrator()), rows[part])
        for potential, rows in covered_groups(labelled, potentials)
        for part in batches(len(rows), size)
    ]
    verdicts = blank_verdicts(len(labelled))
    found = in_order(
        lambda piece, stop: classify_chunk(piece[0], labelled.orbits[piece[1]], stop),
        pieces,
        threads,
        progress,
    )
    for (_, rows), part in zip(pieces, found, strict=True):
        verdicts[rows] = part
    return verdicts


def covered_groups(
    labelled: LabelledOrbits, potentials: Mapping[str, Potential]
) -> list[tuple[Potential, Ints]]:
    """Return each potential, ready for the kernel, with its rows."""
    return [
        (covering(potentials.get(spec) or parse_spec(spec), labelled.orbits[rows]), rows)
        for spec, rows in labelled.by_potential().items()
    ]
