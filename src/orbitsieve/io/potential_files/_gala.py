"""The .yml files that gala's ``save`` writes."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._errors import InputError, choices, one_line
from orbitsieve._units import conversion, parse_unit
from orbitsieve.io.potential_files._components import blamed_on, component, is_empty, number
from orbitsieve.potentials._base import MAX_COMPONENTS, Potential
from orbitsieve.potentials._interface import parameter_units
from orbitsieve.potentials._spec import FAMILIES, added
from orbitsieve.potentials.foreign._gala import GALA_FAMILIES

_DEEPEST = 20  # levels of nesting; gala writes at most six
_THREE_DISCS = "MN3ExponentialDiskPotential"
_CLASSES = GALA_FAMILIES | {
    "JaffePotential": ("spheroid", {"m": "mass", "c": "a"}),
    _THREE_DISCS: ("disc", {"m": "mass", "h_R": "rd", "h_z": "h"}),
}
_FIXED = {"KuzminPotential": {"b": 0.0}, "JaffePotential": {"gamma": 2.0}}
# Parameters that we can honour only at the value that keeps the potential axisymmetric.
_NEUTRAL = {"NFWPotential": {"a": 1, "b": 1}, "LogarithmicPotential": {"q1": 1, "q2": 1}}
_COMPOSITES = (
    "CompositePotential",
    "CCompositePotential",
    "MilkyWayPotential",
    "MilkyWayPotential2022",
    "BovyMWPotential2014",
    "LM10Potential",
)
# Smith et al. (2015), for a density that is nowhere negative: three masses and three lengths, each
# as a quartic in the discs' thickness.
_SMITH = np.array(
    [
        [0.0036, -0.0330, 0.1117, -0.1335, 0.1749],
        [-0.0131, 0.1090, -0.3035, 0.2921, -5.7976],
        [-0.0048, 0.0454, -0.1425, 0.1012, 6.7120],
        [-0.0158, 0.0993, -0.2070, -0.7089, 0.6445],
        [-0.0319, 0.1514, -0.1279, -0.9325, 2.6836],
        [-0.0326, 0.1816, -0.2943, -0.6329, 2.3193],
    ]
)


def from_yaml(text: str, path: Path) -> Potential:
    import yaml

    try:
        _check_limits(text, path)
        content = yaml.safe_load(text)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not plain YAML ({one_line(error)}); save it again") from None
    composite = isinstance(content, dict) and "components" in content
    with blamed_on(str(path)):
        if composite:
            _check_keys(content, {"class", "components", "type", "extra_args", "units"})
            _check_keys(content.get("extra_args", {}), {"version"})
            if content.get("class") not in _COMPOSITES:
                raise InputError(f"the class {content.get('class')} is not supported")
        listed = content["components"] if composite else [content]
        if not isinstance(listed, list) or not 0 < len(listed) <= MAX_COMPONENTS:
            raise InputError(f"it must have from 1 to {MAX_COMPONENTS} components")
    parts = []
    for position, described in enumerate(listed, 1):
        name = described.get("name") if isinstance(described, dict) else None
        with blamed_on(f"{path}, component {name if isinstance(name, str) else position}"):
            parts += _parts(described)
    with blamed_on(str(path)):
        return added(parts)


def _check_limits(text: str, path: Path) -> None:
    """Refuse what would take the YAML parser minutes, as soon as it is met."""
    import yaml

    aliases = depth = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        aliases += isinstance(event, yaml.AliasEvent)
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if aliases > MAX_COMPONENTS:
            raise InputError(f"{path} has over {MAX_COMPONENTS} aliases, the limit; write them out")
        if depth > _DEEPEST:
            raise InputError(f"{path} is nested over {_DEEPEST} deep, the limit; save it again")


def _check_keys(mapping: Any, known: set[str]) -> None:
    if not isinstance(mapping, dict):
        raise InputError("it is not laid out as gala saves a potential; save it again")
    for key, value in mapping.items():
        if key not in known:
            raise InputError(f"the key {key} is not supported; remove it")
        if isinstance(value, list | dict) and key not in (
            "components",
            "parameters",
            "units",
            "extra_args",
        ):
            raise InputError(f"{key} must be one value")


def _parts(described: Any) -> list[Potential]:
    _check_keys(described, {"class", "name", "parameters", "units"})
    kind, given = str(described.get("class")), described.get("parameters", {})
    if kind == "NullPotential":
        return []
    if kind not in _CLASSES:
        raise InputError(
            f"the class {kind} is not supported; {choices(kind, _CLASSES)}, or load it with gala"
        )
    (family, names), neutral = _CLASSES[kind], _NEUTRAL.get(kind, {})
    known = {*names, *neutral, *(["phi"] if kind == "LogarithmicPotential" else [])}
    _check_keys(given, known | {f"{key}_unit" for key in known})
    for key, value in neutral.items():
        if number(given.get(key, value), key) != value:
            raise InputError(f"{key} = {given[key]} is not supported; it must be {value}")
    physical, values = "units" in described, dict(_FIXED.get(kind, {}))
    for key, ours in names.items():
        if key not in given and ours != "q":
            raise InputError(f"{kind} needs the parameter {key}")
        values[ours] = number(given.get(key, 1), key)
        target, unit = parameter_units(FAMILIES[family])[ours], given.get(f"{key}_unit")
        if target and (physical or unit):
            unit = unit or _base_unit(described["units"], target)
            values[ours] *= conversion(parse_unit(str(unit)), target if physical else None, key)
    if is_empty(values):
        return []
    if kind == _THREE_DISCS:
        return _three_discs(physical, **values)
    return [component(family, physical, **values)]


def _base_unit(system: Any, target: str) -> str:
    """Return the unit of a plain number, which gala takes in its system's base units."""
    try:
        length, time, mass = (system[kind] for kind in ("length", "time", "mass"))
    except (KeyError, TypeError):
        raise InputError("its units must name a length, a time and a mass") from None
    return {"kpc": length, "Msun": mass}.get(target, f"{length} / {time}")


def _three_discs(physical: bool, mass: float, rd: float, h: float) -> list[Potential]:
    if not (rd > 0 and h > 0):
        raise InputError("h_R and h_z must be positive")
    logging.getLogger("orbitsieve").info(
        "gala does not save sech2_z or positive_density; both were taken as true, as gala does."
    )
    thickness = np.polyval([-0.033, 0.262, 0.659, 0], h / rd)
    masses, lengths = np.reshape([np.polyval(row, thickness) for row in _SMITH], (2, 3))
    return [
        component("miyamoto-nagai", physical, mass=mass * share, a=rd * length, b=rd * thickness)
        for share, length in zip(masses, lengths, strict=True)
    ]
