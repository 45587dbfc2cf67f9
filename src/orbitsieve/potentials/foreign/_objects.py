"""Any object that stands for a potential."""

from typing import Any

from orbitsieve._errors import InputError
from orbitsieve.potentials._base import Potential, Scales
from orbitsieve.potentials._pattern import simplest
from orbitsieve.potentials.foreign._agama import from_agama, from_hybrid, is_agama
from orbitsieve.potentials.foreign._function import from_function
from orbitsieve.potentials.foreign._gala import from_gala, is_gala
from orbitsieve.potentials.foreign._galpy import from_galpy, is_galpy


def from_object(
    source: Any,
    needs_units: bool = False,
    orbit_scales: Scales | None = None,
    symmetrise: bool | str = False,
) -> Potential:
    """Convert an object. `needs_units` and `orbit_scales` describe the orbits that it will meet."""
    if isinstance(source, Potential):
        return simplest(source)
    two_faced = is_agama(source) and (is_galpy(source) or is_gala(source))
    if two_faced and (converted := from_hybrid(source, symmetrise)):
        return converted
    if is_galpy(source):
        return from_galpy(source, needs_units, orbit_scales, symmetrise)
    if is_gala(source):
        return from_gala(source, symmetrise)
    if is_agama(source):
        return from_agama(source, symmetrise)
    if callable(source) and not isinstance(source, type):
        return from_function(source, symmetrise=symmetrise)
    given = f"the class {source.__name__}" if isinstance(source, type) else type(source).__name__
    raise InputError(
        f"cannot use {given} as a potential; give a name, a galpy, gala or Agama potential "
        "object, or a function phi(R, z) or phi(x, y, z)"
    )
