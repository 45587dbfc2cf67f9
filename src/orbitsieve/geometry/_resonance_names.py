"""Resonances as text. Brackets keep a spreadsheet from reading one as a time of day."""

import re

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._labels import FIGURE_NAMES, OrbitFamily

_WITH_A_BAR = {
    (0, 1, 0): "corotation",
    (1, -2, 0): "inner Lindblad",
    (1, 2, 0): "outer Lindblad",
    (1, -4, 0): "ultraharmonic",
    (1, 4, 0): "outer ultraharmonic",
    (0, 2, -1): "banana",
}
_BOXLETS = {
    relation: name
    for name, (x, other) in {"banana": (2, -1), "fish": (3, -2), "pretzel": (4, -3)}.items()
    for relation in ((x, other, 0), (x, 0, other))
}
# It bends within the plane. In the long run, a model with the first definitions calls it a banana.
_ARCH = {(2, -1, 0): "arch"}


def resonance_names(verdicts: Array) -> Array:
    """Return Omega_R:Omega_z; in a triaxial potential, the integer relation and any usual name."""
    names, rows = (
        relation_names(verdicts, verdicts["relation"]),
        np.flatnonzero(verdicts["turns"] > 0),
    )
    radial, vertical = 2 * verdicts["turns"][rows], verdicts["loops"][rows]
    common = np.gcd(radial, vertical)
    names[rows] = [f"[{a}:{b}]" for a, b in zip(radial // common, vertical // common, strict=True)]
    return names


def relation_names(verdicts: Array, relations: Array) -> Array:
    names = np.full(len(verdicts), "", np.dtypes.StringDType())
    tube = np.isin(verdicts["family"], (OrbitFamily.SHORT_AXIS_TUBE, OrbitFamily.BAR))
    with_the_bar, box = tube & verdicts["prograde"], verdicts["family"] == OrbitFamily.BOX
    first_definitions = np.isnan(verdicts["resonant_share"])  # which have no such share
    for row in np.flatnonzero(relations.any(axis=1)):
        relation, boxlets = tuple(relations[row].tolist()), _BOXLETS
        if not first_definitions[row]:
            boxlets = boxlets | _ARCH
        usual = _WITH_A_BAR if with_the_bar[row] else boxlets if box[row] else {}
        names[row] = f"[{':'.join(map(str, relation))}] {usual.get(relation, '')}".strip()
    for row in np.flatnonzero(is_of_a_figure(verdicts, relations) & (verdicts["figure"] > 0)):
        names[row] += f" ({FIGURE_NAMES[verdicts['figure'][row]]})"
    return names


def is_of_a_figure(verdicts: Array, relations: Array) -> Array:
    """Which relations hold an azimuth, which is measured from a bar or from spiral arms."""
    tube = np.isin(verdicts["family"], (OrbitFamily.SHORT_AXIS_TUBE, OrbitFamily.BAR))
    return tube & (relations[:, 1] != 0)


def shown(name: str) -> str:
    return name[:48].replace("[", "").replace("]", "")


def short_name(name: str) -> str:
    """Return a resonance's usual name, or else its numbers."""
    usual = shown(name).partition(" ")[2]
    return shown(name) if usual.startswith("(") or not usual else usual


def numbers_in(name: str) -> tuple[int, ...]:
    found = re.match(r"\[((?:-?\d{1,4}:){1,2}-?\d{1,4})\]", name)
    return tuple(map(int, found[1].split(":"))) if found else ()
