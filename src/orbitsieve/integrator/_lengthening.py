"""Continuing only the orbits that are still in doubt."""

from collections.abc import Callable, Sequence

import numpy as np

from orbitsieve._arrays import Bools, Ints
from orbitsieve.integrator._bundle import MAX_BUNDLE_CROSSINGS, Bundle
from orbitsieve.integrator._threads import batches

# Given traces and their rows, record what they show and return which must go on.
Judge = Callable[[Bundle, Ints], Bools]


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
