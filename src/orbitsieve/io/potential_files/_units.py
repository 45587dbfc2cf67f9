"""The units of a file whose format has no place for them: from an option, or from its comments."""

import re
from typing import NamedTuple

from orbitsieve._errors import InputError
from orbitsieve._units import measure_of, parse_unit
from orbitsieve.potentials._interface import parameter_units
from orbitsieve.potentials._spec import FAMILIES

OPTION = "--potential-units"
FORM = "'M Msun, L kpc, V km/s'"  # with no numbers, which would be pasted
# After `setUnits`, Agama writes the coefficients of a BasisSet in its own unit of length, in kpc.
AGAMA_LENGTH = 2.7183
_STANDARD = {"mass": "Msun", "length": "kpc", "speed": "km/s"}
_HEAVIEST_SYSTEM = 1e16  # Msun: a mass that would make the model heavier than this is not its unit
_NUMBER = (
    r"(?<![\w.^])(?:(?P<size>\d{1,3}(?:,\d{3})+|\d+\.?\d*(?:e[-+]?\d+)?)\s*[x*\xd7]?\s*)??"
    r"(?:10\s*(?:\^|\*\*)\s*[{(]?(?P<power>[-+]?\d+)[})]?)?[\s*]*(?:u\.)?"
)
_SPELLINGS = {
    "Msun": r"M[_ ]?\{?\\?(?:sun|sol(?:ar)?|odot|[\u2609\u2299])\}?|sol(?:ar[ -]?)?mass(?:es)?",
    "kpc": r"kpc|kiloparsecs?",
    "Mpc": r"Mpc",
    "pc": r"pc|parsecs?",
    "km/s": r"km ?/ ?s",
}
_SPEAKS_OF_UNITS = re.compile(
    r"(?i)unit(?!y)|\[[MRLv]\]|\bG\s*=\s*1\b|(es|hs|ii) (are |given )*in\b"
)


class FileUnits(NamedTuple):
    """What a 1 in the file stands for, in Msun, kpc and km/s."""

    mass: float = 1.0
    length: float = 1.0
    speed: float = 1.0

    def __str__(self) -> str:
        pairs = zip(self, _STANDARD.values(), strict=True)
        return ", ".join(f"{size:g} {unit}" for size, unit in pairs)

    def converted(self, family: str, values: dict[str, float]) -> dict[str, float]:
        factors = {
            **dict(zip(_STANDARD.values(), self, strict=True)),
            "Msun/kpc2": self.mass / self.length**2,
            "Msun/kpc3": self.mass / self.length**3,
        }
        units = parameter_units(FAMILIES[family])
        return {key: value * factors.get(units[key] or "", 1.0) for key, value in values.items()}


class NoUnits:
    """The statement that a file is in units with G = 1, of no physical size."""


Stated = FileUnits | NoUnits | None


def parse_file_units(text: str | None) -> Stated:
    """Return what text such as ``1e10 Msun, kpc, km/s`` or ``G=1`` states."""
    if text is None:
        return None
    if re.fullmatch(r"(?i)\s*(G\s*=\s*1|none)\s*", str(text)):
        return NoUnits()
    sizes: dict[str, float] = {}
    for item in map(str.strip, str(text).split(",")):
        given = measure_of(f"1 {item}" if item[:1].isalpha() else item, OPTION)
        unit = parse_unit(given.unit) if hasattr(given, "unit") else None
        kind = next((k for k, u in _STANDARD.items() if unit and unit.is_equivalent(u)), None)
        if unit is None or kind is None or kind in sizes or not 0 < float(given) < 1e60:
            raise InputError(
                f"{OPTION}: give one mass, one length and one speed, as {FORM}, or else G=1; "
                f"not {item!r}"
            )
        sizes[kind] = float(given) * unit.to(_STANDARD[kind])
    if "mass" not in sizes:
        raise InputError(f"{OPTION} needs a mass, as in {FORM}; add one")
    return FileUnits(**sizes)


def _quantities(comment: str) -> dict[str, set[float]]:
    """Return the masses, lengths and speeds that a comment mentions. A density is none of them."""
    found: dict[str, set[float]] = {}
    for unit, spelling in _SPELLINGS.items():
        kind = {"Msun": "mass", "km/s": "speed"}.get(unit, "length")
        for match in re.finditer(rf"(?i){_NUMBER}(?<!/)(?:{spelling})(?![\w/^])", comment):
            size = float((match["size"] or "1").replace(",", "")) * float(
                f"1e{match['power'] or 0}"
            )
            found.setdefault(kind, set()).add(size * {"pc": 1e-3, "Mpc": 1e3}.get(unit, 1))
    if call := re.search(r"(?i)setUnits\s*\((.*)\)", comment):
        for key, size in re.findall(r"(\w+)\s*=\s*([\d.]+(?:e[-+]?\d+)?)\s*(?:,|$)", call[1]):
            found.setdefault({"velocity": "speed"}.get(key, key), set()).add(float(size))
    return {kind: sizes for kind, sizes in found.items() if kind in _STANDARD}


def units_in_comments(comments: list[tuple[int, str]], heaviest: float) -> FileUnits | None:
    """Return the units that numbered comments state, and refuse any that might state others.

    `heaviest` is the file's largest mass or density. Comments are free text, so only a line that
    speaks of units and gives one value of each kind is honoured.
    """
    stated: dict[str, float] = {}
    for line, comment in comments:
        found, about_units = _quantities(comment), _SPEAKS_OF_UNITS.search(comment)
        if about_units:
            clear = all({stated.get(k, min(sizes))} == sizes for k, sizes in found.items())
            # A unit of mass that we could not read must not leave the rest to stand alone.
            unread = "mass" not in found and re.search(r"(?i)mass.*\d(e\+?\d|\^|\d{3})", comment)
            clear &= not unread and all(0 < min(sizes) < 1e60 for sizes in found.values())
            stated |= {kind: min(sizes) for kind, sizes in found.items()}
        else:
            masses = found.get("mass", set()) - {1.0, heaviest}
            clear = not any(mass * heaviest < _HEAVIEST_SYSTEM for mass in masses)
        if not clear:
            raise _unclear(line, comment)
    if "mass" in stated:
        return FileUnits(**stated)
    for line, comment in comments if set(stated.values()) - {1.0} else ():
        if _SPEAKS_OF_UNITS.search(comment) and _quantities(comment):
            raise _unclear(line, comment)
    return None


def _unclear(line: int, comment: str) -> InputError:
    return InputError(
        f"line {line}: the comment {comment.strip()[:70]!r} may give the file's units; state them, "
        f"as {OPTION} {FORM}, or {OPTION} G=1 for none"
    )
