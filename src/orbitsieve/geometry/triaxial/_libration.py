"""How slowly the resonant angle of a trapped orbit swings."""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.classifier._fractions import wrapped
from orbitsieve.classifier._libration import FEWEST_CYCLES
from orbitsieve.classifier._spectrum import birkhoff_average, line_near, window
from orbitsieve.geometry.triaxial._fundamentals import Fundamentals
from orbitsieve.geometry.triaxial._relations import Relations

_SLOW = 0.4  # of `fast`: the fastest that a libration is taken to be
_LINE_WIDTH, _LEAD = 5, 3.0  # bins, and the factor by which the line must stand above any other


def libration_crossings(lines: Fundamentals, relation: Relations, fast: Floats) -> Floats:
    """Return the crossings in one libration; NaN where the trace shows no clear one.

    `fast` is the frequency of the orbit's own oscillation, which no libration comes near.
    """
    length = lines.series.shape[2]
    angle = np.zeros(lines.series.shape[1:])
    factors = relation.first, relation.second
    for factor, line, series in zip(
        factors, (lines.first, lines.second), lines.series, strict=True
    ):
        steady = series * np.exp(-2j * np.pi * (line.frequency[:, None] * np.arange(length) % 1))
        angle += factor[:, None] * np.angle(steady * birkhoff_average(steady).conj()[:, None])
    angle -= birkhoff_average(angle)[:, None]
    spectrum = np.abs(np.fft.rfft(angle * window(length), axis=1))
    bins = np.arange(spectrum.shape[1])
    spectrum *= bins < _SLOW * length * np.minimum(fast % 1, 0.5)[:, None]
    peak = spectrum.argmax(axis=1)
    rival = np.max(spectrum * (np.abs(bins - peak[:, None]) > _LINE_WIDTH), axis=1)
    frequency = np.where(
        spectrum.max(axis=1) > _LEAD * rival, line_near(angle + 0j, peak / length), 0
    )
    beat = wrapped(lines.second.frequency - lines.drive)
    frequency = np.abs(np.where(is_lindblad(lines, relation), beat, frequency))
    return np.where(frequency * length >= FEWEST_CYCLES, 1 / frequency, np.nan)


def is_lindblad(lines: Fundamentals, relation: Relations) -> np.ndarray:
    """A lock of the angular frequency alone, as in a banana, says more than a slow beat."""
    return lines.lindblad & ~((relation.second == 0) & (relation.chance < 1e-5))
