"""A spheroid's potential on a table's grid, from a tenth as many values.

It is smooth in ln r and in ln(m / r), where m names the spheroid through a point. So Chebyshev
series in those two hold it to round-off.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from orbitsieve._arrays import Floats

_TERMS = 16  # in each stretch of ln r
_WORTH_IT = 3  # times as many points as the series needs


def through_series(
    value: Callable[[Floats, Floats], Floats], q: float, sharpness: float, R: Floats, z: Floats
) -> Floats:
    """Return `value` of R^2 and z, at every pair of some radii and heights."""
    r2, flattening, width = R[:, None] ** 2 + z * z, 1 / q**2 - 1, 1 / max(2, sharpness)
    known, widest = r2 > 0, np.log1p(flattening)
    stretch, within = np.divmod(np.log(r2[known]) / 2 / width, 1)
    stretches, angles = (
        np.arange(stretch.min(), stretch.max() + 1),
        int(14 + 4 * abs(widest) / width),
    )
    if r2.size < _WORTH_IT * len(stretches) * _TERMS * angles:
        return value(R[:, None] ** 2, z)
    outward, upward = chebpts1(_TERMS), chebpts1(angles)
    radii = np.exp((stretches[:, None] + (outward + 1) / 2) * width)[..., None]
    sine2 = np.expm1(widest * (upward + 1) / 2) / flattening
    values = value(radii**2 * (1 - sine2), radii * np.sqrt(sine2))
    # Differences from one value keep the digits of a deep, flat centre.
    level = values[:, :1, :1]
    series = np.linalg.solve(chebvander(outward, _TERMS - 1), values - level)
    series = series @ np.linalg.inv(chebvander(upward, angles - 1)).T
    height = 2 * np.log1p(flattening * (z * z / np.where(known, r2, 1))[known]) / widest - 1
    inside, found = np.empty(len(stretch)), np.empty(r2.shape)
    for place, own in enumerate(stretches):
        rows = np.flatnonzero(stretch == own)
        terms = chebvander(2 * within[rows] - 1, _TERMS - 1) @ series[place]
        inside[rows] = level[place, 0, 0] + np.sum(
            terms * chebvander(height[rows], angles - 1), axis=1
        )
    found[known], found[~known] = inside, value(np.zeros(1), np.zeros(1))
    return found
