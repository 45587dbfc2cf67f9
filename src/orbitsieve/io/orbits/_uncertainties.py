"""The columns that hold a coordinate's error, and the correlations between errors."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import conversion
from orbitsieve.io.orbits._columns import Layout, named_columns
from orbitsieve.io.orbits._coordinates import factors_of, without_sentinels
from orbitsieve.io.orbits._names import STANDARD_UNIT, aliases, rank, split_unit, squeezed
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import Sheet, bare_name

# Without punctuation. Not {}sigma or {}std, which are often a cluster's own dispersion.
_ERRORS = (
    "{}error",
    "{}err",
    "e{}",
    "err{}",
    "sigma{}",
    "{}e",
    "error{}",
    "{}unc",
    "{}uncertainty",
    "sig{}",
    "delta{}",
)
_TWO_SIDED = (
    ("{}em", "{}ep"),
    ("{}errlo", "{}errhi"),
    ("{}errorlower", "{}errorupper"),
    ("{}errminus", "{}errplus"),
)
_BOUNDS = (("{}lower", "{}upper"), ("{}lo", "{}hi"), ("{}16", "{}84"))
_CORRELATIONS = ("{}{}corr", "{}{}cor", "corr{}{}", "rho{}{}")
_MOTION_CORRELATIONS = ("pmcorr", "corrpm", "rhopm", "rhopmrade", "rhopmradec", "pmradeccorr")
_SAME_MODULUS = 0.1  # in magnitudes, which allows for distances rounded to two figures


@dataclass(frozen=True)
class Uncertainty:
    """One column of errors, or two: below and above, or the bounds of an interval."""

    columns: tuple[str, ...]
    are_bounds: bool = False


def _chosen_column(sheet: Sheet, wanted: str) -> str:
    found = named_columns(wanted, list(sheet.columns))
    if len(found) != 1:
        raise InputError(f"columns: {sheet.source} has no single column {wanted}; check its name")
    return found[0]


def _stems(sheet: Sheet, role: str, column: str) -> list[str]:
    """Return the names that an error may be called after: not those of another column."""
    taken = {squeezed(bare_name(name)) for name in sheet.columns if name != column}
    others = [alias for alias in map(squeezed, aliases(role)) if alias not in taken]
    own = (bare_name(column), split_unit(role, column)[0], role)
    return list(dict.fromkeys([*map(squeezed, own), *others]))


def find_uncertainty(
    sheet: Sheet, role: str, column: str, chosen: Mapping[str, str]
) -> Uncertainty | None:
    if wanted := chosen.get(f"{role}_error"):
        return Uncertainty((_chosen_column(sheet, wanted),))
    # At the CDS, e_ and E_ are the lower and upper errors, and b_ and B_ the bounds.
    for low, high in ("eE", "bB"):
        if (pair := {f"{low}_{column}", f"{high}_{column}"}) <= set(sheet.columns):
            return Uncertainty(tuple(sorted(pair)), low == "b")
    bounds = [column.replace("_med_", side) for side in ("_lo_", "_hi_")]
    names: dict[str, str] = {}
    for name in sheet.columns:
        for spelling in (bare_name(name), split_unit(role, name)[0]):
            names.setdefault(squeezed(spelling), name)
    for stem in _stems(sheet, role, column):
        for forms in (*((form,) for form in _ERRORS), *_TWO_SIDED, *_BOUNDS):
            found = [names.get(form.format(stem), column) for form in forms]
            if column not in found:
                return Uncertainty(tuple(found), forms in _BOUNDS)
    if column not in bounds and set(bounds) <= set(sheet.columns):
        return Uncertainty(tuple(bounds), True)
    difference = [n for n in (f"D{column}", f"d{column}", f"d_{column}") if n in sheet.columns]
    return Uncertainty((difference[0],)) if difference and role != "distance" else None


def errors_of(
    sheet: Sheet, layout: Layout, role: str, found: Uncertainty, physical: bool
) -> Floats:
    """Return the errors in the potential's units. An unknown error is NaN, not zero."""
    sides, usual = [], factors_of(layout, physical).get(role, 1.0)
    for name, values in numbers_of(sheet, found.columns).items():
        unit = sheet.unit(name) or (split_unit(role, name)[1] if physical else None)
        target = STANDARD_UNIT[role] if physical or role == "phi" else None
        own = usual if unit is None else conversion(unit, target, name)
        sides.append(without_sentinels(sheet, name, values, observed=True) * own)
    if found.are_bounds:
        return np.abs(sides[1] - sides[0]) / 2
    return (
        np.mean(np.abs(sides), axis=0) if sides[1:] else np.where(sides[0] >= 0, sides[0], np.nan)
    )


def find_modulus(sheet: Sheet, distance: Floats) -> Uncertainty | None:
    """Return the errors of a distance modulus that restates these distances, which are in kpc."""
    for column in sheet.columns:
        if rank("distance_modulus", column) and (
            found := find_uncertainty(sheet, "distance_modulus", column, {})
        ):
            with np.errstate(all="ignore"):
                gaps = np.abs(numbers_of(sheet, [column])[column] - 5 * np.log10(100 * distance))
            if np.sum(gaps < _SAME_MODULUS) > np.sum(gaps >= _SAME_MODULUS):
                return found
    return None


def find_correlation(
    sheet: Sheet, layout: Layout, roles: tuple[str, str], chosen: Mapping[str, str]
) -> str | None:
    names = {squeezed(name): name for name in sheet.columns}
    for first, second in (roles, roles[::-1]):
        if wanted := chosen.get(f"{first}_{second}_corr"):
            return _chosen_column(sheet, wanted)
    spellings = [
        form.format(a, b)
        for first, second in (roles, roles[::-1])
        for a in _stems(sheet, first, layout.columns[first])
        for b in _stems(sheet, second, layout.columns[second])
        for form in _CORRELATIONS
    ]
    spellings += _MOTION_CORRELATIONS if roles == ("pmra", "pmdec") else ()
    return next((names[spelling] for spelling in spellings if spelling in names), None)
