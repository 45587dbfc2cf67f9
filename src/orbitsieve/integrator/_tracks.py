"""Orbits between their crossings, for drawing."""

from dataclasses import replace

import numpy as np

from orbitsieve._arrays import Array, Floats
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.potentials._base import Potential, rotated
from orbitsieve.potentials._interface import pattern_of
from orbitsieve.record._history import History
from orbitsieve.record._passages import ANGLE, KIND, POSITION

_POINTS_PER_STEP = 5
_LONGEST_STROKE = 0.1  # of the picture, between two points of a path


def along_cubic(x0: Array, v0: Array, x1: Array, v1: Array, h: Array, s: Array) -> Array:
    """Return the point a share `s` along a step, on the cubic through its two ends."""
    chord = x1 - x0
    return x0 + s * chord + s * (1 - s) * ((1 - s) * (h * v0 - chord) - s * (h * v1 - chord))


def paths(potential: Potential, orbits: Floats, steps: int = 900) -> Floats:
    """Return x, y and z along the first steps of each orbit, on the bar's axes: (N, 3, points)."""
    bundles = [Bundle.start(potential, orbits)]
    for _ in range(steps):
        bundles.append(bundles[-1].stepped())
    states = np.array([bundle.on_own_axes for bundle in bundles])
    clock = np.array([bundle.clock for bundle in bundles])
    return _curves(clock, states, pattern_of(potential).speed)


def path_through(history: History, most: int) -> Floats:
    """Return x, y and z along one orbit's passages, on the bar's axes, as far as `most` points go.

    They are evenly spaced in their length, so that a slow stretch does not use them up.
    """
    history = history.where(history.runs.places < most)
    states = np.vstack([history.position, history.velocity]).T
    path = _curves(history.time[:, None], states[:, None], history.pattern_speed[0])[0]
    sizes = np.array([[np.ptp(path[:2])]] * 2 + [[np.ptp(path[2])]]) + 1e-300
    length = np.append(0, np.cumsum(np.linalg.norm(np.diff(path) / sizes, axis=0)))
    even = np.linspace(0, min(length[-1], most * _LONGEST_STROKE), most)
    return np.array([np.interp(even, length, own) for own in path])


def path_on_fixed_axes(history: History, most: int) -> Floats:
    """As `path_through`, but not turning with the bar."""
    table = history.table.copy()
    x, y = np.s_[POSITION:KIND:3], np.s_[POSITION + 1 : KIND : 3]
    table[x], table[y], table[ANGLE] = *rotated(table[x], table[y], table[ANGLE]), 0.0
    return path_through(replace(history, table=table), most)


def _curves(clock: Floats, states: Floats, pattern_speed: float) -> Floats:
    """Fill in between times (steps, N) and states (steps, N, 6)."""
    h, x = np.diff(clock, axis=0)[:, None, :, None], states[:, None, :, :3]
    v = states[:, None, :, 3:] - np.cross([0, 0, pattern_speed], x)
    s = (np.arange(_POINTS_PER_STEP) / _POINTS_PER_STEP)[:, None, None]
    path = along_cubic(x[:-1], v[:-1], x[1:], v[1:], h, s)
    return np.vstack([path.reshape(-1, clock.shape[1], 3), x[-1]]).transpose(1, 2, 0)
