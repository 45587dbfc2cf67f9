"""Potentials by name: ``family:key=value,...``, joined by ``+``."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from orbitsieve._errors import InputError, choices
from orbitsieve._units import measure_of
from orbitsieve.potentials._base import MAX_COMPONENTS, Potential, Sum
from orbitsieve.potentials._pattern import with_pattern, with_timing
from orbitsieve.potentials._timing import KEYS as TIMING_KEYS
from orbitsieve.potentials._timing import PLACING_KEYS
from orbitsieve.potentials.families._allen_santillan import AllenSantillan
from orbitsieve.potentials.families._dehnen_bar import DehnenBar
from orbitsieve.potentials.families._disc import Disc
from orbitsieve.potentials.families._family import Family
from orbitsieve.potentials.families._ferrers import Ferrers
from orbitsieve.potentials.families._garnier import Garnier
from orbitsieve.potentials.families._gaussian import Gaussian
from orbitsieve.potentials.families._hernquist import Hernquist
from orbitsieve.potentials.families._isochrone import Isochrone
from orbitsieve.potentials.families._kuzmin_kutuzov import KuzminKutuzov
from orbitsieve.potentials.families._logarithmic import Logarithmic
from orbitsieve.potentials.families._long_murali import LongMurali
from orbitsieve.potentials.families._milky_way import MILKY_WAYS
from orbitsieve.potentials.families._miyamoto_nagai import MiyamotoNagai
from orbitsieve.potentials.families._nfw import NFW
from orbitsieve.potentials.families._plummer import Plummer, PointMass
from orbitsieve.potentials.families._power_law_cutoff import PowerLawCutoff
from orbitsieve.potentials.families._rotation import NAME as ROTATION
from orbitsieve.potentials.families._satellite import LMC, Satellite
from orbitsieve.potentials.families._shifted_plummer import ShiftedPlummer
from orbitsieve.potentials.families._sormani import Sormani
from orbitsieve.potentials.families._spheroid import Spheroid
from orbitsieve.potentials.families._spiral_arms import HunterArms, SpiralArms

_ALL: tuple[type[Family], ...] = (
    Logarithmic,
    MiyamotoNagai,
    ShiftedPlummer,
    KuzminKutuzov,
    Plummer,
    Hernquist,
    NFW,
    Isochrone,
    PowerLawCutoff,
    PointMass,
    Disc,
    Spheroid,
    AllenSantillan,
    Gaussian,
    LongMurali,
    Ferrers,
    DehnenBar,
    Sormani,
    Garnier,
    SpiralArms,
    HunterArms,
    Satellite,
    LMC,
)
FAMILIES = {family.name: family for family in _ALL}
PATTERN_KEYS = ("pattern_speed", "bar_angle")
BAR_KEYS = (
    *PATTERN_KEYS,
    *TIMING_KEYS[2 : -len(PLACING_KEYS)],
)  # of the term that turns a galaxy's bar
SELF = "self"  # the potential of the very particles that are classified
_LONGEST_SPEC = 20_000
PATH_KEYS = ("path", "centre")  # whose rows may stand in a file

ReadRows = Callable[[str], Any]


def parse_spec(
    spec: str, beside: Potential | None = None, read: ReadRows | None = None
) -> Potential:
    """Return the potential that a spec names, with any other.

    It runs no code, and only `read` can give it the rows of a file.
    """
    if len(spec) > _LONGEST_SPEC:
        raise InputError(f"the potential's spec is over {_LONGEST_SPEC:,} characters; shorten it")
    # The plus sign of an exponent or a value is followed by a digit, a component's by a name.
    terms = re.split(r"\+(?=\s*[A-Za-z])", spec, maxsplit=MAX_COMPONENTS)
    rotations = [term for term in terms if term.partition(":")[0].strip().lower() == ROTATION]
    if len(rotations) > 1 or (rotations == terms and beside is None):
        raise InputError(f"{ROTATION} turns the other components; give it once, beside them")
    parts = [_parse_term(term, read) for term in terms if term not in rotations]
    whole = added([beside, *parts] if beside else parts)
    if beside:
        object.__setattr__(whole, "_origin", beside._origin)
    settings = parse_settings(rotations[0].partition(":")[2], ROTATION) if rotations else {}
    for key in set(settings) - set(BAR_KEYS):
        raise InputError(f"{ROTATION} has no parameter {key!r}; {choices(key, BAR_KEYS)}")
    return with_pattern(whole, **settings)


def added(parts: list[Potential]) -> Potential:
    """Return the sum of some potentials, or the only one."""
    components = tuple(component for part in parts for component in part._components)
    return parts[0] if len(parts) == 1 else Sum(components)


def _parse_term(term: str, read: ReadRows | None) -> Potential:
    name, _, text = term.partition(":")
    settings: dict[str, Any] = parse_settings(text, name.strip())
    for key in set(settings) & set(PATH_KEYS):
        if read and not settings[key].startswith("["):
            settings[key] = read(settings[key])
    return build(name, settings)


def parse_settings(text: str, owner: str) -> dict[str, str]:
    """Return the pairs of ``key=value,key=value``."""
    settings: dict[str, str] = {}
    for item in filter(str.strip, re.findall(r"(?:\[[^=]*\]|[^,])+", text)):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise InputError(f"{owner}: write {item.strip()!r} as key=value, with a decimal point")
        if key.lower() in settings:
            raise InputError(f"{owner}: {key} is given twice; keep one")
        settings[key.lower()] = value
    return settings


def build(name: str, settings: Mapping[str, Any]) -> Potential:
    """Return a named potential from values that are numbers, or text such as ``3 kpc``."""
    key = name.strip().lower().replace("_", "-")
    for title, make in MILKY_WAYS.items():
        if key == title.lower():
            if others := [name for name in settings if name not in PLACING_KEYS]:
                raise InputError(f"{title} takes no parameters; remove {', '.join(others)}")
            whole = Sum(make()._components, title)
            return with_timing(whole, settings, f"{title}: ") if settings else whole
    if key == SELF:
        raise InputError(
            f"only classify and inspect make the potential {SELF}, which comes first and takes no "
            "other options of a potential; give them --save-potential FILE.npz, and use that file"
        )
    if key not in FAMILIES:
        known = [*FAMILIES, *MILKY_WAYS]
        raise InputError(f"unknown potential {name.strip()!r}; {choices(name.strip(), known)}")
    allowed = [declared.name for declared in FAMILIES[key]._parameters()]
    allowed += FAMILIES[key]._raw_keys
    timing = {name: value for name, value in settings.items() if name in TIMING_KEYS}
    settings = {name: value for name, value in settings.items() if name not in timing}
    for setting in settings:
        if setting not in allowed:
            mend = choices(setting, [*allowed, *TIMING_KEYS])
            raise InputError(f"{key} has no parameter {setting!r}; {mend}")
    worded = {p.name for p in FAMILIES[key]._parameters() if "words" in p.metadata}
    worded |= set(FAMILIES[key]._raw_keys)
    values = {k: v if k in worded else measure_of(v, f"{key}: {k}") for k, v in settings.items()}
    body = FAMILIES[key](**values)
    return with_timing(body, timing, f"{key}: ") if timing else body


def pattern_in(spec: str) -> dict[str, str]:
    """Return the pattern speed and angle in a spec, even if the rest of it can't be parsed."""
    found = re.search(rf"\+\s*{ROTATION}:([^+]*(?:\+\d[^+]*)*)", spec)
    settings = parse_settings(found[1], ROTATION) if found else {}
    return {key: settings[key] for key in PATTERN_KEYS if key in settings}
