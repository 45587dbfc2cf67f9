"""Turning another package's components into ours: exactly where we can, by table where not."""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import G
from orbitsieve.potentials._base import NativeUnits, Potential, Scales
from orbitsieve.potentials._interface import parameter_units
from orbitsieve.potentials._spec import FAMILIES, added
from orbitsieve.potentials.families._family import LENGTH, MASS, SPEED
from orbitsieve.potentials.foreign._function import FunctionPotential
from orbitsieve.potentials.foreign._symmetry import PROBE_R, PROBE_Z, Field

# A family's name and its parameters, in the other package's units with G = 1.
Term = tuple[str, dict[str, float]]
Piece = tuple[str, Field, list[Term]]


def assemble(pieces: list[Piece], scales: Scales | None, package: str) -> Potential:
    """Return the sum of pieces, each given as a title, its values and the terms it may equal."""
    parts: list[Potential] = []
    for title, field, terms in pieces:
        if np.ptp(field(PROBE_R, PROBE_Z, 0.0, 0.0)) == 0:
            continue
        function = FunctionPotential(_Rescaled(field, scales), scales is not None, title)
        parts.append(_exact_form(terms, function, scales) or function)
    if not parts:
        raise InputError(f"the {package} potential is the same everywhere; give one that has mass")
    whole = added(parts)
    object.__setattr__(whole, "_native_units", scales and NativeUnits(package, scales))
    return whole


class _Rescaled:
    def __init__(self, field: Field, scales: Scales | None) -> None:
        self.field, self.scales = field, scales or Scales(1.0, 1.0)

    def __call__(self, R: Floats, z: Floats) -> Floats:
        length, speed = self.scales
        return speed**2 * self.field(R / length, z / length, 0.0, 0.0)


def _exact_form(terms: list[Term], function: Potential, scales: Scales | None) -> Potential | None:
    """Return the terms as a potential, if it has the other package's values up to a constant.

    The comparison guards against a subclass, or a later release, that means something else.
    """
    length, speed = scales or Scales(1.0, 1.0)
    factors = {LENGTH: length, SPEED: speed, MASS: length * speed**2 / (G if scales else 1.0)}
    parts: list[Potential] = []
    try:
        for name, values in terms:
            units = parameter_units(FAMILIES[name])
            scaled = {
                key: value * factors.get(units[key] or "", 1.0) for key, value in values.items()
            }
            parts.append(FAMILIES[name](**scaled, physical=scales is not None))
        exact = added(parts)
    except InputError:
        return None
    ours, theirs = (p.potential(length * PROBE_R, length * PROBE_Z) for p in (exact, function))
    agree = np.abs(np.diff(ours - theirs)) <= 1e-9 * (np.abs(ours) + np.abs(theirs))[:-1]
    return exact if agree.all() else None
