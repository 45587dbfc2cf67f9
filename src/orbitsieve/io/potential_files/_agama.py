"""Agama's .ini files."""

import logging
import math
import re
from pathlib import Path

from orbitsieve._errors import InputError, choices
from orbitsieve.io.potential_files._components import blamed_on, component, is_empty, number
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._spec import added

_SPHERE = {"mass": "mass", "scaleRadius": "a"}
_CORE = {"mass": "mass", "scaleRadius": "b"}
_FLATTENED = _SPHERE | {"axisRatioZ": "q"}
# Agama's type, then our family, our names for its keys, and what they are when left out.
_TYPES: dict[str, tuple[str, dict[str, str], dict[str, float]]] = {
    "Disk": (
        "disc",
        {"mass": "mass", "surfaceDensity": "sigma0", "scaleRadius": "rd", "scaleHeight": "h"}
        | {"innerCutoffRadius": "rhole"},
        {"rd": 1, "h": 1},
    ),
    "Spheroid": (
        "spheroid",
        _FLATTENED
        | {"densityNorm": "rho0", "outerCutoffRadius": "rcut", "cutoffStrength": "xi"}
        | {name: name for name in ("alpha", "beta", "gamma")},
        {"a": 1},
    ),
    "Dehnen": ("spheroid", _FLATTENED | {"gamma": "gamma"}, {"a": 1}),
    "PerfectEllipsoid": ("spheroid", _FLATTENED, {"a": 1, "alpha": 2, "gamma": 0}),
    "MiyamotoNagai": ("miyamoto-nagai", _SPHERE | {"scaleHeight": "b"}, {"a": 1, "b": 1}),
    "NFW": ("nfw", _SPHERE, {"a": 1}),
    "Plummer": ("plummer", _CORE, {"b": 1}),
    "Isochrone": ("isochrone", _CORE, {"b": 1}),
    "Logarithmic": (
        "logarithmic",
        {"v0": "sigma", "scaleRadius": "rc", "axisRatioZ": "q"},
        {"sigma": 1, "rc": 1},
    ),
}
_SYNONYMS = {
    "sigma0": "surfacedensity",
    "rho0": "densitynorm",
    "rscale": "scaleradius",
    "scaleradius2": "scaleheight",
    "p": "axisratioy",
    "q": "axisratioz",
    "xi": "cutoffstrength",
}
# Keys that we can honour only at the value that makes them do nothing.
_NEUTRAL = {"axisratioy": 1, "axisratioz": 1, "modulationamplitude": 0, "sersicindex": 1}
_AMOUNTS = {"mass", "surfacedensity", "densitynorm", "v0"}
_SMALLEST_GALAXY = 1e3  # a file whose masses and densities are all less is not in Msun

Section = dict[str, tuple[str, str]]  # by lower-case key: the key as written, and its value


def from_ini(text: str, path: Path) -> Potential:
    _check_stated_units(text, path)
    found, unweighed = [], []
    for title, section in _sections(text, path):
        with blamed_on(place := f"{path}, [{title}]"):
            family, values = _term(section)
        found += [] if is_empty(values) else [(place, family, values)]
        unweighed += [] if _AMOUNTS & set(section) else [place]
    if not found:
        raise InputError(f"{path} has no [Potential ...] section with any mass; add one")
    sizes = [abs(v.get(k, 0)) for _, _, v in found for k in ("mass", "sigma0", "rho0")]
    sizes += [100 * v.get("sigma", 0) for _, _, v in found]
    physical = max(sizes) >= _SMALLEST_GALAXY
    if physical and unweighed:
        raise InputError(
            f"{unweighed[0]}: it gives no mass, density or v0, and Agama's default of 1 is nothing "
            "beside the rest; add the key, or remove the section"
        )
    units = "Msun, kpc and km/s" if physical else "units with G = 1, since its masses are small"
    logging.getLogger("orbitsieve").info("%s states no units; it was read in %s.", path, units)
    parts = []
    for place, family, values in found:
        with blamed_on(place):
            parts.append(component(family, physical, **values))
    return added(parts)


def _check_stated_units(text: str, path: Path) -> None:
    for comment in re.findall(r"(?im)^\s*[#;].*\bunit.*", text):
        for size, unit in re.findall(r"(?i)\b(\d+(?:\.\d+)?) ?(k?pc|Mpc|km/s)\b", comment):
            if float(size) != 1 or unit.lower() in ("pc", "mpc"):
                raise InputError(
                    f"{path} says that it is in units of {size} {unit}; rescale it to Msun, kpc "
                    "and km/s, or load it with Agama"
                )


def _sections(text: str, path: Path) -> list[tuple[str, Section]]:
    """Return the potential's sections. Agama lets names repeat, and a line hold several keys."""
    sections: list[tuple[str, Section]] = []
    for place, whole in enumerate(text.splitlines(), 1):
        line = re.split("[#;]", whole)[0].strip()
        if header := re.fullmatch(r"\[(.*)\]", line):
            sections.append((header[1].strip(), {}))
        elif line and (not sections or sections[-1][0].lower().startswith("potential")):
            pairs = re.findall(r"(\w+)\s*=\s*(.*?)\s*,?\s*(?=\b\w+\s*=|$)", line)
            if sections and not pairs and _type_of(sections[-1][1]) is None:
                continue  # the coefficients of an expansion, which is refused by its type
            if not sections or not re.match(r"\w+\s*=", line):
                raise InputError(
                    f"{path}, line {place}: write key = value, under a [Potential ...]"
                )
            for key, value in pairs:
                name = _SYNONYMS.get(key.lower(), key.lower())
                if name in sections[-1][1]:
                    raise InputError(f"{path}, line {place}: {key} is given twice; keep one")
                sections[-1][1][name] = key, value
    for title, _ in sections:
        if not title.lower().startswith("potential"):
            raise InputError(
                f"{path}: the section [{title}] is no [Potential ...]; rename or remove it"
            )
    return sections


def _type_of(section: Section) -> str | None:
    given = section.get("type", ("", ""))[1].lower()
    return next((name for name in _TYPES if name.lower() == given), None)


def _term(section: Section) -> tuple[str, dict[str, float]]:
    if (kind := _type_of(section)) is None:
        given = section.get("type", ("", ""))[1]
        cause = f"the type {given} is not supported" if given else "it needs a type"
        raise InputError(f"{cause}; {choices(given, _TYPES)}, or load it with Agama")
    family, names, defaults = _TYPES[kind]
    ours, values = {key.lower(): name for key, name in names.items()}, dict(defaults)
    for key, (written, text) in section.items():
        if key in ours:
            values[ours[key]] = number(text, written)
        elif key in _NEUTRAL and number(text, written) != _NEUTRAL[key]:
            raise InputError(f"{written} = {text} is not supported; it must be {_NEUTRAL[key]}")
        elif key != "type" and key not in _NEUTRAL:
            raise InputError(f"the key {written} is not supported; {choices(written, names)}")
    if "mass" in names and not {"sigma0", "rho0"} & set(values):
        values.setdefault("mass", 1.0)
    if values.get("rcut") == math.inf:
        del values["rcut"]
    if kind == "Dehnen" and values.get("gamma", 1) == values.get("q", 1) == 1:
        return "hernquist", {"mass": values["mass"], "a": values["a"]}
    if kind in ("Plummer", "Isochrone") and values["b"] == 0:
        return "point-mass", {"mass": values["mass"]}
    return family, values
