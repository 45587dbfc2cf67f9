"""What a user says about a table: ``--columns`` and ``--units``."""

from collections.abc import Mapping
from typing import Any

from orbitsieve._errors import InputError, choices
from orbitsieve._units import parse_unit
from orbitsieve.io.orbits._names import GROUP_OF, GROUPS, Fit, rank

Overrides = Mapping[str, Any] | str | None

_ERRORS = [f"{role}_error" for role in GROUP_OF]
_CORRELATIONS = [f"{a}_{b}_corr" for a in GROUP_OF for b in GROUP_OF if a != b]
# Naming one of these as the other would pass unnoticed, and give wrong orbits.
_CONFUSED = {
    "ra": ("l",),
    "dec": ("b",),
    "distance": ("distance_modulus", "parallax"),
    "parallax": ("distance", "distance_modulus"),
    "pmra": ("pm_l_cosb",),
    "pmdec": ("pm_b",),
    "pm_l_cosb": ("pmra",),
    "pm_b": ("pmdec",),
}


def pairs(
    given: Overrides, option: str, keys: list[str], unlisted: list[str] | None = None
) -> dict[str, Any]:
    """Return ``key=value,key=value``, or a mapping, with its keys in our letter case."""
    items = list(given.items()) if isinstance(given, Mapping) else []
    for item in filter(str.strip, given.split(",")) if isinstance(given, str) else ():
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals and option != "units":
            raise InputError(f"{option}: write {item!r} as coordinate=column, such as x=X_GC")
        items.append((key, value) if equals else (_group_of_unit(key), key))
    ours = {key.lower(): key for key in (*keys, *(unlisted or ()))}
    for key, _ in items:
        if key.lower() not in ours:
            raise InputError(f"{option}: unknown coordinate {key!r}; {choices(key, keys)}")
    return {ours[key.lower()]: value for key, value in items}


def _group_of_unit(text: str) -> str:
    for group in ("length", "velocity"):
        if parse_unit(text).is_equivalent(GROUPS[group][0]):
            return group
    raise InputError(f"units: say which coordinate is in {text}, as in parallax={text}")


def column_overrides(given: Overrides) -> dict[str, str]:
    """Return the columns chosen for coordinates, and for their errors and correlations."""
    found = pairs(given, "columns", list(GROUP_OF), [*_ERRORS, *_CORRELATIONS, "mass"])
    chosen = {key: str(column) for key, column in found.items()}
    for role, column in chosen.items():
        for other in _CONFUSED.get(role, ()):
            if (fit := rank(other, column)) and fit[0] <= Fit.LIKELY:
                raise InputError(
                    f"columns: {column} is the usual name of {other}, not of {role}; "
                    f"give {other}={column}, or rename it"
                )
    return chosen


def unit_overrides(given: Overrides) -> dict[str, Any]:
    return pairs(given, "units", list(dict.fromkeys([*GROUPS, *GROUP_OF])), ["mass"])
