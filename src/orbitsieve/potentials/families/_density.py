"""The shared part of the families that are defined by their density."""

from dataclasses import dataclass, replace
from typing import Any, Self

from orbitsieve._errors import InputError
from orbitsieve.potentials.families._family import Family
from orbitsieve.potentials.tabulation._solved import Integrable


@dataclass(frozen=True, kw_only=True)
class DensityFamily(Integrable, Family):
    """A density with named parameters."""

    @property
    def _at_unit_mass(self) -> tuple[float, Self]:
        unit: dict[str, Any] = {(name := self._amplitude or "mass"): 1.0}
        return getattr(self, name), replace(self, **unit)

    def _require(self, limits: dict[str, tuple[float, float]]) -> None:
        for key, (low, high) in limits.items():
            if not low <= getattr(self, key) <= high:
                raise InputError(
                    f"{self.name}: {key} must be from {low:g} to {high:g} to be solved for"
                )
