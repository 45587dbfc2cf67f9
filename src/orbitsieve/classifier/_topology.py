"""The loops and arcs that a trace draws, counted in images of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._simd.jit import helper, kernel
from orbitsieve.classifier._frame import straighten
from orbitsieve.classifier._points import as_traces, plane

RESOLUTIONS = (12, 32, 80)
_ZOOM_FROM = 32
_ZOOM_RESOLUTION = 12
_COMPONENTS, _HOLES, _LOOPS, _INK = range(4)


@dataclass(frozen=True)
class LoopTopology:
    """Counts in four images of each trace, each of shape (N, 4).

    The images are the whole trace at 12, 32 and 80 pixels a side, and then one component
    straightened and stretched to fill 12 pixels, which opens a loop too thin to see otherwise.

    Attributes
    ----------
    components : ndarray
        Connected pieces.
    holes : ndarray
        Empty regions that ink encloses.
    loops, arcs : ndarray
        Components with and without a hole.
    coverage : ndarray
        The share of pixels with ink.
    """

    components: Ints
    holes: Ints
    loops: Ints
    arcs: Ints
    coverage: Floats


def loop_topology(R: Any, pR: Any) -> LoopTopology:
    """Return the connected components and holes of a trace at several scales.

    Parameters
    ----------
    R, pR : array_like, shape (crossings,) or (N, crossings)
        The radius and the radial velocity at each crossing, in the order of time.
    """
    return _topology(*plane(*as_traces(R, pR)))


def topology_features(x: Floats, y: Floats) -> dict[str, Floats]:
    found = _topology(x, y)
    return {
        f"{name}_{view}": getattr(found, name)[:, column].astype(float)
        for name in ("components", "holes", "loops", "arcs", "coverage")
        for column, view in enumerate((*RESOLUTIONS, "zoom"))
    }


def _topology(x: Floats, y: Floats) -> LoopTopology:
    whole = np.full(len(x), x.shape[1])
    along, across, kept = np.empty_like(x), np.empty_like(y), np.empty_like(whole)
    views = []
    for resolution in RESOLUTIONS:
        counts, pixels, labels = _count(x, y, whole, resolution)
        views.append(counts)
        if resolution == _ZOOM_FROM:
            _isolate_component(x, y, pixels, labels.reshape(-1), along, across, kept)
    views.append(_count(along, across, kept, _ZOOM_RESOLUTION)[0])
    components, holes, loops, ink = np.stack(views, axis=2)
    area = np.square([*RESOLUTIONS, _ZOOM_RESOLUTION])
    return LoopTopology(components, holes, loops, components - loops, ink / area)


def _count(x: Floats, y: Floats, used: Ints, resolution: int) -> tuple[Ints, Array, Array]:
    """Draw all the traces as framed tiles of one tall image, so that it is labelled at once."""
    try:
        # The public name for this function would import scipy.ndimage: a fifth of a small job.
        from skimage.measure._ccomp import label_cython as label
    except ImportError:
        from skimage.measure import label

    side = resolution + 2
    image, pixels = np.zeros((len(x) * side, side), bool), np.empty(x.shape, np.int32)
    _draw(x, y, used, side, image.reshape(-1), pixels)
    ink, pieces = label(image.view(np.uint8), connectivity=2, return_num=True)
    gaps = label((~image).view(np.uint8), connectivity=1)
    counts = np.zeros((4, len(x)), np.int64)
    _tally(ink.reshape(-1), gaps.reshape(-1), side, np.zeros(pieces + 1, bool), counts)
    return counts, pixels, ink


@helper
def _pixel_scale(values: Floats, count: int, resolution: int) -> tuple[float, float]:
    low = high = values[0]
    for i in range(count):
        low, high = min(low, values[i]), max(high, values[i])
    return low, (resolution - 1e-6) / (high - low) if high - low > 1e-100 else 0.0


@kernel
def _draw(x: Floats, y: Floats, used: Ints, side: int, image: Bools, pixels: Array) -> None:
    for orbit in range(len(x)):
        left, x_scale = _pixel_scale(x[orbit], used[orbit], side - 2)
        bottom, y_scale = _pixel_scale(y[orbit], used[orbit], side - 2)
        for i in range(used[orbit]):
            row = orbit * side + 1 + int((y[orbit, i] - bottom) * y_scale)
            pixels[orbit, i] = row * side + 1 + int((x[orbit, i] - left) * x_scale)
            image[pixels[orbit, i]] = True


@kernel
def _tally(ink: Array, gaps: Array, side: int, has_hole: Bools, counts: Ints) -> None:
    # Labels rise in reading order, and gap 1 is the outside, which joins all the frames.
    last_piece, last_gap = 0, 1
    for orbit in range(counts.shape[1]):
        inked = 0
        for pixel in range(orbit * side * side, (orbit + 1) * side * side):
            inked += ink[pixel] > 0
            if ink[pixel] > last_piece:
                last_piece = ink[pixel]
                counts[_COMPONENTS, orbit] += 1
            elif gaps[pixel] > last_gap:
                last_gap = gaps[pixel]
                enclosing = ink[pixel - side]
                counts[_HOLES, orbit] += 1
                counts[_LOOPS, orbit] += not has_hole[enclosing]
                has_hole[enclosing] = True
        counts[_INK, orbit] = inked


@kernel
def _isolate_component(
    x: Floats, y: Floats, pixels: Array, labels: Array, along: Floats, across: Floats, kept: Ints
) -> None:
    """Copy out, and straighten, the points that are connected to each trace's first."""
    for orbit in range(len(x)):
        count = 0
        for i in range(x.shape[1]):
            along[orbit, count], across[orbit, count] = x[orbit, i], y[orbit, i]
            count += labels[pixels[orbit, i]] == labels[pixels[orbit, 0]]
        straighten(along[orbit], across[orbit], count)
        kept[orbit] = count
