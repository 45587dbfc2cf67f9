"""Which geometry a potential, or a file, belongs to."""

from collections.abc import Collection, Mapping
from typing import Any

from orbitsieve.geometry._interface import Geometry
from orbitsieve.geometry.axisymmetric._geometry import Axisymmetric
from orbitsieve.geometry.triaxial._geometry import Triaxial
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import is_triaxial

AXISYMMETRIC, TRIAXIAL = GEOMETRIES = (Axisymmetric(), Triaxial())


def geometry_of(potential: Potential) -> Geometry:
    return TRIAXIAL if is_triaxial(potential) else AXISYMMETRIC


def recorded_geometry(meta: Mapping[str, Any], columns: Collection[str] = ()) -> Geometry:
    """Return the geometry that a file's metadata names.

    Version 0.2 named none, and a CSV file may have lost its metadata. Those are known by what only
    a triaxial potential adds.
    """
    if named := [geometry for geometry in GEOMETRIES if geometry.name == meta.get("geometry")]:
        return named[0]
    traces = set(columns) == {"orbit", "R", "pR", "time", *TRIAXIAL.trace_arrays}
    results = not meta and {"family", "E_jacobi"} <= set(columns)
    return TRIAXIAL if "pattern_speed" in meta or traces or results else AXISYMMETRIC
