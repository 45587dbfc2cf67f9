"""Everything that decides an orbit's verdict. It is plain data, so it can go to any worker."""

import hashlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from orbitsieve._arrays import Floats
from orbitsieve._version import __version__
from orbitsieve.classifier._model import Model, stopping_rules
from orbitsieve.classifier._stopping import Stopping
from orbitsieve.geometry._choosing import geometry_of
from orbitsieve.geometry._interface import Geometry, Wanted
from orbitsieve.integrator._settings import Integrator, is_clean, recorded
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import fingerprint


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
    version: str = __version__
    lengths: list[int] = field(default_factory=list)  # by default, the geometry's within `limits`
    geometry: Geometry = field(init=False)

    def __post_init__(self) -> None:
        self.geometry = geometry_of(self.potential)
        self.geometry.check(self.model, self.integrator, self.verify, self.actions)
        ladder = self.geometry.ladder(early=self.stopping_rule is not None)
        self.lengths = self.lengths or ladder.lengths(*self.limits)

    @property
    def stopping_rule(self) -> Stopping | None:
        """The model's rule for this geometry, if it has one that holds for this integrator."""
        rules = stopping_rules(self.model) if is_clean(self.integrator) else {}
        return rules.get(self.geometry.quick.name)

    @property
    def keeps_tangent(self) -> bool:
        """Whether the traces that are judged also serve for the Lyapunov time."""
        return self.geometry.tangent and self.integrator == Integrator()

    @property
    def wanted(self) -> Wanted:
        return Wanted(self.properties, self.properties or self.lyapunov, self.actions)

    def settings(self) -> dict[str, Any]:
        return {
            "lengths": self.lengths,
            "integrator": recorded(self.integrator),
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
