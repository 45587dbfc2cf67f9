"""The phase of a complex series against a steady rotation. Phases are in turns."""

import functools

import numpy as np

from orbitsieve._arrays import Array, Floats
from orbitsieve.classifier._spectrum import window

_STRETCHES = 8  # a slow phase is averaged over this part of a trace, at twice as many places
_STRIDE = 64  # a wave is the product of two short ones, since exponentials are dear


def phase_steps(series: Array, frequency: Floats) -> Floats:
    """Return by how much the phase gains on `frequency` from each crossing to the next."""
    steps = np.diff(np.angle(series), axis=1) / (2 * np.pi) - frequency[:, None]
    return steps - np.rint(steps)


def wave(frequency: Floats, length: int) -> Array:
    """Return exp(2 pi i f k) at each crossing k."""
    coarse, fine = (
        np.exp(2j * np.pi * (frequency[:, None] * crossings % 1))
        for crossings in (np.arange(0, length, _STRIDE), np.arange(_STRIDE))
    )
    return (coarse[:, :, None] * fine[:, None]).reshape(len(frequency), -1)[:, :length]


def slow_phase(series: Array, frequency: Floats) -> Floats:
    """Return the phase of the line at `frequency` in overlapping stretches of each trace."""
    length = series.shape[1]
    steady, weights = series * wave(-frequency, length), _stretch_weights(length)
    spans = np.lib.stride_tricks.sliding_window_view(steady, len(weights), axis=1)
    means = np.einsum("nsk,k->ns", spans[:, :: len(weights) // 2], weights)
    return np.unwrap(np.angle(means), axis=1) / (2 * np.pi)


@functools.lru_cache(maxsize=16)
def _stretch_weights(length: int) -> Array:
    return window(length // _STRETCHES) + 0j
