"""Features that use the order of the crossings: how the trace turns, and whether it is locked."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve.classifier._fractions import LARGEST_DENOMINATOR, convergents, wrapped
from orbitsieve.classifier._islands import island_features
from orbitsieve.classifier._points import as_traces, decades, standardised
from orbitsieve.classifier._spectrum import Line, birkhoff_average, replaced, strongest_line

_ORDERS = (1, 3, 8, 20, 60, LARGEST_DENOMINATOR)
_HARMONICS = np.array([1, -1, 2, -2, 3, -3, 4, -4, 5, 6, 7, 8])
# A trace that slips less than this share of the gap between two loops may yet be a chain.
_UNRESOLVED = 0.5


@dataclass(frozen=True)
class Rotation:
    """How traces turn from one crossing to the next. Every attribute has shape (N,).

    Attributes
    ----------
    number : ndarray
        The rotation number per crossing, Omega_R / (2 Omega_z) modulo 1.
    digits : ndarray
        The decimal digits to which the two halves of the trace agree on it.
    numerator, denominator : ndarray
        The lowest-order fraction that the trace is too short to tell from `number`.
        For a trapped orbit, the denominator counts the loops.
    distance : ndarray
        How far `number` is from that fraction.
    error : ndarray
        The most by which the two halves and the whole trace differ on `number`.
    """

    number: Floats
    digits: Floats
    numerator: Ints
    denominator: Ints
    distance: Floats
    error: Floats = field(default_factory=lambda: np.empty(0))


def rotation(R: Any, pR: Any) -> Rotation:
    """Return the rotation number of a trace, and how well it has converged.

    Parameters
    ----------
    R, pR : array_like, shape (crossings,) or (N, crossings)
        Crossings in the order of time.
    """
    return order_features(*as_traces(R, pR))[1]


def birkhoff_digits(R: Any, pR: Any) -> Floats:
    """Return the digits to which two halves of a trace agree on weighted Birkhoff averages.

    The averages are of R and of (R pR)^2, each over its spread. Regular orbits gain digits quickly
    with length, and chaotic ones stay at 1 to 3.

    Parameters
    ----------
    R, pR : array_like, shape (crossings,) or (N, crossings)
        The radius and the radial velocity at each crossing, in the order of time.

    Returns
    -------
    ndarray, shape (N,)
    """
    R, pR = as_traces(R, pR)
    return _birkhoff_digits(standardised(R), standardised(R * pR))


def order_features(R: Floats, pR: Floats) -> tuple[dict[str, Floats], Rotation]:
    length = R.shape[1]
    x, y = standardised(R), standardised(R * pR)
    # Which pair converges faster depends on the orbit: (R^2, R pR) is smooth across the axis.
    plain, smooth = strongest_line(R, pR), strongest_line(R * R, R * pR)
    better = plain.disagreement <= smooth.disagreement
    best = replaced(smooth, better, plain[better])
    winding = _winding_number(x, R * pR)
    features = {
        "birkhoff_digits": _birkhoff_digits(x, y),
        "lines_differ": decades(wrapped(plain.frequency - smooth.frequency)),
        "winding_differs": decades(wrapped(best.frequency - winding)),
        **convergence_features("plain", plain),
        **convergence_features("smooth", smooth),
        **_resonance_features(best, length),
    }
    _, period, slip = convergents(best.frequency).first_within(_UNRESOLVED / length)
    features |= _lock_features(best, period, slip, length) | island_features(x, y, period)
    number = _fundamental(best.frequency, winding, length)
    p, q, slip = convergents(number).first_within(_UNRESOLVED / length)
    error = np.ptp([best.frequency, *best.halves[0].T], axis=0)
    return features, Rotation(number, -decades(best.disagreement), p, q, np.abs(slip) / q, error)


def _birkhoff_digits(x: Floats, y: Floats) -> Floats:
    half = x.shape[1] // 2
    changes = (birkhoff_average(v[:, :half]) - birkhoff_average(v[:, half:]) for v in (x, y * y))
    return -decades(np.hypot(*changes))


def convergence_features(name: str, line: Line) -> dict[str, Floats]:
    amplitudes = line.halves[1]
    return {
        f"{name}_digits": -decades(line.disagreement),
        f"{name}_quarter_digits": -decades(np.ptp(line.quarters, axis=1)),
        f"{name}_amplitude_digits": -decades(amplitudes[:, 0] - amplitudes[:, 1]),
        f"{name}_amplitude": line.amplitude,
        **{f"{name}_floor_{p}": decades(line.floor[:, i]) for i, p in enumerate((10, 50, 90))},
    }


def _resonance_features(line: Line, length: int) -> dict[str, Floats]:
    """How far the trace slips past the nearest chain of each order, in gaps between loops."""
    fractions = convergents(line.frequency)
    features = {
        f"slip_{order}": decades(fractions.best_up_to(order)[2] * length) for order in _ORDERS
    }
    _, q, slip = fractions.best_up_to(LARGEST_DENOMINATOR)
    features["distance_to_fraction"] = decades(slip / q)
    features["distance_over_error"] = decades(slip / q) - decades(line.disagreement)
    return features


def _lock_features(line: Line, period: Ints, slip: Floats, length: int) -> dict[str, Floats]:
    """Whether the frequency swings about the unresolved fraction, as a pendulum would."""
    offset = slip / period
    offsets = line.quarters - (line.frequency - offset)[:, None]
    swing = np.ptp(offsets, axis=1)
    return {
        "lock_period": decades(period),
        "lock_distance": decades(offset),
        "lock_slip": decades(slip * length),
        "lock_distance_over_error": decades(offset) - decades(line.disagreement),
        "lock_distance_over_swing": decades(offset) - decades(swing),
        # A pendulum's kinetic energy over its potential energy: large if it goes over the top.
        "lock_energy": 2 * decades(offset) + decades(period * length) - decades(swing),
        "lock_one_sided": np.abs(offsets.sum(axis=1)) / (np.abs(offsets).sum(axis=1) + 1e-15),
    }


def _winding_number(x: Floats, radial: Floats) -> Floats:
    """Return the mean clockwise turn about the trace's middle: rough, but never a harmonic."""
    spread = np.sqrt(np.mean(radial * radial, axis=1, keepdims=True))
    turns = np.diff(np.arctan2(-radial, x * spread), axis=1) / (2 * np.pi)
    return birkhoff_average(turns - np.floor(turns))


def _fundamental(frequency: Floats, winding: Floats, length: int) -> Floats:
    """Return the rotation number of which the strongest line is a harmonic."""
    misfit = wrapped(frequency[:, None] - _HARMONICS * winding[:, None]) / _HARMONICS
    fits = np.abs(misfit) < 0.25 / length
    harmonic = fits.argmax(axis=1)
    corrected = winding + misfit[np.arange(len(misfit)), harmonic]
    return np.where(fits.any(axis=1), corrected, frequency) % 1
