"""What other folders may ask of a potential, beyond its public methods.

A potential's underscore members are for this folder alone.
"""

import hashlib
import math
from dataclasses import replace

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve.potentials._acceleration import Acceleration
from orbitsieve.potentials._base import Origin, Pattern, Potential, Sum
from orbitsieve.potentials._changing import Changing, as_changing, figures_of, groups_of
from orbitsieve.potentials._epochs import Epochs
from orbitsieve.potentials._host import host_of, in_own_frame, is_disturbed
from orbitsieve.potentials._pattern import rotation_of, with_origin
from orbitsieve.potentials._time_series import ALWAYS, check_covered, is_covered, span_text
from orbitsieve.potentials.families._family import Family
from orbitsieve.potentials.tabulation._probing import natural_length


def escape_energy(potential: Potential) -> float:
    """Return the host's potential at infinity, which may be infinite."""
    return host_of(potential)._escape_energy


def far_value(body: Potential) -> float:
    """As `escape_energy`, for any part of a galaxy."""
    return body._escape_energy


def value_at(potential: Potential, places: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return potential._value_at(*places.T)


def gradient_at(potential: Potential, places: Floats) -> Floats:
    """Return it at (N, 3) places, in the same shape."""
    with np.errstate(all="ignore"):
        return np.transpose(potential._gradient_at(*places.T))


def is_spherical(potential: Potential) -> bool:
    return potential._spherical


def is_triaxial(potential: Potential) -> bool:
    """Whether its host depends on the azimuth: a bar or a triaxial halo."""
    return not host_of(potential)._axisymmetric


def needs_azimuth(potential: Potential) -> bool:
    """Whether an orbit's azimuth matters, if only because of a satellite or a tilt."""
    return not potential._axisymmetric


def pattern_of(potential: Potential) -> Pattern:
    """In a galaxy that changes, it is that of the leading figure at time 0."""
    if potential._steady:
        return potential._pattern or Pattern()
    speed, angle = stated_pattern(potential) or (0.0, 0.0)
    return Pattern(speed, math.radians(angle))


def stated_pattern(potential: Potential) -> tuple[float, float] | None:
    """Return the pattern speed and the angle in degrees, as they were given."""
    if not potential._steady:
        return next((figure.timing.at_present for figure in figures_of(potential)), None)
    found = rotation_of(potential)
    return None if found is None else (found.pattern_speed, found.bar_angle)


def lacks_pattern_speed(potential: Potential) -> bool:
    """Whether it may hold a bar, and nobody has said how fast that rotates."""
    if not potential._steady:
        figures = [own for own in figures_of(potential) if not own.body._alone]
        return bool(figures) and not any(figure.timing.is_turned for figure in figures)
    stated = (found := rotation_of(potential)) is not None and found.speed_stated
    return not stated and any(part._is_bar for part in potential._components)


def axisymmetry_needed(what: str) -> InputError:
    return InputError(f"{what} needs an axisymmetric potential; this one has a bar or is triaxial")


def require_axisymmetry(potential: Potential, what: str) -> None:
    if is_triaxial(potential):
        raise axisymmetry_needed(what)


def table_error(potential: Potential) -> float | None:
    """Return the measured relative error of the force, if any of it is interpolated."""
    return potential._table_error


def components(potential: Potential) -> tuple[Potential, ...]:
    return potential._components


def origin(potential: Potential) -> Origin:
    return potential._origin


def is_changing(potential: Potential) -> bool:
    """Whether it conserves nothing or has spiral arms, so that it has no long-run classes."""
    return not potential._steady


def as_met(potential: Potential, earliest: float) -> Potential:
    """Return it as orbits meet it from a time on. Before it was steady, it may have grown."""
    own = potential._origin
    before = earliest < own.steady_from - 1e-12 * abs(own.steady_from)  # units may be rounded
    return own.earlier if before and own.earlier is not None else potential


def require_steady(potential: Potential, mend: str = "classify it with --duration") -> None:
    if potential._steady:
        return
    bodies = [as_changing(part).body for part in potential._components]
    if causes := [cause for body in bodies if (cause := getattr(body, "cause", ""))]:
        raise InputError(
            f"the potential is {causes[0]}, so it has no long-run classes; {mend}, or give "
            "--symmetrise to drop that part"
        )
    cause = "has spiral arms" if any(body._is_spiral for body in bodies) else "changes with time"
    if is_disturbed(potential):
        cause = "has a satellite, or a frame that accelerates"
    elif in_own_frame(potential)._steady:
        raise InputError(
            f"the potential is tilted or off centre; {mend}, or give it and the orbits on its own "
            "axes"
        )
    elif any(as_changing(part).timing.tilt for part in potential._components):
        cause = "has a tilted part"
    elif any(as_changing(part).timing.centre for part in potential._components):
        cause = "has an off-centre part"
    raise InputError(f"the potential {cause}, so it has no long-run classes; {mend}")


def over_times(potential: Potential, first: float, last: float) -> tuple[Potential, list[str]]:
    """Return it with its functions of time tabulated between two times, and any warnings."""
    if (frame := potential._origin.frame) and frame.centre:
        check_covered(frame.centre.covers, first, last, frame.centre.title, potential.physical)
        frame = replace(frame, centre=frame.centre.over(first, last))
    if potential._steady:
        return potential, []
    warnings = _check_epochs(groups_of(potential), first, last)
    groups: list[Changing] = []
    for group in groups_of(potential):
        timing, own = group.timing.over(first, last)
        if isinstance(only := group.only, Acceleration):
            check_covered(only.pull.covers, first, last, only.pull.title, only.physical)
            group = replace(group, body=Sum((replace(only, pull=only.pull.over(first, last)),)))
        elif isinstance(only, Epochs) and only.source:
            group = replace(group, body=Sum((only.over(first, last, natural_length(only)),)))
        groups, warnings = [*groups, replace(group, timing=timing)], warnings + own
    return with_origin(Sum(tuple(groups)), Origin(frame=frame, settled=True)), list(
        dict.fromkeys(warnings)
    )


def check_copy(potential: Potential, first: float, last: float, radius: float) -> None:
    """If it was made from an object that may change, compare the two where and when orbits go."""
    if witness := potential._origin.witness:
        witness.check(first, last, radius)


def _check_epochs(groups: tuple[Changing, ...], first: float, last: float) -> list[str]:
    """Published models go on before their first epoch, as far as their satellite's path does."""
    paths = (group.timing.centre for group in groups)
    limited, warnings = any(path and path.covers != ALWAYS for path in paths), []
    for own in (group.only for group in groups):
        if isinstance(own, Epochs) and not is_covered(own.covers, first, last):
            if not limited:
                check_covered(own.covers, first, last, own.title, own.physical)
            warnings.append(
                f"The epochs cover only {span_text(own.covers, own.physical)}. Beyond those times "
                "each body keeps the shape that it has there, while the satellite moves on."
            )
    return warnings


def fingerprint(ready: Potential) -> str:
    """Return a digest of the numbers that the kernel reads."""
    return hashlib.sha256(ready._record().data).hexdigest()


def is_solved_for(potential: Potential) -> bool:
    """Whether some part is known only by its density."""
    bodies = (as_changing(part).body for part in potential._components)
    return any(part._solver for body in bodies for part in body._components)


def is_kinked(potential: Potential) -> bool:
    """Whether a derivative of the force jumps at the plane, so that steps should end there."""
    return potential._kinked


def parameter_units(family: type[Family]) -> dict[str, str | None]:
    """Return a family's parameters, each with its unit, or None if it has none."""
    return {declared.name: declared.metadata["unit"] for declared in family._parameters()}
