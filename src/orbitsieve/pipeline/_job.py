"""Everything that decides an orbit's verdict. It is plain data, so it can go to any worker."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, whole_number
from orbitsieve._version import __version__
from orbitsieve.classifier._model import Model
from orbitsieve.classifier._points import MAX_CROSSINGS, MIN_CROSSINGS
from orbitsieve.integrator._settings import Integrator, recorded
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import fingerprint

FIRST_LENGTH = 1024
DEFAULT_MAX_CROSSINGS = 65536
_GROWTH = 4


def trace_lengths(crossings: int | None = None, max_crossings: int | None = None) -> list[int]:
    """Return the lengths at which a trace is judged."""
    if crossings is not None:
        if max_crossings is not None:
            raise InputError("crossings fixes the length; leave out either it or max-crossings")
        return [whole_number("crossings", crossings, MIN_CROSSINGS, MAX_CROSSINGS)]
    longest = DEFAULT_MAX_CROSSINGS if max_crossings is None else max_crossings
    longest = whole_number("max-crossings", longest, MIN_CROSSINGS, MAX_CROSSINGS)
    lengths = [min(FIRST_LENGTH, longest)]
    while lengths[-1] < longest:
        lengths.append(min(lengths[-1] * _GROWTH, longest))
    return lengths


@dataclass(frozen=True)
class Job:
    potential: Potential  # already covering the orbits
    model: Model
    lengths: list[int] = field(default_factory=trace_lengths)
    integrator: Integrator = field(default_factory=Integrator)
    verify: bool = False
    lyapunov: bool = False
    version: str = __version__

    def settings(self) -> dict[str, Any]:
        return {
            "lengths": self.lengths,
            "integrator": recorded(self.integrator),
            "verify": self.verify,
            "lyapunov": self.lyapunov,
        }

    def identity(self, orbits: Floats) -> dict[str, Any]:
        """Return what a checkpoint must match to be resumed."""
        return {
            "input": hashlib.sha256(orbits.data).hexdigest(),
            "potential": fingerprint(self.potential),
            "model": self.model.fingerprint,
            **self.settings(),
        }
