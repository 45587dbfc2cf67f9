"""Drawing the particles whose orbits are classified."""

import numpy as np

from orbitsieve._arrays import Floats, Ints


def draw_by_mass(mass: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Return `count` distinct rows, each drawn in proportion to its mass, and what each stands for.

    All stand for the same mass, but for any that are heavier than that: those are surely drawn.
    """
    if count >= np.count_nonzero(mass):
        return np.flatnonzero(mass), mass[mass > 0]
    heaviest = -np.sort(np.partition(-mass, count - 1)[:count])
    shares = (mass.sum() - np.cumsum(heaviest) + heaviest) / (count - np.arange(count))
    share = shares[np.argmax(heaviest <= shares)]
    # Even steps through the chances, in a random order, meet no particle twice.
    order = rng.permutation(len(mass))
    chances = np.cumsum(np.minimum(mass[order] / share, 1))
    steps = (rng.random() + np.arange(count)) * chances[-1] / count
    rows = np.unique(order[np.searchsorted(chances, steps)])
    return rows, np.maximum(mass[rows], share)
