"""GalPot's .Tpot files: the discs, and then the spheroids, each after their number."""

from pathlib import Path

from orbitsieve._errors import InputError
from orbitsieve.io.potential_files._components import blamed_on, component, is_empty, number
from orbitsieve.io.potential_files._units import FileUnits, Stated, units_in_comments
from orbitsieve.potentials._base import MAX_COMPONENTS, Potential
from orbitsieve.potentials._spec import added

_COLUMNS = {
    "disc": ("sigma0", "rd", "h", "rhole", "eps"),
    "spheroid": ("rho0", "q", "gamma", "beta", "a", "rcut"),
}


def from_tpot(text: str, path: Path, stated: Stated = None) -> Potential:
    cut = (line.partition("#")[0].split() for line in text.splitlines())
    lines = iter([(place, words) for place, words in enumerate(cut, 1) if words])
    found = []
    for family, names in _COLUMNS.items():
        place, words = next(lines, (0, []))
        if len(words) != 1 or not words[0].isdecimal() or int(words[0]) > MAX_COMPONENTS:
            where = f"line {place} must be" if place else "it ends before"
            raise InputError(f"{path}: {where} the number of {family}s, from 0 to {MAX_COMPONENTS}")
        for _ in range(int(words[0])):
            place, words = next(lines, (0, []))
            with blamed_on(f"{path}, line {place}" if place else f"{path}, at its end"):
                if len(words) != len(names):
                    raise InputError(f"a {family} needs the {len(names)} numbers {' '.join(names)}")
                values = {name: number(word, name) for name, word in zip(names, words, strict=True)}
                if values.pop("eps", 0):
                    raise InputError("a modulated disc (eps) is not supported; set eps to 0")
                found += [] if is_empty(values) else [(place, family, values)]
    if extra := next(lines, None):
        raise InputError(
            f"{path}, line {extra[0]}: this follows the last spheroid; check their number"
        )
    if not found:
        raise InputError(f"{path} holds no disc or spheroid; add one")
    comments = [(n, line.partition("#")[2]) for n, line in enumerate(text.splitlines(), 1)]
    heaviest = max(abs(values[_COLUMNS[family][0]]) for _, family, values in found)
    with blamed_on(str(path)):
        units = stated or units_in_comments(comments, heaviest) or FileUnits()
    parts = []
    for place, family, values in found:
        with blamed_on(f"{path}, line {place}"):
            values = units.converted(family, values) if isinstance(units, FileUnits) else values
            parts.append(component(family, isinstance(units, FileUnits), **values))
    return added(parts)
