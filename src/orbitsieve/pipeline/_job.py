"""Everything that decides an orbit's verdict. It is plain data, so it can go to any worker."""

import hashlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, whole_number
from orbitsieve._version import __version__
from orbitsieve.classifier._model import FIGURE, Model, estimators, stopping_rule
from orbitsieve.classifier._points import MAX_CROSSINGS, MIN_CROSSINGS
from orbitsieve.classifier._stopping import Stopping
from orbitsieve.integrator._settings import Integrator, is_clean, recorded
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import fingerprint, is_figure, require_axisymmetry

DEFAULT_MAX_CROSSINGS = 65536


class Ladder(NamedTuple):
    first: int
    growth: int
    longest: int = DEFAULT_MAX_CROSSINGS


# For a model that can stop early, for one that can't, and for a bar or a triaxial body.
EARLY, LATE, IN_FIGURE = Ladder(128, 2), Ladder(1024, 4), Ladder(256, 2, 16384)


def trace_lengths(
    crossings: int | None = None,
    max_crossings: int | None = None,
    min_crossings: int | None = None,
    ladder: Ladder = LATE,
) -> list[int]:
    """Return the lengths at which a trace is judged."""
    if crossings is not None:
        if max_crossings is not None or min_crossings is not None:
            raise InputError(
                "crossings fixes the length; leave out either it, or min- and max-crossings"
            )
        return [whole_number("crossings", crossings, MIN_CROSSINGS, MAX_CROSSINGS)]
    first, growth, usual = ladder
    if min_crossings is not None:
        first = whole_number("min-crossings", min_crossings, MIN_CROSSINGS, MAX_CROSSINGS)
    longest = max(usual, first) if max_crossings is None else max_crossings
    longest = whole_number(
        "max-crossings", longest, first if min_crossings else MIN_CROSSINGS, MAX_CROSSINGS
    )
    lengths = [min(first, longest)]
    while lengths[-1] < longest:
        lengths.append(min(lengths[-1] * growth, longest))
    return lengths


def early_rule(model: Model, integrator: Integrator) -> Stopping | None:
    """Return the model's stopping rule, if it holds for that integrator's traces."""
    return stopping_rule(model) if is_clean(integrator) else None


def ladder_for(model: Model, integrator: Integrator, potential: Potential) -> Ladder:
    return IN_FIGURE if is_figure(potential) else EARLY if early_rule(model, integrator) else LATE


@dataclass(frozen=True)
class Job:
    potential: Potential  # already covering the orbits
    model: Model
    lengths: list[int]
    integrator: Integrator = field(default_factory=Integrator)
    verify: bool = False
    lyapunov: bool = False
    properties: bool = False
    version: str = __version__

    def __post_init__(self) -> None:
        if self.verify:
            require_axisymmetry(self.potential, "--verify")
        if not is_clean(self.integrator):
            require_axisymmetry(self.potential, "another integrator, or a looser tolerance,")
        if FIGURE not in estimators(self.model):
            require_axisymmetry(self.potential, "this model was trained on no bars, and")

    def settings(self) -> dict[str, Any]:
        return {
            "lengths": self.lengths,
            "integrator": recorded(self.integrator),
            "verify": self.verify,
            "lyapunov": self.lyapunov,
        } | ({"properties": True} if self.properties else {})

    def identity(self, orbits: Floats) -> dict[str, Any]:
        """Return what a checkpoint must match to be resumed."""
        return {
            "input": hashlib.sha256(orbits.data).hexdigest(),
            "potential": fingerprint(self.potential),
            "model": self.model.fingerprint,
            **self.settings(),
        }
