"""Continuing only the orbits that are still in doubt."""

from collections.abc import Callable, Sequence

import numpy as np

from orbitsieve._arrays import Bools, Ints
from orbitsieve.classifier._periodic import periods
from orbitsieve.integrator._bundle import MAX_BUNDLE_CROSSINGS, Bundle
from orbitsieve.integrator._settings import METHODS
from orbitsieve.pipeline._threads import batches

# Given traces and their rows, record what they show and return which must go on.
Judge = Callable[[Bundle, Ints], Bools]

# Closure in a spherical potential is exact, and the integrator's slow precession must not hide it.
_SPHERICAL_SCATTER = 1e-5


def lengthen(bundle: Bundle, rows: Ints, lengths: Sequence[int], judge: Judge) -> None:
    """Judge orbits at each length in turn, for as long as the judge stays in doubt."""
    for batch in batches(len(rows), MAX_BUNDLE_CROSSINGS // lengths[0]):
        longer = bundle[batch].extended(lengths[0])
        doubtful = judge(longer, rows[batch])
        longer = longer[doubtful]
        if len(lengths) > 1:
            lengthen(longer, rows[batch][doubtful], lengths[1:], judge)


def bundle_periods(bundle: Bundle) -> Ints:
    """Return the number of points in each trace that is periodic, and 0 for the others."""
    scatter = METHODS[bundle.integrator.method].scatter
    if bundle.potential._spherical:
        scatter = max(scatter, _SPHERICAL_SCATTER)
    size = np.maximum(bundle.R.max(axis=1), bundle.length_scale)
    speed = np.maximum(np.abs(bundle.pR).max(axis=1), bundle.speed_scale)
    # Through the very centre, round-off decides the sign of pR.
    central = bundle.R.max(axis=1) <= scatter * size
    return np.where(central, 1, periods(bundle.R, bundle.pR, scatter * size, scatter * speed))
