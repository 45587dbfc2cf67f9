"""How slowly the resonant angle of a trapped orbit swings."""

from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve.classifier._libration import FEWEST_CYCLES
from orbitsieve.classifier._spectrum import birkhoff_average, line_near, window
from orbitsieve.geometry.triaxial._fundamentals import Fundamentals
from orbitsieve.geometry.triaxial._phases import wave
from orbitsieve.geometry.triaxial._relations import Relations

_SURE = 1e-5  # the chance of a false lock, below which it outranks a Lindblad resonance
_SLOW = 0.4  # of `fast`: the fastest that a libration is taken to be
_LINE_WIDTH = 5  # bins of the spectrum, over which the window spreads one line
_LEAD = 3.0  # its factor over any other line, below which no one period is the libration's


class Spectrum(NamedTuple):
    """The frequencies of N traces, and the integer relations that they come near."""

    lines: Fundamentals
    relations: Relations
    relation: Relations  # the likeliest

    @property
    def named_lindblad(self) -> Bools:
        """A lock of the angular frequency alone, as in a banana, says more than a slow beat."""
        return self.lines.lindblad & ~((self.relation.second == 0) & (self.relation.chance < _SURE))


def _resonant_angle(found: Spectrum) -> Floats:
    """Return the resonant angle at each crossing, in radians from its mean."""
    lines, factors = found.lines, (found.relation.first, found.relation.second)
    angle, length = np.zeros(lines.series.shape[1:]), lines.series.shape[2]
    for factor, line, series in zip(
        factors, (lines.first, lines.second), lines.series, strict=True
    ):
        steady = series * wave(-line.frequency, length)
        angle += factor[:, None] * np.angle(steady * birkhoff_average(steady).conj()[:, None])
    angle = np.where(found.named_lindblad[:, None], 2 * np.pi * lines.forcing.angle, angle)
    return angle - birkhoff_average(angle)[:, None]


def libration_crossings(found: Spectrum, fast: Floats) -> Floats:
    """Return the crossings in one libration; NaN where the trace shows no clear one.

    `fast` is the frequency of the orbit's own oscillation, which no libration comes near.
    """
    lines, angle = found.lines, _resonant_angle(found)
    length = angle.shape[1]
    spectrum = np.abs(np.fft.rfft(angle * window(length), axis=1))
    bins = np.arange(spectrum.shape[1])
    spectrum *= bins < _SLOW * length * np.minimum(fast % 1, 0.5)[:, None]
    peak = spectrum.argmax(axis=1)
    rival = np.max(spectrum * (np.abs(bins - peak[:, None]) > _LINE_WIDTH), axis=1)
    frequency = np.where(
        spectrum.max(axis=1) > _LEAD * rival, line_near(angle + 0j, peak / length), 0
    )
    frequency = np.abs(np.where(found.named_lindblad, lines.forcing.offset, frequency))
    return 1 / np.where(frequency * length >= FEWEST_CYCLES, frequency, np.nan)
