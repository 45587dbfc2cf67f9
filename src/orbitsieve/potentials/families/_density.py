"""The shared part of the families that are defined by their density."""

from dataclasses import dataclass

from orbitsieve.potentials.families._family import Family
from orbitsieve.potentials.tabulation._solved import Density


@dataclass(frozen=True, kw_only=True)
class DensityFamily(Density, Family):
    """A density with named parameters."""
