"""Agama's potentials, which are always tabulated."""

import sys
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._units import bare_numbers
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials.foreign._mapping import Scales, assemble
from orbitsieve.potentials.foreign._symmetry import cartesian, check_symmetries


def is_agama(candidate: Any) -> bool:
    return all(callable(getattr(candidate, name, None)) for name in ("potential", "force"))


def from_agama(source: Any) -> Potential:
    """Convert a potential in the units that ``agama.setUnits`` has in force at this moment."""
    stated: dict[str, Any] = getattr(sys.modules.get("agama"), "getUnits", dict)()
    scales = None
    if stated:
        length = bare_numbers(stated["length"], "kpc", "Agama's unit of length")
        speed = bare_numbers(stated["velocity"], "km/s", "Agama's unit of velocity")
        scales = Scales(float(length), float(speed))

    def field(R: Floats, z: Floats, azimuth: float, time: float) -> Floats:
        points = cartesian(R, z, azimuth)
        try:
            values = source.potential(points, t=time) if time else source.potential(points)
        except TypeError:  # an object that takes no time can't depend on it
            values = source.potential(points)
        return np.asarray(values, dtype=float).reshape(len(points))

    check_symmetries(field, "from Agama")
    return assemble([("Agama potential", field, [])], scales)
