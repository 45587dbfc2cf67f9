"""The centre of a galaxy and its velocity, through ever smaller Gaussian windows.

A wide window holds many particles, and is exact if the galaxy is symmetric. A narrow one follows
the core, if the outskirts are lopsided. So we keep the most exact one that agrees with all the
narrower ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.simulation._particles import Sample, lengths_of

_FEWEST = 200  # particles in a window
_WINDOW_REACH = 5.0  # widths, beyond which a particle counts for nothing
_DISAGREEING = 3.0  # times the error of a whole vector, which chance gives once in 100,000
_MOST_WINDOWS, _MOST_STEPS = 40, 50


@dataclass(frozen=True)
class Measured:
    value: Floats
    error: float  # the root of the sum of its components' variances


def find_centre(sample: Sample, given: Floats | None) -> tuple[Measured, Measured]:
    """Return the centre and its velocity. A `given` centre stays as it is."""
    centre = _best_peak(sample) if given is None else Measured(given, 0.0)
    return centre, _best(tuple(_velocities(sample, centre)))


def _best(found: tuple[Measured, ...]) -> Measured:
    best = found[0]
    for narrower in found[1:]:
        apart = np.linalg.norm(narrower.value - best.value)
        if narrower.error < best.error or apart > _DISAGREEING * narrower.error:
            best = narrower
    return best


def _best_peak(sample: Sample) -> Measured:
    start = np.median(sample.phase[:, :3], axis=0)
    width = _first_width(sample, start)
    best = peak = _peak(sample, start, width)
    for _ in range(_MOST_WINDOWS):
        distance = lengths_of(sample.phase[:, :3] - peak.value) / width
        sample, width = sample.where(distance < _WINDOW_REACH), width / 2
        peak = _peak(sample, peak.value, width)
        if _too_few(sample.weight, lengths_of(sample.phase[:, :3] - peak.value) / width):
            break
        # On a flat top, noise makes peaks that seem sharp. So the slope at the best is tested.
        pull, _ = _pulls(sample, best.value, width)
        noise = np.hypot(np.linalg.norm(pull), best.error / width)
        if peak.error < best.error or np.linalg.norm(pull.sum(axis=0)) > _DISAGREEING * noise:
            best = peak
    return best


def _pulls(sample: Sample, centre: Floats, width: float) -> tuple[Floats, Floats]:
    """Return each particle's part in the slope of the smoothed density's log, and its offset."""
    offset = (sample.phase[:, :3] - centre) / width
    weight = sample.weight * np.exp(-(lengths_of(offset) ** 2) / 2) + 1e-300
    return offset * (weight / weight.sum())[:, None], offset


def _velocities(sample: Sample, centre: Measured) -> Iterator[Measured]:
    """In a disc, a window that is off the centre picks up the rotation. That is in its error."""
    width = _first_width(sample, centre.value)
    for number in range(_MOST_WINDOWS):
        offset = (sample.phase[:, :3] - centre.value) / width
        distance = lengths_of(offset)
        if number and _too_few(sample.weight, distance):
            return
        share = sample.weight * np.exp(-(distance**2) / 2)
        share /= share.sum()
        velocity = share @ sample.phase[:, 3:]
        relative = share[:, None] * (sample.phase[:, 3:] - velocity)
        shear = np.linalg.norm(relative.T @ offset, 2) / width
        # The same particles place the centre, so the two errors are not independent.
        yield Measured(velocity, float(np.linalg.norm(relative) + shear * centre.error))
        sample, width = sample.where(distance < _WINDOW_REACH), width / 2


def _first_width(sample: Sample, centre: Floats) -> float:
    distance = lengths_of(sample.phase[:, :3] - centre)
    return float(np.quantile(distance, 0.5, method="inverted_cdf", weights=sample.weight)) or 1.0


def _too_few(weight: Floats, distance: Floats) -> bool:
    window = np.exp(-(distance**2) / 2)
    return bool((window @ weight) ** 2 < _FEWEST * (window @ weight**2) + 1e-300)


def _peak(sample: Sample, centre: Floats, width: float) -> Measured:
    """Climb the density, smoothed over `width`, by Newton's method wherever it is concave."""
    for _ in range(_MOST_STEPS):
        pull, offset = _pulls(sample, centre, width)
        bends, axes = np.linalg.eigh(np.eye(3) - pull.T @ offset)
        inverse = axes / np.maximum(bends, 0.05) @ axes.T
        step = inverse @ pull.sum(axis=0)
        error, size = np.sqrt(np.trace(inverse @ (pull.T @ pull) @ inverse)), np.linalg.norm(step)
        centre = centre + width * step / max(size, 1)
        if size <= error / 10:
            break
    return Measured(centre, float(width * error))
