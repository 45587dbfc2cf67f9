"""Setting how a bar, a triaxial halo or any one component rotates and grows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from orbitsieve._errors import InputError
from orbitsieve.potentials._base import Origin, Potential, Sum
from orbitsieve.potentials._changing import Changing, as_changing, figures_of
from orbitsieve.potentials._timing import Timing
from orbitsieve.potentials.families._rotation import PatternRotation


def rotation_of(potential: Potential) -> PatternRotation | None:
    return next((part for part in potential._components if isinstance(part, PatternRotation)), None)


def changing(
    component: Potential,
    *,
    pattern_speed: Any = None,
    angle: Any = None,
    eta: float | None = None,
    formed: Any = None,
    growth: Any = None,
    grows_from: str | None = None,
    strength: Any = None,
    size: Any = None,
) -> Potential:
    """Return a component that rotates about z and grows in its own way. Add it to the others.

    The present is t = 0. With units, times are in Gyr. What may change with time is a number, a
    function of time, a pair ``(times, values)``, or rows of time, value and perhaps slope.

    Parameters
    ----------
    component : Potential
        A family, or a sum whose parts all change alike.
    pattern_speed : float or Quantity, optional
        At t = 0, about +z, in km/s/kpc if the component has units.
    angle : optional
        The azimuth of its x axis in degrees: at t = 0, or over time in the place of a speed.
    eta : float, optional
        The slowing rate, -(dOmega/dt) / Omega^2 for a positive Omega.
    formed, growth : float or Quantity, optional
        It starts to grow at the time `formed` (0), and takes the time `growth`.
    grows_from : {"mean", "nothing"}, optional
        By default it grows from its own mean over azimuth, so that the galaxy keeps its mass.
    strength, size : optional
        Factors on its mass and on its lengths, which may change with time.
    """
    given = {key: value for key, value in locals().items() if key != "component"}
    if not isinstance(component, Potential):
        raise InputError(
            "changing takes one of orbitsieve's potentials; convert yours with load_potential"
        )
    return with_timing(component, given)


def with_timing(body: Potential, given: Mapping[str, Any], owner: str = "") -> Potential:
    parts = [replace(p, timing=p.timing.updated(given, owner)) for p in _each_on_its_own(body)]
    return with_origin(parts[0] if len(parts) == 1 else Sum(tuple(parts)), body._origin)


def with_pattern(
    whole: Potential, pattern_speed: Any = None, bar_angle: Any = None, **changes: Any
) -> Potential:
    """Return the potential with these in the place of its bar's own. None leaves one as it is."""
    given = changes | {"pattern_speed": pattern_speed, "angle": bar_angle}
    if all(value is None for value in given.values()):
        return simplest(whole)
    parts, origin = _each_on_its_own(whole), whole._origin
    if origin.earlier is not None:
        origin = origin._replace(earlier=with_pattern(origin.earlier, pattern_speed, bar_angle))
    if whole._axisymmetric:
        timing = Timing(physical=whole.physical).updated(given)
        if timing.rotates_steadily and timing.keeps_its_mass and not any(timing.at_present):
            return whole
        raise InputError(
            "the potential is axisymmetric, so it has nothing to rotate; add a bar, as in "
            "+long-murali:..., or leave out the pattern speed and the bar angle"
        )
    leading = _leading(parts)
    timing = parts[leading[0]].timing
    for place in leading:
        own = parts[place].timing
        # Bars of one pattern keep the angle between them.
        offset = own.at_present[1] - timing.at_present[1] if bar_angle is not None else 0
        own = own.updated(given)
        if offset and not callable(own.angle):
            own = replace(own, angle=own.angle + offset)
        parts[place] = replace(parts[place], timing=own)
    return simplest(with_origin(Sum(tuple(parts)), origin), stated=True)


def each_as_it_turns(galaxies: Sequence[Potential]) -> Potential:
    """Return the sum, in which a rotation is that of its own galaxy's components alone."""
    parts = []
    for part in (part for whole in galaxies for part in _each_on_its_own(whole)):
        parts.append(part.body if part.timing == Timing(physical=part.physical) else part)
    return simplest(Sum(tuple(parts)))


def _each_on_its_own(whole: Potential) -> list[Changing]:
    parts, rotation = whole._components, rotation_of(whole)
    return [as_changing(part) for part in (rotation._spread_over(parts) if rotation else parts)]


def _leading(parts: Sequence[Changing]) -> list[int]:
    """Return the components that the options of a bar are for. One with no speed yet is meant."""
    shaped = [place for place, part in enumerate(parts) if not part._axisymmetric]
    waiting = [
        place
        for place in shaped
        if parts[place].timing.pattern_speed is None and not callable(parts[place].timing.angle)
    ]
    rotation = figures_of(Sum(tuple(parts)))[0].timing.rotation
    return waiting or [place for place in shaped if parts[place].timing.rotation == rotation]


def simplest(whole: Potential, stated: bool = False) -> Potential:
    """Return a galaxy as a steady one, if that is all that it is."""
    if whole._steady:
        return whole
    parts = [p for p in _each_on_its_own(whole) if p.timing.strength != 0 and not _is_empty(p.body)]
    if not parts:
        raise InputError("the potential has no mass; give it a strength or an amplitude")
    rotations = {p.timing.at_present for p in parts if not p._axisymmetric}
    if len(rotations) > 1 or not all(map(_is_steady, parts)):
        plain = [
            p.body if p.timing == Timing(physical=p.physical) or _is_inert(p) else p for p in parts
        ]
        return whole if plain == list(whole._components) else _sum(plain, whole._origin)
    bodies = [one for part in parts for one in part.body._components]
    speeds = [part.timing.pattern_speed for part in parts if not part._axisymmetric]
    speed, angle = rotations.pop() if rotations else (0.0, 0.0)
    if (known := any(own is not None for own in speeds)) or angle or (stated and speeds):
        bodies.append(PatternRotation(speed, angle, whole.physical, known))
    return _sum(bodies, whole._origin)


def _is_empty(body: Potential) -> bool:
    return body._is_spiral and 0 in (getattr(body, "rho0", 1), getattr(body, "contrast", 1))


def _is_inert(part: Changing) -> bool:
    """Neither rotation nor growth from its own mean changes an axisymmetric body."""
    timing = replace(part.timing, growth=0.0) if part.grows_from_mean else part.timing
    return part._axisymmetric and timing.keeps_its_mass


def _is_steady(part: Changing) -> bool:
    return _is_inert(part) or (
        part.body._steady and part.timing.keeps_its_mass and part.timing.rotates_steadily
    )


def _sum(parts: list[Potential], origin: Origin) -> Potential:
    return with_origin(Sum(tuple(parts)), origin)


def with_origin(whole: Potential, origin: Origin) -> Potential:
    object.__setattr__(whole, "_origin", origin)
    return whole
