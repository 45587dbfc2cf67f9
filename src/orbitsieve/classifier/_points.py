"""Traces as arrays, in coordinates that are free of units."""

from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError

MIN_CROSSINGS = 64
MAX_CROSSINGS = 2**20


def as_traces(R: Any, pR: Any) -> tuple[Floats, Floats]:
    """Return one trace or several of equal length as two (N, crossings) arrays."""
    R, pR = (np.atleast_2d(np.asarray(values, dtype=float)) for values in (R, pR))
    if R.shape != pR.shape or R.ndim != 2:
        raise InputError("R and pR must have one shape: (crossings,) or (orbits, crossings)")
    if not MIN_CROSSINGS <= R.shape[1] <= MAX_CROSSINGS:
        raise InputError(f"a trace must have from {MIN_CROSSINGS} to {MAX_CROSSINGS:,} crossings")
    if not (np.isfinite(R).all() and np.isfinite(pR).all()):
        raise InputError("a trace holds NaN or infinite values; remove those crossings")
    return R, pR


def standardised(values: Floats) -> Floats:
    """Return each row less its mean, over its spread."""
    centred = values - values.mean(axis=1, keepdims=True)
    spread = np.sqrt(np.mean(centred * centred, axis=1, keepdims=True))
    centred /= np.where(spread > 0, spread, 1.0)
    return centred


def plane(R: Floats, pR: Floats) -> tuple[Floats, Floats]:
    """Return (R, R pR), each standardised: unlike pR, R pR has no jump at the axis."""
    return standardised(R), standardised(R * pR)


def decades(values: Any) -> Floats:
    """Return log10, with everything at or below round-off taken as equal."""
    return np.log10(np.maximum(np.abs(values), 1e-16))


def quantiles(values: Floats, *levels: float) -> Floats:
    """Return quantiles along the last axis, ignoring NaN, with the levels as the last axis."""
    ordered = np.sort(values, axis=-1)
    last = np.maximum(np.isfinite(ordered).sum(axis=-1, keepdims=True) - 1, 0)
    return np.take_along_axis(ordered, np.rint(last * np.array(levels)).astype(int), axis=-1)
