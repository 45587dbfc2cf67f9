"""Everything that a user may say about how orbits are to be read."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from orbitsieve.io.orbits._overrides import Overrides


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Keywords of `classify`, which documents them. None leaves a matter to the input itself."""

    columns: Overrides = None
    units: Overrides = None
    frame: Any = None
    axes: str | None = None
    lsr: Any = None
    azimuth: Any = None
    pattern_speed: Any = None
    bar_angle: Any = None
    counter_rotating: bool = False

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> Self:
        """Return the reading that some of a job's options state."""
        return cls(**{f.name: options[f.name] for f in fields(cls) if f.name in options})
