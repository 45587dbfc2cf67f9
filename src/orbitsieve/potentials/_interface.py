"""What other folders may ask of a potential, beyond its public methods.

A potential's underscore members are for this folder alone.
"""

import hashlib
import math
from dataclasses import replace

from orbitsieve._errors import InputError
from orbitsieve.potentials._base import Origin, Pattern, Potential, Sum
from orbitsieve.potentials._changing import as_changing, figures_of, groups_of
from orbitsieve.potentials._pattern import rotation_of
from orbitsieve.potentials.families._family import Family


def escape_energy(potential: Potential) -> float:
    """Return the potential at infinity, which may be infinite."""
    return potential._escape_energy


def is_spherical(potential: Potential) -> bool:
    return potential._spherical


def is_triaxial(potential: Potential) -> bool:
    """Whether it depends on the azimuth: a bar or a triaxial halo."""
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
        return not any(figure.timing.is_turned for figure in figures_of(potential))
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
    raise InputError(f"the potential {cause}, so it has no long-run classes; {mend}")


def over_times(potential: Potential, first: float, last: float) -> tuple[Potential, list[str]]:
    """Return it with its functions of time tabulated between two times, and any warnings."""
    if potential._steady:
        return potential, []
    found = [(group, *group.timing.over(first, last)) for group in groups_of(potential)]
    warnings = [text for _, _, own in found for text in own]
    groups = tuple(replace(group, timing=timing) for group, timing, _ in found)
    return Sum(groups), list(dict.fromkeys(warnings))


def fingerprint(ready: Potential) -> str:
    """Return a digest of the numbers that the kernel reads."""
    return hashlib.sha256(ready._record().data).hexdigest()


def is_kinked(potential: Potential) -> bool:
    """Whether a derivative of the force jumps at the plane, so that steps should end there."""
    return potential._kinked


def parameter_units(family: type[Family]) -> dict[str, str | None]:
    """Return a family's parameters, each with its unit, or None if it has none."""
    return {declared.name: declared.metadata["unit"] for declared in family._parameters()}
