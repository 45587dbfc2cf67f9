"""Agama's .ini files."""

import logging
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbitsieve._errors import InputError, choices
from orbitsieve._files import check_readable
from orbitsieve._units import G
from orbitsieve.io.potential_files._coefficients import EXPANSIONS, expansion_of
from orbitsieve.io.potential_files._components import blamed_on, component, is_empty, number
from orbitsieve.io.potential_files._ini import Lines, Section, read_sections
from orbitsieve.io.potential_files._modifiers import KEYS as MODIFIERS
from orbitsieve.io.potential_files._modifiers import Modifiers, vector_series
from orbitsieve.io.potential_files._units import (
    AGAMA_LENGTH,
    FORM,
    OPTION,
    FileUnits,
    Stated,
    units_in_comments,
)
from orbitsieve.io.tables._decoding import read_text
from orbitsieve.potentials._acceleration import Acceleration
from orbitsieve.potentials._base import MAX_COMPONENTS, Pattern, Potential, Scales, Sum
from orbitsieve.potentials._epochs import MOST_EPOCHS, Epochs
from orbitsieve.potentials._placing import matrix_of
from orbitsieve.potentials._timing import Timing
from orbitsieve.potentials._vector_series import VectorSeries
from orbitsieve.potentials.foreign._expansions import BasisSet, Expansion
from orbitsieve.potentials.foreign._joining import Part, joined, summed, turned
from orbitsieve.potentials.foreign._mapping import Rescaled, in_our_time
from orbitsieve.potentials.foreign._sampled import AsymmetricFunction
from orbitsieve.potentials.foreign._symmetry import PROBE_R, PROBE_Z, Field

LARGEST_INI = 64 << 20
_SPHERE = {"mass": "mass", "scaleRadius": "a"}
_CORE = {"mass": "mass", "scaleRadius": "b"}
_FLATTENED = _SPHERE | {"axisRatioY": "p", "axisRatioZ": "q"}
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
    "Ferrers": ("ferrers", _FLATTENED, {"a": 1}),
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
# Keys that we can honour only at the value that makes them do nothing.
_NEUTRAL = {"axisratioy": 1, "axisratioz": 1, "modulationamplitude": 0, "sersicindex": 1}
_AMOUNTS = {"mass", "surfacedensity", "densitynorm", "v0"}
_DEEPEST = 8  # files that name one another
_EVOLVING, _ACCELERATION = "Evolving", "UniformAcceleration"
_YES, _NO = ("true", "t", "1", "yes", "y"), ("false", "f", "0", "no", "n", "")
_NATURAL = 0.01  # how near to 1 the G of some units comes, if their numbers are rounded
_SMALLEST_GALAXY = 1e3  # a file whose masses and densities are all less is not in Msun

_log = logging.getLogger("orbitsieve")


class _Found(NamedTuple):
    """A section that holds mass, in the file's units."""

    section: Section
    modifiers: Modifiers
    family: str
    values: dict[str, float]
    expansion: Expansion | None = None
    pull: VectorSeries | None = None  # of a uniform acceleration
    epochs: tuple[tuple[float, "list[_Found]"], ...] = ()

    @property
    def weight(self) -> float:
        """Its mass or density, or a number as large for a galaxy in Msun, kpc and km/s."""
        if self.epochs:
            return max(own.weight for own in self.epochs[-1][1])
        speed = self.values.get("sigma", 0)
        if self.expansion:
            speed = math.sqrt(np.ptp(self.expansion(PROBE_R, PROBE_Z, 0.0, 0.0)))
        return max(self.heaviest, 100 * speed)

    @property
    def heaviest(self) -> float:
        return max(abs(self.values.get(key, 0)) for key in ("mass", "sigma0", "rho0"))


def from_ini(
    text: str, path: Path, stated: Stated = None, symmetrise: bool | str = False
) -> Potential:
    comments: Lines = []
    found = _found_in(text, [path], comments)
    galactic = max(own.weight for own in found) >= _SMALLEST_GALAXY
    for own in found:
        if galactic and own.values and not (_AMOUNTS & set(own.section.keys)):
            raise InputError(
                f"{own.section.place}: it gives no mass, density or v0, and Agama's default of 1 "
                "is nothing beside the rest; add the key, or remove the section"
            )
    with blamed_on(str(path)):
        units = stated or _units_of(path, comments, max(own.heaviest for own in found), galactic)
    sizes = units if isinstance(units, FileUnits) else None
    return joined(_parts(found, sizes, path.name), sizes is not None, symmetrise)


def _found_in(text: str, chain: list[Path], comments: Lines) -> list[_Found]:
    found: list[_Found] = []
    for count, (section, modifiers, at) in enumerate(_sections(text, chain, Modifiers(), comments)):
        with blamed_on(section.place):
            if count == MAX_COMPONENTS:
                raise InputError(f"a potential may have at most {MAX_COMPONENTS} components")
            own = _Found(section, modifiers, kind := _type_of(section), {})
            if kind in EXPANSIONS:
                found.append(own._replace(expansion=expansion_of(kind, section)))
            elif kind == _ACCELERATION:
                found.append(own._replace(pull=_pull(section, modifiers, at[-1].parent)))
            elif kind == _EVOLVING:
                found.append(own._replace(epochs=tuple(_epochs(section, at))))
            elif not is_empty((term := _term(kind, section))[1]):
                found.append(_Found(section, modifiers, *term))
    if all(own.pull for own in found):
        raise InputError(f"{chain[-1]} has no [Potential ...] section with any mass; add one")
    return found


def _check_keys(section: Section, *allowed: str) -> None:
    for key in set(section.keys) - {"type", *MODIFIERS, *map(str.lower, allowed)}:
        written = section.keys[key][0]
        raise InputError(f"the key {written} is not supported; {choices(written, allowed)}")


def _pull(section: Section, modifiers: Modifiers, folder: Path) -> VectorSeries:
    _check_keys(section, "file")
    pattern, changes = modifiers
    if not section.value("file"):
        raise InputError("it needs file =, with a table of t, ax, ay and az")
    if any(pattern) or callable(changes.angle) or not changes.keeps_its_mass:
        raise InputError("an acceleration can't be rotated or scaled; put that in its table")
    pull = vector_series(section.value("file"), "file", folder)
    return pull.mapped(matrix_of(changes.tilt).T)


def _epochs(section: Section, chain: list[Path]) -> Iterator[tuple[float, list[_Found]]]:
    _check_keys(section, "interpLinear")
    if section.value("interplinear").lower() not in (*_YES, *_NO):
        raise InputError("interpLinear must be true or false")
    if not 0 < len(section.timestamps or ()) <= MOST_EPOCHS or len(chain) > _DEEPEST:
        raise InputError(
            f"it needs a line Timestamps, and under that from 1 to {MOST_EPOCHS:,} rows of a time "
            "and a file that does not evolve"
        )
    latest = -math.inf
    for place, line in section.timestamps or ():
        time, *names = line.split()
        if not names or not latest < (latest := number(time, f"the time on line {place}")):
            raise InputError(f"line {place} must give a later time than the last, and a file")
        path = chain[-1].parent / names[0]
        found = _found_in(read_text(check_readable(path, LARGEST_INI)), [*chain, path], [])
        if any(own.modifiers != Modifiers() or own.pull or own.epochs for own in found):
            raise InputError(
                f"{path} is an epoch, so it can't move or change; move those keys here"
            )
        yield latest, found


def _body(own: _Found, sizes: FileUnits | None) -> Potential:
    """Return one that has a formula, or changes in a way of its own, or is part of an epoch."""
    (_, length, speed), physical = sizes or FileUnits(), sizes is not None
    if own.pull:
        return Acceleration(own.pull.stretched(length / speed, speed**2 / length), physical)
    if own.expansion:
        field = Rescaled(_field_of(own, sizes), length, speed)
        kinks = tuple(length * radius for radius in own.expansion.kinks)
        return AsymmetricFunction(field, physical, own.section.place, kinks=kinks)
    if own.epochs:
        times = np.array([time for time, _ in own.epochs]) * length / speed
        bodies = tuple(Sum(tuple(_body(one, sizes) for one in found)) for _, found in own.epochs)
        blended = own.section.value("interplinear").lower() in _YES
        return Epochs(times, bodies, blended, own.section.place)
    with blamed_on(own.section.place):
        values = sizes.converted(own.family, own.values) if sizes else own.values
        return component(own.family, physical, **values)


def _parts(found: list[_Found], sizes: FileUnits | None, name: str) -> list[Part]:
    parts, (_, length, speed) = [], sizes or FileUnits()
    fields: dict[tuple[float, Timing], list[_Found]] = {}
    for own in found:
        pattern, changes = own.modifiers
        pattern = pattern._replace(speed=pattern.speed * speed / length)
        changes = in_our_time(changes, sizes and Scales(length, speed))
        if own.expansion:
            fields.setdefault((pattern.speed, changes), []).append(own)
        else:
            parts.append(
                Part(own.section.place, _body(own, sizes), pattern, None if own.pull else changes)
            )
    # Expansions that rotate together are quickest as one table.
    for (rate, changes), group in fields.items():
        total = summed([_field_of(own, sizes) for own in group])
        title = name if len(fields) == 1 else group[0].section.place
        parts.append(Part(title, Rescaled(total, length, speed), Pattern(rate), changes))
    return parts


def _field_of(own: _Found, sizes: FileUnits | None) -> Field:
    """Return an expansion's values in the file's units, where it stands at the start."""
    assert own.expansion
    field: Field = own.expansion
    if isinstance(own.expansion, BasisSet) and sizes:
        field = Rescaled(field, 1.0, math.sqrt(AGAMA_LENGTH / sizes.length))
        if abs(G * sizes.mass / (sizes.length * sizes.speed**2) - 1) < _NATURAL:
            _log.warning(
                "%s: these units have G = 1. If Agama wrote this BasisSet without setUnits, its "
                "force is now %.3g times too strong; give %s G=1 instead.",
                *(own.section.place, AGAMA_LENGTH / sizes.length, OPTION),
            )
    return turned(field, own.modifiers.pattern.angle)


def _sections(
    text: str, chain: list[Path], outer: Modifiers, comments: Lines
) -> Iterator[tuple[Section, Modifiers, list[Path]]]:
    """Yield each section with its modifiers and its files. One with `file=` gives way to those."""
    sections, own_comments = read_sections(text, chain[-1])
    comments += own_comments
    if len(chain) > 1 and not sections:
        raise InputError(f"{chain[-1]} has no [Potential ...] section; add one")
    for section in sections:
        with blamed_on(section.place):
            own = outer.within(section, chain[-1].parent)
            inner = _named_file(section, chain)
            text = read_text(check_readable(inner, LARGEST_INI)) if inner else ""
        yield from (
            _sections(text, [*chain, inner], own, comments) if inner else [(section, own, chain)]
        )


def _named_file(section: Section, chain: list[Path]) -> Path | None:
    if "type" in section.keys or not section.value("file"):
        return None
    for key in set(section.keys) - {"file", *MODIFIERS}:
        raise InputError(
            f"the key {section.keys[key][0]} is not supported; only {', '.join(MODIFIERS)} may go "
            "with file"
        )
    inner = chain[-1].parent / section.value("file")
    if len(chain) > _DEEPEST or inner.resolve() in [path.resolve() for path in chain]:
        raise InputError(
            f"file = {section.value('file')} leads back to itself, or too deep; break the loop"
        )
    return inner


def _units_of(path: Path, comments: Lines, heaviest: float, galactic: bool) -> FileUnits | None:
    """Return the units that the comments state, or else those that the masses suggest."""
    units = units_in_comments(comments, heaviest)
    # In G = 1 the masses would be small. Where they are not, the usual units may not be meant.
    natural = [
        line for line, comment in comments if re.search(r"\bG\s*=\s*1(?![.\d]*[1-9e])", comment)
    ]
    if natural and galactic and units is None:
        raise InputError(
            f"line {natural[0]} says that G = 1, but not in which units; give {OPTION} G=1, or "
            f"its units as {OPTION} {FORM}"
        )
    if units is not None and (galactic or units != FileUnits()):
        _log.info("%s was read in the units of its comments: %s.", path, units)
        return units
    assumed = "Msun, kpc and km/s" if galactic else "units with G = 1, since its masses are small"
    _log.info("%s was read in %s; %s states others.", path, assumed, OPTION)
    return FileUnits() if galactic else None


def _type_of(section: Section) -> str:
    given, known = section.value("type"), [*_TYPES, *EXPANSIONS, _EVOLVING, _ACCELERATION]
    if kind := next((name for name in known if name.lower() == given.lower()), None):
        return kind
    if given.lower() == "keplerbinary":
        raise InputError(
            f"the type {given} is time-dependent in a way that we can't follow; give each mass a "
            "section with its own center"
        )
    cause = f"the type {given} is not supported" if given else "it needs a type"
    raise InputError(f"{cause}; {choices(given, known)}, or load it with Agama")


def _term(kind: str, section: Section) -> tuple[str, dict[str, float]]:
    family, names, defaults = _TYPES[kind]
    ours, values = {key.lower(): name for key, name in names.items()}, dict(defaults)
    for key, (written, text) in section.keys.items():
        if key in ours:
            values[ours[key]] = number(text, written)
        elif key in _NEUTRAL and number(text, written) != _NEUTRAL[key]:
            raise InputError(f"{written} = {text} is not supported; it must be {_NEUTRAL[key]}")
        elif key not in ("type", *MODIFIERS) and key not in _NEUTRAL:
            raise InputError(f"the key {written} is not supported; {choices(written, names)}")
    if "mass" in names and not {"sigma0", "rho0"} & set(values):
        values.setdefault("mass", 1.0)
    if values.get("rcut") == math.inf:
        del values["rcut"]
    if kind == "Dehnen" and all(values.get(key, 1) == 1 for key in ("gamma", "p", "q")):
        return "hernquist", {"mass": values["mass"], "a": values["a"]}
    if kind == "Ferrers":
        values |= {"b": values["a"] * values.pop("p", 1), "c": values["a"] * values.pop("q", 1)}
    if kind == "LongMurali" and values["a"] == 0:
        return "miyamoto-nagai", {"mass": values["mass"], "a": values["b"], "b": values["c"]}
    if kind in ("Plummer", "Isochrone") and values["b"] == 0:
        return "point-mass", {"mass": values["mass"]}
    return family, values
