"""Making one potential of components that each stand, and rotate, in their own way."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve.potentials._base import Origin, Pattern, Potential, Sum
from orbitsieve.potentials._circular import circular_speed2
from orbitsieve.potentials._pattern import with_pattern
from orbitsieve.potentials._spec import added
from orbitsieve.potentials.foreign import _symmetry
from orbitsieve.potentials.foreign._sampled import FunctionPotential, TriaxialFunction
from orbitsieve.potentials.foreign._symmetry import Field
from orbitsieve.potentials.tabulation._probing import natural_length

_SAME_SPEED, _SAME_ANGLE = 1e-9, 1e-9  # a share, and radians: more than a probed one is off by
# A mean over mirror images does not undo a tilt or an offset, but smears the galaxy. Particle noise
# changes the force by less than these: in the median, and at nine places in ten.
_MOST_USUALLY, _MOST_ANYWHERE = 0.05, 0.5


class Part(NamedTuple):
    """A component, in our units and frame."""

    title: str
    body: Potential | Field  # one of ours, or else its values
    pattern: Pattern = Pattern()  # the angle turns the body; values are those at time 0

    @classmethod
    def probed(cls, title: str, field: Field) -> Self:
        return cls(title, field, Pattern(_symmetry.pattern_speed(field, title)))

    @property
    def field(self) -> Field:
        """Its values where it stands at the start."""
        if isinstance(body := self.body, Potential):
            return turned(lambda R, z, phi, _: body.potential(R, z, phi), self.pattern.angle)
        return turned(body, self.pattern.angle)


def turned(field: Field, angle: float) -> Field:
    return (lambda R, z, phi, time: field(R, z, phi - angle, time)) if angle else field


def summed(fields: Sequence[Field]) -> Field:
    def total(R: Floats, z: Floats, azimuth: Any, time: float) -> Floats:
        return np.sum([field(R, z, azimuth, time) for field in fields], axis=0)

    return total


def joined(
    parts: Sequence[Part], physical: bool, symmetrise: bool, origin: Origin | None = None
) -> Potential:
    """Return the sum. Those that depend on the azimuth and have no formula become one function."""
    bodies: list[tuple[str, Potential]] = []
    triaxial: list[Part] = []
    for part in parts:
        body = part.body
        if (
            not body._axisymmetric
            if isinstance(body, Potential)
            else _symmetry.depends_on_azimuth(body)
        ):
            triaxial.append(part)
        else:
            name = part.title.partition(" (")[0]
            bodies.append(
                (
                    part.title,
                    body
                    if isinstance(body, Potential)
                    else FunctionPotential(body, physical, name),
                )
            )
    speed = _shared_speed(triaxial)
    angle = next((p.pattern.angle for p in triaxial if isinstance(p.body, Potential)), None)
    rest = []
    for part in triaxial:
        aligned = angle is not None and abs(math.sin(part.pattern.angle - angle)) < _SAME_ANGLE
        if isinstance(part.body, Potential) and aligned:
            bodies.append((part.title, part.body))
        else:
            rest.append(part)
    if rest:
        field = summed([part.field for part in rest])
        angle = _symmetry.long_axis(field) if angle is None else angle
        title = " and ".join(dict.fromkeys(part.title for part in rest))
        bodies.append((title, TriaxialFunction(turned(field, -angle), physical, title)))
    checked = [_symmetric(*named, [body for _, body in bodies], symmetrise) for named in bodies]
    whole = added([body for body, _ in checked])
    if (speed or angle) and not whole._axisymmetric:
        whole = with_pattern(whole, speed or None, math.degrees(angle or 0.0))
    dropped = max(share for _, share in checked)
    object.__setattr__(whole, "_origin", (origin or Origin())._replace(dropped=dropped))
    return whole


def _shared_speed(parts: Sequence[Part]) -> float:
    speeds = [part.pattern.speed for part in parts] or [0.0]
    if np.ptp(speeds) > _SAME_SPEED * np.abs(speeds).max():
        listed = " and ".join(f"{part.title} ({part.pattern.speed + 0.0:g})" for part in parts)
        raise InputError(
            f"{listed} differ in pattern speed, and with two pattern speeds nothing is conserved; "
            "give them all the same, or leave one out"
        )
    return speeds[0]


def _symmetric(
    title: str, body: Potential, bodies: list[Potential], symmetrise: bool
) -> tuple[Potential, float]:
    """Return a body that has three planes of symmetry, and the share of the force that it lost."""
    if not isinstance(body, FunctionPotential):
        return body, 0.0
    if not (cause := _symmetry.asymmetry(body.field)):
        return body, 0.0
    length = natural_length(whole := Sum(tuple(bodies)))
    if not body._axisymmetric and _symmetry.is_spiral(body.field, length):
        raise _symmetry.refuse(title, "one of spiral arms")
    usual, share = _symmetry.force_changes(body.field, lambda R: circular_speed2(whole, R), length)
    if usual > _MOST_USUALLY or share > _MOST_ANYWHERE:
        raise InputError(
            f"the potential {title} is {cause}, and symmetrising would change its force by a "
            f"median of {usual:.0%}, and by up to {share:.0%}; make it again about its own centre "
            "and principal axes, or give its particles with --potential self"
        )
    if not symmetrise:
        raise InputError(
            f"the potential {title} is {cause}, by up to about {share:.1e} of the force; give "
            "--symmetrise to drop that part, since orbitsieve needs three planes of symmetry"
        )
    field = _symmetry.symmetrised(body.field)
    kind = TriaxialFunction if _symmetry.depends_on_azimuth(field) else FunctionPotential
    return kind(field, body.physical, f"{body.title}, symmetrised"), max(share, 1e-16)
