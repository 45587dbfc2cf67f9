"""Agama's potentials, which are always tabulated."""

import sys
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._packages import comes_from
from orbitsieve._units import bare_numbers
from orbitsieve.potentials._base import Potential, Scales
from orbitsieve.potentials.foreign._mapping import Piece, assemble
from orbitsieve.potentials.foreign._symmetry import (
    PROBE_R,
    PROBE_Z,
    Field,
    cartesian,
    depends_on_azimuth,
    field_of,
    pattern_speed,
    refuse,
)

_TIME_DEPENDENT = ("Evolving", "UniformAcceleration")
_MAY_BE_TIME_DEPENDENT = ("Scaled", "Shifted", "Rotating", "KeplerBinary")


def is_agama(candidate: Any) -> bool:
    return all(callable(getattr(candidate, name, None)) for name in ("potential", "force"))


def agama_scales() -> Scales | None:
    """Return the units that ``agama.setUnits`` has in force at this moment."""
    stated: dict[str, Any] = getattr(sys.modules.get("agama"), "getUnits", dict)()
    if not stated:
        return None
    length = bare_numbers(stated["length"], "kpc", "Agama's unit of length")
    speed = bare_numbers(stated["velocity"], "km/s", "Agama's unit of velocity")
    return Scales(float(length), float(speed))


def from_agama(source: Any, symmetrise: bool, package: str = "Agama") -> Potential:
    # A composite is quickest as one table. Its components tell only why it can't be used.
    members = list(source) if hasattr(source, "__len__") and len(source) > 1 else [source]
    speeds = {_steady_speed(member) for member in members} - {None}
    if len(speeds) > 1:
        raise refuse("from Agama", "a sum with two pattern speeds")
    return assemble([Piece("Agama potential", _field(source))], agama_scales(), package, symmetrise)


def _field(source: Any) -> Field:
    def values(points: Floats, time: float) -> Any:
        try:
            return source.potential(points, t=time) if time else source.potential(points)
        except TypeError:  # an object that takes no time can't depend on it
            return source.potential(points)

    return field_of(values)


def _steady_speed(source: Any) -> float | None:
    """Return the pattern speed, or None if there is no pattern, and refuse any other change.

    Agama's name for an object lists its modifiers, and some of those may hold a constant.
    """
    name, field = repr(source), _field(source)
    if kind := next((kind for kind in _TIME_DEPENDENT if kind in name), None):
        raise refuse(f"{kind} from Agama", "time-dependent")
    kind = next((kind for kind in _MAY_BE_TIME_DEPENDENT if kind in name), None)
    speed = pattern_speed(field, f"{kind} from Agama" if kind else "from Agama")
    times = np.sinh(np.linspace(-20, 20, 40_001)) / 1e4  # a part in 1,000 apart, up to 2e4
    for R, z in zip(PROBE_R[::6], PROBE_Z[::6], strict=True) if kind else ():
        values = source.potential(cartesian(R, z, 0.61 + speed * times), t=times)
        if np.ptp(values) > 1e-8 * np.abs(values).max():
            raise refuse(f"{kind} from Agama", "time-dependent")
    return speed if depends_on_azimuth(field) else None


def from_hybrid(source: Any, symmetrise: bool) -> Potential | None:
    """Convert Agama's GalpyPotential or GalaPotential, unless the other package knows its units."""
    scales = agama_scales()
    if scales is None:
        return None
    if comes_from(source, "gala"):
        return (
            from_agama(source, symmetrise)
            if "Dimensionless" in type(source.units).__name__
            else None
        )
    if np.allclose(scales, (source._ro, source._vo), rtol=1e-6):
        return None
    if "_evaluate" in vars(source) or source._amp != 1 or source._roSet or source._voSet:
        raise InputError(
            "the GalpyPotential is in galpy's units, and agama.setUnits has set others; "
            "pass the galpy or the Agama potential itself"
        )
    return from_agama(source, symmetrise, "Agama and galpy")
