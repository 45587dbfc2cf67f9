"""Agama's distribution functions, which are functions of the actions."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, one_line
from orbitsieve.potentials._base import Potential, Scales
from orbitsieve.potentials.foreign._agama import agama_scales
from orbitsieve.potentials.tabulation._probing import natural_length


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
    """Return one of our potentials as Agama's, more exactly than it approximates the actions."""

    def values(points: Floats) -> Floats:
        x, y, z = length * np.asarray(points).T
        return potential.potential(np.hypot(x, y), z) / speed**2

    scale = natural_length(potential) / length
    grid = {"lmax": 64, "gridSizeR": 70, "rmin": 1e-3 * scale, "rmax": 1e3 * scale}
    expansion = sys.modules["agama"].Potential(
        type="Multipole", potential=values, symmetry="axisymmetric", **grid
    )
    probes = scale * np.outer([0.1, 1, 10], [1, 0, 0.05])
    if not np.allclose(expansion.potential(probes), values(probes), rtol=1e-3, atol=0):
        raise ValueError("its multipoles do not converge")
    return expansion
