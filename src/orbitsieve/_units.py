"""Units are converted or refused, never dropped. Physical potentials use kpc, km/s and Msun."""

import contextlib
import re
import warnings
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError

G = 4.300917270e-6  # kpc (km/s)^2 / Msun
GYR_PER_TIME_UNIT = 0.9777922216807892  # one kpc / (km/s)


_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([A-Za-z].*)?")
_WORDS = {
    "pc": "pc parsec parsecs",
    "kpc": "kpc kiloparsec kiloparsecs",
    "deg": "deg degree degrees degs d:m:s dms dd:mm:ss \u00b0",
    "hourangle": "h:m:s hms hh:mm:ss",
    "rad": "rad radian radians",
    "mas": "mas milliarcsec milliarcsecond milliarcseconds",
    "arcsec": "arcsec arcsecond arcseconds",
    "yr": "yr yrs y year years",
    "km": "km",
    "s": "sec second",
    "km/s": "km/s kms kmps",
    "mas/yr": "masyr",
    "mag": "mag mags magnitude",
}
_SPELLINGS = {word: unit for unit, words in _WORDS.items() for word in words.split()}


def parse_unit(text: str) -> Any:
    """Return the astropy unit that `text` names, in the usual catalogue spellings too."""
    import astropy.units as u

    spelled = text.strip().strip("\"'")
    # Early Gaia tables say Angle[deg].
    if wrapped := re.fullmatch(r"[A-Za-z ]*\[(.+)\]|\((.+)\)", spelled):
        spelled = (wrapped[1] or wrapped[2]).strip()
    if spelled.lower() in _SPELLINGS:
        return u.Unit(_SPELLINGS[spelled.lower()])
    plain = re.sub(r"\*\*|[\^{}$]|\\(rm|mathrm)", "", spelled.replace("\u2212", "-"))
    plain = re.sub(r"\\,|~|(?<=[A-Za-z])\.(?=[A-Za-z])", " ", plain)
    plain = re.sub(r"^(kms|masyr)-1$", r"\1", plain)
    plain = re.sub(r"[A-Za-z]+", lambda word: _SPELLINGS.get(word[0].lower(), word[0]), plain)
    for candidate in (plain, spelled):
        for style in ("generic", "cds", "vounit"):
            with (
                contextlib.suppress(ValueError, TypeError),
                warnings.catch_warnings(action="ignore"),
            ):
                return u.Unit(candidate, format=style, parse_strict="raise")
    raise InputError(f"unknown unit {text!r}; write it as astropy does, such as kpc or km/s")


def as_unit(unit: Any) -> Any:
    """Return text, or a unit that astropy could not read in a file, as a unit."""
    known = hasattr(unit, "bases") and type(unit).__name__ != "UnrecognizedUnit"
    return unit if known else parse_unit(str(unit))


def unit_of(values: Any, name: str) -> Any:
    """Return the astropy unit that `values` carry, or None if they carry none."""
    foreign = getattr(values, "units", None)
    if foreign is not None and not hasattr(values, "unit"):
        raise InputError(
            f"{name} carries units from {type(foreign).__module__.split('.')[0]}; "
            "convert it to an astropy Quantity or to plain numbers"
        )
    unit = getattr(values, "unit", None)
    return None if unit is None or str(unit) == "" else unit


def conversion(unit: Any, target: str | None, name: str) -> float:
    """Return the factor from `unit` to `target`, where None is the G = 1 system."""
    if target is None:
        raise InputError(
            f"{name} is in {unit}, but the potential has no units (G = 1); "
            "give the potential units, or give plain numbers"
        )
    if str(unit) == target:
        return 1.0
    parsed = as_unit(unit)
    try:
        return float(parsed.to(target))
    except ValueError:
        raise InputError(
            f"{name} is in {unit}, which does not convert to {target}; check that unit"
        ) from None


def bare_numbers(values: Any, target: str | None, name: str) -> Floats:
    """Return `values` as floats in `target` units, with NaN for masked entries."""
    if isinstance(values, list | tuple) and _holds_units(values):
        return np.array([bare_numbers(item, target, name) for item in values])
    unit = unit_of(values, name)
    factor = 1.0 if unit is None else conversion(unit, target, name)
    try:
        numbers = np.asarray(getattr(values, "unmasked", values), dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, with rows of one length") from None
    if np.ma.isMaskedArray(values) or hasattr(values, "unmasked"):
        numbers = np.where(values.mask, np.nan, numbers)
    return numbers if factor == 1.0 else numbers * factor


def _holds_units(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return any(_holds_units(item) for item in values)
    return hasattr(values, "unit") or hasattr(values, "units")


@dataclass(frozen=True)
class _Measure:
    """A number with a unit, without the cost of importing astropy."""

    value: float
    unit: str

    def __float__(self) -> float:
        return self.value


def measure_of(value: Any, label: str) -> Any:
    """Return text such as ``3 kpc`` as a number with its unit. A number or a Quantity stays."""
    if hasattr(value, "unit") or (isinstance(value, Real) and not isinstance(value, bool)):
        return value
    match = _NUMBER_AND_UNIT.fullmatch(str(value).strip())
    if not match:
        raise InputError(f"{label} must be a finite number, not {value!r}")
    return _Measure(float(match[1]), match[2]) if match[2] else float(match[1])
