"""How regular a sequence of passages is, where no tangent vector tells.

A regular orbit is a sum of a few waves. So it can be predicted from its past, even if it is too
short to resolve them, and two stretches that once come close stay close.
"""

import math

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._simd.jit import helper, kernel
from orbitsieve.record._runs import Runs

ORDERS = (2, 6, 14, 30)  # at which the error of a prediction is noted
_ORDERS = np.array(ORDERS)
_LONGEST = 600  # passages that are compared in pairs; the last are taken
_PAIRS, _FEWEST = 6, 12
RETURNS = (
    *("nearest", "usual", "dimension", "small_dimension"),
    *("lag_mean", "lag_spread", "lag_change", "parting", "most_parting", "least_parting"),
)


def scaled(runs: Runs, values: Floats) -> Floats:
    return values / runs.each(np.sqrt(runs.mean(values * values)) + 1e-300)


def standardised(runs: Runs, values: Floats) -> Floats:
    return scaled(runs, values - runs.each(runs.mean(values)))


def prediction_errors(runs: Runs, values: Floats) -> Floats:
    """Return the log of the share of the variance that linear prediction leaves: (orders, N).

    The fit is that of Burg (1975). It is NaN where there are too few values for an order.
    """
    found = np.full((len(runs.counts), len(ORDERS)), np.nan)
    _predict(standardised(runs, values), runs.bounds, np.empty((2, runs.counts.max())), found)
    return found.T


def close_returns(runs: Runs, points: Floats) -> Floats:
    """Return `RETURNS`, of shape (returns, N), for standardised points (dimensions, passages).

    They are logs of distances: to the nearest point; between points a whole lag apart, at the lag
    that repeats the trace best; and between the nearest pairs later on, over that at first.
    """
    found = np.full((len(runs.counts), len(RETURNS)), np.nan)
    scratch = np.empty((5, _LONGEST), np.float32)
    _compare(np.ascontiguousarray(points, np.float32), runs.bounds, scratch, found)
    return found.T


@helper
def _product(first: Floats, second: Floats) -> float:
    """Four sums let the additions overlap."""
    a = b = c = d = 0.0
    for k in range(0, len(first) - 3, 4):
        a, b = a + first[k] * second[k], b + first[k + 1] * second[k + 1]
        c, d = c + first[k + 2] * second[k + 2], d + first[k + 3] * second[k + 3]
    for k in range(len(first) // 4 * 4, len(first)):
        a += first[k] * second[k]
    return a + b + c + d


@kernel
def _predict(values: Floats, bounds: Ints, scratch: Floats, found: Floats) -> None:
    for orbit in range(len(found)):
        count, left, noted = bounds[orbit + 1] - bounds[orbit], 1.0, 0
        for k in range(count):
            scratch[0, k] = scratch[1, k] = values[bounds[orbit] + k]
        for order in range(1, min(_ORDERS[-1], count // 2) + 1):
            forward, backward = scratch[0][order:count], scratch[1][: count - order]
            sizes = _product(forward, forward) + _product(backward, backward)
            reflection = 2 * _product(forward, backward) / (sizes + 1e-300)
            for k in range(count - order):
                ahead, behind = forward[k], backward[k]
                forward[k], backward[k] = ahead - reflection * behind, behind - reflection * ahead
            left *= 1 - reflection * reflection
            if order == _ORDERS[noted]:
                found[orbit, noted], noted = math.log10(max(left, 1e-20)), noted + 1


@helper
def _at_lag(points: Floats, first: int, count: int, lag: int, squares: Floats) -> None:
    """Store the squared distance from each point to the one that comes `lag` later."""
    for k in range(count - lag):
        squares[k] = 1e-18
    for axis in range(len(points)):
        early, late = points[axis][first : first + count - lag], points[axis][first + lag :]
        for k in range(len(early)):
            squares[k] += (late[k] - early[k]) * (late[k] - early[k])


@helper
def _mean_log(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += math.log10(value)
    return total / (2 * len(values))


@helper
def _mean(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += value
    return total / len(values)


@helper
def _offer(squares: Floats, nearest: Floats, second: Floats) -> None:
    for k in range(len(squares)):
        second[k] = min(second[k], max(nearest[k], squares[k]))
        nearest[k] = min(nearest[k], squares[k])


@helper
def _least(values: Floats) -> int:
    best = 0
    for k in range(len(values)):
        best = k if values[k] < values[best] else best
    return best


@kernel
def _compare(points: Floats, bounds: Ints, scratch: Floats, found: Floats) -> None:
    squares, nearest, second = scratch[0], scratch[1], scratch[2]
    closest, means = scratch[3], scratch[4]
    for orbit in range(len(found)):
        count = min(bounds[orbit + 1] - bounds[orbit], _LONGEST)
        first, own, lags = bounds[orbit + 1] - count, found[orbit], 2 * count // 3
        if count < _FEWEST:
            continue
        for k in range(count):
            nearest[k] = second[k] = closest[k] = means[k] = np.inf
        for lag in range(1, lags):
            _at_lag(points, first, count, lag, squares)
            pairs = squares[: count - lag]
            _offer(pairs, nearest, second)
            _offer(pairs, nearest[lag:], second[lag:])
            if lag >= count // 12:
                means[lag] = _product(pairs, pairs) / len(pairs)
                closest[lag] = pairs[_least(pairs)]
        own[0], own[1] = (
            0.5 * math.log10(nearest[_least(nearest[:count])]),
            _mean_log(nearest[:count]),
        )
        own[2] = _mean_log(second[:count]) - own[1]
        own[3] = 0.5 * math.log10(_mean(nearest[:count])) - own[1]

        lag = _least(means[:lags])
        _at_lag(points, first, count, lag, squares)
        pairs, half = squares[: count - lag], (count - lag) // 2
        own[4] = 0.25 * math.log10(means[lag])
        own[5] = own[4] - _mean_log(pairs)
        own[6] = 0.5 * abs(math.log10(_mean(pairs[:half]) / _mean(pairs[half:])))

        own[7], own[8], own[9] = 0.0, -np.inf, np.inf
        for _ in range(_PAIRS):
            lag = _least(closest[:lags])
            _at_lag(points, first, count, lag, squares)
            parting = 0.5 * math.log10(_mean(squares[: count - lag]) / closest[lag])
            own[7], own[8], own[9] = (
                own[7] + parting / _PAIRS,
                max(own[8], parting),
                min(own[9], parting),
            )
            closest[lag] = np.inf
