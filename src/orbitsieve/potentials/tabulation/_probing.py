"""Finding the lengths of a potential that is known only by its values."""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve.potentials._base import Potential

_ABOVE_NOISE = 1e-10  # of the potential


def _defined(potential: Potential, R: Floats, z: Floats) -> Floats:
    """Return the values, with NaN where the function raises."""
    try:
        return potential.potential(R, z)
    except InputError:
        if len(R) == 1:
            return np.array([np.nan])
        return np.concatenate([_defined(potential, R[[i]], z[[i]]) for i in range(len(R))])


def natural_length(potential: Potential) -> float:
    """Return the power of ten near which the rotation curve bends most, or 1 if it never does."""
    for centre in (0, 8, -8, 16, 24):
        radius = 10.0 ** np.arange(centre - 4, centre + 5.6, 0.5)
        values = _defined(potential, radius, 0.3 * radius)
        rise = np.diff(values)
        with np.errstate(all="ignore"):
            slope = 2 * np.diff(
                np.log10(np.where(rise > _ABOVE_NOISE * np.abs(values[1:]), rise, np.nan))
            )
        bend = np.nan_to_num(np.abs(np.diff(np.where(np.abs(slope - 0.5) < 1.7, slope, np.nan))))
        if bend.sum() > 0.3:
            middle = np.searchsorted(np.cumsum(bend), bend.sum() / 2)
            return float(10 ** np.rint(np.log10(radius[middle + 1]) + 0.25))
    return 1.0


def wave_length(potential: Potential) -> float:
    """Return the power of two near which it changes most round a ring."""
    radius = np.ldexp(1.0, np.arange(-14, 18))
    ring = potential._on_rings(radius, 0.01 * radius, np.arange(24)[:, None] * np.pi / 12)
    return float(radius[np.nan_to_num(ring.std(axis=0), posinf=0).argmax()])


def reach_of(potential: Potential, length: float, farthest: float) -> float:
    """Return how far a table can go: some functions are defined only within a box."""
    steps = int(8 * np.log2(farthest / length)) + 57
    sides = length * 2 ** (np.arange(steps) / 8 - 7)
    defined = np.all([np.isfinite(_defined(potential, sides, f * sides)) for f in (0, 1)], axis=0)
    # A table's last cell may end a fifth beyond its reach.
    return farthest if defined.all() else float(sides[np.argmin(defined)] / 1.3)


def core_sizes(potential: Potential, inner: float, outer: float, vertical: bool) -> list[float]:
    """Return two distances from the plane, or from the axis, within which Phi is a parabola.

    The first is where it first looks like one. The second is where it last departs from one,
    which finds a faint thin disc, but is misled by a function's own noise.
    """
    across = np.geomspace(inner, outer, 12)[:, None]
    offsets = outer * 0.5 ** np.arange(int(np.log2(10 * outer / inner)) + 3)
    offsets = np.append(offsets, 1e-9 * offsets[-1])
    values = potential.potential(*((across, offsets) if vertical else (offsets, across)))
    rise = values[:, :-1] - values[:, -1:]
    curved = np.abs(rise[:, :-1] - 4 * rise[:, 1:]) > 0.1 * np.abs(rise[:, :-1])
    curved &= np.abs(rise[:, 1:]) > 1e-9 * np.abs(values[:, -1:])
    last = max(np.flatnonzero(curved.any(axis=0)).max(initial=0) + 1, 3)
    settled = ~curved[:, :-1] & ~curved[:, 1:]
    first = np.where(settled.any(axis=1), settled.argmax(axis=1), last)
    return [float(offsets[np.clip(np.sort(first)[-2], 3, last)]), float(offsets[last])]


def has_kink(potential: Potential, radii: Floats) -> bool:
    """Whether Phi departs from a parabola in z by an odd power of |z|."""
    heights = radii[:, None] * np.append(0.5 ** np.arange(22), 0.0)
    values = potential.potential(radii[:, None], heights)
    rise = values[:, :-1] - values[:, -1:]
    excess = np.abs(rise[:, :-1] - 4 * rise[:, 1:])
    for row, level in zip(excess, np.abs(values[:, -1]), strict=True):
        clear = np.flatnonzero(row > 10 * _ABOVE_NOISE * level)
        # Halving the height divides a term in z^4 by 16, and one in |z|^3 by 8.
        if len(clear) > 3 and row[clear[-1] - 1] < 11 * row[clear[-1]]:
            return True
    return False
