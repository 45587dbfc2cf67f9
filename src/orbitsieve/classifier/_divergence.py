"""Whether crossings that fall close together stay close: a Lyapunov test on the trace alone."""

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve.classifier._neighbours import Neighbours
from orbitsieve.classifier._points import decades, quantiles

# Rounding can leave few pairs, all equally far apart. They say nothing, and should give 0.
_SHRINKAGE = 10.0


def divergence_features(near: Neighbours) -> dict[str, Floats]:
    start = np.maximum(near.distance[:, :, 0], 1e-16)
    features = {}
    for name, lag in (("1", 1), ("4", 4), ("24", 24), ("far", near.x.shape[1] // 5)):
        growth = decades(quantiles(_later_distance(near, lag) / start, 0.5, 0.9))
        features[f"divergence_{name}_50"], features[f"divergence_{name}_90"] = growth.T
    features["disorder"] = disorder(near)
    return features


def disorder(near: Neighbours) -> Floats:
    """Return how differently neighbours move to their next crossings, over how far they move.

    It is small for any orbit, chaotic or not, and near 1 for noise or shuffled points.
    """
    last = near.x.shape[1] - 1
    first, second = near.probes[None, :], near.index[:, :, 0]

    def move(points: Ints) -> Array:
        dx, dy = (
            np.take_along_axis(v, np.minimum(points + 1, last), 1)
            - np.take_along_axis(v, points, 1)
            for v in (near.x, near.y)
        )
        return (dx + 1j * dy) * (np.maximum(first, second) < last)

    own = move(first)
    return np.abs(own - move(second)).sum(axis=1) / np.maximum(np.abs(own).sum(axis=1), 1e-16)


def determinism(near: Neighbours) -> Floats:
    """Return the power of neighbours' distance with which their next distance grows.

    It is near 1 for an orbit, however fast they part, and near 0 for noise or shuffled points.
    """
    points, last = near.x + 1j * near.y, near.x.shape[1] - 1
    orbit, probe = np.arange(len(points))[:, None, None], near.probes[None, :, None]
    own, other = (points[orbit, np.minimum(which + 1, last)] for which in (probe, near.index))
    later = np.abs(own - other)
    usable = (np.maximum(probe, near.index) < last) & (near.distance > 0) & (later > 0)
    before, after = (np.log(np.where(usable, distance, 1.0)) for distance in (near.distance, later))
    middle = before.sum(axis=2, keepdims=True) / np.maximum(usable.sum(axis=2, keepdims=True), 1)
    lever = usable * (before - middle)
    return np.sum(lever * after, axis=(1, 2)) / (np.sum(lever**2, axis=(1, 2)) + _SHRINKAGE)


def _later_distance(near: Neighbours, lag: int) -> Floats:
    """Return the distance of each nearest pair `lag` crossings on, or back if the trace ends."""
    length = near.x.shape[1]
    first, second = near.probes[None, :], near.index[:, :, 0]
    shift = np.where(np.maximum(first, second) + lag < length, lag, -lag)

    def moved(values: Floats, points: Ints) -> Floats:
        return np.take_along_axis(values, (points + shift) % length, axis=1)

    dx, dy = (moved(values, first) - moved(values, second) for values in (near.x, near.y))
    return np.where(np.minimum(first, second) + shift >= 0, np.sqrt(dx * dx + dy * dy), np.nan)
