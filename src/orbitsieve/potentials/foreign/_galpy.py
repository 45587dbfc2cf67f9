"""galpy's potentials."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._packages import comes_from
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials.foreign._mapping import Scales, Term, assemble
from orbitsieve.potentials.foreign._symmetry import Field, check_symmetries, refuse


def is_galpy(candidate: Any) -> bool:
    if isinstance(candidate, list | tuple):
        return bool(candidate) and all(map(is_galpy, candidate))
    return comes_from(candidate, "galpy")


def from_galpy(source: Any, needs_units: bool, orbit_scales: Scales | None) -> Potential:
    """Convert a potential, list or composite. One in natural units gains ro and vo if it must."""
    from galpy.potential import Potential as GalpyPotential

    parts = list(_flattened(source))
    for part in parts:
        title = type(part).__name__.lstrip("_")
        if "Rotation" in title or "Corotating" in title or "NonInertial" in title:
            raise refuse(title, "rotating, or in a moving frame")
        if not isinstance(part, GalpyPotential):
            raise refuse(title, "not a three-dimensional, conservative potential")
        if part.isNonAxi:
            raise refuse(title, "not axisymmetric (triaxial, barred, spiral or tilted)")
    stated = {Scales(part._ro, part._vo) for part in parts if part._roSet or part._voSet}
    if len(stated) > 1:
        raise InputError("the galpy components have different ro or vo; give them all the same")
    natural = orbit_scales or Scales(parts[0]._ro, parts[0]._vo)
    scales = stated.pop() if stated else natural if needs_units else None
    pieces: list[tuple[str, Field, list[Term]]] = []
    for part in parts:
        field = _Field(part)
        check_symmetries(field, type(part).__name__.lstrip("_"))
        pieces.append((type(part).__name__.lstrip("_"), field, _terms(part)))
    return assemble(pieces, scales)


def _flattened(source: Any) -> Iterator[Any]:
    if isinstance(source, list | tuple) or type(source).__name__ == "CompositePotential":
        for part in source:
            yield from _flattened(part)
    else:
        yield source


class _Field:
    def __init__(self, part: Any) -> None:
        self.part = part
        # Some potentials raise on arrays, and some quietly give other values.
        R, z = np.array([0.3, 1.0, 2.5]), np.array([0.1, 0.0, -0.7])
        try:
            self.on_arrays = np.allclose(self._at(R, z), list(map(self._at, R, z)), 1e-13, 0)
        except (TypeError, ValueError, IndexError):
            self.on_arrays = False

    def _at(self, R: Any, z: Any, azimuth: float = 0.0, time: float = 0.0) -> Any:
        return self.part(R, z, phi=azimuth, t=time, use_physical=False)

    def __call__(self, R: Floats, z: Floats, azimuth: float, time: float) -> Floats:
        if self.on_arrays:
            return np.asarray(self._at(R, z, azimuth, time), dtype=float)
        return np.array(
            [self._at(*point, azimuth, time) for point in zip(R, z, strict=True)], float
        )


def _terms(part: Any) -> list[Term]:
    """Return the families that make up a galpy potential, or none if it is not known."""
    amp = part._amp
    try:
        match type(part).__name__:
            case "MiyamotoNagaiPotential":
                return [("miyamoto-nagai", {"mass": amp, "a": part._a, "b": part._b})]
            case "KuzminDiskPotential":
                return [("miyamoto-nagai", {"mass": amp, "a": part._a, "b": 0.0})]
            case "MN3ExponentialDiskPotential":
                return [
                    ("miyamoto-nagai", {"mass": amp * disc._amp, "a": disc._a, "b": disc._b})
                    for disc in part._mn3
                ]
            case "HernquistPotential":
                return [("hernquist", {"mass": amp / 2, "a": part.a})]
            case "NFWPotential":
                return [("nfw", {"mass": amp, "a": part.a})]
            case "PlummerPotential":
                return [("plummer", {"mass": amp, "b": part._b})]
            case "IsochronePotential":
                return [("isochrone", {"mass": amp, "b": part.b})]
            case "KeplerPotential":
                return [("point-mass", {"mass": amp})]
            case "LogarithmicHaloPotential":
                core = math.sqrt(part._core2)
                return [("logarithmic", {"sigma": math.sqrt(amp), "rc": core, "q": part._q})]
            case "KuzminKutuzovStaeckelPotential":
                axes = {"a": math.sqrt(-part._alpha), "c": math.sqrt(-part._gamma)}
                return [("kuzmin-kutuzov", {"mass": amp, **axes})]
            case "PowerSphericalPotentialwCutoff":
                order = (3 - part.alpha) / 2
                mass = 2 * math.pi * amp * part.rc ** (2 * order) * math.gamma(order)
                return [("power-law-cutoff", {"mass": mass, "alpha": part.alpha, "rc": part.rc})]
    except (AttributeError, ValueError):
        pass
    return []
