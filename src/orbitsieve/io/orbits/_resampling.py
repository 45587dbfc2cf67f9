"""Drawing a catalogue again from its errors."""

from itertools import combinations

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import conversion
from orbitsieve.io.orbits._catalogue import Catalogue
from orbitsieve.io.orbits._columns import STANDARD_UNIT
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import bare_name

_ERROR_NAMES = ("{}_error", "{}_err", "e_{}", "err_{}", "sigma_{}")
_CORRELATION_NAMES = ("{}_{}_corr", "{}{}cor")
# Their errors are far too small to matter, and come in mas beside values in degrees.
_EXACT = ("ra", "dec")


def resampled(catalogue: Catalogue, draws: int, seed: int | None) -> Floats:
    """Return Gaussian draws of every orbit, (N * draws, 6), each orbit's draws together."""
    centres = catalogue.coordinates()
    errors = _errors(catalogue)
    roles, count = list(errors), len(catalogue.sheet)
    root = _correlation_root(catalogue, roles)
    noise = np.random.default_rng(seed).standard_normal((count, draws, len(roles)))
    noise = np.einsum("nij,ndj->ndi", root, noise)
    drawn = {role: np.repeat(values, draws) for role, values in centres.items()}
    for position, role in enumerate(roles):
        drawn[role] += (errors[role][:, None] * noise[:, :, position]).ravel()
    return catalogue.cartesian(drawn)


def _errors(catalogue: Catalogue) -> dict[str, Floats]:
    sheet, columns = catalogue.sheet, catalogue.layout.columns
    varied = [role for role in columns if role not in _EXACT]
    names = {}
    for role in varied:
        stems = (bare_name(columns[role]), role)
        found = (sheet.find(form.format(stem)) for stem in stems for form in _ERROR_NAMES)
        if name := next(filter(None, found), None):
            names[role] = name
    if not names:
        example = bare_name(columns[varied[-1]])
        raise InputError(f"draws need errors, and {sheet.source} has none; add {example}_error")
    values, errors = numbers_of(sheet, names.values()), {}
    for role, name in names.items():
        target = STANDARD_UNIT[role] if catalogue.potential.physical else None
        unit = sheet.unit(name)
        factor = catalogue.factors[role] if unit is None else conversion(unit, target, name)
        # An unknown error is not a zero one: such an object's draws get no label.
        errors[role] = np.where(values[name] >= 0, values[name] * factor, np.nan)
    fixed = [role for role in varied if role not in names]
    sheet.notes.append(
        f"Errors: {', '.join(names.values())}"
        + (f"; none for {', '.join(fixed)}." if fixed else ".")
    )
    return errors


def _correlation_root(catalogue: Catalogue, roles: list[str]) -> Floats:
    """Return a square root of each object's correlation matrix, (N, roles, roles)."""
    sheet, columns = catalogue.sheet, catalogue.layout.columns
    matrix = np.tile(np.eye(len(roles)), (len(sheet), 1, 1))
    for i, j in combinations(range(len(roles)), 2):
        stems = [bare_name(columns[roles[k]]) for k in (i, j)]
        forms = (f.format(*order) for f in _CORRELATION_NAMES for order in (stems, stems[::-1]))
        if name := next(filter(None, map(sheet.find, forms)), None):
            matrix[:, i, j] = matrix[:, j, i] = np.nan_to_num(numbers_of(sheet, [name])[name])
            sheet.notes.append(f"Correlation: {name}.")
    variances, axes = np.linalg.eigh(matrix.clip(-2, 2))
    possible = variances[:, :1] > -1e-6
    return axes * np.where(possible, np.sqrt(variances.clip(0)), np.nan)[:, None, :]
