"""How many dimensions a trace fills: one for a regular orbit, two for a chaotic one.

The correlation dimension is that of Grassberger & Procaccia (1983), and the nearest-neighbour one
that of Levina & Bickel (2004).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._simd.jit import kernel
from orbitsieve.classifier._frame import straighten
from orbitsieve.classifier._neighbours import NEAREST, RADII, Neighbours, find_neighbours
from orbitsieve.classifier._points import as_traces, decades, plane, quantiles

_FEWEST_PAIRS = 8


@dataclass(frozen=True)
class IntrinsicDimension:
    """Estimates from each point's eight nearest neighbours, each of shape (N,).

    Attributes
    ----------
    nearest_neighbour : ndarray
        The maximum-likelihood dimension of Levina & Bickel (2004).
    local_pca : ndarray
        One plus the median ratio of a neighbourhood's minor axis to its major one: 1 on a curve
        and about 1.7 in a filled area, since nine points are never quite round.
    thickness : ndarray
        The median scatter about a local parabola, in units of the trace's spread.
    """

    nearest_neighbour: Floats
    local_pca: Floats
    thickness: Floats


def correlation_dimension(R: Any, pR: Any) -> Floats:
    """Return the correlation dimension at five scales (Grassberger & Procaccia 1983).

    It is the slope d ln C / d ln r, where C counts the pairs closer than r, between radii that
    fall by factors of 4 from half the trace's spread.

    Parameters
    ----------
    R, pR : array_like, shape (crossings,) or (N, crossings)
        The radius and the radial velocity at each crossing, in the order of time.

    Returns
    -------
    ndarray, shape (N, 5)
        From the largest scale to the smallest; NaN where there are too few pairs.
    """
    return _correlation_slopes(find_neighbours(*plane(*as_traces(R, pR))))


def intrinsic_dimension(R: Any, pR: Any) -> IntrinsicDimension:
    """Return the dimension of a trace at the smallest scale that its points resolve.

    Parameters
    ----------
    R, pR : array_like, shape (crossings,) or (N, crossings)
        The radius and the radial velocity at each crossing, in the order of time.
    """
    near = find_neighbours(*plane(*as_traces(R, pR)))
    roundness, thickness = np.median(local_shapes(near), axis=2)
    return IntrinsicDimension(_likeliest_dimension(near), 1 + roundness, thickness)


def dimension_features(near: Neighbours) -> dict[str, Floats]:
    slopes = _correlation_slopes(near)
    roundness, thickness = decades(quantiles(local_shapes(near), 0.1, 0.5, 0.9))
    spacing = decades(quantiles(near.distance[:, :, 0], 0.1, 0.5, 0.9) * near.x.shape[1])
    features = {f"correlation_dimension_{i + 1}": slope for i, slope in enumerate(slopes.T)}
    features["neighbour_dimension"] = _likeliest_dimension(near)
    for name, values in (("roundness", roundness), ("thickness", thickness), ("spacing", spacing)):
        features |= {f"{name}_{p}": v for p, v in zip((10, 50, 90), values.T, strict=True)}
    return features


def local_shapes(near: Neighbours) -> Floats:
    """Return the axis ratio and the thickness of each probe's neighbourhood, (2, N, probes)."""
    shapes = np.empty((2, *near.index.shape[:2]))
    _measure_patches(near.x, near.y, near.probes, near.index, np.empty((2, NEAREST + 1)), shapes)
    return shapes


def _correlation_slopes(near: Neighbours) -> Floats:
    pairs = np.where(near.within >= _FEWEST_PAIRS, near.within, np.nan)
    return np.diff(np.log(pairs), axis=1) / np.diff(np.log(RADII))


def _likeliest_dimension(near: Neighbours) -> Floats:
    distance = np.maximum(near.distance, 1e-16)
    mean_log = np.log(distance[:, :, -1:] / distance[:, :, :-1]).mean(axis=(1, 2))
    return np.where(mean_log > 0, 1 / np.maximum(mean_log, 1e-3), 0.0)


@kernel
def _measure_patches(
    x: Floats, y: Floats, probes: Ints, index: Ints, patch: Floats, shapes: Floats
) -> None:
    for orbit in range(len(x)):
        for probe in range(len(probes)):
            for rank in range(NEAREST + 1):
                point = index[orbit, probe, rank] if rank < NEAREST else probes[probe]
                patch[0, rank], patch[1, rank] = x[orbit, point], y[orbit, point]
            major, minor, thickness = straighten(patch[0], patch[1], NEAREST + 1)
            shapes[0, orbit, probe] = minor / major if major > 0 else 0.0
            shapes[1, orbit, probe] = thickness
