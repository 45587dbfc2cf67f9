"""What an Agama object's wrappers do. It keeps its tables to itself, so they are found by probing.

Each function compares a wrapper's force with that of what it wraps. All is in Agama's own units.
"""

import math
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials._placing import Tilt
from orbitsieve.potentials._time_series import Span
from orbitsieve.potentials._vector_series import Vector, VectorFunction, VectorSeries

_TIMES = np.sinh(np.linspace(-14, 14, 561)) / 1e2  # a twentieth apart, from 0.01 to 6,000
_CORNERS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / math.sqrt(3)
_FARTHEST, _NEAREST = 1e8, 1e3  # from which a centre is sought at first, and at last
_ROUND_OFF = 1e-9
_STRAIGHT_END = 0.02  # of a table: a spline may bend too little to be seen so near its ends
_PLACES = np.random.default_rng(0).normal(size=(24, 3)) * np.geomspace(0.03, 100, 24)[:, None]


def force_of(source: Any, places: Floats, times: Any) -> Floats:
    """`times` go with all but the last axis of the places."""
    when = np.broadcast_to(times, places.shape[:-1]).ravel()
    return np.reshape(source.force(places.reshape(-1, 3), t=when), places.shape)


def centre_of(shifted: Any) -> Vector:
    def centres(times: Floats) -> Floats:
        """Newton's method, from so far away that a shift changes the force in proportion."""
        found, reach = np.zeros((len(times), 1, 3)), np.full((len(times), 1, 1), _FARTHEST)
        for _ in range(4):
            places, when = reach * _CORNERS, times[:, None]
            own = force_of(shifted[0], places, when)
            miss = force_of(shifted, places + found, when) - own
            moved = [force_of(shifted[0], places - 1e-6 * reach * axis, when) for axis in np.eye(3)]
            slopes = ((np.array(moved) - own) / (1e-6 * reach)).swapaxes(0, 1).reshape(-1, 3, 12)
            normal, sides = slopes @ slopes.swapaxes(1, 2), slopes @ miss.reshape(-1, 12, 1)
            step = np.linalg.solve(normal + 1e-300 * np.eye(3), sides).swapaxes(1, 2)
            found, reach = found + step, _NEAREST + 100 * np.abs(step).max(axis=2, keepdims=True)
        return found[:, 0]

    path = simplest_vector(VectorFunction(centres, "the path of the Agama potential"))
    title = "the curved part of the Agama potential's path"
    return path if path.is_line else VectorFunction(centres, title, _curved_span(path))


def simplest_vector(function: VectorFunction) -> Vector:
    """Return it as a line, if it is one."""
    values, (start, later) = function(_TIMES), function(np.array([0.0, _TIMES[-1]]))
    slope, sizes = (later - start) / _TIMES[-1], np.abs(values).max(axis=1, keepdims=True) + 1
    slope = slope * (np.abs(later - start) > _ROUND_OFF * sizes[-1])
    if np.any(np.abs(start + _TIMES[:, None] * slope - values) > _ROUND_OFF * sizes):
        return function
    return VectorSeries.line(np.round(start, 10), np.round(slope, 10))


def _curved_span(path: Vector) -> Span:
    """Beyond its table, Agama goes on in a straight line."""
    times = _TIMES
    for _ in range(2):
        values, share = path(times), np.diff(times)[:-1] / (times[2:] - times[:-2])
        bend = np.abs(values[:-2] + share[:, None] * (values[2:] - values[:-2]) - values[1:-1])
        curved = np.flatnonzero(bend.max(axis=1) > 1e-10 * (np.abs(values[1:-1]).max(axis=1) + 1))
        first, last = curved.min(initial=len(bend) - 1), curved.max(initial=0)
        times = np.linspace(times[min(first, last)], times[max(first, last) + 2], 1001)
    margin = _STRAIGHT_END * (times[-1] - times[0])
    return times[0] - margin, times[-1] + margin


def tilt_of(tilted: Any) -> Tilt:
    """Of the tilts that fit a symmetric body equally well, it returns the first that is found."""
    from scipy.optimize import least_squares
    from scipy.spatial.transform import Rotation

    times = np.resize([0.0, 0.013, -0.029], len(_PLACES))
    wanted = force_of(tilted, _PLACES, times)
    sizes = np.linalg.norm(wanted, axis=1, keepdims=True) + 1e-300

    def misses(turn: Floats) -> Floats:
        matrix = Rotation.from_rotvec(turn).as_matrix()
        return np.ravel((force_of(tilted[0], _PLACES @ matrix.T, times) @ matrix - wanted) / sizes)

    fits = []
    for start in [np.zeros(3), *np.random.default_rng(0).normal(size=(40, 3)) * 1.5]:
        fits.append(least_squares(misses, start, "3-point", method="lm", xtol=1e-15, ftol=1e-15))
        if np.abs(fits[-1].fun).max() < _ROUND_OFF:
            break
    return Tilt.of(Rotation.from_rotvec(min(fits, key=lambda fit: fit.cost).x).as_matrix())


def breaks_of(evolving: Any) -> tuple[Floats, bool] | None:
    """Return its epochs' times and True if it blends them, or else the times of its switches.

    They can't be told if one epoch is a blend of two others, and it then returns None.
    """
    sizes = np.linalg.norm(force_of(evolving, _PLACES, 0.0), axis=1, keepdims=True) + 1e-300
    epochs = np.array([np.ravel(force_of(own, _PLACES, 0.0) / sizes) for own in evolving])
    steps = np.diff(epochs, axis=0)

    def place_at(times: Floats) -> Floats:
        """Return the number of the epoch, with a fraction between two."""
        found = []
        for time in times:
            offsets = np.ravel(force_of(evolving, _PLACES, time) / sizes) - epochs[:-1]
            shares = np.sum(offsets * steps, axis=1) / (np.sum(steps * steps, axis=1) + 1e-300)
            shares = np.clip(shares, 0, 1)
            best = np.linalg.norm(offsets - shares[:, None] * steps, axis=1).argmin()
            found.append(best + shares[best])
        return np.array(found)

    def reaching(places: Any) -> Any:
        early, late = np.repeat([[-20.0], [20.0]], len(places), axis=1)
        for _ in range(52):
            past = place_at(np.sinh(middle := (early + late) / 2)) > places
            early, late = np.where(past, early, middle), np.where(past, middle, late)
        return np.sinh(late)

    def fits(times: Floats, wanted: Floats) -> bool:
        found = [np.ravel(force_of(evolving, _PLACES, time) / sizes) for time in times]
        return bool(np.all(np.diff(times) > 0) and np.abs(found - wanted).max() < 1e-6)

    switches = np.round(reaching(np.arange(len(steps)) + 0.5), 11)
    if fits(switches - 1e-9, epochs[:-1]) and fits(switches + 1e-9, epochs[1:]):
        return switches, False
    places = np.clip(np.arange(len(epochs)), _ROUND_OFF, len(steps) - _ROUND_OFF)
    times = np.round(reaching(places), 8)
    return (times, True) if fits((times[1:] + times[:-1]) / 2, epochs[:-1] + steps / 2) else None
