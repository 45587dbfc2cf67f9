"""The principal axes of a few points, and what is left once their bend is taken out."""

import math

from orbitsieve._arrays import Floats
from orbitsieve._simd.jit import helper


@helper
def straighten(along: Floats, across: Floats, count: int) -> tuple[float, float, float]:
    """Turn points, in place, into their position along a fitted parabola and their distance off it.

    Return the spreads along the major axis, along the minor axis, and about the parabola.
    """
    mean_x = mean_y = 0.0
    for i in range(count):
        mean_x, mean_y = mean_x + along[i] / count, mean_y + across[i] / count
    xx = xy = yy = 0.0
    for i in range(count):
        x, y = along[i] - mean_x, across[i] - mean_y
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
    angle = math.atan2(2 * xy, xx - yy) / 2
    cosine, sine = math.cos(angle), math.sin(angle)
    major = minor = third = 0.0
    for i in range(count):
        x, y = along[i] - mean_x, across[i] - mean_y
        u, w = cosine * x + sine * y, cosine * y - sine * x
        along[i], across[i] = u, w
        major, minor, third = major + u * u, minor + w * w, third + u * u * u
    if major == 0:
        return 0.0, 0.0, 0.0
    # This parabola is orthogonal to 1 and to u, which the principal axes have already fitted.
    tilt, level = third / major, major / count
    overlap = norm = 0.0
    for i in range(count):
        parabola = along[i] * (along[i] - tilt) - level
        overlap, norm = overlap + parabola * across[i], norm + parabola * parabola
    bend = overlap / norm if norm > 0 else 0.0
    left = 0.0
    for i in range(count):
        across[i] -= bend * (along[i] * (along[i] - tilt) - level)
        left += across[i] * across[i]
    return math.sqrt(major / count), math.sqrt(minor / count), math.sqrt(left / count)
