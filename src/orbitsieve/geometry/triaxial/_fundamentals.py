"""An orbit's family, and the two frequencies that it has beside the vertical one.

Frequencies are in turns per crossing, on the bar's axes. Each is that of a line in the spectrum of
a complex series, such as x + iy.

The radius of a tube oscillates in two ways. Its own epicycle gives the *free* line. The bar, which
the orbit passes twice in each circuit, drives the *forced* line at twice the angular frequency. On
a nearly closed orbit the forced line is the stronger, and the orbit would pass for a 2:1 resonance.
So it is then subtracted, to find the free one. The difference of the two is their *beat*.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._labels import OrbitFamily
from orbitsieve.classifier._fractions import wrapped
from orbitsieve.classifier._points import standardised
from orbitsieve.classifier._spectrum import (
    Line,
    birkhoff_average,
    line_of,
    parts_of,
    replaced,
    window,
)
from orbitsieve.geometry.triaxial._phases import phase_steps, wave
from orbitsieve.geometry.triaxial._trace import TriaxialTrace

# Of the radial frequency. In a barred disc the beat was at most 0.11 of it at the outer Lindblad
# resonance, and from 0.24 to 0.74 on nearly circular orbits well away from it.
_SLOW_BEAT = 0.25
_WHOLE_TURN = 1.0  # an angle that ranges further than this has circulated
_SAME_LINE = 0.1  # turns in the whole trace, by which two frequencies may part and be one line
_SIDEBAND = 0.5  # turns in the whole trace, from which they are two lines
_FAINTEST = 0.01  # of the strongest line; a weaker one may be a ripple of the window
_FORCED_HARMONICS = 4  # higher ones are weaker than the free line of any orbit that is not closed
_ABSENT = 1e-8  # of the trace's size: a coordinate this small is round-off
_NO_FRACTION = 2**0.5 / np.pi  # stands for the frequency of a motion that the orbit lacks


class Forcing(NamedTuple):
    """How the radial motion of N orbits keeps time with the bar."""

    frequency: Floats  # of the forced line, with the sign of the strongest radial line
    gap: Floats  # between those two lines
    strongest: Bools  # whether they are one
    free_share: Floats  # the free line's amplitude over the strongest one's
    offset: Floats  # the free frequency less the forced one
    angle: Floats  # (N, crossings): the radial phase less the forced one, in turns
    clearance: Floats  # the radial oscillation's least amplitude over its mean

    @property
    def beat(self) -> Floats:
        """Over the radial frequency."""
        radial = self.frequency % 1 + np.maximum(self.offset, 0)
        return np.abs(self.offset) / np.maximum(radial, 1e-300)


@dataclass(frozen=True)
class Fundamentals:
    """Of N traces. A short-axis tube's first frequency is the angular one, with its whole turns."""

    family: Ints  # never BAR, which also depends on the forcing
    one_sided: Floats  # (N, 2): how nearly Lz, and Lx, keep their sign; positive if they do
    first: Line  # of x + iy for a short-axis tube, and else of (x, vx)
    second: Line  # radial for a tube, and of (y, vy) for a box; never the forced line
    series: Array  # (2, N, crossings): the complex series that they are lines of
    forcing: Forcing
    lindblad: Bools  # whether the forcing's angle librates slowly, in a rotating bar


def fundamentals(trace: TriaxialTrace) -> Fundamentals:
    family, one_sided, series = _families(trace)
    short, looping = one_sided[:, 0] > 0, family == OrbitFamily.SHORT_AXIS_TUBE
    around = birkhoff_average(np.diff(trace.azimuth, axis=1)) / (2 * np.pi)
    first = _line(series[0], around)
    if not short.all():
        others = _at_mean_frequency(series[0, ~short], _line(series[0, ~short]))
        whole_turns = looping[~short] * np.rint(around[~short] - others.frequency)
        first = replaced(first, ~short, _shifted(others, whole_turns))

    strongest, twice = _line(series[1]), 2 * np.abs(first.frequency)
    # Seen only at the crossings, the forced line may have either sign.
    gaps = np.abs(wrapped(strongest.frequency[:, None] - twice[:, None] * [1, -1]))
    gap, drive = gaps.min(axis=1), np.where(gaps[:, 0] <= gaps[:, 1], twice, -twice)
    driven = (family != OrbitFamily.BOX) & (twice * trace.length > 1)
    forced = driven & (gap * trace.length < _SAME_LINE)
    angle, size = np.zeros(trace.R.shape), np.abs(series[1])
    np.cumsum(phase_steps(series[1], drive), axis=1, out=angle[:, 1:])
    bounded = driven & (np.ptp(angle, axis=1) < _WHOLE_TURN)
    second = strongest
    if forced.any():
        series[1, forced] = _without_harmonics(series[1, forced], twice[forced])
        second = replaced(second, forced, _line(series[1, forced]))
    # Where the angle is bounded, the mean frequency is the forced one, and the free one is wanted.
    second = _at_mean_frequency(series[1], second, ~bounded | forced)
    forcing = Forcing(
        drive,
        gap,
        forced,
        second.amplitude / np.maximum(strongest.amplitude, 1e-300),
        wrapped(second.frequency - drive),
        angle,
        size.min(axis=1) / np.maximum(size.mean(axis=1), 1e-300),
    )
    lindblad = bounded & looping & (trace.pattern != 0) & (forcing.beat < _SLOW_BEAT)
    return Fundamentals(family, one_sided, first, second, series, forcing, lindblad)


def _families(trace: TriaxialTrace) -> tuple[Ints, Floats, Array]:
    """Return each orbit's family, its `one_sided`, and the two series that suit that family."""
    place, velocity, size = trace.place, trace.velocity, trace.R.max(axis=1, keepdims=True)
    x, y = (
        v * (np.abs(v).max(axis=1, keepdims=True) > _ABSENT * size)
        for v in (place.real, place.imag)
    )
    both = x.any(axis=1) & y.any(axis=1)
    # At a crossing Lx is y vz, and vz changes sign each time.
    flips = (1 - np.arange(trace.length) % 2 * 2) * ~trace.planar[:, None]
    about_x, about_y = _one_sided(y * flips), _one_sided(x * flips)
    # A tube about y is read as one about x: y may be the long axis.
    swap = (about_y > np.maximum(about_x, 0)) & (trace.pattern == 0)
    one_sided = np.column_stack([_one_sided(trace.Lz) * both, np.where(swap, about_y, about_x)])
    looping = one_sided[:, 0] > 0
    long = ~looping & (one_sided[:, 1] > 0)
    series = np.array([place / size, _pair(trace.R**2, trace.R * trace.pR)])
    if len(rows := np.flatnonzero(~looping)):
        x, y, swap = x[rows], y[rows], swap[rows, None]
        vx, vy = velocity.real[rows] * (x != 0), velocity.imag[rows] * (y != 0)
        x, y, vx, vy = (np.where(swap, *pair) for pair in ((y, x), (x, y), (vy, vx), (vx, vy)))
        weight = np.where(long[rows, None], y, 1.0)
        own = np.array([_pair(x, vx), _pair(y * weight, vy * weight)])
        first, second = (_line(part).frequency for part in own)
        # Where x and y share their line, the orbit goes round the axis, whatever Lz does.
        gap = np.abs(wrapped(first[:, None] + second[:, None] * [1, -1])).min(axis=1)
        looping[rows] = ~long[rows] & both[rows] & (gap * trace.length < _SAME_LINE)
        series[:, rows[~looping[rows]]] = own[:, ~looping[rows]]
    tubes = [OrbitFamily.SHORT_AXIS_TUBE, OrbitFamily.LONG_AXIS_TUBE]
    return np.select([looping, long], tubes, OrbitFamily.BOX), one_sided, series


def _at_mean_frequency(series: Array, line: Line, allowed: Bools | bool = True) -> Line:
    """Return the line at the mean rate of the series' phase, where that is not the one given.

    Near a separatrix the phase swings so widely that a sideband is the strongest line. A librating
    orbit would then seem to miss its resonance, and a circulating one to be locked in it.
    """
    steps, length = phase_steps(series, line.frequency), series.shape[1]
    early, late = (birkhoff_average(half) for half in np.array_split(steps, 2, axis=1))
    mean = line.frequency + (early + late) / 2
    # A phase with no steady rate, or one that does not go round at all, says nothing.
    moved = allowed & (np.abs(early - late) * length < _SAME_LINE)
    moved &= np.minimum(np.abs(mean - line.frequency), np.abs(wrapped(mean))) * length > _SIDEBAND
    if not moved.any():
        return line
    guess, found = mean[moved], _line(series[moved], mean[moved])
    real = np.abs(found.frequency - guess) * length < _SAME_LINE
    real &= found.amplitude > _FAINTEST * line.amplitude[moved]
    confirmed = np.zeros(len(moved), bool)
    confirmed[np.flatnonzero(moved)[real]] = True
    return replaced(line, confirmed, found[real])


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
    length = series.shape[1]
    for harmonic in sorted(range(-_FORCED_HARMONICS, _FORCED_HARMONICS + 1), key=abs):
        part = wave(harmonic * frequency, length)
        series = (
            series - part * np.einsum("nk,nk,k->n", series, part.conj(), window(length))[:, None]
        )
    return series
