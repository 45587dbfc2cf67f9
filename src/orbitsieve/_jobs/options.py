"""The options of a classification, checked before any work."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orbitsieve._errors import InputError
from orbitsieve._files import PathLike
from orbitsieve.classifier._model import Model, as_model
from orbitsieve.geometry._ladder import Ladder
from orbitsieve.integrator._duration import as_duration
from orbitsieve.integrator._settings import Integrator, as_integrator
from orbitsieve.integrator._threads import thread_count
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.io.tables._formats import check_table_output
from orbitsieve.pipeline._job import Job, Limits
from orbitsieve.population._xi import DEFAULT_ALPHA, DEFAULT_CREDIBILITY, check_prior
from orbitsieve.potentials._base import Potential


@dataclass(frozen=True, kw_only=True)
class Options(Reading):
    """The keywords of `classify`, which documents them."""

    output: PathLike | None = None
    model: Model | PathLike | None = None
    crossings: int | None = None
    min_crossings: int | None = None
    max_crossings: int | None = None
    integrator: Integrator | str = "nystroem"
    verify: bool = False
    lyapunov: bool = False
    properties: bool = False
    actions: bool = False
    within: Any = None
    duration: Any = None
    draws: int = 0
    seed: int | None = 0
    weights: str | None = None
    alpha: float = DEFAULT_ALPHA
    credibility: float = DEFAULT_CREDIBILITY
    threads: int | None = None
    client: Any = None
    resume: bool = False
    progress: bool = False

    def __post_init__(self) -> None:
        if self.output is not None:
            check_table_output(self.output)
        elif self.resume:
            raise InputError("only a run with an output file can be resumed; give one with -o")
        if not isinstance(self.weights, str | None):
            raise InputError("weights must be the name of a column, or 'none'")
        if self.within is not None and self.duration is not None:
            raise InputError("--duration already limits the time; leave out --within")
        check_prior(self.alpha, self.credibility)
        thread_count(self.threads)
        self.loaded_model  # noqa: B018
        as_integrator(self.integrator)
        Ladder().lengths(*self.limits)

    @functools.cached_property
    def loaded_model(self) -> Model:
        return as_model(self.model)

    @property
    def limits(self) -> Limits:
        return Limits(self.crossings, self.max_crossings, self.min_crossings)

    @property
    def reading(self) -> Reading:
        past = str(getattr(self.duration, "value", self.duration)).strip().startswith("-")
        return Reading.among(vars(self) | {"into_the_past": past})

    @property
    def checkpoint_folder(self) -> Path | None:
        return None if self.output is None else Path(f"{self.output}.checkpoint")

    def job(self, ready: Potential) -> Job:
        return Job(
            ready,
            self.loaded_model,
            self.limits,
            as_integrator(self.integrator),
            self.verify,
            self.lyapunov or self.within is not None,
            self.properties,
            self.actions,
            as_duration(self.duration, ready.physical),
        )
