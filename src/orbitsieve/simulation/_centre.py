"""The centre of a galaxy and its velocity, through ever smaller Gaussian windows.

A wide window holds many particles, and is exact if the galaxy is symmetric. A narrow one follows
the core, if the outskirts are lopsided. So we keep the most exact one that agrees with all the
narrower ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.simulation._particles import lengths_of

_FEWEST = 200  # particles in a window
_WINDOW_REACH = 5.0  # widths, beyond which a particle counts for nothing
_DISAGREEING = 3.0  # times the error of a whole vector, which chance gives once in 100,000
_MOST_WINDOWS, _MOST_STEPS = 40, 50


@dataclass(frozen=True)
class Measured:
    value: Floats
    error: float  # the root of the sum of its components' variances


def find_centre(phase: Floats, given: Floats | None) -> tuple[Measured, Measured]:
    """Return the centre and its velocity. A `given` centre stays as it is."""
    places, velocities = zip(*_windows(phase, given), strict=True)
    return _best(places), _best(velocities)


def _best(found: tuple[Measured, ...]) -> Measured:
    best = found[0]
    for narrower in found[1:]:
        apart = np.linalg.norm(narrower.value - best.value)
        if narrower.error < best.error or apart > _DISAGREEING * narrower.error:
            best = narrower
    return best


def _windows(phase: Floats, given: Floats | None) -> Iterator[tuple[Measured, Measured]]:
    centre = Measured(np.median(phase[:, :3], axis=0) if given is None else given, 0.0)
    width = float(np.median(lengths_of(phase[:, :3] - centre.value))) or 1.0
    for number in range(_MOST_WINDOWS):
        if given is None:
            centre = _peak(phase[:, :3], centre.value, width)
        distance = lengths_of(phase[:, :3] - centre.value) / width
        weight = np.exp(-(distance**2) / 2)
        if number and weight.sum() < _FEWEST:
            return
        weight /= weight.sum()
        velocity = weight @ phase[:, 3:]
        error = np.linalg.norm(weight * lengths_of(phase[:, 3:] - velocity))
        yield centre, Measured(velocity, float(error))
        phase, width = phase[distance < _WINDOW_REACH], width / 2


def _peak(position: Floats, centre: Floats, width: float) -> Measured:
    """Climb the density, smoothed over `width`, by Newton's method wherever it is concave."""
    for _ in range(_MOST_STEPS):
        offset = (position - centre) / width
        weight = np.exp(-(lengths_of(offset) ** 2) / 2) + 1e-300
        pull = offset * (weight / weight.sum())[:, None]
        bends, axes = np.linalg.eigh(np.eye(3) - pull.T @ offset)
        inverse = axes / np.maximum(bends, 0.05) @ axes.T
        step = inverse @ pull.sum(axis=0)
        error, size = np.sqrt(np.trace(inverse @ (pull.T @ pull) @ inverse)), np.linalg.norm(step)
        centre = centre + width * step / max(size, 1)
        if size <= error / 10:
            break
    return Measured(centre, float(width * error))
