"""An orbit's family, and the two frequencies that it has beside the vertical one.

Frequencies are in turns per crossing. A figure forces a radial line at twice the angular frequency.
On a nearly closed tube that is the strongest, and it is taken out to find the free one.
"""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._labels import OrbitFamily
from orbitsieve.classifier._fractions import wrapped
from orbitsieve.classifier._points import standardised
from orbitsieve.classifier._spectrum import (
    Line,
    birkhoff_average,
    either,
    line_of,
    parts_of,
    window,
)
from orbitsieve.geometry.triaxial._trace import TriaxialTrace

# A beat with the forced line that is slower than this share of the radial frequency is a libration.
SLOW_BEAT = 0.25
_UNRESOLVED = 0.1  # turns in the whole trace
_SLIPPING = 0.5
_FORCED_HARMONICS = (1, -1, 2, -2, 3, -3, 4, -4)
_ABSENT = 1e-8  # of the trace's size
_NO_FRACTION = 2**0.5 / np.pi  # stands for the frequency of a motion that the orbit lacks


@dataclass(frozen=True)
class Fundamentals:
    """Of N traces. A short-axis tube's first frequency is the angular one, with its whole turns."""

    family: Ints  # never BAR, which also depends on `forced`
    one_sided: Floats  # (N, 2): how nearly Lz, and Lx, keep their sign; positive if they do
    first: Line  # of x + iy for a short-axis tube, and else of (x, vx)
    second: Line  # radial for a tube, and of (y, vy) for a box; never the forced line
    series: Array  # (2, N, crossings): the complex series that they are lines of
    drive: Floats  # the forced line: twice the first frequency, with the sign of the leading line
    forced_gap: Floats  # from the strongest second line to the forced one
    forced: Bools  # whether that one leads
    beat: Floats  # between the forced and the free line, over the radial frequency
    free_share: Floats  # the free line's amplitude over the leading one's
    winding: Floats  # turns of the radial phase past the forced one, in each beat
    lindblad: Bools  # whether a turning figure makes the radial phase librate


def fundamentals(trace: TriaxialTrace) -> Fundamentals:
    place, velocity, size = trace.place, trace.velocity, trace.R.max(axis=1, keepdims=True)
    x, y = (
        v * (np.abs(v).max(axis=1, keepdims=True) > _ABSENT * size)
        for v in (place.real, place.imag)
    )
    vx, vy = velocity.real * (x != 0), velocity.imag * (y != 0)
    # At a crossing Lx is y vz, and vz changes sign each time.
    flips = (-1) ** np.arange(trace.length) * ~trace.planar[:, None]
    short_margin = _one_sided(trace.Lz * (x.any(axis=1) & y.any(axis=1))[:, None])
    # A tube about y is read as one about x: y may be the long axis.
    swap = (_one_sided(x * flips) > np.maximum(_one_sided(y * flips), 0)) & (trace.pattern == 0)
    x[swap], y[swap], vx[swap], vy[swap] = y[swap], x[swap], vy[swap], vx[swap]
    one_sided = np.column_stack([short_margin, _one_sided(y * flips)])
    along_x, along_y = _pair(x, vx), _pair(y, vy)
    short = one_sided[:, 0] > 0
    long = ~short & (one_sided[:, 1] > 0)
    others = np.flatnonzero(~short)
    across = _pair(y * y, y * vy)
    series = np.array([along_x, np.where(long[:, None], across, along_y)])
    looping = short.copy()
    if len(others):
        first, second = (_line(part[others]) for part in series)
        # Where x and y share their line, the orbit goes round the axis, whatever Lz does.
        gaps = np.abs(wrapped(first.frequency[:, None] + second.frequency[:, None] * [1, -1]))
        looping[others] = (
            ~long[others]
            & (gaps.min(axis=1) * trace.length < _UNRESOLVED)
            & x[others].any(axis=1)
            & y[others].any(axis=1)
        )
    series[:, looping] = (place / size)[looping], _pair(trace.R**2, trace.R * trace.pR)[looping]
    guess = birkhoff_average(np.diff(trace.azimuth, axis=1)) / (2 * np.pi)
    first = _line(series[0], guess)
    if not short.all():
        strongest = _line(series[0])
        unaliased = np.where(looping, np.rint(guess - strongest.frequency), 0.0)
        first = either(short, first, _shifted(strongest, unaliased))
    leading = _line(series[1])
    forcing = 2 * np.abs(first.frequency)
    # Together with the vertical motion, the forced line may turn either way.
    gaps = np.abs(wrapped(leading.frequency[:, None] - forcing[:, None] * [1, -1]))
    gap, drive = gaps.min(axis=1), np.where(gaps[:, 0] <= gaps[:, 1], forcing, -forcing)
    forced = (looping | long) & (gap * trace.length < _UNRESOLVED) & (forcing * trace.length > 1)
    slipping = series[1, :, 1:] * series[1, :, :-1].conj() * np.exp(-2j * np.pi * drive)[:, None]
    second, slip = leading, np.angle(slipping).mean(axis=1) / (2 * np.pi)
    if forced.any():
        series[1, forced] = _without_harmonics(series[1, forced], forcing[forced])
        second = either(forced, _line(series[1]), leading)
    offset = wrapped(second.frequency - drive)
    beat = np.abs(offset) / np.maximum(drive % 1 + np.maximum(offset, 0), 1e-300)
    family = np.select(
        [looping, long], [OrbitFamily.SHORT_AXIS_TUBE, OrbitFamily.LONG_AXIS_TUBE], OrbitFamily.BOX
    )
    # Just outside the separatrix the forced line still leads, but the phase slips once in a beat.
    winding = np.abs(slip) / np.maximum(np.abs(offset), 1 / trace.length)
    lindblad = forced & looping & (trace.pattern != 0) & (beat < SLOW_BEAT) & (winding < _SLIPPING)
    share = second.amplitude / np.maximum(leading.amplitude, 1e-300)
    return Fundamentals(
        family, one_sided, first, second, series, drive, gap, forced, beat, share, winding, lindblad
    )


def _one_sided(values: Floats) -> Floats:
    low, high = values.min(axis=1), values.max(axis=1)
    return np.where(high + low > 0, low, -high) / np.maximum(np.maximum(high, -low), 1e-300)


def _pair(first: Floats, second: Floats) -> Array:
    return standardised(first) - 1j * standardised(second)


def _line(series: Array, guess: Floats | None = None) -> Line:
    line = line_of(*parts_of(series), guess)
    return _shifted(line, np.where(line.amplitude == 0, _NO_FRACTION, 0.0))


def _shifted(line: Line, shift: Floats) -> Line:
    halves = line.halves.copy()
    halves[0] += shift[:, None]
    return Line(
        line.frequency + shift, line.amplitude, halves, line.quarters + shift[:, None], line.floor
    )


def _without_harmonics(series: Array, frequency: Floats) -> Array:
    wave = np.exp(2j * np.pi * (frequency[:, None] * np.arange(series.shape[1]) % 1))
    for harmonic in (0, *_FORCED_HARMONICS):
        part = wave ** abs(harmonic) if harmonic >= 0 else wave.conj() ** -harmonic
        series = (
            series - part * np.sum(series * part.conj() * window(series.shape[1]), axis=1)[:, None]
        )
    return series
