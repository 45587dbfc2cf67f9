"""Where some paths put their galaxy's centre and its plane, with no potential known.

Over many turns an orbit's mean place is the centre, and a tube's mean angular momentum lies along
the pole. Each path gives its own estimate, and their scatter gives the error.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyfit

from orbitsieve._arrays import Floats
from orbitsieve.record._passages import FORCE, POSITION, TIME, VELOCITY
from orbitsieve.record._paths import Paths

FEWEST_PATHS = 5  # with fewer, their scatter says nothing
_FEWEST_TURNS = 4  # below which a mean is no centre
_SHARPNESS, _CLOSEST_SHARE = (2, 4), 0.2
_COHERENT = 0.5  # the mean of L over its mean size, above which an orbit is a tube
_KEPT_ALONG = 1e-4  # of the other parts' changes: that of a part of L which is conserved


class Estimate(NamedTuple):
    value: Floats
    error: float  # one standard deviation, of each coordinate


class Drift(NamedTuple):
    """Of the centre. The last is how far it strays from that line."""

    time: float
    place: Estimate
    velocity: Estimate
    bend: Estimate
    span: float
    size: float  # the orbits' usual distance from it


def _weights(time: Floats, sharpness: float = _SHARPNESS[0]) -> Floats:
    """Under this window a regular orbit's mean settles as a high power of its number of turns."""
    return np.gradient(time) * np.sin(np.pi * (time - time[0]) / np.ptp(time)) ** sharpness


def _agreed(values: Floats) -> Estimate:
    """Take each path's vector under two windows, (N, 2, 3). Return that of the closest few.

    Those are the regular orbits. Chaotic and resonant ones scatter about them.
    """
    own, count = values[:, 0], max(FEWEST_PATHS - 1, int(_CLOSEST_SHARE * len(values)))
    apart = np.linalg.norm(own[:, None] - own, axis=2)
    reach = np.sort(apart, axis=1)[:, count - 1]
    closest = np.argsort(apart[reach.argmin()])[:count]
    # Paths that are nearly one orbit agree even where they are all wrong.
    unsettled = np.linalg.norm(values[closest, 1] - own[closest], axis=1).min()
    error = max(2 * reach.min() / np.sqrt(count), unsettled)
    return Estimate(np.median(own[closest], axis=0), float(error))


def centre_of(paths: Paths) -> Drift | None:
    """Return None if too few of the paths make enough turns."""
    owns = [paths.own(row) for row in range(len(paths))]
    if len(owns) < FEWEST_PATHS:
        return None
    first, last = np.median([own[[0, -1], TIME] for own in owns], axis=0)
    middle, half, fits = (first + last) / 2, (last - first) / 2, []
    for own in owns:
        s, places = (own[:, TIME] - middle) / half, own[:, POSITION:VELOCITY]
        roots = [np.sqrt(_weights(own[:, TIME], sharpness)) for sharpness in _SHARPNESS]
        line, curve = (np.stack([polyfit(s, places, n, w=w) for w in roots], 1) for n in (1, 2))
        about = places - line[0, 0] - s[:, None] * line[1, 0]
        size = np.sqrt(np.mean(np.sum(about**2, axis=1)))
        if np.linalg.norm(np.diff(about, axis=0), axis=1).sum() > _FEWEST_TURNS * 2 * np.pi * size:
            fits.append((*line, curve[2], size))
    if len(fits) < FEWEST_PATHS:
        return None
    place, rate, bends, sizes = map(np.array, zip(*fits, strict=True))
    found = _agreed(place), _agreed(rate / half), _agreed(bends)
    return _refined(paths, Drift(middle, *found, 2 * half, float(np.median(sizes))))


def _refined(paths: Paths, rough: Drift) -> Drift:
    """Return it from what varies less than a place does: the height, and L along the pole."""
    centred = Paths(paths.samples.copy(), paths.counts)
    time = centred.time - rough.time
    centred.samples[..., POSITION:VELOCITY] -= (
        rough.place.value + time[..., None] * rough.velocity.value
    )
    centred.samples[..., VELOCITY:FORCE] -= rough.velocity.value
    if (poles := pole_of(centred)) is None:
        return rough
    axes, half, fits = np.linalg.svd(poles[0].value[None])[2][::-1], rough.span / 2, []
    for own in map(centred.own, range(len(paths))):
        (x, y, z), (vx, vy, _) = (axes @ own[:, at : at + 3].T for at in (POSITION, VELOCITY))
        s = (own[:, TIME] - rough.time) / half
        # What an offset in x and y, and a drift of it, add to that part of L.
        terms = np.column_stack([vy, -vx, s * vy - y / half, x / half - s * vx, s**0, s])
        for roots in (np.sqrt(_weights(own[:, TIME], sharpness)) for sharpness in _SHARPNESS):
            flat = np.linalg.lstsq(terms * roots[:, None], (x * vy - y * vx) * roots)[0]
            fits.append(np.column_stack([flat[:4].reshape(2, 2), polyfit(s, z, 1, w=roots)]))
    offsets, found = np.reshape(fits, (len(paths), 2, 2, 3)), []
    for part, before, scale in ((0, rough.place, 1.0), (1, rough.velocity, half)):
        flat, height = (_agreed(offsets[:, :, part, own] / scale) for own in (np.s_[:2], np.s_[2:]))
        change, error = np.append(flat.value, height.value) @ axes, max(flat.error, height.error)
        found.append(Estimate(before.value + change, error) if error < before.error else before)
    return rough._replace(place=found[0], velocity=found[1])


def pole_of(paths: Paths) -> tuple[Estimate, Estimate] | None:
    """Return that of centred paths, and its change from their first half to their second.

    Errors are in radians. The pole is the one of two that is nearer to +z.
    """
    means, changes = [], np.zeros((3, 3))
    for own in map(paths.own, range(len(paths))):
        L, half = np.cross(own[:, POSITION:VELOCITY], own[:, VELOCITY:FORCE]), len(own) // 2
        size = np.linalg.norm(L, axis=1).mean()
        changes += np.cov(L.T) / size**2
        parts = [slice(None), slice(half), slice(half, None)]
        mean = np.array(
            [[np.average(L[p], 0, _weights(own[p, TIME], s)) for s in _SHARPNESS] for p in parts]
        )
        if np.linalg.norm(mean[0, 0]) > _COHERENT * size:
            means.append(mean / np.linalg.norm(mean, axis=2, keepdims=True))
    spreads, axes = np.linalg.eigh(changes)
    if len(paths) > 1 and spreads[0] < _KEPT_ALONG * spreads[1]:  # the galaxy is axisymmetric
        error = float(np.sqrt(abs(spreads[0]) / spreads[1]))
        return Estimate(_upward(axes[:, 0]), error), Estimate(np.zeros(3), error)
    if len(means) < FEWEST_PATHS:
        return None
    poles = np.array(means)
    common = _upward(np.linalg.eigh(poles[:, 0, 0].T @ poles[:, 0, 0])[1][:, -1])
    poles *= np.sign(poles[:, 0, 0] @ common)[:, None, None, None]
    pole = _agreed(poles[:, 0])
    unit = pole._replace(value=pole.value / np.linalg.norm(pole.value))
    return unit, _agreed(poles[:, 2] - poles[:, 1])


def _upward(axis: Floats) -> Floats:
    return axis * (-1 if axis[2] < 0 else 1)
