"""Drawing a catalogue again from its errors."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve._errors import InputError
from orbitsieve.io.orbits._catalogue import Catalogue
from orbitsieve.io.orbits._uncertainties import (
    Uncertainty,
    errors_of,
    find_correlation,
    find_modulus,
    find_uncertainty,
)
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import bare_name


def resampled(catalogue: Catalogue, draws: int, seed: int | None) -> Floats:
    """Return Gaussian draws of every orbit, (N * draws, 6), each orbit's draws together."""
    rng: Any = _ByRow(catalogue, seed) if catalogue.sheet.context else np.random.default_rng(seed)
    drawn = drawn_coordinates(catalogue, draws, rng)
    return catalogue.cartesian({role: values.ravel() for role, values in drawn.items()})


class _ByRow(NamedTuple):
    """A row of a block is drawn by its own numbers, so it does not matter where the blocks end."""

    catalogue: Catalogue
    seed: int | None

    def standard_normal(self, shape: tuple[int, ...]) -> Floats:
        rows, found = np.column_stack(list(self.catalogue.coordinates().values())), np.zeros(shape)
        for row in np.flatnonzero(np.isfinite(rows).all(axis=1)):
            key = [self.seed or 0, *rows[row].view(np.uint64).tolist()]
            found[row] = np.random.default_rng(key).standard_normal(shape[1:])
        return found


def has_errors(catalogue: Catalogue) -> bool:
    distance = catalogue.coordinates().get("distance")
    by_modulus = distance is not None and find_modulus(catalogue.sheet, distance)
    return bool(by_modulus) or any(uncertainties(catalogue).values())


def drawn_coordinates(
    catalogue: Catalogue, draws: int, rng: np.random.Generator
) -> dict[str, Floats]:
    """Return each coordinate as (N, draws)."""
    centres = catalogue.coordinates()
    errors, by_modulus = _errors(catalogue, centres)
    roles, count = list(errors), len(catalogue.sheet)
    root = _correlation_root(catalogue, roles)
    noise = rng.standard_normal((count, draws, len(roles)))
    noise = np.einsum("nij,ndj->ndi", root, noise)
    drawn = {role: np.repeat(values[:, None], draws, axis=1) for role, values in centres.items()}
    for position, role in enumerate(roles):
        shifts = errors[role][:, None] * noise[:, :, position]
        if role == "distance":
            factors = 10 ** (shifts[by_modulus] / 5)
            shifts[by_modulus] = centres[role][by_modulus, None] * (factors - 1)
        drawn[role] += shifts
    return drawn


def uncertainties(catalogue: Catalogue) -> dict[str, Uncertainty | None]:
    """Return the error columns of each coordinate that draws vary."""
    # Errors on the sky are far too small to matter, and come in mas beside values in degrees.
    return {
        role: find_uncertainty(catalogue.sheet, role, column, catalogue.chosen)
        for role, column in catalogue.layout.columns.items()
        if role not in ("ra", "dec", "l", "b", "time")
    }


def _errors(catalogue: Catalogue, centres: dict[str, Floats]) -> tuple[dict[str, Floats], Bools]:
    """Return each coordinate's errors, and which of the distance's are those of its modulus."""
    sheet, layout, varied = catalogue.sheet, catalogue.layout, uncertainties(catalogue)
    found = {role: columns for role, columns in varied.items() if columns}
    physical = catalogue.potential.physical
    errors = {role: errors_of(sheet, layout, role, each, physical) for role, each in found.items()}
    own = errors.get("distance", np.full(len(sheet), np.nan))
    magnitudes = _modulus_errors(catalogue, centres.get("distance"), lacking=~(own > 0))
    if (by_modulus := magnitudes > 0).any():
        errors["distance"] = np.where(by_modulus, magnitudes, own)
    if not errors:
        role = list(varied)[-1]
        raise InputError(
            f"draws need errors, and {sheet.source} has none; add {bare_name(layout.columns[role])}"
            f"_error, or name them as in --columns {role}_error=COLUMN"
        )
    names = ", ".join(name for each in found.values() for name in each.columns)
    fixed = ", ".join(role for role in varied if role not in errors)
    if listed := "; ".join(filter(None, (names, fixed and f"none for {fixed}"))):
        sheet.notes.append(f"Errors: {listed}.")
    for role, each in found.items():
        if np.any(errors[role] == 0) and not np.any(errors[role] > 0):
            sheet.doubt(
                f"No error in {' and '.join(each.columns)} is above 0, so the draws do not vary "
                f"{role}. If another column holds its error, give --columns {role}_error=COLUMN."
            )
    usable = np.isfinite(list(centres.values())).all(axis=0)
    if count := np.sum(usable & np.isnan(list(errors.values())).any(axis=0)):
        lacking = ", ".join(role for role, own in errors.items() if np.isnan(own[usable]).any())
        sheet.doubt(
            f"{count:,} rows lack an error ({lacking}), so their draws get no label; fill it in, "
            "with 0 if it is to stay fixed."
        )
    return errors, by_modulus


def _modulus_errors(catalogue: Catalogue, distance: Floats | None, lacking: Bools) -> Floats:
    """Return the modulus's errors for the rows `lacking` one of the distance, and NaN elsewhere."""
    sheet, physical = catalogue.sheet, catalogue.potential.physical
    if distance is None or not lacking.any() or not (found := find_modulus(sheet, distance)):
        return np.full(len(sheet), np.nan)
    magnitudes = errors_of(sheet, catalogue.layout, "distance_modulus", found, physical)
    if count := np.sum(lacking & (magnitudes > 0)):
        sheet.notes.append(
            f"{count:,} distances have no error of their own, and take that of the "
            f"distance modulus: {', '.join(found.columns)}."
        )
    return np.where(lacking, magnitudes, np.nan)


def _correlation_root(catalogue: Catalogue, roles: list[str]) -> Floats:
    """Return a square root of each object's correlation matrix, (N, roles, roles)."""
    sheet = catalogue.sheet
    matrix = np.tile(np.eye(len(roles)), (len(sheet), 1, 1))
    for i, j in combinations(range(len(roles)), 2):
        if name := find_correlation(
            sheet, catalogue.layout, (roles[i], roles[j]), catalogue.chosen
        ):
            matrix[:, i, j] = matrix[:, j, i] = np.nan_to_num(numbers_of(sheet, [name])[name])
            sheet.notes.append(f"Correlation: {name}.")
    variances, axes = np.linalg.eigh(matrix.clip(-2, 2))
    possible = variances[:, :1] > -1e-6
    return axes * np.where(possible, np.sqrt(variances.clip(0)), np.nan)[:, None, :]
