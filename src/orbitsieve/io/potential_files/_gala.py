"""The .yml files that gala's ``save`` writes."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, choices, one_line
from orbitsieve._units import G, conversion, parse_unit
from orbitsieve.io.potential_files._components import blamed_on, component, number
from orbitsieve.potentials._base import MAX_COMPONENTS, Pattern, Potential
from orbitsieve.potentials.families._family import LENGTH, MASS, SPEED
from orbitsieve.potentials.foreign._expansions import BasisSet
from orbitsieve.potentials.foreign._gala import GALA_FAMILIES, TRIAXIAL_CLASSES, triaxial_term
from orbitsieve.potentials.foreign._joining import Part, joined
from orbitsieve.potentials.foreign._symmetry import Field

_DEEPEST = 20  # levels of nesting; gala writes at most six
_THREE_DISCS = "MN3ExponentialDiskPotential"
_CLASSES = GALA_FAMILIES | {
    "JaffePotential": ("spheroid", {"m": "mass", "c": "a"}),
    _THREE_DISCS: ("disc", {"m": "mass", "h_R": "rd", "h_z": "h"}),
}
_FIXED = {"KuzminPotential": {"b": 0.0}, "JaffePotential": {"gamma": 2.0}}
_SERIES = ("Snlm", "Tnlm")
# The parameters of the classes that may depend on the azimuth, with gala's defaults.
_SHAPED: dict[str, dict[str, float | None]] = {
    "NFWPotential": {"m": None, "r_s": None, "a": 1, "b": 1, "c": 1},
    "LogarithmicPotential": {"v_c": None, "r_h": None, "q1": 1, "q2": 1, "q3": 1, "phi": 0},
    "LongMuraliBarPotential": {"m": None, "a": None, "b": None, "c": None, "alpha": 0},
    "LeeSutoTriaxialNFWPotential": {"v_c": None, "r_s": None, "a": None, "b": None, "c": None},
    "SCFPotential": {"m": None, "r_s": None},
}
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


def from_yaml(text: str, path: Path, symmetrise: bool | str = False) -> Potential:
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
                raise InputError(
                    f"the class {content.get('class')} is not supported; load it with gala"
                )
        listed = content["components"] if composite else [content]
        if not isinstance(listed, list) or not 0 < len(listed) <= MAX_COMPONENTS:
            raise InputError(f"it must have from 1 to {MAX_COMPONENTS} components")
    parts = []
    for position, described in enumerate(listed, 1):
        name = described.get("name") if isinstance(described, dict) else None
        with blamed_on(place := f"{path}, component {name if isinstance(name, str) else position}"):
            title = f"{path.name} ({place.rpartition(', ')[2]})"
            parts += [Part(title, body, Pattern(0.0, angle)) for body, angle in _bodies(described)]
    with blamed_on(str(path)):
        return joined(parts, any("units" in described for described in listed), symmetrise)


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
            does = {"R": ", which turns it,", "origin": ", which moves it,"}.get(key, "")
            raise InputError(
                f"the key {key}{does} is not supported; make the potential with gala in a "
                "Python file, and give FILE.py:name"
            )
        if isinstance(value, list | dict) and key not in (
            "components",
            "parameters",
            "units",
            "extra_args",
            *_SERIES,
        ):
            raise InputError(f"{key} must be one value")


def _bodies(described: Any) -> list[tuple[Potential | Field, float]]:
    """Return a component as ours, or else as its values, with the azimuth of its x axis."""
    _check_keys(described, {"class", "name", "parameters", "units"})
    kind, physical = str(described.get("class")), "units" in described
    if kind == "NullPotential":
        return []
    if kind not in (known := _CLASSES | _SHAPED):
        raise InputError(
            f"the class {kind} is not supported; {choices(kind, known)}, or load it with gala"
        )
    given = _parameters(described, kind)
    if given.get("m") == 0:
        return []
    if kind in _SHAPED and min(given.get(key, 1) for key in ("a", "q1", "r_s")) <= 0:
        raise InputError("its sizes and axis ratios must be positive")
    if kind == "SCFPotential":
        return [
            (
                _series(described["parameters"], given["m"] * (G if physical else 1), given["r_s"]),
                0.0,
            )
        ]
    if kind in TRIAXIAL_CLASSES:
        (family, values), angle = triaxial_term(given)
        return [(component(family, physical, **values), angle)]
    if kind in _SHAPED:
        return [(_lee_suto(**given), 0.0)]
    family, names = _CLASSES[kind]
    values = _FIXED.get(kind, {}) | {ours: given[key] for key, ours in names.items()}
    if kind == _THREE_DISCS:
        return [(disc, 0.0) for disc in _three_discs(physical, **values)]
    return [(component(family, physical, **values), 0.0)]


def _parameters(described: dict[str, Any], kind: str) -> dict[str, float]:
    """Return a component's numbers by gala's names, in our units."""
    defaults = _SHAPED.get(kind) or dict.fromkeys(_CLASSES[kind][1])
    given, physical, values = described.get("parameters", {}), "units" in described, {}
    known = {*defaults, *(_SERIES if kind == "SCFPotential" else ())}
    _check_keys(given, known | {f"{key}_unit" for key in known})
    for key, default in defaults.items():
        if key not in given and default is None:
            raise InputError(f"{kind} needs the parameter {key}")
        values[key], unit = number(given.get(key, default), key), given.get(f"{key}_unit")
        target = _unit_of(kind, key)
        if target == "rad":
            values[key] *= conversion(parse_unit(str(unit or target)), target, key)
        elif target and (physical or unit):
            unit = unit or _base_unit(described["units"], target)
            values[key] *= conversion(parse_unit(str(unit)), target if physical else None, key)
    return values


def _unit_of(kind: str, key: str) -> str | None:
    if (
        key.startswith("q")
        or ("NFW" in kind and key in "abc")
        or (key == "alpha" and "Bar" not in kind)
    ):
        return None
    return {"m": MASS, "v_c": SPEED, "phi": "rad", "alpha": "rad"}.get(key, LENGTH)


def _series(given: dict[str, Any], GM: float, radius: float) -> Field:
    try:
        cosines, sines = both = np.array([given[key] for key in _SERIES], float)
        _, degrees, orders = cosines.shape
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "Snlm and Tnlm must be arrays of one shape (n, l, m); save it again"
        ) from None
    if not np.isfinite(both).all() or max(cosines.shape) > 65:
        raise InputError("Snlm and Tnlm must be finite, with n, l and m up to 64")
    table = np.zeros((len(cosines), degrees**2))
    for degree, m in zip(*np.tril_indices(degrees, m=orders), strict=True):
        middle, share = degree * (degree + 1), GM / (np.sqrt(2) if m else 1)
        table[:, middle - m] = share * sines[:, degree, m]
        table[:, middle + m] = share * cosines[:, degree, m]
    return BasisSet(table, radius, 1.0)


def _lee_suto(v_c: float, r_s: float, a: float, b: float, c: float) -> Field:
    """Return the triaxial NFW halo of Lee & Suto (2003), to first order in its eccentricities."""
    from scipy.special import hyp2f1

    across, upward = 1 - (b / a) ** 2, 1 - (c / a) ** 2
    depth = v_c**2 / (np.log(2) - 0.5 + (np.log(2) - 0.75) * (across + upward))

    def field(R: Floats, z: Floats, azimuth: Any, time: float) -> Floats:
        u = np.hypot(R, z) / r_s + 1e-100
        # The tail is (ln(1 + u) - u + u^2 / 2) / u^3, which cancels near the centre.
        sphere = np.log1p(u) / u
        tail = np.where(
            u < 0.5, hyp2f1(1, 3, 4, -np.minimum(u, 0.5)) / 3, (sphere - 1 + u / 2) / u**2
        )
        shape = (across * (R * np.sin(azimuth)) ** 2 + upward * z * z) / (2 * (u * r_s) ** 2)
        return depth * (
            (across + upward) / 2 * (sphere - tail) + shape * (3 * tail - 1 / (1 + u)) - sphere
        )

    return field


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
