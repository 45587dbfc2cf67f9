"""Lane functions built from the primitives."""

from typing import Any

import numpy as np
from numba.extending import overload

from orbitsieve._simd.jit import inlined
from orbitsieve._simd.primitives import binary_exponent, select, split
from orbitsieve._simd.types import Lanes

_LOG_TWO = float(np.log(2.0))


def log1p(x: Lanes) -> Lanes:
    """Return ln(1 + x) for x >= 0, to round-off."""
    return np.log1p(x)


@overload(log1p, jit_options={"forceinline": True, "_nrt": False}, strict=False)
def _lane_log1p(x: Any) -> Any:
    def series(x):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        k, power = binary_exponent(1.0 + x)
        excess = (power - 1.0) + x * power  # exact for small x, where power is 1
        # ln(1 + f) = 2 artanh(s) with s = f / (2 + f), and |s| < 0.172.
        s = excess / (2.0 + excess)
        s2 = s * s
        s4 = s2 * s2
        even = 2 / 3 + s4 * (2 / 7 + s4 * (2 / 11 + s4 * (2 / 15 + s4 * (2 / 19))))
        odd = 2 / 5 + s4 * (2 / 9 + s4 * (2 / 13 + s4 * (2 / 17 + s4 * (2 / 21))))
        return k * _LOG_TWO + s * (2.0 + s2 * (even + s2 * odd))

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
    x, y, z = split(a * b)
    return x + y + z
