"""Traces as other programs leave them: shorter, upward-only, noisy or rounded."""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.classifier._points import MIN_CROSSINGS


def rounded(values: Floats, digits: Floats | int) -> Floats:
    """Round each trace to `digits` figures of its largest value, as a fixed format does."""
    largest = np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300)
    quantum = 10.0 ** (np.floor(np.log10(largest)) + 1 - digits)
    return np.rint(values / quantum) * quantum


def degraded(
    R: Floats, pR: Floats, shortest: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return traces of one random length, each spoiled in its own random way."""
    count, longest = R.shape
    cut = round(shortest * (longest / shortest) ** rng.random() ** 0.5)
    upward_only = rng.random() < 0.35 and cut >= 2 * MIN_CROSSINGS
    kept = slice(0, cut, 2 if upward_only else 1)
    fault = rng.choice(["none", "noise", "rounding"], (count, 1), p=[0.25, 0.45, 0.3])
    noise = np.where(fault == "noise", 10 ** rng.uniform(-10, -0.5, (count, 1)), 0.0)
    digits = rng.integers(2, 9, (count, 1)).astype(float)

    def spoil(values: Floats) -> Floats:
        scatter = noise * values.std(axis=1, keepdims=True) * rng.standard_normal(values.shape)
        return np.where(fault == "rounding", rounded(values, digits), values + scatter)

    return np.abs(spoil(R[:, kept])), spoil(pR[:, kept])
