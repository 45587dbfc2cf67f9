"""Scoring a model against labelled orbits."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import InputError
from orbitsieve._files import PathLike
from orbitsieve._jobs.options import Options
from orbitsieve._jobs.paper import printed
from orbitsieve._labels import NO_LABEL, UNTRAPPED, label_names, status_names
from orbitsieve._support import Way, check_support
from orbitsieve.classifier._model import Model
from orbitsieve.geometry._verdicts import blank_verdicts
from orbitsieve.integrator._duration import as_duration
from orbitsieve.integrator._settings import Integrator, as_integrator
from orbitsieve.io.orbits._overrides import Overrides
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.population._census import label_codes
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._spec import parse_spec
from orbitsieve.training._labels_file import read_labels, row_names
from orbitsieve.training._recipe import LabelledOrbits
from orbitsieve.training._scores import Scores, scores_of
from orbitsieve.training._scoring import Known, PathSet, classify_labelled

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
    duration: Any = None,
    tracks: Any = None,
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
    duration : optional
        As in `classify`, for labels that hold over a time that their file does not state.
    tracks : optional
        The paths that the labels are of, if their file does not name them: anything that
        `classify_tracks` takes alone, or its `Result`. A column `row` counts the paths from 0.
    model, crossings, min_crossings, max_crossings, integrator
        As in `classify`.
    columns, units, axes, lsr, azimuth, pattern_speed, bar_angle, counter_rotating
        As in `classify`.
    threads, progress
        As in `classify`.
    """
    options, reading = Options.among(locals()), Reading.among(locals())
    known: Known
    if labels is None:
        given = potential, pattern_speed, bar_angle, tracks, columns, units, axes, lsr, azimuth
        if any(value is not None for value in given) or counter_rotating:
            raise InputError("the paper's orbits have their own potentials; give a file to score")
        labelled, known = _paper_orbits(duration)
        names = np.array([orbit.name for orbit in printed.ORBITS])
    else:
        labelled, known = read_labels(labels, potential, reading, duration, tracks)
        names = np.array(row_names(labels, reading, tracks))
    for spec, rows in labelled.by_potential().items():
        _check(options, known[spec], bool(labelled.over_time[rows].any()))
    firm = labelled.label != NO_LABEL
    if not firm.any():
        raise InputError(f"no row of {labels} has a label; use untrapped, trapped or chaotic")
    verdicts = blank_verdicts(len(labelled))
    judging = options.loaded_model, options.until_settled, as_integrator(integrator)
    verdicts[firm] = classify_labelled(labelled[firm], known, *judging, options.execution)
    if count := np.sum(verdicts["bar_supported"] & (labelled.label == UNTRAPPED)):
        logging.getLogger("orbitsieve").warning(
            "%d of the misses are labelled untrapped, but follow the bar, as x1 and x2 orbits do. "
            "Those count as trapped since version 0.5.",
            count,
        )
    return Evaluation(
        scores_of(labelled.label, verdicts["label"]),
        names,
        label_names(labelled.label),
        label_names(verdicts["label"]),
        np.where(firm, status_names(verdicts["status"]), ""),
    )


def _check(options: Options, galaxy: Potential | PathSet, stated_time: bool) -> None:
    if isinstance(galaxy, PathSet):
        check_support(options.given, Way.PATHS)
        return
    for warning in options.check_in(galaxy, stated_time):
        logging.getLogger("orbitsieve").warning("warning: %s", warning)


def _paper_orbits(duration: Any) -> tuple[LabelledOrbits, dict[str, Potential]]:
    codes = label_codes([orbit.label for orbit in printed.ORBITS])
    specs = np.array([orbit.potential for orbit in printed.ORBITS])
    orbits = np.array([orbit.cartesian() for orbit in printed.ORBITS])
    source = np.full(len(codes), "Pascale, Nipoti & Ciotti")
    labelled = LabelledOrbits(specs, orbits, codes, codes[:, None] == np.arange(3), source)
    known = {spec: parse_spec(spec) for spec in labelled.by_potential()}
    if stated := as_duration(duration, physical=False):
        for spec, rows in labelled.by_potential().items():
            labelled.duration[rows] = stated.times(known[spec], orbits[rows])
    return labelled, known
