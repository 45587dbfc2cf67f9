"""Making one potential of components that each stand, and rotate, in their own way."""

import math
from collections.abc import Callable, Sequence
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
from orbitsieve.potentials._epochs import Epochs
from orbitsieve.potentials._pattern import simplest, with_origin
from orbitsieve.potentials._spec import added
from orbitsieve.potentials._timing import Timing, turned_on
from orbitsieve.potentials.foreign import _symmetry
from orbitsieve.potentials.foreign._sampled import (
    AsymmetricFunction,
    FunctionPotential,
    LopsidedFunction,
    TriaxialFunction,
)
from orbitsieve.potentials.foreign._symmetry import Field
from orbitsieve.potentials.tabulation._measuring import ROUGH_LIMITS
from orbitsieve.potentials.tabulation._multipoles import multipole_table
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
    def probed(cls, title: str, field: Field, physical: bool) -> Self:
        if (speed := _symmetry.steady_speed(field)) is not None:
            return cls(title, field, Pattern(speed))

        def then(time: float) -> Field:
            return lambda R, z, phi, _: field(R, z, phi, time)

        return cls(title, sampled_in_time(then, physical, title))

    @property
    def field(self) -> Field:
        """Its values where it stands at the start."""
        if isinstance(body := self.body, Potential):
            return turned(lambda R, z, phi, _: body.potential(R, z, phi), self.pattern.angle)
        return turned(body, self.pattern.angle)


def sampled_in_time(then: Callable[[float], Field], physical: bool, title: str) -> Epochs:
    """Return a body that changes in no way that we know, given its field at any time."""
    found = Epochs.sampled(lambda time: AsymmetricFunction(then(time), physical, title), title)
    if not multipole_table(found.bodies[0], natural_length(found), []).error < ROUGH_LIMITS[0]:
        raise InputError(
            f"the potential {title} is time-dependent or has two pattern speeds, and is too flat "
            "or lumpy for a series of multipoles; give each part through "
            "orbitsieve.potentials.changing, or classify its paths with --tracks"
        )
    return found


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
        if isinstance(body, Potential) and body._alone:
            speed, angle = part.pattern
            bodies.append((part.title, body, _turned_by(changes, speed, math.degrees(angle))))
        elif isinstance(body, Potential) and body._axisymmetric:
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
    everything = [body for _, body, _ in bodies if not body._apart]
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
    if callable(own):
        return replace(changes, angle=turned_on(own, angle, rate))
    return replace(changes, pattern_speed=speed + 0.0 or None, angle=turned_on(own, angle))


def _symmetric(
    title: str, body: Potential, bodies: list[Potential], symmetrise: Symmetrise
) -> tuple[Potential, float]:
    """Return the body with what symmetry it has or is to have, and the share of force it lost."""
    if symmetrise and isinstance(body, Epochs):
        raise InputError(f"the potential {title} is time-dependent; leave out --symmetrise")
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
    as_it_is = not symmetrise or (cause != _symmetry.TILTED and not in_three_planes)
    if max(usual / _MOST_USUALLY, share / _MOST_ANYWHERE) > (_LOPSIDED_MARGIN if as_it_is else 1):
        raise InputError(
            f"the potential {title} is {cause}, and symmetrising would change its force by a "
            f"median of {usual:.0%}, and by up to {share:.0%}; make it again about its own centre "
            "and principal axes, and then give that its centre and tilt; or give its particles "
            "with --potential self"
        )
    if as_it_is:
        own = AsymmetricFunction if cause == _symmetry.TILTED else LopsidedFunction
        cause += f", by up to about {share:.1e} of the force"
        return own(body.field, body.physical, title, spiral, cause), 0.0
    name, share = f"{body.title}, symmetrised", max(share, 1e-16)
    if levelling and (cause := _symmetry.asymmetry(field)):
        return LopsidedFunction(field, body.physical, name, spiral, cause * (not spiral)), share
    kind = TriaxialFunction if _symmetry.depends_on_azimuth(field) else FunctionPotential
    return kind(field, body.physical, name), share
