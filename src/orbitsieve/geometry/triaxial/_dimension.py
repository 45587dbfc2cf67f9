"""The dimension of a trace in (x, y, vx, vy), and whether it is in one piece."""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.classifier._points import decades
from orbitsieve.geometry.triaxial._trace import TriaxialTrace

# These bound the cost of a long trace: the last crossings that are used, those about which
# neighbours are counted, the neighbours in a patch, and the crossings that are linked into pieces.
_POINTS, _PROBES, _NEAREST, _LINKED = 2048, 32, 8, 160
_RANKS = (2, 8, 32, 128)
_GOLDEN = (np.sqrt(5) - 1) / 2
_NAMES = (
    *(f"correlation_dimension_{scale}" for scale in (1, 2, 3)),
    *("neighbour_dimension", "local_third_axis", "local_fourth_axis", "spacing"),
    *("longest_link", "pieces"),
)


def dimension_features(trace: TriaxialTrace) -> dict[str, Floats]:
    parts = []
    for values in (trace.place, trace.velocity):
        values = values - values.mean(axis=1, keepdims=True)
        values /= np.maximum(np.sqrt(np.mean(np.abs(values) ** 2, axis=1, keepdims=True)), 1e-300)
        parts += [values.real, values.imag]
    found = np.array([_measure(points) for points in np.stack(parts, axis=2)[:, -_POINTS:]])
    return dict(zip(_NAMES, found.T, strict=True))


def _spread_out(count: int, length: int) -> np.ndarray:
    """Golden-ratio steps keep a choice of crossings from locking on to one piece."""
    return np.unique((np.arange(count) * _GOLDEN % 1 * length).astype(int))


def _measure(points: Floats) -> list[float]:
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import cdist

    distance = cdist(points[_spread_out(_PROBES, len(points))], points)
    ranks = np.minimum(_RANKS, len(points) - 1)
    nearest = np.argpartition(distance, (_NEAREST, ranks[-1]), axis=1)[:, : ranks[-1] + 1]
    ordered = np.log(np.maximum(np.sort(np.take_along_axis(distance, nearest, 1), axis=1), 1e-16))
    slopes = np.diff(np.log(ranks)) / np.maximum(np.diff(ordered[:, ranks].mean(axis=0)), 1e-3)
    likeliest = 1 / max(np.mean(ordered[:, _NEAREST, None] - ordered[:, 1:_NEAREST]), 1e-3)
    patches = points[nearest[:, : _NEAREST + 1]]
    axes = np.linalg.svd(patches - patches.mean(axis=1, keepdims=True), compute_uv=False)
    flatness = decades(np.median(axes[:, 2:] / np.maximum(axes[:, :1], 1e-300), axis=0))
    links = linkage(points[_spread_out(_LINKED, len(points))], "single")[:, 2]
    usual = max(np.median(links), 1e-16)
    return [
        *slopes[::-1],
        likeliest,
        *flatness,
        ordered[:, 1].mean(),
        links.max() / usual,
        1 + np.sum(links > 4 * usual),
    ]
