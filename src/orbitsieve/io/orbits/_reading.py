"""Everything that a user may say about how orbits are to be read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from orbitsieve._keywords import Keywords
from orbitsieve.io.orbits._overrides import Overrides


@dataclass(frozen=True, kw_only=True)
class Reading(Keywords):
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
    into_the_past: bool = False  # whether a duration says so
    varied: Mapping[str, float] | None = None  # the parameters of one of many Galaxies
