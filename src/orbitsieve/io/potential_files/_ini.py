"""The syntax of Agama's .ini files: sections of keys, each perhaps followed by coefficients."""

import difflib
import logging
import re
from dataclasses import dataclass, field
from pathlib import Path

from orbitsieve._errors import InputError
from orbitsieve.io.potential_files._components import blamed_on

_SYNONYMS = {
    "sigma0": "surfacedensity",
    "rho0": "densitynorm",
    "rscale": "scaleradius",
    "scaleradius2": "scaleheight",
    "p": "axisratioy",
    "q": "axisratioz",
    "xi": "cutoffstrength",
    "linearinterp": "interplinear",
}

Lines = list[tuple[int, str]]  # each with its number


@dataclass
class Section:
    place: str  # the file and the title, for messages
    keys: dict[str, tuple[str, str]] = field(default_factory=dict)  # as written, and the value
    coefficients: Lines | None = None
    timestamps: Lines | None = None

    def value(self, key: str) -> str:
        return self.keys.get(key, ("", ""))[1]


def read_sections(text: str, path: Path) -> tuple[list[Section], Lines]:
    """Return the potential's sections, and the comments that are not another section's."""
    sections: dict[str, Section] = {}
    comments: Lines = []
    skipped: list[str] = []
    title: str | None = None
    for place, whole in enumerate(text.splitlines(), 1):
        section = sections.get(title or "")
        if section and section.coefficients is not None and not whole.lstrip().startswith("["):
            section.coefficients.append((place, whole.strip()))  # here comments are structure
            continue
        line, *comment = re.split("[#;]", whole, maxsplit=1)
        line = line.strip()
        comments += [(place, comment[0])] if comment and (section or not sections) else []
        with blamed_on(f"{path}, line {place}"):
            if header := re.fullmatch(r"\[(.*)\]", line):
                title = header[1].strip()
                _open_section(title, path, sections, skipped)
            elif line and title is None:
                raise InputError("write key = value, under a [Potential ...]")
            elif section and line.lower() == "coefficients":
                section.coefficients = []
            elif section and line.lower() == "timestamps":
                section.timestamps = []
            elif section and section.timestamps is not None and re.match(r"[-+.\d]", line):
                section.timestamps.append((place, line))
            elif section and line:
                _add_key(line, section)
    if skipped:
        logging.getLogger("orbitsieve").info(
            "%s: [%s] hold no potential, and were skipped.", path, "], [".join(skipped)
        )
    return list(sections.values()), comments


def _open_section(title: str, path: Path, sections: dict[str, Section], skipped: list[str]) -> None:
    if title.lower() in map(str.lower, sections):
        raise InputError(f"[{title}] stands twice, and Agama would merge the two; rename one")
    if title.lower().startswith("potential"):
        sections[title] = Section(f"{path}, [{title}]")
    elif difflib.get_close_matches(re.split(r"[\W_]", title.lower())[0], ["potential"], cutoff=0.8):
        raise InputError(f"Agama would skip the section [{title}]; start its name with Potential")
    else:
        skipped.append(title)


def _add_key(line: str, section: Section) -> None:
    key, equals, value = (part.strip() for part in line.partition("="))
    if not equals or not re.fullmatch(r"\w+", key):
        raise InputError("write key = value")
    if "=" in value:
        raise InputError("Agama reads only one key from a line; give each key a line of its own")
    if re.fullmatch(r"[-+]?[\d.]+[dD][-+]?\d+", value):
        raise InputError(
            f"Agama would not read the exponent of {value}; write the exponent with an e"
        )
    name = _SYNONYMS.get(key.lower(), key.lower())
    if name in section.keys:
        raise InputError(f"{key} is given twice; keep one")
    section.keys[name] = key, value
