"""Agama's distribution functions, which are functions of the actions."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, one_line
from orbitsieve.potentials._base import Potential, Scales
from orbitsieve.potentials.foreign._agama import agama_scales, is_agama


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

    def values(points: Floats) -> Floats:
        x, y, z = length * np.asarray(points).T
        return potential.potential(np.hypot(x, y), z) / speed**2

    try:
        own = source if is_agama(source) else agama.Potential(values, symmetry="axisymmetric")
        finder = agama.ActionFinder(own)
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
