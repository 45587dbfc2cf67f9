"""Agama's .ini files."""

import difflib
import logging
import math
import re
from pathlib import Path

from orbitsieve._errors import InputError, choices
from orbitsieve.io.potential_files._components import blamed_on, component, is_empty, number
from orbitsieve.io.potential_files._units import (
    OPTION,
    FileUnits,
    Stated,
    units_in_comments,
)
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
    "LongMurali": (
        "long-murali",
        {"mass": "mass", "barLength": "a", "scaleRadius": "b", "scaleHeight": "c"},
        {"a": 0, "b": 1, "c": 1},
    ),
    "NFW": ("nfw", _SPHERE, {"a": 1}),
    "Plummer": ("plummer", _CORE, {"b": 1}),
    "Isochrone": ("isochrone", _CORE, {"b": 1}),
    "Logarithmic": (
        "logarithmic",
        {"v0": "sigma", "scaleRadius": "rc", "axisRatioY": "p", "axisRatioZ": "q"},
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

_log = logging.getLogger("orbitsieve")

Section = dict[str, tuple[str, str]]  # by lower-case key: the key as written, and its value


def from_ini(text: str, path: Path, stated: Stated = None) -> Potential:
    found, unweighed = [], []
    sections, comments = _sections(text, path)
    for title, section in sections.items():
        with blamed_on(place := f"{path}, [{title}]"):
            family, values = _term(section)
        found += [] if is_empty(values) else [(place, family, values)]
        unweighed += [] if _AMOUNTS & set(section) else [place]
    if not found:
        raise InputError(f"{path} has no [Potential ...] section with any mass; add one")
    heaviest = max(abs(v.get(k, 0)) for _, _, v in found for k in ("mass", "sigma0", "rho0"))
    galactic = max(heaviest, *(100 * v.get("sigma", 0) for _, _, v in found)) >= _SMALLEST_GALAXY
    if galactic and unweighed:
        raise InputError(
            f"{unweighed[0]}: it gives no mass, density or v0, and Agama's default of 1 is nothing "
            "beside the rest; add the key, or remove the section"
        )
    with blamed_on(str(path)):
        units = stated or _units_of(path, comments, heaviest, galactic)
    physical, parts = isinstance(units, FileUnits), []
    for place, family, values in found:
        with blamed_on(place):
            values = units.converted(family, values) if isinstance(units, FileUnits) else values
            parts.append(component(family, physical, **values))
    return added(parts)


def _units_of(
    path: Path, comments: list[tuple[int, str]], heaviest: float, galactic: bool
) -> FileUnits | None:
    """Return the units that the comments state, or else those that the masses suggest."""
    units = units_in_comments(comments, heaviest)
    # In G = 1 the masses would be small. Where they are not, the usual units may not be meant.
    natural = [
        line for line, comment in comments if re.search(r"\bG\s*=\s*1(?![.\d]*[1-9e])", comment)
    ]
    if natural and galactic and units is None:
        raise InputError(
            f"line {natural[0]} says that G = 1, but not in which units; give {OPTION} G=1, or "
            f"units such as {OPTION} '232500 Msun, 1 kpc, 1 km/s'"
        )
    if units is not None and (galactic or units != FileUnits()):
        _log.info("%s was read in the units of its comments: %s.", path, units)
        return units
    assumed = "Msun, kpc and km/s" if galactic else "units with G = 1, since its masses are small"
    _log.info("%s was read in %s; %s states others.", path, assumed, OPTION)
    return FileUnits() if galactic else None


def _sections(text: str, path: Path) -> tuple[dict[str, Section], list[tuple[int, str]]]:
    """Return the potential's sections, and the comments that are not another section's."""
    sections: dict[str, Section] = {}
    comments: list[tuple[int, str]] = []
    skipped: list[str] = []
    title: str | None = None
    for place, whole in enumerate(text.splitlines(), 1):
        line, *comment = re.split("[#;]", whole, maxsplit=1)
        line, ours = line.strip(), title is None or title in sections
        comments += [(place, comment[0])] if comment and (ours or not sections) else []
        with blamed_on(f"{path}, line {place}"):
            if header := re.fullmatch(r"\[(.*)\]", line):
                title = header[1].strip()
                _open_section(title, sections, skipped)
            elif line and title is None:
                raise InputError("write key = value, under a [Potential ...]")
            elif line and title in sections:
                _add_key(line, sections[title])
    if skipped:
        _log.info("%s: [%s] hold no potential, and were skipped.", path, "], [".join(skipped))
    return sections, comments


def _open_section(title: str, sections: dict[str, Section], skipped: list[str]) -> None:
    if title.lower() in map(str.lower, sections):
        raise InputError(f"[{title}] stands twice, and Agama would merge the two; rename one")
    if title.lower().startswith("potential"):
        sections[title] = {}
    elif difflib.get_close_matches(re.split(r"[\W_]", title.lower())[0], ["potential"], cutoff=0.8):
        raise InputError(f"Agama would skip the section [{title}]; start its name with Potential")
    else:
        skipped.append(title)


def _add_key(line: str, section: Section) -> None:
    key, equals, value = (part.strip() for part in line.partition("="))
    if not equals and _type_of(section) is None:
        return  # the coefficients of an expansion, which is refused by its type
    if not equals or not re.fullmatch(r"\w+", key):
        raise InputError("write key = value")
    if "=" in value:
        raise InputError("Agama reads only one key from a line; give each key a line of its own")
    if re.fullmatch(r"[-+]?[\d.]+[dD][-+]?\d+", value):
        raise InputError(f"Agama would not read the exponent of {value}; write it with an e")
    name = _SYNONYMS.get(key.lower(), key.lower())
    if name in section:
        raise InputError(f"{key} is given twice; keep one")
    section[name] = key, value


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
    if kind == "LongMurali" and values["a"] == 0:
        return "miyamoto-nagai", {"mass": values["mass"], "a": values["b"], "b": values["c"]}
    if kind in ("Plummer", "Isochrone") and values["b"] == 0:
        return "point-mass", {"mass": values["mass"]}
    return family, values
