"""Whether a resonant angle swings to and fro, and for how long. Angles are in turns."""

import math
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._simd.jit import helper, kernel
from orbitsieve.classifier._phases import BINS_PER_PERIOD, BinnedPhases

# An angle is averaged this many times over the period in which the resonant orbit closes. That
# removes its wobble within a circuit, and costs half as many of those periods at each end.
_AVERAGINGS = 3
_QUICKEST = 0.3  # of the swings whose loss in that is made good, in those periods
LEAST_KEPT = float(np.sinc(_QUICKEST) ** _AVERAGINGS)
# An angle has swung back once it returns by half of its range. A low-order one wobbles so little
# that it need return no further than this, about 30 degrees.
_PLAIN_SWING = 0.08
_FEWEST_REVERSALS = 2  # in a part of the time, since an orbit that only passes through makes one
# Reversals share a centre if every swing between them crosses this share of their whole band.
_SHARED = 0.4
_LEVEL = 0.2  # a trend so slight that the reversals share a centre, though their sizes beat
_FIRST, _LAST, _REVERSALS, _SWING, _PERIOD, _RANGE, _NET, _WOBBLE, _TREND, _CENTRED, _CENTRE = (
    range(11)
)


@dataclass(frozen=True)
class Swings:
    """Of some resonant angles. Times are shares of the whole, and 0 or NaN if it is never held."""

    first: Floats  # the start of the longest stretch in which it swings back, and makes no turn
    last: Floats
    reversals: Floats  # in that stretch
    swing: Floats  # its range there
    period: Floats  # NaN with only one reversal
    range: Floats  # over all the time
    net: Floats  # how far from its start it ends
    wobble: Floats  # the root mean square of what the averaging took out
    trend: Floats  # the share of its variance between its first and last reversals that is a slope
    centred: Floats  # the most reversals in a row, in that stretch, that are about one centre
    centre: Floats  # that value of the angle; NaN with only one reversal

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    @property
    def share(self) -> Floats:
        return self.last - self.first

    def amplitude(self, closing: Floats) -> Floats:
        """Return half the swing as it was before averaging, given the share in which it closes."""
        kept = np.sinc(np.nan_to_num(closing / self.period).clip(0, _QUICKEST)) ** _AVERAGINGS
        return np.minimum(self.swing / 2 / kept, 0.5)


def swings_of(
    phases: BinnedPhases,
    orbit: Ints,
    relation: Ints,
    closing: Ints,
    low_order: Ints,
    latest: float = math.inf,
) -> Swings:
    """Follow the angles of some (orbit, relation) pairs, which close in so many periods.

    Only those of `low_order` are also searched for a hold that lasts a part of the time. One that
    reaches the end, and lasts for the share `latest`, is taken before any longer one.
    """
    found = np.zeros((len(orbit), len(fields(Swings))))
    scratch = np.empty((3, phases.runs.counts.max(initial=0)))
    pairs = np.column_stack([orbit, relation, closing * BINS_PER_PERIOD, low_order])
    _follow_angles(
        phases.turns,
        phases.runs.bounds,
        np.ascontiguousarray(pairs, np.int64),
        latest,
        scratch,
        found,
    )
    return Swings(*found.T)


def slow_angle(turns: Floats, relation: Ints, closing: int) -> Floats:
    """Return shares of the time, and the averaged angle then, for one orbit's binned phases."""
    angle, width = relation @ turns, closing * BINS_PER_PERIOD
    series = np.array([(np.arange(len(angle)) + 0.5) / len(angle), angle])
    for _ in range(_AVERAGINGS):
        sums = np.cumsum(np.pad(series, ((0, 0), (1, 0))), axis=1)
        series = (sums[:, width:] - sums[:, :-width]) / width
    return series


@helper
def _smooth(angle: Floats, width: int) -> int:
    """Average it in place, and return how many values are left."""
    length = len(angle)
    for _ in range(_AVERAGINGS):
        total = 0.0
        for k in range(width - 1):
            total += angle[k]
        length -= width - 1
        for k in range(length):
            total += angle[k + width - 1]
            angle[k], total = total * (1 / width), total - angle[k]
    return length


@helper
def _find_reversals(angle: Floats, least: float, places: Floats) -> int:
    """List the extremes that the angle both comes to and leaves by `least`. Return their number."""
    count, direction, top, bottom = 0, 0, 0, 0
    for k in range(len(angle)):
        top, bottom = k if angle[k] > angle[top] else top, k if angle[k] < angle[bottom] else bottom
        if direction >= 0 and angle[top] - angle[k] > least:
            places[count], count, direction, bottom = top, count + direction, -1, k
        elif direction <= 0 and angle[k] - angle[bottom] > least:
            places[count], count, direction, top = bottom, count - direction, 1, k
    return count


@helper
def _edge(angle: Floats, k: int, step: int, low: float, high: float) -> int:
    """Return where the angle leaves its band, from `k` on; or its end, if it makes no turn."""
    edge, least, most = -1, low, high
    while 0 <= k + step < len(angle):
        k += step
        least, most = min(least, angle[k]), max(most, angle[k])
        if edge < 0 and (most > high + _PLAIN_SWING or least < low - _PLAIN_SWING):
            edge = k
        if most - least >= 1:
            return k if edge < 0 else edge
    return k


@helper
def _within_a_turn(
    angle: Floats, places: Floats, k: int, step: int, low: float, high: float
) -> tuple[int, float, float]:
    """Take in reversals from `k` on while their band is under a turn. Return the last, and it."""
    while 0 <= k + step < len(places):
        value = angle[int(places[k + step])]
        if max(high, value) - min(low, value) >= 1:
            break
        k, low, high = k + step, min(low, value), max(high, value)
    return k, low, high


@helper
def _trend(angle: Floats, first: float, last: float) -> float:
    own, mean, spread, slope = angle[int(first) : int(last) + 1], 0.0, 0.0, 0.0
    for value in own:
        mean += value / len(own)
    for k in range(len(own)):
        spread += (own[k] - mean) ** 2
        slope += (own[k] - mean) * (k / len(own) - 0.5)
    return 12 * slope**2 / (len(own) * spread)


@helper
def _centred_run(angle: Floats, places: Floats, first: int) -> int:
    """Return how many reversals from the `first` on keep crossing the middle of their band."""
    sign = 1.0 if angle[int(places[first])] > angle[int(places[first + 1])] else -1.0
    top = lowest_top = sign * angle[int(places[first])]
    bottom, highest_bottom = math.inf, -math.inf
    for k in range(first + 1, len(places)):
        value = sign * angle[int(places[k])]
        if (k - first) % 2:
            bottom, highest_bottom = min(bottom, value), max(highest_bottom, value)
        else:
            top, lowest_top = max(top, value), min(lowest_top, value)
        if lowest_top - highest_bottom < _SHARED * (top - bottom):
            return k - first
    return len(places) - first


@helper
def _describe_reversals(angle: Floats, places: Floats, found: Floats) -> None:
    """Note the number, period, trend and centre of the reversals in one episode."""
    count = len(places)
    found[_REVERSALS], found[_TREND] = count, _trend(angle, places[0], places[count - 1])
    found[_PERIOD] = 2 * (places[count - 1] - places[0]) / (count - 1)
    best, most, first = 0, count if count > 3 and found[_TREND] < _LEVEL else 1, 0
    while first + most < count:
        run = _centred_run(angle, places, first)
        best, most = (first, run) if run > most else (best, most)
        first += max(1, run - 2)
    total = 0.0
    for k in range(best + 1, best + most):
        total += angle[int(places[k - 1])] + angle[int(places[k])]
    found[_CENTRED], found[_CENTRE] = most, total / (2.0 * (most - 1))


@helper
def _longest_episode(angle: Floats, places: Floats, latest: float, found: Floats) -> None:
    """Find the longest run of reversals within one turn, in an angle that turns at some time."""
    newest = 0
    while newest < len(places):
        value = angle[int(places[newest])]
        oldest, low, high = _within_a_turn(angle, places, newest, -1, value, value)
        newest, low, high = _within_a_turn(angle, places, newest, 1, low, high)
        if newest - oldest + 1 >= _FEWEST_REVERSALS:
            first = _edge(angle, int(places[oldest]), -1, low, high)
            last = _edge(angle, int(places[newest]), 1, low, high)
            lasting = found[_LAST] == len(angle) - 1 and found[_LAST] - found[_FIRST] >= latest
            current = last == len(angle) - 1 and last - first >= latest and not lasting
            if current or last - first > found[_LAST] - found[_FIRST]:
                found[_FIRST], found[_LAST], found[_SWING] = first, last, high - low
                _describe_reversals(angle, places[oldest : newest + 1], found)
        newest += 1


@helper
def _follow_angle(
    raw: Floats, width: int, low_order: int, latest: float, scratch: Floats, found: Floats
) -> None:
    bins, places = len(raw), scratch[2]
    for k in range(bins):
        scratch[1, k] = raw[k]
    angle = scratch[1][: _smooth(scratch[1][:bins], width)]
    lost, low, high, wobble = (bins - len(angle)) / 2, angle[0], angle[0], 0.0
    for k in range(len(angle)):
        low, high = min(low, angle[k]), max(high, angle[k])
        wobble += (raw[k + int(lost)] - angle[k]) ** 2
    found[_RANGE], found[_NET] = high - low, abs(angle[len(angle) - 1] - angle[0])
    found[_WOBBLE], found[_PERIOD] = math.sqrt(wobble / len(angle)), math.nan
    least = min((high - low) / 2, _PLAIN_SWING) if low_order else (high - low) / 2
    count = _find_reversals(angle, least, places)
    if high - low < 1 and count > 0:
        found[_LAST], found[_SWING] = len(angle) - 1, high - low
        _describe_reversals(angle, places[:count], found)
    elif low_order:
        _longest_episode(angle, places[:count], latest * bins, found)
    # A hold that reaches an end of the averaged angle is taken to reach that of the time.
    for end in (_FIRST, _LAST):
        k = found[end]
        found[end] = 0.0 if k == 0 else 1.0 if k == len(angle) - 1 else (k + lost + 0.5) / bins
    found[_PERIOD] /= bins


@kernel
def _follow_angles(
    turns: Floats, bounds: Ints, pairs: Ints, latest: float, scratch: Floats, found: Floats
) -> None:
    for index in range(len(pairs)):
        pair = pairs[index]
        first, bins = bounds[pair[0]], bounds[pair[0] + 1] - bounds[pair[0]]
        for k in range(bins):
            scratch[0, k] = (
                pair[1] * turns[0, first + k]
                + pair[2] * turns[1, first + k]
                + pair[3] * turns[2, first + k]
            )
        _follow_angle(scratch[0][:bins], pair[4], pair[5], latest, scratch, found[index])
