"""Units are converted or refused, never dropped. Physical potentials use kpc, km/s and Msun."""

from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError

G = 4.300917270e-6  # kpc (km/s)^2 / Msun
GYR_PER_TIME_UNIT = 0.9777922216807892  # one kpc / (km/s)


def parse_unit(text: str) -> Any:
    """Return the astropy unit that `text` names, in the usual catalogue spellings too."""
    import astropy.units as u

    spelled = text.strip().strip("[]()").strip() if text.strip()[:1] in "[(" else text.strip()
    for style in ("generic", "cds", "vounit"):
        try:
            return u.Unit(spelled, format=style, parse_strict="raise")
        except (ValueError, TypeError):
            continue
    raise InputError(f"unknown unit {text!r}; write it as astropy does, such as kpc or km/s")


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
    parsed = parse_unit(str(unit)) if not hasattr(unit, "bases") else unit
    try:
        return float(parsed.to(target))
    except ValueError:
        raise InputError(f"{name} is in {unit}, which does not convert to {target}") from None


def bare_numbers(values: Any, target: str | None, name: str) -> Floats:
    """Return `values` as floats in `target` units, with NaN for masked entries."""
    if isinstance(values, list | tuple) and _holds_units(values):
        return np.array([bare_numbers(item, target, name) for item in values])
    unit = unit_of(values, name)
    factor = 1.0 if unit is None else conversion(unit, target, name)
    try:
        numbers = np.asarray(getattr(values, "unmasked", values), dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers in a regular array") from None
    if np.ma.isMaskedArray(values) or hasattr(values, "unmasked"):
        numbers = np.where(values.mask, np.nan, numbers)
    return numbers if factor == 1.0 else numbers * factor


def _holds_units(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return any(_holds_units(item) for item in values)
    return hasattr(values, "unit") or hasattr(values, "units")
