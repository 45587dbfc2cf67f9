"""Everything that decides an orbit's verdict. It is plain data, so it can go to any worker."""

import hashlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._labels import FIGURE_NAMES
from orbitsieve._version import __version__
from orbitsieve.classifier._model import CHANGING, DURATION, Model, estimators, stopping_rules
from orbitsieve.classifier._stopping import Stopping
from orbitsieve.geometry._choosing import geometry_of
from orbitsieve.geometry._interface import Geometry, Wanted
from orbitsieve.geometry.duration._measuring import FEATURE_NAMES
from orbitsieve.integrator._duration import Duration
from orbitsieve.integrator._following import LOOSEST
from orbitsieve.integrator._settings import Integrator, is_clean, recorded
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._changing import figures_of
from orbitsieve.potentials._interface import fingerprint, is_changing, require_steady


def check_estimator(model: Model, kind: str, option: str) -> None:
    if kind not in estimators(model):
        raise InputError(f"that model is older than {option}; leave out --model, or train it again")
    for name in set(estimators(model)[kind].features) - set(FEATURE_NAMES[kind]):
        raise InputError(f"the model needs the feature {name!r}; upgrade orbitsieve")


class Limits(NamedTuple):
    """The lengths of traces that a user asked for."""

    crossings: int | None = None
    max_crossings: int | None = None
    min_crossings: int | None = None


@dataclass
class Job:
    potential: Potential  # already covering the orbits
    model: Model
    limits: Limits = field(default_factory=Limits)
    integrator: Integrator = field(default_factory=Integrator)
    verify: bool = False
    lyapunov: bool = False
    properties: bool = False
    actions: bool = False
    duration: Duration | None = None
    retracing: bool = False  # whether it judges orbits again, since their tangents were in doubt
    version: str = __version__
    lengths: list[int] = field(default_factory=list)  # by default, the geometry's within `limits`
    geometry: Geometry = field(init=False)

    def __post_init__(self) -> None:
        self.geometry = geometry_of(self.potential)
        if self.duration:
            self._check_for_duration()
            return
        require_steady(self.potential)
        self.geometry.check(self.model, self.integrator, self.verify, self.actions)
        ladder = self.geometry.ladder(early=self.stopping_rule is not None)
        self.lengths = self.lengths or ladder.lengths(*self.limits)

    def _check_for_duration(self) -> None:
        in_the_way = {
            "--crossings, --min-crossings and --max-crossings": self.limits != Limits(),
            "--integrator": self.integrator.method != Integrator().method,
            "--verify": self.verify,
            "--actions": self.actions,
        }
        for option in (option for option, given in in_the_way.items() if given):
            raise InputError(
                f"{option} is only for the long-run classes; leave out either it or --duration"
            )
        if (self.integrator.tolerance or 0) > LOOSEST:
            raise InputError(f"a tolerance above {LOOSEST:g} makes false chaos; give a smaller one")
        changing = is_changing(self.potential)
        check_estimator(self.model, CHANGING if changing else DURATION, "--duration")
        if changing and not {f.name for f in figures_of(self.potential)} <= set(FIGURE_NAMES):
            raise InputError(
                "at most two bars and two sets of arms may each have their own speed; give some "
                "of them the same"
            )

    @property
    def stopping_rule(self) -> Stopping | None:
        """The model's rule for this geometry, if it has one that holds for this integrator."""
        rules = stopping_rules(self.model) if is_clean(self.integrator) else {}
        return rules.get(self.geometry.quick.name)

    @property
    def keeps_tangent(self) -> bool:
        """Whether the traces that are judged also serve for the Lyapunov time."""
        return self.geometry.tangent and (self.retracing or self.integrator == Integrator())

    @property
    def wanted(self) -> Wanted:
        return Wanted(self.properties, self.properties or self.lyapunov, self.actions)

    def settings(self) -> dict[str, Any]:
        extent: dict[str, Any] = {"lengths": self.lengths, "integrator": recorded(self.integrator)}
        if self.duration:  # with no tolerance, each orbit gets the one that suits its length
            extent = {"duration": str(self.duration), "tolerance": self.integrator.tolerance}
        return {
            **extent,
            "verify": self.verify,
            "lyapunov": self.lyapunov,
        } | {name: True for name in ("properties", "actions") if getattr(self, name)}

    def identity(self, orbits: Floats) -> dict[str, Any]:
        """Return what a checkpoint must match to be resumed."""
        return {
            "input": hashlib.sha256(orbits.data).hexdigest(),
            "potential": fingerprint(self.potential),
            "model": self.model.fingerprint,
            **self.settings(),
        }
