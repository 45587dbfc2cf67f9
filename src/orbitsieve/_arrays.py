"""Names for the array types in signatures, and what numpy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Array = NDArray[Any]


def true_runs(mask: Bools) -> list[slice]:
    """Return each unbroken stretch in which a mask is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(first, end) for first, end in edges.reshape(-1, 2).tolist()]


def distinct(words: Array) -> tuple[list[str], Ints]:
    """Return the words that occur, and each one's place among them. numpy is slow to sort text."""
    cells = words.tolist()
    places = {word: place for place, word in enumerate(dict.fromkeys(cells))}
    return list(places), np.fromiter(map(places.__getitem__, cells), np.int64, len(cells))
