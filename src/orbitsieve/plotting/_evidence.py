"""Where in a section to look, to see why it has its class."""

from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.classifier._dimension import local_shapes
from orbitsieve.classifier._neighbours import find_neighbours
from orbitsieve.classifier._rotation import rotation


class Box(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float


def evidence_box(R: Floats, pR: Floats, label: str | None) -> Box:
    """Return a loop of a chain, the widest part of a chaotic layer, or a stretch of a curve."""
    x, y = R / (np.ptp(R) or 1.0), pR / (np.ptp(pR) or 1.0)
    if label == "trapped":
        chosen = _clearest_loop(x, y, int(rotation(R, pR).denominator[0]))
    else:
        near = find_neighbours(x[None], y[None])
        roundness, thickness = local_shapes(near)[:, 0]
        # Not the very thickest patch: that is often just a sparse one on a tight bend.
        ranked = np.argsort(roundness * np.sqrt(thickness))
        centre = near.probes[ranked[-3] if label == "chaotic" else ranked[len(ranked) // 2]]
        count = int(np.clip(len(R) // 40, 30, 250))
        chosen = np.argsort(np.hypot(x - x[centre], y - y[centre]))[:count]
    return Box(*_padded(R[chosen]), *_padded(pR[chosen]))


def _clearest_loop(x: Floats, y: Floats, loops: int) -> np.ndarray:
    """Return the points of the fattest loop; if it is a sliver, of the end where it turns."""
    from scipy.spatial import ConvexHull, QhullError

    def openness(link: np.ndarray) -> float:
        try:
            hull = ConvexHull(np.column_stack([x[link], y[link]]))
        except QhullError:
            return 0.0
        return float(hull.volume / np.prod(hull.max_bound - hull.min_bound))

    loops = min(loops, max(1, len(x) // 8))
    link = max((np.arange(first, len(x), loops) for first in range(min(loops, 40))), key=openness)
    points = np.column_stack([x[link], y[link]])
    if len(link) < 64 or _is_open(points):
        return link
    end = points[np.argmax(np.linalg.norm(points - points.mean(axis=0), axis=1))]
    return link[np.argsort(np.linalg.norm(points - end, axis=1))[: max(24, len(link) // 8)]]


def _is_open(points: Floats) -> bool:
    """Whether a loop shows its hole when it fills a small picture."""
    from scipy.ndimage import binary_fill_holes

    image = np.histogramdd(points, bins=int(np.clip(len(points) // 8, 10, 40)))[0] > 0
    return bool(binary_fill_holes(image).sum() > 1.3 * image.sum())


def _padded(values: Floats) -> tuple[float, float]:
    margin = 0.12 * np.ptp(values) + 1e-12 * np.abs(values).max() + 1e-100
    return float(values.min() - margin), float(values.max() + margin)
