"""Which columns hold the initial conditions, and in which units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._errors import InputError, choices
from orbitsieve._units import parse_unit
from orbitsieve.io.tables._formats import CARTESIAN
from orbitsieve.io.tables._sheet import Sheet, bare_name

_MOTIONS = ("pmra", "pmdec", "radial_velocity")
# In order of preference, if a table has more than one set.
SYSTEMS = (
    CARTESIAN,
    ("R", "z", "pR", "pz", "Lz"),
    ("R", "z", "pR", "pz", "vT"),
    ("ra", "dec", "distance", *_MOTIONS),
    ("ra", "dec", "parallax", *_MOTIONS),
)
_OTHER_NAMES = {
    "vx": ("v_x",),
    "vy": ("v_y",),
    "vz": ("v_z",),
    "pR": ("p_R", "vR", "v_R"),
    "pz": ("p_z", "vz", "v_z"),
    "Lz": ("L_z",),
    "vT": ("v_T", "vphi", "v_phi"),
    "ra": ("RA_ICRS", "RAJ2000", "RAdeg", "ra_deg"),
    "dec": ("DE_ICRS", "DEJ2000", "DEdeg", "dec_deg", "DE", "decl"),
    "distance": ("dist", "r_med_photogeo", "r_med_geo", "rpgeo", "rgeo"),
    "parallax": ("Plx",),
    "pmra": ("pm_ra_cosdec", "pm_ra", "pmRAcosDE", "mu_alpha_cosdelta"),
    "pmdec": ("pm_dec", "pmDE", "mu_delta"),
    "radial_velocity": ("RV", "vlos", "v_los", "vrad", "HRV", "vhelio", "dr2_radial_velocity"),
}
_IN_PARSECS = ("r_med_photogeo", "r_med_geo", "rpgeo", "rgeo", "distance_gspphot")
_GROUPS = {
    "length": ("kpc", ("x", "y", "z", "R", "distance")),
    "velocity": ("km/s", ("vx", "vy", "vz", "pR", "pz", "vT", "radial_velocity")),
    "angle": ("deg", ("ra", "dec")),
    "proper_motion": ("mas/yr", ("pmra", "pmdec")),
    "parallax": ("mas", ("parallax",)),
    "Lz": ("kpc km/s", ("Lz",)),
}
GROUP_OF = {role: group for group, (_, roles) in _GROUPS.items() for role in roles}
STANDARD_UNIT = {role: unit for unit, roles in _GROUPS.values() for role in roles}

Overrides = Mapping[str, Any] | str | None


@dataclass(frozen=True)
class Layout:
    """For each coordinate of one system, its column and its unit (None if nothing states it)."""

    columns: dict[str, str]
    units: dict[str, Any]

    @property
    def on_sky(self) -> bool:
        return "ra" in self.columns

    @property
    def has_units(self) -> bool:
        return self.on_sky or any(unit is not None for unit in self.units.values())


def pairs(given: Overrides, option: str, keys: list[str]) -> dict[str, Any]:
    """Return ``key=value,key=value``, or a mapping, with its keys in our letter case."""
    items = list(given.items()) if isinstance(given, Mapping) else []
    for item in filter(str.strip, given.split(",")) if isinstance(given, str) else ():
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals and option != "units":
            raise InputError(f"{option}: write {item!r} as coordinate=column, such as x=X_GC")
        items.append((key, value) if equals else (_group_of_unit(key), key))
    ours = {key.lower(): key for key in keys}
    for key, _ in items:
        if key.lower() not in ours:
            raise InputError(f"{option}: unknown coordinate {key!r}; {choices(key, keys)}")
    return {ours[key.lower()]: value for key, value in items}


def _group_of_unit(text: str) -> str:
    for group in ("length", "velocity"):
        if parse_unit(text).is_equivalent(_GROUPS[group][0]):
            return group
    raise InputError(f"units: say which coordinate is in {text}, as in parallax={text}")


def column_overrides(given: Overrides) -> dict[str, str]:
    return pairs(given, "columns", list(GROUP_OF))


def _candidates(role: str, names: list[str], chosen: Mapping[str, str]) -> list[str]:
    for wanted in (chosen[role],) if role in chosen else (role, *_OTHER_NAMES.get(role, ())):
        if role in chosen and wanted in names:
            return [wanted]
        if matches := [name for name in names if bare_name(name).lower() == wanted.lower()]:
            return matches
    return []


def _systems(chosen: Mapping[str, str]) -> list[tuple[str, ...]]:
    return [system for system in SYSTEMS if set(chosen) <= set(system)]


def has_orbits(names: list[str], chosen: Mapping[str, str]) -> bool:
    return any(all(_candidates(role, names, chosen) for role in s) for s in _systems(chosen))


def find_layout(sheet: Sheet, chosen: Mapping[str, str], units: Overrides = None) -> Layout:
    names = list(sheet.columns)
    options = [{role: _candidates(role, names, chosen) for role in s} for s in _systems(chosen)]
    if not options:
        raise InputError(f"columns: {', '.join(chosen)} belong to different coordinate systems")
    found = max(options, key=lambda option: np.mean([bool(names) for names in option.values()]))
    missing = [chosen.get(role, role) for role, matches in found.items() if not matches]
    if missing:
        listed = ", ".join(name[:30] for name in names[:12]) + (", ..." if len(names) > 12 else "")
        raise InputError(
            f"{sheet.source} has no column {', '.join(missing)} (it has {listed}); give "
            "x,y,z,vx,vy,vz or R,z,pR,pz,Lz or sky coordinates, or name them with --columns"
        )
    columns = {role: _one_of(role, found, sheet, role in chosen) for role in found}
    if len(set(columns.values())) < len(columns):
        raise InputError("columns: one column is named for two coordinates; give each its own")
    return Layout(columns, _stated_units(sheet, columns, units))


def _one_of(role: str, found: dict[str, list[str]], sheet: Sheet, chosen: bool) -> str:
    """Choose between R and r, or z and Z, only if the other columns show which is meant."""
    matches = found[role]
    if len(matches) > 1:
        sure = [bare_name(m[0]) for r, m in found.items() if len(m) == 1 and r != "Lz"]
        shouting = bool(sure) and all(name.isupper() for name in sure)
        matches = [m for m in matches if bare_name(m) == (role.upper() if shouting else role)]
    repeated = len(matches) == 1 and f"{matches[0]}.1" in sheet.columns and not chosen
    if len(matches) != 1 or repeated:
        rivals = [matches[0], f"{matches[0]}.1"] if repeated else found[role]
        raise InputError(
            f"{sheet.source}: {role} could be {' or '.join(rivals)}; "
            f"choose with --columns {role}={rivals[0]}"
        )
    return matches[0]


def _stated_units(sheet: Sheet, columns: dict[str, str], given: Overrides) -> dict[str, Any]:
    overrides = pairs(given, "units", list(dict.fromkeys([*_GROUPS, *GROUP_OF])))
    units = {
        role: overrides.get(role) or overrides.get(GROUP_OF[role]) or sheet.unit(column)
        for role, column in columns.items()
    }
    if not units.get("distance") and columns.get("distance", "").lower() in _IN_PARSECS:
        units["distance"] = "pc"
    stated = {GROUP_OF[role]: unit for role, unit in units.items() if unit is not None}
    if "Lz" not in stated and "Lz" in units and stated:
        length, speed = (stated.get(g, _GROUPS[g][0]) for g in ("length", "velocity"))
        stated["Lz"] = parse_unit(str(length)) * parse_unit(str(speed))
    # If x is in pc, a y that states no unit is not in kpc.
    return {role: unit or stated.get(GROUP_OF[role]) for role, unit in units.items()}
