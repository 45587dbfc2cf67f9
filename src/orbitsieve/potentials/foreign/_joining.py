"""Making one potential of components that each stand, and rotate, in their own way."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.potentials._base import Origin, Pattern, Potential, Sum
from orbitsieve.potentials._changing import Changing
from orbitsieve.potentials._circular import circular_speed2
from orbitsieve.potentials._pattern import simplest, with_origin
from orbitsieve.potentials._spec import added
from orbitsieve.potentials._time_series import TimeFunction, TimeSeries
from orbitsieve.potentials._timing import Timing
from orbitsieve.potentials.foreign import _symmetry
from orbitsieve.potentials.foreign._sampled import (
    FunctionPotential,
    LopsidedFunction,
    TriaxialFunction,
)
from orbitsieve.potentials.foreign._symmetry import Field
from orbitsieve.potentials.tabulation._probing import natural_length

_SAME_SPEED, _SAME_ANGLE = 1e-9, 1e-9  # a share, and radians: more than a probed one is off by
# A mean over mirror images does not undo a tilt or an offset, but smears the galaxy. Particle noise
# changes the force by less than these: in the median, and at nine places in ten.
_MOST_USUALLY, _MOST_ANYWHERE = 0.05, 0.5
_LOPSIDED_MARGIN = 3  # times those; a galaxy that is more lopsided is not about its own centre
ONLY_IN_Z = "z"

Symmetrise = bool | str  # True for three planes, or `ONLY_IN_Z`


class Part(NamedTuple):
    """A component, in our units and frame."""

    title: str
    body: Potential | Field  # one of ours, or else its values
    pattern: Pattern = Pattern()  # the angle turns the body; values are those at time 0
    changes: Timing | None = None  # besides; an angle in it is added to the pattern's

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
    parts: Sequence[Part], physical: bool, symmetrise: Symmetrise, origin: Origin | None = None
) -> Potential:
    """Return the sum. Those that move alike and have no formula become one function."""
    bodies: list[tuple[str, Potential, Timing]] = []
    alike: dict[Any, list[Part]] = {}
    for part in parts:
        body, changes = part.body, part.changes or Timing(physical=physical)
        if isinstance(body, Potential) and body._axisymmetric:
            bodies.append((part.title, body, changes))
        elif isinstance(body, Potential) or _symmetry.depends_on_azimuth(body):
            speeds = (key[0] for key in alike)
            speed = next(filter(partial(_is_near, part.pattern.speed), speeds), part.pattern.speed)
            spiral = isinstance(body, Potential) and body._is_spiral
            alike.setdefault((speed, changes, part.pattern.angle if spiral else None), []).append(
                part
            )
        else:
            name = part.title.partition(" (")[0]
            bodies.append((part.title, FunctionPotential(body, physical, name), changes))
    for (speed, changes, _), group in alike.items():
        angle, named = _on_shared_axes(group, physical)
        bodies += [(*pair, _turned_by(changes, speed, math.degrees(angle))) for pair in named]
    everything = [body for _, body, _ in bodies]
    checked = [_symmetric(title, body, everything, symmetrise) for title, body, _ in bodies]
    plain, timings = Timing(physical=physical), [timing for _, _, timing in bodies]
    pairs = zip(checked, timings, strict=True)
    whole = added([body if own == plain else Changing(body, own) for (body, _), own in pairs])
    dropped = max(share for _, share in checked)
    origin = (origin or Origin())._replace(dropped=dropped, only_in_z=symmetrise == ONLY_IN_Z)
    return simplest(with_origin(whole, origin))


def _is_near(speed: float, other: float) -> bool:
    return math.isclose(speed, other, rel_tol=_SAME_SPEED)


def _on_shared_axes(parts: list[Part], physical: bool) -> tuple[float, list[tuple[str, Potential]]]:
    """Return the angle of some components' x axis, and the components on those axes."""
    angle = next((p.pattern.angle for p in parts if isinstance(p.body, Potential)), None)
    bodies: list[tuple[str, Potential]] = []
    rest = []
    for part in parts:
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
    return angle or 0.0, bodies


def _turned_by(changes: Timing, speed: float, angle: float) -> Timing:
    own = changes.angle
    rate = math.degrees(speed) / (GYR_PER_TIME_UNIT if changes.physical else 1.0)
    if isinstance(own, TimeSeries):
        return replace(changes, angle=own.plus_line(angle, rate))
    if isinstance(own, TimeFunction):
        return replace(changes, angle=replace(own, function=lambda t: own(t) + angle + rate * t))
    return replace(changes, pattern_speed=speed + 0.0 or None, angle=angle + 0.0)


def _symmetric(
    title: str, body: Potential, bodies: list[Potential], symmetrise: Symmetrise
) -> tuple[Potential, float]:
    """Return a body that is the same above and below, and the share of the force that it lost."""
    if not isinstance(body, FunctionPotential) or not (cause := _symmetry.asymmetry(body.field)):
        return body, 0.0
    length = natural_length(whole := Sum(tuple(bodies)))
    spiral = not body._axisymmetric and _symmetry.is_spiral(body.field, length)
    in_three_planes = bool(symmetrise) and symmetrise != ONLY_IN_Z and not spiral
    if spiral and cause != _symmetry.TILTED:
        return LopsidedFunction(body.field, body.physical, title, spiral), 0.0
    levelling = cause == _symmetry.TILTED and (spiral or symmetrise == ONLY_IN_Z)
    field = (_symmetry.levelled if levelling else _symmetry.symmetrised)(body.field)
    usual, share = _symmetry.force_changes(
        body.field, field, partial(circular_speed2, whole), length
    )
    if not symmetrise and _symmetry.is_round_off(body.field, field, share):
        return body, 0.0
    as_it_is = cause != _symmetry.TILTED and not in_three_planes
    if max(usual / _MOST_USUALLY, share / _MOST_ANYWHERE) > (_LOPSIDED_MARGIN if as_it_is else 1):
        raise InputError(
            f"the potential {title} is {cause}, and symmetrising would change its force by a "
            f"median of {usual:.0%}, and by up to {share:.0%}; make it again about its own centre "
            "and principal axes, give its particles with --potential self, or classify paths from "
            "another program with --tracks"
        )
    if as_it_is:
        cause += f", by up to about {share:.1e} of the force"
        return LopsidedFunction(body.field, body.physical, title, False, cause), 0.0
    if not symmetrise:
        raise InputError(
            f"the potential {title} is {cause}, by up to about {share:.1e} of the force; give "
            "--symmetrise to keep only what has three planes of symmetry, --symmetrise-z to keep "
            "its shape in the plane, or classify paths from another program with --tracks"
        )
    name, share = f"{body.title}, symmetrised", max(share, 1e-16)
    if levelling and (cause := _symmetry.asymmetry(field)):
        return LopsidedFunction(field, body.physical, name, spiral, cause * (not spiral)), share
    kind = TriaxialFunction if _symmetry.depends_on_azimuth(field) else FunctionPotential
    return kind(field, body.physical, name), share
