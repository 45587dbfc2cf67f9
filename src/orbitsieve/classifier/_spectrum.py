"""The strongest frequency of a trace, from weighted Birkhoff averages.

With the window exp(-1 / (s (1 - s))), an average along a regular orbit converges faster than any
power of its length (Das et al. 2017), so parts of one trace agree to many digits.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats
from orbitsieve._simd.jit import helper, kernel
from orbitsieve._simd.memory import align_stack, lane_table, load, store
from orbitsieve._simd.primitives import fma, zeros
from orbitsieve._simd.types import WIDTH
from orbitsieve.classifier._points import quantiles, standardised

_MAX_NEWTON_STEPS = 12
_FLOOR_BINS = 1024


@dataclass(frozen=True)
class Line:
    """The strongest line of each trace, in cycles per crossing."""

    frequency: Floats  # (N,)
    amplitude: Floats  # (N,)
    halves: Floats  # (2, N, 2): the frequency, then the amplitude, in each half
    quarters: Floats  # (N, 4): the frequency in each quarter
    floor: Floats  # (N, 3): the 10th, 50th and 90th percentiles of the spectrum, over its peak

    @property
    def disagreement(self) -> Floats:
        return np.abs(self.change)

    @property
    def change(self) -> Floats:
        """Of the frequency, from the first half to the second."""
        return self.halves[0, :, 1] - self.halves[0, :, 0]

    def __getitem__(self, rows: Bools) -> "Line":
        return Line(*(v[:, rows] if v.ndim == 3 else v[rows] for v in vars(self).values()))


@functools.lru_cache(maxsize=16)
def window(length: int) -> Floats:
    s = (np.arange(length) + 0.5) / length
    weights = np.exp(-1 / (s * (1 - s)))
    # Weights that are nearly zero would make subnormal products, which are slow.
    weights[weights < 1e-40] = 0
    return weights / weights.sum()


def birkhoff_average(values: Floats) -> Floats:
    return np.sum(values * window(values.shape[1]), axis=1)


def strongest_line(first: Floats, second: Floats) -> Line:
    """Return the strongest line of first - i second, which turns as the section does."""
    return line_of(standardised(first), standardised(second))


def line_of(x: Floats, y: Floats, guess: Floats | None = None) -> Line:
    """Return the strongest line of x - iy, less its mean; or else the line nearest `guess`."""
    count, length = x.shape
    signal, centred = np.empty((count, length), complex), guess is None
    signal.real = (x - centred * birkhoff_average(x)[:, None]) * window(length)
    signal.imag = (centred * birkhoff_average(y)[:, None] - y) * window(length)
    spectrum = np.fft.fft(signal, axis=1)
    power = spectrum.real**2 + spectrum.imag**2
    peak = np.maximum(power.max(axis=1, keepdims=True), 1e-300)
    floor = quantiles(power[:, :: -(-length // _FLOOR_BINS)], 0.1, 0.5, 0.9) / peak
    start = power.argmax(axis=1) / length if guess is None else guess
    frequency, amplitude = _refined(x, y, start, 1, centred)[:, :, 0].copy()
    halves, quarters = (_refined(x, y, frequency, parts, centred) for parts in (2, 4))
    return Line(frequency, amplitude, halves, quarters[0], np.sqrt(floor))


def line_near(signal: Array, guess: Floats) -> Floats:
    """Return the frequency of a complex series' line that is within a bin or so of `guess`."""
    return _refined(*parts_of(signal), guess, 1, False)[0, :, 0]


def parts_of(signal: Array) -> tuple[Floats, Floats]:
    """Return x and y of the series x - iy."""
    return np.ascontiguousarray(signal.real), np.ascontiguousarray(-signal.imag)


def replaced(line: Line, rows: Bools, other: Line) -> Line:
    """Return `line` with the marked rows taken from `other`, which has only those."""
    mixed = Line(*(values.copy() for values in vars(line).values()))
    for old, new in zip(vars(mixed).values(), vars(other).values(), strict=True):
        (old.swapaxes(0, 1) if old.ndim == 3 else old)[rows] = (
            new.swapaxes(0, 1) if new.ndim == 3 else new
        )
    return mixed


def _refined(x: Floats, y: Floats, guess: Floats, parts: int, centred: bool) -> Floats:
    """Return the frequency and amplitude of the peak nearest `guess` in each part of a trace."""
    length = x.shape[1] // parts
    rows = -(-length // WIDTH)
    peaks = np.empty((2, len(x), parts))
    tables = lane_table(rows), lane_table(rows), lane_table(6)
    _refine(x, y, guess, window(length), centred, *tables, peaks)
    return peaks


@helper
def _fill_windowed(
    values: Floats, start: int, weights: Floats, centred: bool, table: Floats
) -> None:
    mean = 0.0
    for i in range(len(weights) if centred else 0):
        mean += weights[i] * values[start + i]
    for i in range(len(weights)):
        table.flat[i] = weights[i] * (values[start + i] - mean)


@helper
def _moments(x: Floats, y: Floats, length: int, frequency: float, sums: Floats) -> None:
    """Leave the sums of t^k (x - iy) exp(-2 pi i f t), for k = 0, 1, 2, in column 0 of `sums`."""
    align_stack()
    for lane in range(WIDTH):
        angle = 2 * math.pi * frequency * lane
        sums[0, lane], sums[1, lane] = math.cos(angle), math.sin(angle)
        sums[2, lane] = lane - (length - 1) / 2
    cosine, sine, t = load(sums, 0, None), load(sums, 1, None), load(sums, 2, None)
    leap = 2 * math.pi * (frequency * WIDTH % 1)
    leap_cosine, leap_sine = math.cos(leap), math.sin(leap)
    real0 = real1 = real2 = imag0 = imag1 = imag2 = zeros(WIDTH)
    for block in range(len(x)):
        a, b = load(x, block, None), load(y, block, None)
        real, imag = fma(a, cosine, -b * sine), -fma(a, sine, b * cosine)
        real0, real1, real2 = real0 + real, fma(t, real, real1), fma(t * t, real, real2)
        imag0, imag1, imag2 = imag0 + imag, fma(t, imag, imag1), fma(t * t, imag, imag2)
        cosine, sine = (
            fma(cosine, leap_cosine, -sine * leap_sine),
            fma(sine, leap_cosine, cosine * leap_sine),
        )
        t += WIDTH
    totals = (real0, imag0, real1, imag1, real2, imag2)
    for index in range(6):
        store(sums, index, totals[index])
        for lane in range(1, WIDTH):
            sums[index, 0] += sums[index, lane]


@kernel
def _refine(
    x: Floats,
    y: Floats,
    guess: Floats,
    weights: Floats,
    centred: bool,
    part_x: Floats,
    part_y: Floats,
    sums: Floats,
    peaks: Floats,
) -> None:
    """Climb to the top of a peak by Newton's method on the logarithm of its power."""
    length = len(weights)
    for orbit in range(len(x)):
        for part in range(peaks.shape[2]):
            _fill_windowed(x[orbit], part * length, weights, centred, part_x)
            _fill_windowed(y[orbit], part * length, weights, centred, part_y)
            frequency, power = guess[orbit], 0.0
            for _ in range(_MAX_NEWTON_STEPS):
                _moments(part_x, part_y, length, frequency, sums)
                real, imag = sums[0, 0], sums[1, 0]
                power = real * real + imag * imag
                if power == 0:
                    break
                lead = (sums[2, 0] * real + sums[3, 0] * imag) / power
                slope = (sums[3, 0] * real - sums[2, 0] * imag) / power
                bend = (sums[4, 0] * real + sums[5, 0] * imag) / power - lead**2 + slope**2
                move = slope / (2 * math.pi * max(bend, 1e-3 * length**2))
                frequency += min(max(move, -0.5 / length), 0.5 / length)
                if abs(move) < 1e-15:
                    break
            peaks[0, orbit, part], peaks[1, orbit, part] = frequency, math.sqrt(power)
