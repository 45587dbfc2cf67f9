"""Agama's potentials, which are always tabulated."""

import sys
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._packages import comes_from
from orbitsieve._units import bare_numbers
from orbitsieve.potentials._base import Potential, Scales
from orbitsieve.potentials.foreign._mapping import assemble
from orbitsieve.potentials.foreign._symmetry import (
    PROBE_R,
    PROBE_Z,
    cartesian,
    check_symmetries,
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


def from_agama(source: Any, package: str = "Agama") -> Potential:
    def field(R: Floats, z: Floats, azimuth: float, time: float) -> Floats:
        points = cartesian(R, z, azimuth)
        try:
            values = source.potential(points, t=time) if time else source.potential(points)
        except TypeError:  # an object that takes no time can't depend on it
            values = source.potential(points)
        return np.asarray(values, dtype=float).reshape(len(points))

    _check_steady(source)
    check_symmetries(field, "from Agama")
    return assemble([("Agama potential", field, [])], agama_scales(), package)


def _check_steady(source: Any) -> None:
    """Agama's name for an object lists its modifiers, and some of those may hold a constant."""
    name = repr(source)
    if kind := next((kind for kind in _TIME_DEPENDENT if kind in name), None):
        raise refuse(f"{kind} from Agama", "time-dependent")
    if kind := next((kind for kind in _MAY_BE_TIME_DEPENDENT if kind in name), None):
        times = np.sinh(np.linspace(-20, 20, 40_001)) / 1e4  # a part in 1,000 apart, up to 2e4
        for point in cartesian(PROBE_R, PROBE_Z, 0.61)[::6]:
            values = source.potential(np.tile(point, (len(times), 1)), t=times)
            if np.ptp(values) > 1e-9 * np.abs(values).max():
                raise refuse(f"{kind} from Agama", "time-dependent")


def from_hybrid(source: Any) -> Potential | None:
    """Convert Agama's GalpyPotential or GalaPotential, unless the other package knows its units."""
    scales = agama_scales()
    if scales is None:
        return None
    if comes_from(source, "gala"):
        return from_agama(source) if "Dimensionless" in type(source.units).__name__ else None
    if np.allclose(scales, (source._ro, source._vo), rtol=1e-6):
        return None
    if "_evaluate" in vars(source) or source._amp != 1 or source._roSet or source._voSet:
        raise InputError(
            "the GalpyPotential is in galpy's units, and agama.setUnits has set others; "
            "pass the galpy or the Agama potential itself"
        )
    return from_agama(source, "Agama and galpy")
