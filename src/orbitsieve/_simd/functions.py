"""Lane functions built from the primitives."""

import math
from typing import Any

import numpy as np
from numba.extending import overload

from orbitsieve._simd.jit import INLINED, inlined
from orbitsieve._simd.primitives import (
    binary_exponent,
    chained,
    floor,
    fma,
    join,
    lanes,
    select,
    split,
)
from orbitsieve._simd.types import Lanes

_LOG_TWO = float(np.log(2.0))


def log1p(x: Lanes) -> Lanes:
    """Return ln(1 + x) for x >= 0, to round-off."""
    return np.log1p(x)


@overload(log1p, jit_options=INLINED, strict=False)
def _lane_log1p(x: Any) -> Any:
    def series(x):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        whole = 1.0 + lanes(x)
        k, power = binary_exponent(whole)
        excess = fma(lanes(x), power, power - 1.0)  # exact for small x, where power is 1
        # ln(1 + f) = 2 artanh(s) with s = f / (2 + f), and |s| < 0.172.
        s = excess / (2.0 + excess)
        s2 = s * s
        s4 = s2 * s2
        even = fma(s4, fma(s4, fma(s4, fma(s4, 2 / 19, 2 / 15), 2 / 11), 2 / 7), 2 / 3)
        odd = fma(s4, fma(s4, fma(s4, fma(s4, 2 / 21, 2 / 17), 2 / 13), 2 / 9), 2 / 5)
        return chained(fma(s, fma(s2, fma(s2, odd, even), 2.0), k * _LOG_TWO), 1.0 / whole, x)

    return series


@inlined
def larger(a: Lanes, b: Lanes) -> Lanes:
    """Return the larger of two values; `b` where either is NaN."""
    return select(a > b, a, b)


@inlined
def clip(x: Lanes, lowest: Lanes, highest: Lanes) -> Lanes:
    """Return `x` held between two limits; `lowest` where it is NaN."""
    return select(x > highest, highest, larger(x, lowest))


@inlined
def dot(a: Lanes, b: Lanes) -> Lanes:
    (ax, ay, az), (bx, by, bz) = split(a), split(b)
    return fma(az, bz, fma(ay, by, ax * bx))


@inlined
def polynomial(c: tuple[Lanes, ...], t: Lanes) -> Lanes:
    """Return c[0] + c[1] t + ... + c[7] t^7, in pairs, so that few operations wait on others."""
    t2 = t * t
    low = fma(t2, fma(t, c[3], c[2]), fma(t, c[1], c[0]))
    return fma(t2 * t2, fma(t2, fma(t, c[7], c[6]), fma(t, c[5], c[4])), low)


LARGEST_ANGLE = 1.5  # radians
_COSINE = np.array([(-1) ** k / math.factorial(2 * k) for k in range(11)][::-1])
_SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(11)][::-1])


@inlined
def cosine_and_sine(angle: Lanes) -> tuple[Lanes, Lanes]:
    """They are exact to round-off up to `LARGEST_ANGLE`."""
    square = angle * angle
    cosine, sine = fma(square, _COSINE[0], _COSINE[1]), fma(square, _SINE[0], _SINE[1])
    for term in range(2, len(_COSINE)):
        cosine, sine = fma(square, cosine, _COSINE[term]), fma(square, sine, _SINE[term])
    return cosine, sine * angle


@inlined
def wave_of(angle: Lanes) -> tuple[Lanes, Lanes]:
    """Return the cosine and the sine of any angle."""
    turns = floor(fma(angle, 1 / math.tau, 0.5))
    cosine, sine = cosine_and_sine(0.25 * fma(turns, -math.tau, angle))
    for _ in range(2):
        cosine, sine = (cosine - sine) * (cosine + sine), 2.0 * cosine * sine
    return cosine, sine


_EXPONENTIAL = np.array([1 / math.factorial(k) for k in range(13, 0, -1)])
_HALVINGS, _LARGEST_EXPONENT = 7, 40.0


@inlined
def expm1(x: Lanes) -> Lanes:
    """Return exp(x) - 1, with x held within `_LARGEST_EXPONENT`."""
    small = clip(x, -_LARGEST_EXPONENT, _LARGEST_EXPONENT) * 0.5**_HALVINGS
    found = fma(small, _EXPONENTIAL[0], _EXPONENTIAL[1])
    for term in range(2, len(_EXPONENTIAL)):
        found = fma(small, found, _EXPONENTIAL[term])
    found = found * small
    for _ in range(_HALVINGS):
        found = found * (found + 2.0)
    return found


@inlined
def rotated_about_z(vector: Lanes, cosine: Lanes, sine: Lanes) -> Lanes:
    x, y, z = split(vector)
    return join(fma(x, cosine, -(y * sine)), fma(x, sine, y * cosine), z)
