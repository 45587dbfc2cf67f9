"""The options of a classification, checked before any work."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from orbitsieve._errors import InputError
from orbitsieve._files import PathLike
from orbitsieve._support import Way, check_support, limit_on
from orbitsieve.classifier._model import Model, as_model
from orbitsieve.geometry._interface import Wanted
from orbitsieve.geometry._ladder import Ladder, UntilSettled
from orbitsieve.integrator._duration import Duration
from orbitsieve.integrator._settings import Integrator, as_integrator
from orbitsieve.integrator._threads import thread_count
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.io.tables._formats import check_table_output
from orbitsieve.pipeline._orbits import OrbitJudge
from orbitsieve.pipeline._workers import Execution
from orbitsieve.population._xi import DEFAULT_ALPHA, DEFAULT_CREDIBILITY, check_prior
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import is_changing, is_triaxial, needs_azimuth, require_steady
from orbitsieve.potentials._spec import PATTERN_KEYS


@dataclass(frozen=True, kw_only=True)
class Options(Reading):
    """The keywords of `classify`, which documents them. Paths and sections take some of them."""

    output: PathLike | None = None
    keep: str | Sequence[str] | None = None
    skip_no_velocity: bool = False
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
    vary: Any = None
    seed: int | None = 0
    weights: Any = None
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
        check_prior(self.alpha, self.credibility)
        thread_count(self.threads)
        self.loaded_model  # noqa: B018
        as_integrator(self.integrator)
        self.until_settled.lengths(Ladder())

    def check_in(self, potential: Potential, stated_time: bool) -> list[str]:
        """Refuse what can't be done with initial conditions there, and return any warnings."""
        if not stated_time:
            require_steady(potential, "give --duration, such as '5 Gyr' or '100 periods'")
        way = Way.STARTS | (Way.DURATION if stated_time else Way.LONG_RUN)
        if is_triaxial(potential):
            way |= Way.BAR
        elif not needs_azimuth(potential):
            way |= Way.AXISYMMETRIC
        way |= Way.CHANGING if is_changing(potential) else way
        # The potential has taken its own speed and angle, or refused them.
        warnings = check_support((o for o in self.given if o not in PATTERN_KEYS), way)
        if (
            "epsilon_z" in self.given
            and as_integrator(self.integrator).method != "rk4"
            and not limit_on("epsilon_z", way)
        ):
            warnings.append("--epsilon-z has no effect without --integrator rk4.")
        return warnings

    @property
    def given(self) -> list[str]:
        """The names of those that differ from their defaults."""
        integrator, found = as_integrator(self.integrator), []
        for field in fields(self):
            value = integrator.method if field.name == "integrator" else getattr(self, field.name)
            if value is not None and (field.default is None or value != field.default):
                found.append(field.name)
        return found + [
            name
            for name in ("tolerance", "epsilon_z")
            if getattr(integrator, name) != getattr(Integrator(), name)
        ]

    @functools.cached_property
    def loaded_model(self) -> Model:
        return as_model(self.model)

    @property
    def until_settled(self) -> UntilSettled:
        return UntilSettled(self.crossings, self.max_crossings, self.min_crossings)

    @property
    def reading(self) -> Reading:
        past = str(getattr(self.duration, "value", self.duration)).strip().startswith("-")
        return Reading.among(vars(self) | {"into_the_past": past})

    @property
    def execution(self) -> Execution:
        folder = None if self.output is None else Path(f"{self.output}.checkpoint")
        return Execution(self.threads, self.progress, self.client, folder, self.resume)

    def judge(self, ready: Potential, duration: Duration | None) -> OrbitJudge:
        timed = self.lyapunov or self.within is not None
        wanted = Wanted(self.properties, self.actions, timed, self.verify)
        horizon, integrator = duration or self.until_settled, as_integrator(self.integrator)
        return OrbitJudge(ready, self.loaded_model, horizon, integrator, wanted)
