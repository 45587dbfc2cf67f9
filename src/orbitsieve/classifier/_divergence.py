"""Whether crossings that fall close together stay close: a Lyapunov test on the trace alone."""

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve.classifier._neighbours import Neighbours
from orbitsieve.classifier._points import decades, quantiles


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


def _later_distance(near: Neighbours, lag: int) -> Floats:
    """Return the distance of each nearest pair `lag` crossings on, or back if the trace ends."""
    length = near.x.shape[1]
    first, second = near.probes[None, :], near.index[:, :, 0]
    shift = np.where(np.maximum(first, second) + lag < length, lag, -lag)

    def moved(values: Floats, points: Ints) -> Floats:
        return np.take_along_axis(values, (points + shift) % length, axis=1)

    dx, dy = (moved(values, first) - moved(values, second) for values in (near.x, near.y))
    return np.where(np.minimum(first, second) + shift >= 0, np.sqrt(dx * dx + dy * dy), np.nan)
