"""Continuing only the orbits that are still in doubt."""

from collections.abc import Callable, Sequence

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve.integrator._bundle import MAX_BUNDLE_CROSSINGS, Bundle
from orbitsieve.integrator._settings import METHODS
from orbitsieve.integrator._threads import batches
from orbitsieve.potentials._interface import is_spherical
from orbitsieve.record._periodic import periods

# Given traces and their rows, record what they show and return which must go on.
Judge = Callable[[Bundle, Ints], Bools]

# Closure in a spherical potential is exact, and the integrator's slow precession must not hide it.
_SPHERICAL_SCATTER = 1e-5
_SMALLEST_CHAIN = 1e-2


def lengthen(bundle: Bundle, rows: Ints, lengths: Sequence[int], judge: Judge) -> None:
    """Judge orbits at each length in turn, for as long as the judge stays in doubt.

    Those still in doubt are pooled before they go on, so that long traces fill the lanes together.
    """
    pool: list[tuple[Bundle, Ints]] = []
    parts = batches(len(rows), MAX_BUNDLE_CROSSINGS // lengths[0])
    for batch in parts:
        longer = bundle[batch].extended(lengths[0])
        doubtful = judge(longer, rows[batch])
        if len(lengths) == 1:
            continue
        pool.append((longer[doubtful], rows[batch][doubtful]))
        del longer
        waiting = sum(len(members) for _, members in pool)
        if batch is parts[-1] or waiting * lengths[1] >= MAX_BUNDLE_CROSSINGS:
            bundles, members = zip(*pool, strict=True)
            joined, pool = Bundle.joined(bundles), []
            del bundles
            lengthen(joined, np.concatenate(members), lengths[1:], judge)


def repeats(bundle: Bundle) -> Ints:
    """Return after how many crossings each trace repeats, within the integrator's scatter, or 0."""
    scatter = METHODS[bundle.integrator.method].scatter
    if is_spherical(bundle.potential):
        scatter = max(scatter, _SPHERICAL_SCATTER)
    size, speed = _scales(bundle)
    # Through the very centre, round-off decides the sign of pR.
    central = bundle.R.max(axis=1) <= scatter * size
    return np.where(central, 1, periods(bundle.R, bundle.pR, scatter * size, scatter * speed))


def bundle_periods(bundle: Bundle) -> Ints:
    """Return the number of points in each trace that is periodic, and 0 for the others."""
    found = repeats(bundle)
    # A curve hardly larger than the scatter repeats by chance, and is no chain of points.
    rows = np.flatnonzero((found > 1) & (not is_spherical(bundle.potential)))
    chains = bundle[rows]
    size, speed = _scales(chains)
    extent = np.maximum(np.ptp(chains.R, axis=1) / size, np.ptp(chains.pR, axis=1) / speed)
    found[rows] *= extent > _SMALLEST_CHAIN
    return found


def _scales(bundle: Bundle) -> tuple[Floats, Floats]:
    size = np.maximum(bundle.R.max(axis=1), bundle.length_scale)
    return size, np.maximum(np.abs(bundle.pR).max(axis=1), bundle.speed_scale)
