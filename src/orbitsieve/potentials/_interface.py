"""What other folders may ask of a potential, beyond its public methods.

A potential's underscore members are for this folder alone.
"""

import hashlib

from orbitsieve._errors import InputError
from orbitsieve.potentials._base import Origin, Pattern, Potential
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
    return potential._pattern or Pattern()


def stated_pattern(potential: Potential) -> tuple[float, float] | None:
    """Return the pattern speed and the angle in degrees, as they were given."""
    found = rotation_of(potential)
    return None if found is None else (found.pattern_speed, found.bar_angle)


def lacks_pattern_speed(potential: Potential) -> bool:
    """Whether it may hold a bar, and nobody has said how fast that rotates."""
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


def require_steady(potential: Potential, start: float = 0.0) -> None:
    """Refuse a potential that is still growing when the first orbit starts."""
    _, scales, growing, steady_from, _ = potential._origin
    if start < steady_from - 1e-12 * abs(steady_from):  # which allows for a change of units
        unit = scales.length / scales.speed if scales else 1.0
        raise InputError(
            f"the potential {growing} is time-dependent: it changes until t = "
            f"{steady_from / unit:g}, and the orbits start at {start / unit:g}; start them later, "
            "or give the component without its wrapper"
        )


def fingerprint(ready: Potential) -> str:
    """Return a digest of the numbers that the kernel reads."""
    return hashlib.sha256(ready._record().data).hexdigest()


def is_kinked(potential: Potential) -> bool:
    """Whether a derivative of the force jumps at the plane, so that steps should end there."""
    return potential._kinked


def parameter_units(family: type[Family]) -> dict[str, str | None]:
    """Return a family's parameters, each with its unit, or None if it has none."""
    return {declared.name: declared.metadata["unit"] for declared in family._parameters()}
