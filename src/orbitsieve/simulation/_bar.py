"""A bar's extent, angle and pattern speed, by the method of Dehnen, Semczuk & Schoenrich 2023."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.simulation._particles import Sample, effective_count

_RING_RATIO = 1.25
_STRAIGHT = np.radians(10)  # how far a bar's angle may wander from ring to ring
_LEAST_SPAN = 2.0  # in radius. Over as much, a spiral arm winds through more than a right angle.
_FAINTEST = 0.02  # amplitude of m = 2
_SURE = 5.0  # standard errors


@dataclass(frozen=True)
class Bar:
    """A bar, or any body that is longer one way in the plane. Its angles are in degrees."""

    angle: float
    angle_error: float
    pattern_speed: float
    pattern_speed_error: float
    amplitude: float
    radii: tuple[float, float]
    orbital_rate: float  # the typical speed of its particles, over their radius


def find_bar(sample: Sample) -> Bar | None:
    """Return the strongest straight m = 2 wave, if there is one."""
    R = np.hypot(sample.phase[:, 0], sample.phase[:, 1])
    (phase, mass), R = sample.where(R > 0), R[R > 0]
    wave = ((phase[:, 0] + 1j * phase[:, 1]) / R) ** 2
    inner, outer = np.quantile(R, [0.005, 0.98])
    edges = np.geomspace(inner, outer, 3 + int(np.log(outer / inner) / np.log(_RING_RATIO)))
    ring = np.searchsorted(edges, R)
    total, squares, real, imaginary = (
        np.bincount(ring, mass * values, len(edges) + 1)[1:-1]
        for values in (1, mass, wave.real, wave.imag)
    )
    total, squares = (np.where(total > 0, sums, 1) for sums in (total, squares))
    waves, noise = (real + 1j * imaginary) / total, np.sqrt(squares / 2) / total
    size = np.abs(waves) + 1e-300
    for peak in np.argsort(-(size - 3 * noise))[: np.sum(size > 3 * noise)]:
        turn = np.abs(np.angle(waves / waves[peak])) / 2
        along = (turn < _STRAIGHT + noise / size) & (size > np.maximum(size[peak] / 4, noise))
        breaks = np.concatenate([[-1], np.flatnonzero(~along), [len(along)]])
        low, high = edges[breaks[breaks < peak][-1] + 1], edges[breaks[breaks > peak][0]]
        within = (low < R) & (high > R)
        amplitude = abs(np.average(wave[within], weights=mass[within]))
        if high >= _LEAST_SPAN * low and amplitude > max(
            _FAINTEST, _SURE / np.sqrt(2 * effective_count(mass[within]))
        ):
            return _measured(phase[within], mass[within], wave[within], (float(low), float(high)))
    return None


def _measured(phase: Floats, mass: Floats, wave: Floats, radii: tuple[float, float]) -> Bar:
    """Particles flow through the window. Leaving out that change would bias the rate."""
    x, y, _, vx, vy, _ = phase.T
    middle = np.median(R := np.hypot(x, y))
    span = np.where(middle > R, radii[0], radii[1]) ** 2 - middle**2
    out = (R * R - middle**2) / span
    window = mass * (1 - out) ** 2 * (1 + 2 * out)
    window_rate = -12 * mass * out * (1 - out) * (x * vx + y * vy) / span
    terms = window * wave
    rates = (window_rate + 2j * window * (x * vy - y * vx) / R**2) * wave
    total, rate = terms.sum(), rates.sum()
    # What each particle adds to the angle and to its rate; their scatter gives the errors.
    angles, speeds = np.imag(terms / total) / 2, np.imag((rates - rate / total * terms) / total) / 2
    return Bar(
        float(np.degrees(np.angle(total) / 2)),
        float(np.degrees(np.linalg.norm(angles))),
        float(np.imag(rate / total) / 2),
        float(np.linalg.norm(speeds)),
        float(abs(total) / window.sum()),
        radii,
        float(np.sqrt(np.median(vx * vx + vy * vy)) / middle),
    )
