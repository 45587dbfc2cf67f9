"""What other folders may ask of a potential, beyond its public methods.

A potential's underscore members are for this folder alone.
"""

import hashlib

from orbitsieve.potentials._base import NativeUnits, Potential
from orbitsieve.potentials.families._family import Family


def escape_energy(potential: Potential) -> float:
    """Return the potential at infinity, which may be infinite."""
    return potential._escape_energy


def is_spherical(potential: Potential) -> bool:
    return potential._spherical


def table_error(potential: Potential) -> float | None:
    """Return the measured relative error of the force, if any of it is interpolated."""
    return potential._table_error


def components(potential: Potential) -> tuple[Potential, ...]:
    return potential._components


def native_units(potential: Potential) -> NativeUnits | None:
    """Return the units of the foreign object that a potential was made from, if it had any."""
    return potential._native_units


def fingerprint(ready: Potential) -> str:
    """Return a digest of the numbers that the kernel reads."""
    return hashlib.sha256(ready._record().data).hexdigest()


def is_kinked(potential: Potential) -> bool:
    """Whether a derivative of the force jumps at the plane, so that steps should end there."""
    return potential._kinked


def parameter_units(family: type[Family]) -> dict[str, str | None]:
    """Return a family's parameters, each with its unit, or None if it has none."""
    return {declared.name: declared.metadata["unit"] for declared in family._parameters()}
