"""Everything that decides an orbit's verdict. It is plain data, so it can go to any worker."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, whole_number
from orbitsieve._version import __version__
from orbitsieve.classifier._model import Model, stopping_rule
from orbitsieve.classifier._points import MAX_CROSSINGS, MIN_CROSSINGS
from orbitsieve.classifier._stopping import Stopping
from orbitsieve.integrator._settings import Integrator, is_clean, recorded
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import fingerprint

DEFAULT_MAX_CROSSINGS = 65536
# The first length, and the growth: for a model that can stop early, and for one that can't.
_EARLY, _LATE = (128, 2), (1024, 4)


def trace_lengths(
    crossings: int | None = None,
    max_crossings: int | None = None,
    min_crossings: int | None = None,
    early: bool = False,
) -> list[int]:
    """Return the lengths at which a trace is judged."""
    if crossings is not None:
        if max_crossings is not None or min_crossings is not None:
            raise InputError(
                "crossings fixes the length; leave out either it, or min- and max-crossings"
            )
        return [whole_number("crossings", crossings, MIN_CROSSINGS, MAX_CROSSINGS)]
    first, growth = _EARLY if early else _LATE
    if min_crossings is not None:
        first = whole_number("min-crossings", min_crossings, MIN_CROSSINGS, MAX_CROSSINGS)
    longest = max(DEFAULT_MAX_CROSSINGS, first) if max_crossings is None else max_crossings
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
