"""How slowly a trapped orbit goes round the loops of its chain."""

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve.classifier._fractions import wrapped
from orbitsieve.classifier._points import plane
from orbitsieve.classifier._spectrum import strongest_line

FEWEST_CYCLES = 3.0  # with fewer, the harmonics of a wide swing can shift the line by a tenth
_FEWEST_VISITS = 8


def libration_crossings(R: Floats, pR: Floats, loops: Ints) -> Floats:
    """Return the crossings in one libration; NaN where the trace is too short to show it."""
    found, (x, y) = np.full(len(R), np.nan), plane(R, pR)
    for count in np.unique(loops[(loops > 1) & (loops * _FEWEST_VISITS <= R.shape[1])]):
        rows = np.flatnonzero(loops == count)
        link = x[rows, ::count] + 1j * y[rows, ::count]
        link -= link.mean(axis=1, keepdims=True)
        # Across a crescent the motion has twice the frequency, so only that along it is used.
        along = (link * np.exp(-0.5j * np.angle(np.sum(link * link, axis=1, keepdims=True)))).real
        frequency = np.abs(wrapped(strongest_line(along, 0 * along).frequency))
        shown = frequency * link.shape[1] >= FEWEST_CYCLES
        found[rows[shown]] = count / frequency[shown]
    return found
