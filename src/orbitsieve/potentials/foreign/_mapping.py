"""Turning another package's components into ours: exactly where we can, and by table where not."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import GYR_PER_TIME_UNIT, G
from orbitsieve.potentials._acceleration import Acceleration
from orbitsieve.potentials._base import Origin, Pattern, Potential, Scales
from orbitsieve.potentials._interface import parameter_units
from orbitsieve.potentials._pattern import with_origin
from orbitsieve.potentials._placing import Tilt
from orbitsieve.potentials._spec import FAMILIES, added
from orbitsieve.potentials._time_series import ALWAYS, OverTime, Span, TimeFunction, TimeSeries
from orbitsieve.potentials._timing import Timing
from orbitsieve.potentials._vector_series import Vector
from orbitsieve.potentials._witness import SINGLY, Force, Witness
from orbitsieve.potentials.families._family import DENSITY, ENERGY, LENGTH, MASS, SPEED
from orbitsieve.potentials.families._stratified import Stratified
from orbitsieve.potentials.foreign._joining import Part, joined, sampled_in_time
from orbitsieve.potentials.foreign._symmetry import (
    PROBE_R,
    PROBE_Z,
    Field,
    is_lopsided,
    steady_speed,
)

# A family's name and its parameters, in the other package's units with G = 1.
Term = tuple[str, dict[str, float]]
_PROBES = ((0.0, 0.0), (0.61, 0.0), (2.3, 0.37), (3.9, -4.3))  # azimuth and time
# How near a formula must come to the package's values. Those of an ellipsoid are a quadrature,
# which is less exact, and fails far from the body.
_FORMULA, _QUADRATURE, _NEAR_BODY = 1e-9, 1e-4, slice(6, 18)


class Piece(NamedTuple):
    """A component, in the other package's units and frame."""

    title: str
    field: Field
    terms: Sequence[Term] = ()  # what it may equal
    own: Sequence[Pattern] = (Pattern(),)  # how those may rotate; the one that fits is taken
    carried: Pattern = Pattern()  # how a wrapper or a frame turns it besides
    place: str = ""  # where it stands among the package's components
    changes: Timing | None = None  # as in `Part`, but in the package's unit of time
    # For one that changes in a way of its own: what makes it, in our units.
    made: Callable[[Scales | None], Potential] | None = None

    @classmethod
    def accelerating(cls, title: str, pull: Vector) -> "Piece":
        def made(scales: Scales | None) -> Potential:
            length, speed = scales or Scales(1.0, 1.0)
            return Acceleration(pull.stretched(length / speed, speed**2 / length), bool(scales))

        return cls(title, _nothing, made=made)

    @classmethod
    def evolving(
        cls, title: str, made: Callable[..., Potential], changes: Timing | None
    ) -> "Piece":
        return cls(title, _nothing, changes=changes, made=made)


def _nothing(R: Floats, z: Floats, azimuth: Any, time: float) -> Floats:
    return 0 * (R + azimuth)


def assemble(
    pieces: Sequence[Piece],
    scales: Scales | None,
    package: str,
    symmetrise: bool | str,
) -> Potential:
    """Return the sum of the pieces."""
    # galpy's frame is the mirror image of ours.
    sign, (length, velocity) = -1 if package == "galpy" else 1, scales or Scales(1.0, 1.0)
    parts = []
    for piece in pieces:
        if not piece.made and np.ptp(piece.field(PROBE_R, PROBE_Z, 0.3, 0.0)) == 0:
            continue
        title = f"{piece.title} {piece.place}".strip()
        body, own = _form_of(piece, title, scales, sign)
        speed, angle = np.add(own, piece.carried).tolist()
        if sign < 0 and isinstance(body, Potential) and body._is_spiral:
            mirrored: Any = body._components
            body = added([replace(arms, pitch=-arms.pitch) for arms in mirrored])
        # Its x is reversed and not its y, which matters only if the two ends of x differ.
        symmetric = isinstance(body, Potential) and body._steady
        angle = sign * angle + math.pi * (sign < 0 and not symmetric and is_lopsided(piece.field))
        changes = piece.changes and in_our_time(piece.changes, scales)
        if sign < 0:
            body, changes = _reflected(body, changes)
        parts.append(Part(title, body, Pattern(sign * speed * velocity / length, angle), changes))
    if not parts:
        raise InputError(f"the {package} potential is the same everywhere; give one that has mass")
    return joined(parts, scales is not None, symmetrise, Origin(package, scales))


def _form_of(piece: Piece, title: str, scales: Scales | None, sign: int) -> tuple[Any, Pattern]:
    if piece.made:
        return piece.made(scales), Pattern()
    if exact := _exact_form(piece, scales):
        return exact
    length, speed = scales or Scales(1.0, 1.0)
    if (rate := steady_speed(piece.field)) is not None:
        return Rescaled(piece.field, length, speed, sign), Pattern(rate)
    return sampled_field(piece.field, scales, title, sign), Pattern()


def sampled_field(theirs: Field, scales: Scales | None, title: str, sign: int = 1) -> Potential:
    length, speed = scales or Scales(1.0, 1.0)

    def then(time: float) -> Field:
        def field(R: Floats, z: Floats, phi: Any, _: float) -> Floats:
            return theirs(R, z, phi + math.pi * (sign < 0), time * speed / length)

        return Rescaled(field, length, speed, sign)

    return sampled_in_time(then, bool(scales), title)


def _reflected(body: Any, changes: Timing | None) -> tuple[Any, Timing | None]:
    """Return an acceleration, a centre and a tilt with x reversed."""
    mirror = np.diag([-1.0, 1.0, 1.0])
    if isinstance(body, Acceleration):
        body = replace(body, pull=body.pull.mapped(mirror))
    if changes is None or not changes.is_placed:
        return body, changes
    tilt = changes.tilt and Tilt.of(mirror @ changes.tilt.matrix @ mirror)
    return body, replace(
        changes, tilt=tilt, centre=changes.centre and changes.centre.mapped(mirror)
    )


def witnessed(
    whole: Potential, force: Force, probes: int = SINGLY, covers: Span = ALWAYS
) -> Potential:
    """Return it with its object's force, at places and times in that package's units and frame."""
    origin = whole._origin
    (length, speed), mirror = (
        origin.scales or (1.0, 1.0),
        [-1 if origin.package == "galpy" else 1, 1, 1],
    )

    def ours(places: Floats, times: Floats) -> Floats:
        return force(places * mirror / length, times * speed / length) * mirror * speed**2 / length

    span = covers[0] * length / speed, covers[1] * length / speed
    title = f"the {origin.package or 'given'} potential"
    return with_origin(whole, origin._replace(witness=Witness(whole, ours, title, probes, span)))


def in_our_time(changes: Timing, scales: Scales | None) -> Timing:
    length, speed = scales or Scales(1.0, 1.0)
    unit = length / speed * (GYR_PER_TIME_UNIT if scales else 1.0)

    def converted(own: OverTime) -> OverTime:
        if isinstance(own, TimeFunction):
            return replace(own, function=lambda time: own(time / unit))
        return own.stretched(unit, 1.0) if isinstance(own, TimeSeries) else own

    return replace(
        changes,
        angle=converted(changes.angle),
        formed=changes.formed * unit,
        growth=changes.growth * unit,
        strength=converted(changes.strength),
        size=converted(changes.size),
        centre=changes.centre and changes.centre.stretched(length / speed, length),
        physical=scales is not None,
    ).straightened()


@dataclass(frozen=True)
class Rescaled:
    """A field at time 0, in our units and frame."""

    field: Field
    length: float
    speed: float
    sign: int = 1

    def __call__(self, R: Floats, z: Floats, azimuth: Any, time: float) -> Floats:
        return self.speed**2 * self.field(
            R / self.length, z / self.length, self.sign * azimuth, 0.0
        )


def _exact_form(piece: Piece, scales: Scales | None) -> tuple[Potential, Pattern] | None:
    """Return the terms as a potential, and its rotation, if that gives the package's own values.

    The comparison guards against a subclass, or a later release, that means something else.
    """
    body, (length, speed) = _scaled(piece.terms, scales), scales or Scales(1.0, 1.0)
    if body is None:
        return None
    R, z, tolerance = PROBE_R, PROBE_Z, _FORMULA
    if isinstance(body, Stratified):
        size = body._form.a / length
        R, z, tolerance = size * R[_NEAR_BODY], size * z[_NEAR_BODY], _QUADRATURE
    with np.errstate(over="ignore"):
        theirs = speed**2 * np.ravel([piece.field(R, z, *when) for when in _PROBES])
    for own in piece.own:
        azimuths = [[phi - own.angle - own.speed * time] for phi, time in _PROBES]
        ours = body.potential(length * R, length * z, azimuths).ravel()
        sizes = np.abs(ours) + np.abs(theirs)
        sizes += 1e-3 * sizes.max() * body._is_spiral  # whose values pass through 0, and fade away
        # They may differ by a constant.
        if np.all(np.abs(np.diff(ours - theirs)) <= tolerance * np.maximum(sizes[:-1], sizes[1:])):
            return body, own
    return None


def _scaled(terms: Sequence[Term], scales: Scales | None) -> Potential | None:
    length, speed = scales or Scales(1.0, 1.0)
    mass = length * speed**2 / (G if scales else 1.0)
    factors = {
        LENGTH: length,
        SPEED: speed,
        ENERGY: speed**2,
        MASS: mass,
        DENSITY: mass / length**3,
    }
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
