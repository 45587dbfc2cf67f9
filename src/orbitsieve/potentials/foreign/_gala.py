"""gala's potentials."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._packages import comes_from
from orbitsieve.potentials._base import Potential, Scales
from orbitsieve.potentials.foreign._mapping import Term, assemble
from orbitsieve.potentials.foreign._symmetry import Field, cartesian, check_symmetries, refuse

# gala's class, then our family and our names for its parameters.
GALA_FAMILIES = {
    "MiyamotoNagaiPotential": ("miyamoto-nagai", {"m": "mass", "a": "a", "b": "b"}),
    "KuzminPotential": ("miyamoto-nagai", {"m": "mass", "a": "a"}),
    "HernquistPotential": ("hernquist", {"m": "mass", "c": "a"}),
    "NFWPotential": ("nfw", {"m": "mass", "r_s": "a", "c": "q"}),
    "PlummerPotential": ("plummer", {"m": "mass", "b": "b"}),
    "IsochronePotential": ("isochrone", {"m": "mass", "b": "b"}),
    "KeplerPotential": ("point-mass", {"m": "mass"}),
    "LogarithmicPotential": ("logarithmic", {"v_c": "sigma", "r_h": "rc", "q3": "q"}),
    "PowerLawCutoffPotential": ("power-law-cutoff", {"m": "mass", "alpha": "alpha", "r_c": "rc"}),
}


def is_gala(candidate: Any) -> bool:
    return comes_from(candidate, "gala.potential")


def from_gala(source: Any) -> Potential:
    """Convert a potential, a composite, or a Hamiltonian in a static frame."""
    if hasattr(source, "frame"):
        if type(source.frame).__name__ != "StaticFrame":
            raise refuse(type(source.potential).__name__, "in a rotating frame")
        source = source.potential
    if getattr(source, "ndim", None) != 3 or not hasattr(source, "gradient"):
        raise InputError(f"{type(source).__name__} is not a three-dimensional gala potential")
    scales = None
    if type(source.units).__name__ != "DimensionlessUnitSystem":
        length, time = source.units["length"], source.units["time"]
        scales = Scales(length.to("kpc"), (length / time).to("km/s"))
    pieces = []
    for part in _flattened(source):
        title = type(part).__name__
        if "TimeInterpolated" in title:
            raise refuse(title, "time-dependent")
        check_symmetries(_field(part), title)
        pieces.append((title, _field(part), _terms(part)))
    return assemble(pieces, scales, "gala")


def _flattened(source: Any) -> Iterator[Any]:
    if isinstance(source, dict):
        for part in source.values():
            yield from _flattened(part)
    elif type(source).__name__ == "MN3ExponentialDiskPotential" and not _is_moved(source):
        yield from source.get_three_potentials().values()
    else:
        yield source


def _is_moved(part: Any) -> bool:
    return bool(np.any(part.origin)) or part.R is not None


def _field(part: Any) -> Field:
    def value(R: Floats, z: Floats, azimuth: float, time: float) -> Floats:
        # `energy` labels these numbers with the system's preferred unit, without converting them.
        return np.asarray(part._energy(cartesian(R, z, azimuth), t=np.array([time])), dtype=float)

    return value


def _terms(part: Any) -> list[Term]:
    family, names = GALA_FAMILIES.get(type(part).__name__, ("", {}))
    if not family or not set(names) <= set(part.parameters):
        return []
    values = {
        ours: float(part.parameters[k].decompose(part.units).value) for k, ours in names.items()
    }
    if "mass" in values:
        values["mass"] *= part.G
    return [(family, {"b": 0.0} | values if family == "miyamoto-nagai" else values)]
