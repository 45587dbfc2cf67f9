"""A duration for each orbit, such as a star's age."""

import re
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, choices
from orbitsieve._units import bare_numbers, conversion, unit_of
from orbitsieve.integrator._duration import Duration, as_duration
from orbitsieve.io.orbits._coordinates import without_sentinels
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import Sheet

_UNIT_IN_A_NAME = re.compile(r"(?:^|[_ ])([GMk]?)(?:yrs?|years?)$", re.IGNORECASE)
_PREFIXES = {"g": "Gyr", "m": "Myr", "k": "kyr", "": "yr"}
_LOGARITHM = re.compile(r"(^|[_ ])(log|lg|ln(?![a-z]))", re.IGNORECASE)
_PLAUSIBLE_GYR = 100  # a column with no unit whose median is longer is in some other one


def durations_in(
    sheet: Sheet,
    given: Any,
    physical: bool,
    count: int | None = None,
    decided: Duration | None = None,
) -> tuple[Duration | None, Floats]:
    """Return a stated duration, and the multiple of it for which each row is to be followed.

    It is one time for all, an array, or a column's name with any sign before it and unit after.
    `count` is for paths, whose sheet may have no columns. A block of rows takes the sign that was
    `decided` for its table.
    """
    count = count or len(sheet)
    if not isinstance(given, str | None) and np.ndim(given):
        column, values = "own time", bare_numbers(given, "Gyr" if physical else None, "duration")
        if values.shape != (count,):
            raise InputError(f"give one duration for all, or one for each of {count:,} orbits")
        unit, stated = "Gyr" * physical, unit_of(given, "duration") is not None
    elif isinstance(given, str) and re.match(r"\s*[-+]?\s*[^\d\s.+-]", given):
        column, values, unit, stated = _named(sheet, given.strip(), physical)
    else:
        return as_duration(given, physical), np.broadcast_to(1.0, count)
    if not (usable := np.isfinite(values) & (values != 0)).any() and not decided:
        raise InputError(f"no orbit has a duration in {column}; give finite times that are not 0")
    if unit == "Gyr" and not stated and not decided:
        if np.median(np.abs(values[usable])) > _PLAUSIBLE_GYR:
            raise InputError(
                f"{column} states no unit, and is too large for Gyr; add it, as in '{column} Myr'"
            )
        sheet.doubt(f"{column} states no unit, and was taken in Gyr.")
    sign = 1.0 if np.sum(values > 0) >= np.sum(values < 0) else -1.0
    sign = decided.amount if decided else sign
    multiples = np.where(usable & (sign * values > 0), sign * values, np.nan)
    if count := np.isnan(multiples).sum():
        sheet.doubt(
            f"{count:,} orbits are invalid: their {column} is missing, 0 or of the odd sign."
        )
    if sign > 0 and re.search(r"(?<![a-z])age", column, re.IGNORECASE):
        sheet.doubt(
            f"Each star is followed into the future; for its past, give --duration=-{column}."
        )
    return Duration(sign, unit, column), multiples


def _named(sheet: Sheet, text: str, physical: bool) -> tuple[str, Floats, str, bool]:
    """Return a column, its values and our unit for them, and whether its own unit was stated."""
    sign, text = -1 if text.startswith("-") else 1, text.lstrip("+- ")
    column, unit = text if text in sheet.columns else sheet.find(text), None
    if column is None and " " in text:
        name, _, unit = text.rpartition(" ")
        column = name if name in sheet.columns else sheet.find(name.strip())
    if column is None:
        example = "'10 Gyr'" if physical else "500, with G = 1,"
        raise InputError(
            f"the duration must be such as {example} or '100 periods', or be a column of "
            f"{sheet.source}, not {text[:40]!r}; {choices(text, list(sheet.columns)[:20])}"
        )
    if _LOGARITHM.search(column):
        raise InputError(
            f"{column} seems to hold logarithms; give a column of the times themselves"
        )
    values = numbers_of(sheet, [column])[column]
    values = sign * without_sentinels(sheet, column, values, observed=False)
    if str(unit).lower() in ("period", "periods"):
        return column, values, "periods", True
    in_name = _UNIT_IN_A_NAME.search(column) if physical else None
    own = sheet.unit(column) or (in_name and _PREFIXES[in_name[1].lower()])
    factors = [conversion(u, "Gyr" if physical else None, column) for u in (unit, own) if u]
    if not np.allclose(factors, factors[:1], atol=0):
        raise InputError(f"{column} is in {own}, and not in {unit}; leave out that unit")
    return column, values * (factors[0] if factors else 1.0), "Gyr" * physical, bool(factors)
