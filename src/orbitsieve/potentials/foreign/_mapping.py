"""Pattern another package's components into ours: exactly where we can, by table where not."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import G
from orbitsieve.potentials._base import Origin, Pattern, Potential, Scales
from orbitsieve.potentials._interface import parameter_units
from orbitsieve.potentials._pattern import with_pattern
from orbitsieve.potentials._spec import FAMILIES, added
from orbitsieve.potentials.families._family import LENGTH, MASS, SPEED
from orbitsieve.potentials.foreign._function import FunctionPotential
from orbitsieve.potentials.foreign._symmetry import (
    PROBE_R,
    PROBE_Z,
    Field,
    asymmetry,
    refuse,
)

# A family's name and its parameters, in the other package's units with G = 1.
Term = tuple[str, dict[str, float]]
Piece = tuple[str, Field, list[Term]]
_PROBES = ((0.0, 0.0), (0.61, 0.0), (2.3, 0.37), (3.9, -4.3))  # azimuth and time


class TriaxialPiece(NamedTuple):
    """A component that depends on the azimuth, in the other package's units and frame."""

    title: str
    field: Field
    terms: list[Term]
    own: list[Pattern]  # how its values may turn; the one that fits them is taken
    carried: Pattern  # how a wrapper or a frame turns it besides


def assemble(
    pieces: list[Piece],
    scales: Scales | None,
    package: str,
    triaxial: Sequence[TriaxialPiece] = (),
    growth: tuple[float, str] = (-math.inf, ""),
) -> Potential:
    """Return the sum of pieces, each given as a title, its values and the terms it may equal.

    `growth` holds the time at which the last growing component is steady, and its title.
    """
    parts: list[Potential] = []
    for title, field, terms in pieces:
        if np.ptp(field(PROBE_R, PROBE_Z, 0.0, 0.0)) == 0:
            continue
        function = FunctionPotential(_Rescaled(field, scales), scales is not None, title)
        parts.append(_exact_form(terms, function, scales) or function)
    matched = [_matched(piece, scales) for piece in triaxial]
    parts += [body for body, _ in matched]
    if not parts:
        raise InputError(f"the {package} potential is the same everywhere; give one that has mass")
    whole = added(parts)
    if matched:
        speed, angle = _shared([how for _, how in matched], [f.title for f in triaxial])
        # galpy's frame is the mirror image of ours.
        sign, (length, velocity) = -1 if package == "galpy" else 1, scales or Scales(1.0, 1.0)
        if speed or angle:
            whole = with_pattern(
                whole, sign * speed * velocity / length, sign * math.degrees(angle)
            )
    time_unit = scales.length / scales.speed if scales else 1.0
    object.__setattr__(whole, "_origin", Origin(package, scales, growth[1], growth[0] * time_unit))
    return whole


def _matched(piece: TriaxialPiece, scales: Scales | None) -> tuple[Potential, Pattern]:
    """Return our form of a component and how it turns, if that gives the package's own values."""
    body, (length, speed) = _scaled(piece.terms, scales), scales or Scales(1.0, 1.0)
    if body is not None:
        theirs = speed**2 * np.ravel([piece.field(PROBE_R, PROBE_Z, *when) for when in _PROBES])
        for own in piece.own:
            azimuths = [[phi - own.angle - own.speed * time] for phi, time in _PROBES]
            if _agree(body.potential(length * PROBE_R, length * PROBE_Z, azimuths).ravel(), theirs):
                return body, Pattern(*np.add(own, piece.carried).tolist())
    raise refuse(piece.title, asymmetry(piece.field))


def _shared(patterns: list[Pattern], titles: list[str]) -> Pattern:
    speeds, angles = np.transpose(patterns)
    if (
        np.ptp(speeds) > 1e-12 * np.abs(speeds).max()
        or np.abs(np.sin(angles - angles[0])).max() > 1e-9
    ):
        raise InputError(
            f"{' and '.join(titles)} differ in pattern speed or angle, so nothing is "
            "conserved; give them all the same"
        )
    return patterns[0]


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
    exact, length = _scaled(terms, scales), scales.length if scales else 1.0
    if exact is None:
        return None
    ours, theirs = (p.potential(length * PROBE_R, length * PROBE_Z) for p in (exact, function))
    return exact if _agree(ours, theirs) else None


def _agree(ours: Floats, theirs: Floats) -> bool:
    sizes = np.abs(ours) + np.abs(theirs)
    return bool(np.all(np.abs(np.diff(ours - theirs)) <= 1e-9 * np.maximum(sizes[:-1], sizes[1:])))


def _scaled(terms: list[Term], scales: Scales | None) -> Potential | None:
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
        return added(parts)
    except InputError:
        return None
