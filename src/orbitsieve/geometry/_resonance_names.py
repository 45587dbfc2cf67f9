"""Resonances as text. Brackets keep a spreadsheet from reading one as a time of day."""

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._labels import OrbitFamily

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


def resonance_names(verdicts: Array) -> Array:
    """Return Omega_R:Omega_z; in a triaxial potential, the integer relation and any usual name."""
    names, rows = (
        np.full(len(verdicts), "", np.dtypes.StringDType()),
        np.flatnonzero(verdicts["turns"] > 0),
    )
    radial, vertical = 2 * verdicts["turns"][rows], verdicts["loops"][rows]
    common = np.gcd(radial, vertical)
    names[rows] = [f"[{a}:{b}]" for a, b in zip(radial // common, vertical // common, strict=True)]
    for row in np.flatnonzero(verdicts["relation"].any(axis=1)):
        relation, family = tuple(verdicts["relation"][row].tolist()), verdicts["family"][row]
        with_bar = verdicts["prograde"][row] and family in (
            OrbitFamily.SHORT_AXIS_TUBE,
            OrbitFamily.BAR,
        )
        usual = _BOXLETS if family == OrbitFamily.BOX else _WITH_A_BAR if with_bar else {}
        names[row] = f"[{':'.join(map(str, relation))}] {usual.get(relation, '')}".strip()
    return names


def shown(name: str) -> str:
    return name[:40].replace("[", "").replace("]", "")


def short_name(name: str) -> str:
    """Return a resonance's usual name, or else its numbers."""
    return shown(name).partition(" ")[2] or shown(name)
