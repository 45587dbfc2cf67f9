"""The unused columns that look like a coordinate, a mass or a time, and why each one lost."""

import re
from collections import defaultdict

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve._units import as_unit
from orbitsieve.io.orbits._columns import DISTANCES, Layout, unit_fits
from orbitsieve.io.orbits._names import GROUP_OF, is_mass, rank, resembled_role
from orbitsieve.io.orbits._rest import names_a_standard
from orbitsieve.io.orbits._sky import distance_of
from orbitsieve.io.orbits.checks._rivals import parallaxes
from orbitsieve.io.orbits.checks._trial import Trial, middle
from orbitsieve.io.tables._sheet import Doubt, Sheet
from orbitsieve.potentials._interface import is_changing, pattern_of

_ERROR_WORDS = re.compile(
    r"(?i)err|unc|sig|std|corr(?!e)|cov|flag|_e[mp]?$|^[ebfnoqrs]_(?!med|sun|hel|gc|gal)|_(lo|hi|up|16|84)"
)
_KINDS = ("length", "speed", "angle", "angular frequency", "time")
_SAME_QUANTITY = 0.5  # columns that typically differ by less than this share measure the same thing
_MATTERS = 0.1  # a difference of this share, in this share of the rows, can change the result
_ROUNDED = {"velocity": 2.0, "proper_motion": 0.1}  # km/s and mas/yr: smaller differences are noise


def note_left_out(trial: Trial, layout: Layout) -> None:
    """Name every such column. One whose use would change the orbits is a doubt."""
    sheet, lost = trial.sheet, defaultdict(list)
    used = {*layout.columns.values(), *trial.chosen.values()}
    for column in sheet.columns:
        if column in used or sheet.columns[column].ndim != 1 or is_mass(column, sheet.unit(column)):
            continue
        if re.fullmatch(r"column_\d+", column):
            lost[str, "the file does not say what they hold; --columns can choose one"].append(
                column
            )
        elif (role := _role_of(sheet, column, layout)) or _has_such_a_unit(sheet, column):
            reason = _reason(trial, layout, column, role)
            lost[type(reason), reason].append(column)
    for (kind, reason), columns in lost.items():
        sheet.notes.append(kind(f"Left out {', '.join(columns)}: {reason}."))


def _role_of(sheet: Sheet, column: str, layout: Layout) -> str | None:
    """Return the coordinate that a column most likely holds, preferring those that are in use."""
    fits = {role: fit for role in GROUP_OF if (fit := rank(role, column))}
    roles = sorted(fits, key=lambda role: (role not in layout.columns, fits[role]))
    if not roles and not _ERROR_WORDS.search(column):
        roles = list(filter(None, [resembled_role(column)]))
    return next((role for role in roles if unit_fits(sheet, role, column)), None)


def _has_such_a_unit(sheet: Sheet, column: str) -> bool:
    if not sheet.unit(column) or _ERROR_WORDS.search(column):
        return False
    try:
        return any(as_unit(sheet.unit(column)).physical_type == kind for kind in _KINDS)
    except InputError:
        return False


def _reason(trial: Trial, layout: Layout, column: str, role: str | None) -> str:
    if role is None:
        return "no coordinate goes by such a name; --columns can choose one"
    if role == "time":
        return _time_reason(trial, layout, column)
    if role == "phi" and "R" in layout.columns and "phi" not in layout.columns:
        stated = Doubt("--azimuth was given for all the orbits")
        return stated if trial.needs_azimuth else "an axisymmetric potential needs no azimuth"
    slot = next((r for r in layout.columns if r == role or {r, role} <= set(DISTANCES)), None)
    if slot is None or (GROUP_OF[role] == "angle" and not rank(role, column)):
        return f"the orbits came from {layout}"
    reason = f"the {'distance' if slot in DISTANCES else slot} came from {layout.columns[slot]}"
    said = any(isinstance(n, Doubt) and f"={column}" in n for n in trial.sheet.notes)
    if said or slot in trial.chosen or names_a_standard(column):
        return reason
    if share := _share_that_differs(trial, layout, slot, role, column):
        return Doubt(
            f"{reason}, and {share:.0%} of the rows differ by over {_MATTERS:.0%}; to use the "
            f"other, give --columns {role}={column}"
        )
    return reason


def _time_reason(trial: Trial, layout: Layout, column: str) -> str:
    if not (pattern_of(trial.potential).speed or is_changing(trial.potential)):
        return "the potential does not change, so it needs no starting time"
    if "time" in layout.columns:
        return f"the starting time came from {layout.columns['time']}"
    times = trial.values(Layout({"time": column}, {"time": None}))["time"]
    if "time" in trial.chosen or not np.nan_to_num(times).any():
        return "every orbit starts at time 0"
    unit = " and --units time=UNIT" * trial.potential.physical
    return Doubt(
        "every orbit was started at time 0, when the bar stands at its angle; for other starting "
        f"times give --columns time=COLUMN{unit}, or --columns time=none to say so"
    )


def _share_that_differs(trial: Trial, layout: Layout, slot: str, role: str, column: str) -> float:
    """Return the share of rows in which two measures of one quantity differ, if that matters."""
    if GROUP_OF[role] == "angle":
        return 0.0
    pair = layout, trial.swapped(layout, (slot,), {role: column})
    if slot in DISTANCES:
        a, b = (distance_of(trial.values(each, *DISTANCES)) for each in pair)
        noise = np.hypot(*(parallaxes(trial, each, floor=0.0)[1] for each in pair)) * np.abs(a * b)
    else:
        a, b = (trial.values(each, role)[role] for each in pair)
        noise = np.hypot(*(np.nan_to_num(trial.errors(each, role)) for each in pair))
    with np.errstate(all="ignore"):
        gap, larger = np.abs(a - b), np.maximum(np.abs(a), np.abs(b))
        if not middle(gap / larger) < _SAME_QUANTITY:
            return 0.0
        allowed = _MATTERS * larger + 3 * noise + _ROUNDED.get(GROUP_OF[role], 0.0)
        share = float(np.mean((gap > allowed)[np.isfinite(gap)]))
    return share if share > _MATTERS else 0.0
