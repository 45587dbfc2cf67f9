"""Which columns hold the initial conditions, and in which units."""

import difflib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from orbitsieve._errors import InputError
from orbitsieve._units import as_unit
from orbitsieve.io.orbits._angles import HOURS, is_sexagesimal, right_ascension_unit, split_angles
from orbitsieve.io.orbits._axes import Axes
from orbitsieve.io.orbits._names import (
    GROUP_OF,
    GROUPS,
    IN_PARSECS,
    OPTIONAL,
    STANDARD_UNIT,
    Fit,
    aliases,
    is_uvw,
    rank,
    ranked,
    resembled_role,
    split_unit,
    squeezed,
)
from orbitsieve.io.tables._numbers import is_number
from orbitsieve.io.tables._sheet import CARTESIAN, Sheet, bare_name

System = tuple[str, ...]

DIRECTIONS = (("ra", "dec"), ("l", "b"))
DISTANCES = ("distance", "distance_modulus", "parallax")
_MOTIONS = (
    ("pmra", "pmdec"),
    ("pm_l_cosb", "pm_b"),
    ("pmra_nocos", "pmdec"),
    ("pm_l_nocos", "pm_b"),
)
CYLINDRICAL = (("R", "z", "pR", "pz", "Lz"), ("R", "z", "pR", "pz", "vT"))
SKY = tuple(
    (*direction, distance, *motion, "radial_velocity")
    for motion, direction, distance in product(_MOTIONS, DIRECTIONS, DISTANCES)
)
# In order of preference: under their usual names, and then under any. A parallax waits for the
# second round, so that a distance comes before it under any name.
_USUAL_SYSTEMS = (CARTESIAN, *CYLINDRICAL, SKY[0])
_ALL_SYSTEMS = (*SKY, CARTESIAN, *CYLINDRICAL)
_MOST_LISTED = 30  # columns in a refusal, which is one line


@dataclass(frozen=True)
class Layout:
    """For each coordinate of one system, its column and its unit (None if nothing states it)."""

    columns: dict[str, str]
    units: dict[str, Any]
    axes: Axes | None = None  # None if nothing states them
    azimuth: float | None = None  # in degrees, if it is stated for all cylindrical rows

    @property
    def on_sky(self) -> bool:
        return "radial_velocity" in self.columns

    @property
    def has_units(self) -> bool:
        stated = (unit for role, unit in self.units.items() if role != "phi")
        return self.from_the_sun or any(unit is not None for unit in stated)

    @property
    def from_the_sun(self) -> bool:
        return self.on_sky or bool(self.axes and self.axes.need_the_sun)

    def role(self, *among: str) -> str:
        return next(role for role in among if role in self.columns)

    def with_units(self, units: Mapping[str, Any]) -> "Layout":
        return replace(self, units=self.units | dict(units))

    def __str__(self) -> str:
        return ", ".join(self.columns.values())


def _candidates(role: str, names: list[str], chosen: Mapping[str, str], worst: Fit) -> list[str]:
    if role in chosen:
        return named_columns(chosen[role], names)
    found = next(iter(ranked(role, names, worst)), [])
    beside_rotation = bool(ranked("vT", names, Fit.LIKELY))
    # Beside vphi, vr is no line-of-sight velocity.
    return [] if found and beside_rotation and rank("pR", found[0]) and role != "pR" else found


def named_columns(wanted: str, names: list[str]) -> list[str]:
    """Return the columns that a user's word may mean: by name, or by number from 1."""
    if wanted in names:
        return [wanted]
    if matches := [name for name in names if bare_name(name).lower() == wanted.lower()]:
        return matches
    numbered = wanted.isdecimal() and 0 < int(wanted) <= len(names)
    return [names[int(wanted) - 1]] if numbered and not is_number(names[int(wanted) - 1]) else []


def optional_column(sheet: Sheet, role: str, chosen: Mapping[str, str]) -> str | None:
    """Return the column of the azimuth or of the time, if there is one. "none" names none."""
    names = list(sheet.columns)
    if chosen.get(role) == "none":
        return None
    found = _candidates(role, names, chosen, Fit.LIKELY)
    if role in chosen and not found:
        raise _incomplete(sheet, [{role: []}], chosen)
    return _one_of(role, {role: found}, sheet, role in chosen) if found else None


def _options(
    names: list[str], chosen: Mapping[str, str], among: tuple[System, ...]
) -> Iterator[dict[str, list[str]]]:
    """Yield each system that could be meant, best first, with the candidates for its roles."""
    roles = set(chosen) & set(GROUP_OF) - set(OPTIONAL)
    among = tuple(s for s in among if "R" in s or chosen.get("phi", "none") == "none")
    tiers = ((_USUAL_SYSTEMS, Fit.USUAL), (_ALL_SYSTEMS, Fit.LIKELY), (_ALL_SYSTEMS, Fit.POSSIBLE))
    for systems, worst in tiers:
        wanted = [system for system in systems if roles <= set(system) and system in among]
        found = {r: _candidates(r, names, chosen, worst) for r in set().union(*wanted)}
        if not roles & {"l", "b"} and found.get("l") and found.get("b") in (["b"], ["B"]):
            paired = any(bare_name(n) == {"b": "l", "B": "L"}[found["b"][0]] for n in found["l"])
            found["b"] = found["b"] if paired else []
        # U, V and W count only together.
        lettered = [
            r for r in CARTESIAN[3:] if found.get(r) and r not in chosen and is_uvw(found[r][0])
        ]
        if len(lettered) + len(roles & set(CARTESIAN[3:])) < 3:
            found |= {role: [] for role in lettered}
        yield from ({role: found[role] for role in system} for system in wanted)


def has_orbits(names: list[str], chosen: Mapping[str, str]) -> bool:
    if len(names) < 5:
        return False
    options = _options([*names, *split_angles(names)], chosen, _ALL_SYSTEMS)
    return any(all(option.values()) for option in options)


def find_layout(
    sheet: Sheet,
    chosen: Mapping[str, str],
    units: Mapping[str, Any],
    among: tuple[System, ...] = _ALL_SYSTEMS,
) -> Layout:
    """Return the best complete set of columns, going by their names and units alone."""
    options = list(_options(list(sheet.columns), chosen, among))
    if not options:
        given = ", ".join(role for role in chosen if role in GROUP_OF)
        raise InputError(
            f"columns: {given} belong to different coordinate systems; name those of only one"
        )
    by_number = {
        role: [*named_columns(word, list(sheet.columns)), word][0] if word.isdecimal() else word
        for role, word in chosen.items()
    }
    # A column in units of another kind is something else, such as r in magnitudes.
    for names in (_with_fitting_units(sheet, units), list(sheet.columns)):
        for found in _options(names, by_number, among):
            if all(found.values()):
                columns = {role: _one_of(role, found, sheet, role in chosen) for role in found}
                if len(set(columns.values())) < len(columns):
                    raise InputError(
                        "columns: one column is named for two coordinates; give each its own"
                    )
                return layout_of(sheet, columns, units)
    raise _incomplete(sheet, options, chosen)


def _with_fitting_units(sheet: Sheet, overrides: Mapping[str, Any]) -> list[str]:
    def fits(name: str) -> bool:
        roles = [role for role in GROUP_OF if rank(role, name)]
        overridden = any(key in overrides for role in roles for key in (role, GROUP_OF[role]))
        return overridden or not roles or any(unit_fits(sheet, role, name) for role in roles)

    return [name for name in sheet.columns if fits(name)]


def unit_fits(sheet: Sheet, role: str, column: str) -> bool:
    unit = _unit_in_table(sheet, role, column)
    if unit is None or str(unit) == STANDARD_UNIT[role]:
        return True
    try:
        return bool(as_unit(unit).is_equivalent(STANDARD_UNIT[role]))
    except InputError:
        return True  # an unknown unit is refused by name, later


def _incomplete(
    sheet: Sheet, options: list[dict[str, list[str]]], chosen: Mapping[str, str]
) -> InputError:
    if sheet.headerless is not None:
        return InputError(
            f"{sheet.source} has no header over its {len(sheet.columns)} columns; add one, or give "
            "their numbers, from 1, as --columns x=N,y=N,... or --columns ra=N,dec=N,..."
        )
    found = max(options, key=lambda option: sum(map(bool, option.values())) / len(option))
    missing = [chosen.get(role, role) for role, matches in found.items() if not matches]
    names = list(sheet.columns)
    roles = [role for role, matches in found.items() if not matches]
    spare = [name for name in names if not any(name in matches for matches in found.values())]
    near = {role: _nearest(role, chosen.get(role), spare) for role in roles}
    mends = [_mend(role, near[role], chosen) for role in roles]
    nearest = list(dict.fromkeys(name[:40] for role in roles for name in near[role]))
    listed = "it has " + ", ".join(name[:30] for name in names[:_MOST_LISTED])
    listed += f" and {len(names) - _MOST_LISTED} more" * (len(names) > _MOST_LISTED)
    listed = f"the nearest names are {', '.join(nearest)}" if nearest else listed
    hint = ""
    if "distance" in roles:
        named = {mend.partition("=")[0] for mend in mends}
        others = [f"{role}=" for role in sorted(DISTANCES, key=len) if role not in named]
        hint = f" (or {', or '.join(others)})"
    elif {"ra", "pmra"} & set(roles):
        hint = " (Galactic ones are l, b, pm_l_cosb and pm_b)"
    elif "radial_velocity" in roles:
        hint = " (with --lsr, unless it is heliocentric)"
    elif {"x", "vx"} & set(roles):
        hint = " (with --axes, unless they are Galactocentric and right-handed)"
    sky = " or sky coordinates" * any("radial_velocity" in option for option in options)
    return InputError(
        f"{sheet.source} has no column {', '.join(missing)} ({listed}); give x,y,z,vx,vy,vz "
        f"or R,z,pR,pz,Lz{sky}, or name them with --columns {','.join(mends)}{hint}"
    )


def _mend(role: str, near: list[str], chosen: Mapping[str, str]) -> str:
    """A column that seems to be a parallax must not be offered as a distance."""
    if role in DISTANCES and near and role not in chosen and resembled_role(near[0]) in DISTANCES:
        role = str(resembled_role(near[0]))
    return f"{role}={[*near, 'COLUMN'][0][:60]}"


def _nearest(role: str, wanted: str | None, names: list[str]) -> list[str]:
    """Return up to three columns whose names resemble the one that is missing."""
    letters = {squeezed(bare_name(name)): name for name in names}
    spellings = map(squeezed, [wanted] if wanted else aliases(role))
    close = [n for word in spellings for n in difflib.get_close_matches(word, letters, 2, 0.75)]
    kin = DISTANCES if role in DISTANCES else (role,)
    found = [name for name in names if resembled_role(name) in kin and not wanted]
    found += [letters[word] for word in close if wanted or not resembled_role(letters[word])]
    return sorted(dict.fromkeys(found), key=lambda name: "err" in name.lower())[:3]


def _one_of(role: str, found: dict[str, list[str]], sheet: Sheet, chosen: bool) -> str:
    """Choose between R and r, or z and Z, only if the other columns show which is meant."""
    matches = found[role]
    if len(matches) > 1:
        sure = [bare_name(m[0]) for r, m in found.items() if len(m) == 1 and r != "Lz"]
        partner = found.get({"l": "b", "b": "l"}.get(role, ""), [])
        sure = partner if len(partner) == 1 else sure
        shouting = bool(sure) and all(name.isupper() for name in sure)
        spelled = (
            bare_name(matches[0])
            if role in CARTESIAN[3:] and len(bare_name(matches[0])) == 1
            else role
        )
        wanted = spelled.upper() if shouting else spelled.lower() if spelled != role else role
        matches = [m for m in matches if bare_name(m) == wanted]
    repeated = len(matches) == 1 and f"{matches[0]}.1" in sheet.columns and not chosen
    if len(matches) != 1 or repeated:
        rivals = [matches[0], f"{matches[0]}.1"] if repeated else found[role]
        options = " or ".join(f"--columns {role}={name}" for name in rivals)
        raise InputError(
            f"{sheet.source}: {role} could be {' or '.join(rivals)}; choose with {options}"
        )
    return matches[0]


def _unit_in_table(sheet: Sheet, role: str, column: str) -> Any:
    unit = sheet.unit(column) or split_unit(role, column)[1]
    if unit is None and role == "distance" and column.lower() in IN_PARSECS:
        return "pc"
    return _as_hours(role, unit)


def _as_hours(role: str, unit: Any) -> Any:
    hours = str(unit).strip("[]() ").lower() in ("h", "hr", "hrs", "hour", "hours", "h:m:s", "hms")
    return HOURS if hours and role == "ra" else unit


def layout_of(sheet: Sheet, columns: dict[str, str], overrides: Mapping[str, Any]) -> Layout:
    """Return columns with units from the user, the table, or their fellows, in that order."""
    units: dict[str, Any] = {}
    for role, column in columns.items():
        for_group = overrides.get(GROUP_OF[role])
        if _as_hours("ra", for_group) == HOURS and role != "ra":
            for_group = None
        given = _as_hours(role, overrides.get(role) or for_group)
        units[role] = given or _unit_in_table(sheet, role, column)
        if GROUP_OF[role] == "angle" and not given and is_sexagesimal(sheet, column):
            units[role] = (
                right_ascension_unit(sheet, column, units[role]) if role == "ra" else "deg"
            )
    # If x is in pc, a y that states no unit is not in kpc. But no declination is in hours.
    stated = {GROUP_OF[r]: unit for r, unit in units.items() if unit and str(unit) != HOURS}
    if "Lz" not in stated and "Lz" in units and stated:
        length, speed = (stated.get(g, GROUPS[g][0]) for g in ("length", "velocity"))
        stated["Lz"] = as_unit(length) * as_unit(speed)
    # Nor does a declination in degrees say that the right ascension is.
    if "ra" in units and not units["ra"] and str(stated.get("angle")) == "deg":
        stated.pop("angle")
    return Layout(columns, {r: unit or stated.get(GROUP_OF[r]) for r, unit in units.items()})
