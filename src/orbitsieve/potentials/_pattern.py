"""Setting how a bar, a triaxial halo or any one component rotates and grows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from orbitsieve._errors import InputError
from orbitsieve.potentials._acceleration import Acceleration
from orbitsieve.potentials._base import Origin, Potential, Sum
from orbitsieve.potentials._changing import Changing, as_changing, figures_of, shaped_parts
from orbitsieve.potentials._placing import read_path, read_tilt
from orbitsieve.potentials._timing import PLACING_KEYS, Timing, turned_on
from orbitsieve.potentials._vector_series import is_zero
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
    tilt: Any = None,
    centre: Any = None,
) -> Potential:
    """Return a component that rotates, grows or moves in its own way. Add it to the others.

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
    tilt : float or array_like, optional
        In degrees: an angle about x, or three Euler angles (about z, its own x and its own z). Or
        a matrix whose rows are its own axes. It rotates about its own z.
    centre : optional
        A place (x, y, z); a function from a time to one; ``(times, places)``, perhaps with
        velocities; or rows of t, x, y, z and perhaps vx, vy, vz.
    """
    given = {key: value for key, value in locals().items() if key != "component"}
    if not isinstance(component, Potential):
        raise InputError(
            "changing takes one of orbitsieve's potentials; convert yours with load_potential"
        )
    return with_timing(component, given)


def with_timing(body: Potential, given: Mapping[str, Any], owner: str = "") -> Potential:
    parts = _each_on_its_own(body)
    if any(part.only._apart for part in parts):
        raise InputError(f"{owner}a satellite follows its own path; add it after the changes")
    tilt, centre = (given.get(key) for key in PLACING_KEYS)
    tilt = tilt if tilt is None else read_tilt(tilt, f"{owner}tilt")
    centre = centre if centre is None else read_path(centre, body.physical, f"{owner}centre")
    own = {key: value for key, value in given.items() if key not in PLACING_KEYS}
    parts = [replace(p, timing=p.timing.updated(own, owner).placed(tilt, centre)) for p in parts]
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
    if not (shaped := shaped_parts(Sum(tuple(parts)))):
        timing = Timing(physical=whole.physical).updated(given)
        if timing.rotates_steadily and timing.keeps_its_mass and not any(timing.at_present):
            return whole
        raise InputError(
            "the potential is axisymmetric, so it has nothing to rotate; add a bar, as in "
            "+long-murali:..., or leave out the pattern speed and the bar angle"
        )
    leading = _leading(parts, shaped)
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


def _leading(parts: Sequence[Changing], of_the_host: list[Changing]) -> list[int]:
    """Return the components that the options of a bar are for. One with no speed yet is meant."""
    shaped = [place for place, part in enumerate(parts) if part in of_the_host]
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
    parts = [_upright_if_alike(part) for part in parts]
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


def _upright_if_alike(part: Changing) -> Changing:
    """No tilt changes a sphere, a disc is the same upside down, and a turn about z is an angle."""
    timing, body = part.timing, part.body
    if (tilt := timing.tilt) is None:
        return part
    if body._spherical or (body._axisymmetric and body._steady and tilt.keeps_the_plane):
        return replace(part, timing=replace(timing, tilt=None))
    if not tilt.keeps_the_plane or tilt.axes[2][2] < 0:
        return part
    turn = round(math.degrees(math.atan2(tilt.axes[0][1], tilt.axes[0][0])), 11)
    return replace(part, timing=replace(timing, tilt=None, angle=turned_on(timing.angle, turn)))


def _is_empty(body: Potential) -> bool:
    if isinstance(body, Acceleration):
        return is_zero(body.pull)
    if body._apart:
        return getattr(body, "mass", 1) == 0
    return body._is_spiral and 0 in (getattr(body, "rho0", 1), getattr(body, "contrast", 1))


def _is_inert(part: Changing) -> bool:
    """Neither rotation nor growth from its own mean changes an axisymmetric body."""
    timing = replace(part.timing, growth=0.0) if part.grows_from_mean else part.timing
    return part._axisymmetric and timing.keeps_its_mass


def _is_steady(part: Changing) -> bool:
    timing = part.timing
    rigid = timing.keeps_its_mass and timing.rotates_steadily and not timing.is_placed
    return part.body._steady and (rigid or _is_inert(part))


def _sum(parts: list[Potential], origin: Origin) -> Potential:
    return with_origin(Sum(tuple(parts)), origin)


def with_origin(whole: Potential, origin: Origin) -> Potential:
    object.__setattr__(whole, "_origin", origin)
    return whole
