"""The shared part of the analytic families: parameters, their checks, and their units."""

import dataclasses
import functools
import inspect
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, choices
from orbitsieve._units import G, bare_numbers, unit_of
from orbitsieve.potentials._base import Kind, Potential

MASS, LENGTH, SPEED, ENERGY = "Msun", "kpc", "km/s", "km2/s2"
SURFACE_DENSITY, DENSITY = "Msun/kpc2", "Msun/kpc3"
_LARGEST = 1e60  # fourth powers must stay within floating point
UNITS_NOTE = """The parameters are plain numbers with G = 1, or Quantities. With ``physical=True``,
plain numbers are in Msun, kpc and km/s."""


class _Default(float):
    """A value that the user did not give, which means nothing once others have units."""


def parameter(
    default: float = 1.0, unit: str | None = None, *, zero: bool = False, signed: bool = False
) -> Any:
    """Declare a parameter, which is positive unless `zero` or `signed` allow more."""
    rules = {"unit": unit, "zero": zero, "signed": signed}
    return field(default=_Default(default), metadata=rules)


def choice(*words: str) -> Any:
    """Declare a parameter that is one of some words, by default the first."""
    return field(default=words[0], metadata={"unit": None, "words": words})


def alternative(unit: str) -> Any:
    """Declare a parameter that may be given in the place of another, and is then turned into it."""
    rules = {"unit": unit, "zero": False, "signed": True}
    return field(default=None, metadata=rules, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Family(Potential):
    """A potential with named parameters, which its docstring's formula must show."""

    name: ClassVar[str]
    _kind: ClassVar[Kind]
    _formula: ClassVar[Any]  # the module's `gradient`, which the kernel calls too
    _amplitude: ClassVar[str] = ""  # the parameter that `mass` is an alternative to
    _raw_keys: ClassVar[tuple[str, ...]] = ()  # what a spec may give it besides its parameters

    physical: bool = False

    def __init_subclass__(cls) -> None:
        cls.__doc__ = f"{inspect.cleandoc(cls.__doc__ or '')}\n\n{UNITS_NOTE}"

    def __post_init__(self) -> None:
        declared = [p for p in self._parameters() if getattr(self, p.name) is not None]
        if getattr(self, "mass", None) is not None and self._amplitude:
            if not isinstance(getattr(self, self._amplitude), _Default):
                raise InputError(f"{self.name}: give either mass or {self._amplitude}, not both")
            object.__setattr__(self, self._amplitude, 1.0)
            declared = [p for p in declared if p.name != self._amplitude]
        with_units = [
            p.name for p in declared if unit_of(getattr(self, p.name), p.name) is not None
        ]
        for declaration in declared:
            self._settle(declaration, units_expected=bool(with_units) and not self.physical)
        object.__setattr__(self, "physical", self.physical or bool(with_units))
        self._check()
        if self._amplitude and (mass := getattr(self, "mass", None)) is not None:
            object.__setattr__(self, self._amplitude, mass / self._total_mass())
            object.__setattr__(self, "mass", None)
            vars(self)["_given_mass"] = mass

    def _with(self, changes: dict[str, Any]) -> Self:
        """Return it with other values. If its mass was given, a new size keeps that mass."""
        if self._amplitude and self._amplitude not in changes:
            changes = {"mass": vars(self).get("_given_mass")} | changes
        if self._amplitude and changes.get("mass") is not None:
            changes = {self._amplitude: _Default(1.0)} | changes
        return dataclasses.replace(self, **changes)

    def _settle(self, declaration: dataclasses.Field[Any], units_expected: bool) -> None:
        key, rules = declaration.name, declaration.metadata
        given, label = getattr(self, key), f"{self.name}: {key}"
        if "words" in rules:
            if given not in rules["words"]:
                raise InputError(f"{label} is unknown; {choices(given, rules['words'])}")
            return
        if rules["unit"] is None and unit_of(given, label) is not None:
            raise InputError(f"{label} is a pure number; leave out its unit")
        # A cut-off or a hole that is left at 0 needs no unit.
        off = declaration.default == 0 and isinstance(given, int | float) and given == 0
        unitless = rules["unit"] and unit_of(given, label) is None and not off
        if unitless and (units_expected or (self.physical and isinstance(given, _Default))):
            raise InputError(f"{label} needs a value with a unit, such as {key}=1{rules['unit']}")
        numbers = bare_numbers(given, rules["unit"], label)
        if numbers.ndim:
            raise InputError(f"{label} must be one number")
        value = float(numbers)
        if not math.isfinite(value) or (value and not 1 / _LARGEST <= abs(value) <= _LARGEST):
            raise InputError(f"{label} must be finite, and of a size from 1e-60 to 1e60")
        if value < 0 and not rules["signed"]:
            raise InputError(f"{label} must be positive, not {value:g}")
        if value == 0 and not rules["zero"]:
            raise InputError(f"{label} must not be 0; give a positive value")
        object.__setattr__(self, key, value)

    def _check(self) -> None:
        """Refuse combinations of parameters that are impossible."""

    @classmethod
    def _parameters(cls) -> list[dataclasses.Field[Any]]:
        return [declared for declared in dataclasses.fields(cls) if declared.metadata]

    @property
    def spec(self) -> str:
        settings = (
            f"{p.name}={getattr(self, p.name)}{(self.physical and p.metadata['unit']) or ''}"
            for p in self._parameters()
            # Labels that a browser keeps are filed under the spec, so a round body's omits p.
            if getattr(self, p.name) is not None and (p.name, getattr(self, p.name)) != ("p", 1)
        )
        return f"{self.name}:{','.join(settings)}"

    @property
    def _G(self) -> float:
        return G if self.physical else 1.0

    @property
    def _lengths(self) -> list[float]:
        lengths = (
            getattr(self, p.name) for p in self._parameters() if p.metadata["unit"] == LENGTH
        )
        return [length for length in lengths if length]

    def _total_mass(self) -> float:
        raise NotImplementedError

    def _derive_constants(self) -> Sequence[float] | Floats:
        """Return the numbers that the family's `gradient` reads."""
        raise NotImplementedError

    @functools.cached_property
    def _constants(self) -> Floats:
        return np.array(self._derive_constants(), dtype=float)

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        return type(self)._formula(self._constants, R2, z)

    def _record(self) -> Floats:
        return np.concatenate([[self._kind, len(self._constants)], self._constants])


@dataclass(frozen=True, kw_only=True)
class SphericalFamily(Family):
    """An analytic potential that depends on the radius alone."""

    @property
    def _spherical(self) -> bool:
        return True
