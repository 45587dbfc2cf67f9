"""gala's potentials."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._packages import comes_from
from orbitsieve.potentials._base import Pattern, Potential, Scales
from orbitsieve.potentials.foreign._mapping import Term, TriaxialPiece, assemble
from orbitsieve.potentials.foreign._symmetry import (
    Field,
    cartesian,
    check_symmetries,
    depends_on_azimuth,
    refuse,
)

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
_TRIAXIAL = ("LongMuraliBarPotential", "LogarithmicPotential", "NFWPotential")


def is_gala(candidate: Any) -> bool:
    return comes_from(candidate, "gala.potential")


def from_gala(source: Any) -> Potential:
    """Convert a potential, a composite, or a Hamiltonian whose frame may turn about z."""
    carried = Pattern(_frame_speed(source))
    source = source.potential if hasattr(source, "frame") else source
    if getattr(source, "ndim", None) != 3 or not hasattr(source, "gradient"):
        raise InputError(f"{type(source).__name__} is not a three-dimensional gala potential")
    scales = None
    if type(source.units).__name__ != "DimensionlessUnitSystem":
        length, time = source.units["length"], source.units["time"]
        scales = Scales(length.to("kpc"), (length / time).to("km/s"))
    pieces, triaxial = [], []
    for name, part in _flattened(source):
        title = type(part).__name__
        named = f"{title} (component {name})" if name else title
        if any("TimeInterpolated" in kind.__name__ for kind in type(part).__mro__):
            raise refuse(named, "time-dependent")
        if title in _TRIAXIAL and depends_on_azimuth(_field(part)):
            triaxial.append(TriaxialPiece(named, _field(part), *_triaxial_form(part), carried))
            continue
        check_symmetries(_field(part), named)
        pieces.append((title, _field(part), _terms(part)))
    if carried.speed and not triaxial:
        raise refuse(type(source).__name__, "in a rotating frame, but has no bar")
    return assemble(pieces, scales, "gala", triaxial)


def _frame_speed(source: Any) -> float:
    frame = getattr(source, "frame", None)
    if frame is None or type(frame).__name__ == "StaticFrame":
        return 0.0
    spin: Any = (
        np.ravel(frame.c_parameters) if type(frame).__name__ == "ConstantRotatingFrame" else []
    )
    if len(spin) != 3 or np.any(spin[:2]):
        raise refuse(type(source.potential).__name__, "in a frame that is not rotating about z")
    return float(spin[2])


def _triaxial_form(part: Any) -> tuple[list[Term], list[Pattern]]:
    """Return a bar or a triaxial halo in our terms, and the angles at which it may stand."""
    given = {k: float(v.decompose(part.units).value) for k, v in part.parameters.items()}
    if "alpha" in given:
        term = "long-murali", {"mass": given["m"] * part.G, **{k: given[k] for k in "abc"}}
    elif "q1" in given:
        ratios = {"p": given["q2"] / given["q1"], "q": given["q3"] / given["q1"]}
        term = "logarithmic", {"sigma": given["v_c"], "rc": given["r_h"] * given["q1"], **ratios}
    else:
        long = given["a"]
        sizes = {"mass": given["m"] * part.G * long, "a": given["r_s"] * long}
        term = "nfw", sizes | {"p": given["b"] / long, "q": given["c"] / long}
    own = given.get("alpha", given.get("phi", 0.0))
    moved = 0.0 if part.R is None else float(np.arctan2(part.R[0, 1], part.R[0, 0]))
    return [term], [Pattern(0.0, a * own + b * moved) for a in (1, -1) for b in (1, -1)]


def _flattened(source: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(source, dict):
        for key, part in source.items():
            yield from _flattened(part, key)
    elif type(source).__name__ == "MN3ExponentialDiskPotential" and not _is_moved(source):
        yield from ((name, disc) for disc in source.get_three_potentials().values())
    else:
        yield name, source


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
