"""Scoring a model against labelled orbits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import InputError
from orbitsieve._files import PathLike
from orbitsieve._jobs.options import Options
from orbitsieve._jobs.paper import printed
from orbitsieve._labels import NO_LABEL, label_names, status_names
from orbitsieve.classifier._model import Model
from orbitsieve.geometry._verdicts import blank_verdicts
from orbitsieve.integrator._settings import Integrator, as_integrator
from orbitsieve.io.orbits._overrides import Overrides
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.pipeline._run import Execution
from orbitsieve.population._xi import label_codes
from orbitsieve.potentials._base import Potential
from orbitsieve.training._labels_file import read_labels, row_names
from orbitsieve.training._recipe import LabelledOrbits
from orbitsieve.training._scores import Scores, scores_of
from orbitsieve.training._scoring import classify_labelled

_ROWS_SHOWN = 20


@dataclass(frozen=True)
class Evaluation:
    """A model's verdicts beside the given labels. Arrays have one entry for each row.

    Attributes
    ----------
    scores : Scores
    names, given, found, status : ndarray of str
        Rows with no given label are not integrated, and their `found` and `status` are empty.
    """

    scores: Scores
    names: Array
    given: Array
    found: Array
    status: Array

    def _listed(self) -> list[dict[str, str]]:
        """Return every row of a small set, and the first mistakes of a large one."""
        rows = np.flatnonzero((self.given != self.found) | (len(self.given) <= _ROWS_SHOWN))
        fields = {
            "name": self.names,
            "label": self.given,
            "verdict": self.found,
            "status": self.status,
        }
        return [{k: str(v[row]) for k, v in fields.items()} for row in rows[:_ROWS_SHOWN]]

    def summary(self) -> dict[str, Any]:
        """Return the scores as plain values, ready for JSON."""
        uncertain = int(np.sum(self.status == "uncertain"))
        return self.scores.summary() | {"uncertain": uncertain, "listed": self._listed()}

    def __str__(self) -> str:
        width = max([12, *(len(row["name"]) for row in self._listed())])
        layout = "{name:<{0}} label {label:<10} verdict {verdict:<10} {status}"
        lines = [
            layout.format(width, **row).rstrip()
            + ("" if row["label"] == row["verdict"] else "  MISS")
            for row in self._listed()
        ]
        return "\n".join([*lines, *([""] if lines else []), str(self.scores)])


def evaluate(
    labels: PathLike | None = None,
    potential: Any = None,
    *,
    model: Model | PathLike | None = None,
    crossings: int | None = None,
    min_crossings: int | None = None,
    max_crossings: int | None = None,
    integrator: Integrator | str = "nystroem",
    columns: Overrides = None,
    units: Overrides = None,
    axes: str | None = None,
    lsr: Any = None,
    azimuth: Any = None,
    pattern_speed: Any = None,
    bar_angle: Any = None,
    counter_rotating: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Evaluation:
    """Score a model on a file of labelled orbits, or on the paper's six.

    Parameters
    ----------
    labels : path, optional
        A table of orbits with a `label` column. Rows labelled "open", or empty, are not scored.
    potential : optional
        Needed if the file does not name its own.
    model, crossings, min_crossings, max_crossings, integrator
        As in `classify`.
    columns, units, axes, lsr, azimuth, pattern_speed, bar_angle, counter_rotating
        As in `classify`.
    threads, progress
        As in `classify`.
    """
    checked = Options(
        model=model,
        crossings=crossings,
        min_crossings=min_crossings,
        max_crossings=max_crossings,
        integrator=integrator,
    )
    settings = checked.loaded_model, checked.until_settled, as_integrator(integrator)
    reading = Reading.among(locals())
    if labels is None:
        if potential is not None or (pattern_speed, bar_angle) != (None, None) or counter_rotating:
            raise InputError("the paper's orbits have their own potentials; give a file to score")
        labelled, potentials = _paper_orbits()
        names = np.array([orbit.name for orbit in printed.ORBITS])
    else:
        labelled, potentials = read_labels(labels, potential, reading)
        names = np.array(row_names(labels, reading))
    firm = labelled.label != NO_LABEL
    if not firm.any():
        raise InputError(f"no row of {labels} has a label; use untrapped, trapped or chaotic")
    verdicts = blank_verdicts(len(labelled))
    verdicts[firm] = classify_labelled(
        labelled[firm], potentials, *settings, Execution(threads, progress)
    )
    return Evaluation(
        scores_of(labelled.label, verdicts["label"]),
        names,
        label_names(labelled.label),
        label_names(verdicts["label"]),
        np.where(firm, status_names(verdicts["status"]), ""),
    )


def _paper_orbits() -> tuple[LabelledOrbits, dict[str, Potential]]:
    codes = label_codes([orbit.label for orbit in printed.ORBITS])
    specs = np.array([orbit.potential for orbit in printed.ORBITS])
    orbits = np.array([orbit.cartesian() for orbit in printed.ORBITS])
    source = np.full(len(codes), "Pascale, Nipoti & Ciotti")
    return LabelledOrbits(specs, orbits, codes, codes[:, None] == np.arange(3), source), {}
