"""Chains of islands in (R, pR) that are too large for their frequency to give them away."""

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats
from orbitsieve.classifier._fractions import wrapped
from orbitsieve.classifier._points import standardised
from orbitsieve.classifier._spectrum import window

_MOST_LOOPS = 8  # a chain of more has no room for loops that large
_STEADY = 1e-6  # of their distance apart: how well the halves of a trace agree on the centres
_APART = 0.05  # of the trace's spread, which is far above what a window lets through
_OFF_THE_FRACTION = 1e-4  # turns in a round of the loops; nearer, the frequency itself decides


def link_centres(points: Array, loops: int) -> Array:
    """Return the mean of every `loops`-th crossing, in each half of a trace: (N, 2, loops)."""
    visits = points.shape[1] // (2 * loops)
    halves = points[:, : 2 * visits * loops].reshape(len(points), 2, visits, loops)
    return window(visits) @ halves


def is_fat_chain(R: Floats, pR: Floats, frequency: Floats) -> Bools:
    """Find the chains whose loops are so large that the strongest `frequency` is the libration's.

    Every n-th crossing of a chain of n loops averages to one of n steady, separate centres.
    """
    points, found = standardised(R) + 1j * standardised(R * pR), np.zeros(len(R), bool)
    for loops in range(2, _MOST_LOOPS + 1):
        centres = link_centres(points, loops)
        apart = centres[:, 0].std(axis=1)
        steady = np.abs(centres[:, 0] - centres[:, 1]).max(axis=1) < _STEADY * apart
        found |= (
            steady & (apart > _APART) & (np.abs(wrapped(frequency * loops)) > _OFF_THE_FRACTION)
        )
    return found
