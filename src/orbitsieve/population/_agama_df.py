"""Agama's distribution functions, which are functions of the actions."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, one_line
from orbitsieve.potentials._base import Potential, Scales
from orbitsieve.potentials._interface import components, is_spherical
from orbitsieve.potentials._spec import added
from orbitsieve.potentials.foreign._agama import agama_scales
from orbitsieve.potentials.tabulation._probing import natural_length

_SLOPES = (0.003, 0.03, 0.3)  # z / R of the points at which an expansion is tested
_FORCE_ERROR = 3e-3  # which keeps the actions within a part in a hundred


def is_agama_df(candidate: Any) -> bool:
    return isinstance(candidate, getattr(sys.modules.get("agama"), "DistributionFunction", ()))


def of_phase_space(
    df: Any, source: Any, potential: Potential
) -> Callable[[Floats, Floats], Floats]:
    """Return the DF as a function of (x, v) in our units. `source` is the potential as given."""
    agama, scales = sys.modules["agama"], agama_scales()
    if (scales is not None) != potential.physical:
        raise InputError("only one of Agama and the potential has units; see agama.setUnits")
    length, speed = scales or Scales(1.0, 1.0)

    try:
        known = isinstance(source, agama.Potential)
        finder = agama.ActionFinder(source if known else _expanded(potential, length, speed))
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"Agama can't find actions in this potential ({one_line(error)}); give one of its own"
        ) from None

    def density(x: Floats, v: Floats) -> Floats:
        actions = finder(np.hstack([x / length, v / speed]))
        bound = np.isfinite(actions).all(axis=1)
        found = np.zeros(len(x))
        found[bound] = df(actions[bound]) if bound.any() else 0.0
        return found

    return density


def _expanded(potential: Potential, length: float, speed: float) -> Any:
    """Return one of our potentials as Agama's, more exactly than it approximates the actions.

    Multipoles follow a cusp, but smear a thin disc. A grid in R and z does the reverse.
    """
    agama, scale = sys.modules["agama"], natural_length(potential) / length
    near, far = 1e-4 * scale, 1e4 * scale
    multipoles = {"type": "Multipole", "lmax": 64, "gridSizeR": 80, "rmin": near, "rmax": far}
    grid = {"type": "CylSpline", "gridSizeR": 80, "Rmin": near, "Rmax": far}
    grid |= {"gridSizeZ": 80, "zmin": near, "zmax": far}

    def expansion(parts: Sequence[Potential], form: dict[str, Any]) -> Any:
        def values(points: Floats) -> Floats:
            x, y, z = length * np.asarray(points).T
            return added(list(parts)).potential(np.hypot(x, y), z) / speed**2

        return agama.Potential(potential=values, symmetry="axisymmetric", **form)

    spheres = [part for part in components(potential) if is_spherical(part)]
    rest = [part for part in components(potential) if not is_spherical(part)]
    rounded = [expansion(spheres, multipoles | {"lmax": 0})] if spheres else []
    # The vertical action rests on the vertical force near the plane, so that is what is tested.
    R, slope = (v.ravel() for v in np.meshgrid(scale * np.geomspace(0.03, 30, 13), _SLOPES))
    wanted = potential.force(length * R, length * R * slope) * length / speed**2
    for form in (multipoles, grid):
        whole = agama.Potential(*rounded, *([expansion(rest, form)] if rest else []))
        found = whole.force(np.column_stack([R, 0 * R, R * slope])).T[::2]
        if np.allclose(found, wanted, rtol=_FORCE_ERROR, atol=0):
            return whole
    raise ValueError("neither of its expansions follows the force")
