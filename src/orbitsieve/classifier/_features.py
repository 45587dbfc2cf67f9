"""All the measurements of a trace, as the table that a model reads."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import starmap
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.classifier._dimension import dimension_features
from orbitsieve.classifier._divergence import divergence_features
from orbitsieve.classifier._neighbours import find_neighbours
from orbitsieve.classifier._points import MIN_CROSSINGS, as_traces, decades, plane
from orbitsieve.classifier._rotation import Rotation, order_features
from orbitsieve.classifier._topology import topology_features

# Stored models name the features that they read. Never change what a name means: add a new one.
FAMILIES = ("common", "geometry", "order")

# Traces are measured in blocks whose working arrays fit in the processor's cache.
_BLOCK_CROSSINGS, _BLOCK_TRACES = 2**17, 512


@dataclass(frozen=True)
class Measurements:
    """The features of N traces, by family. Each value has shape (N,)."""

    common: dict[str, Floats]
    geometry: dict[str, Floats]  # dimension and topology: the points' order plays no part
    order: dict[str, Floats]
    rotation: Rotation

    @property
    def features(self) -> dict[str, Floats]:
        return self.common | self.geometry | self.order


def trace_features(R: Any, pR: Any) -> dict[str, Floats]:
    """Return every feature that a model may read, by name.

    Parameters
    ----------
    R, pR : array_like, shape (crossings,) or (N, crossings)
        The radius and the radial velocity at each crossing, in the order of time.

    Returns
    -------
    dict of ndarray, shape (N,)
        NaN marks a feature that the trace does not define.
    """
    return measure(*as_traces(R, pR)).features


@functools.cache
def feature_names(families: tuple[str, ...] = FAMILIES) -> tuple[str, ...]:
    """Return the names of some families' features, in the order in which they are measured."""
    angle = np.arange(float(MIN_CROSSINGS))[None]
    found = measure(2 + np.cos(angle), np.sin(angle))
    return tuple(name for family in families for name in getattr(found, family))


@functools.cache
def quick_feature_names() -> tuple[str, ...]:
    angle = np.arange(float(MIN_CROSSINGS))[None]
    return tuple(measure(2 + np.cos(angle), np.sin(angle), quick=True).features)


def _blocks(R: Floats, pR: Floats) -> Iterator[tuple[Floats, ...]]:
    rows = min(max(1, _BLOCK_CROSSINGS // R.shape[1]), _BLOCK_TRACES)
    for first in range(0, len(R), rows):
        # Scaling keeps products such as R^4 within range in any units.
        parts = R[first : first + rows], pR[first : first + rows]
        yield tuple(v / np.maximum(np.abs(v).max(axis=1, keepdims=True), 1e-300) for v in parts)


def costly_features(R: Floats, pR: Floats) -> dict[str, Floats]:
    """Return just what `measure` leaves out when it is quick."""
    blocks = [geometry | order for geometry, order in starmap(_costly_block, _blocks(R, pR))]
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def measure(R: Floats, pR: Floats, quick: bool = False) -> Measurements:
    """With `quick`, leave out all that needs neighbours or images, which is most of the cost."""
    blocks = [_measure_block(radii, speeds, quick) for radii, speeds in _blocks(R, pR)]
    common, geometry, order = (
        {
            name: np.concatenate([getattr(block, family)[name] for block in blocks])
            for name in getattr(blocks[0], family)
        }
        for family in FAMILIES
    )
    parts = (
        np.concatenate([getattr(block.rotation, field.name) for block in blocks])
        for field in fields(Rotation)
    )
    return Measurements(common, geometry, order, Rotation(*parts))


def _measure_block(R: Floats, pR: Floats, quick: bool) -> Measurements:
    common = {
        "log_crossings": np.full(len(R), np.log2(R.shape[1])),
        "relative_size": decades(R.std(axis=1)),
        "innermost": decades(R.min(axis=1)),
    }
    # Only a trapped or chaotic trace can lie more on one side of pR = 0 than on the other.
    lopsided = np.abs(pR.mean(axis=1)) / np.maximum(np.abs(pR).mean(axis=1), 1e-300)
    geometry = {"lopsided": decades(lopsided)}
    order, rotation = order_features(R, pR)
    if quick:
        return Measurements(common, geometry, order, rotation)
    shape, divergence = _costly_block(R, pR)
    return Measurements(common, shape | geometry, order | divergence, rotation)


def _costly_block(R: Floats, pR: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
    near = find_neighbours(*(points := plane(R, pR)))
    return dimension_features(near) | topology_features(*points), divergence_features(near)
