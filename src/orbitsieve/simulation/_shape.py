"""A galaxy's pole, and whether it is round."""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.simulation._particles import Sample, effective_count, lengths_of

_SURE = 6.0  # standard errors; there are several ways for chance to come near that
_BODY = 0.8  # the inner share of the particles, which leaves out warps and streams
_SHELLS = 4
_BELTS = 0.3 / 2 ** np.arange(7)  # widths, in the sine of the latitude


@dataclass(frozen=True)
class Pole:
    direction: Floats
    error: float  # in degrees; 0 if it was given, or if nothing singles out an axis


def find_pole(sample: Sample) -> Pole:
    """Return the shortest principal axis; or the axis of rotation, or of a spindle's symmetry.

    The tensor is that of the particles' directions from the centre, so no far one outweighs others.
    """
    radius = lengths_of(sample.phase[:, :3])
    edge = np.quantile(radius, _BODY, method="inverted_cdf", weights=sample.weight)
    phase, weight = sample.where((radius > 0) & (radius <= edge))
    toward, count, share = _unit(phase[:, :3]), effective_count(weight), weight / weight.sum()
    moments, axes = np.linalg.eigh(toward.T * share @ toward)
    flat, long = np.diff(moments) > _SURE * np.sqrt(4 / 15 / count)
    spins = np.cross(toward, _unit(phase[:, 3:]))
    spin = share @ spins
    scatter = np.linalg.norm(share[:, None] * (spins - spin))
    rotating = np.linalg.norm(spin) > _SURE * scatter / np.sqrt(3)

    def principal(index: int) -> tuple[Floats, float]:
        along, others = toward @ axes, np.arange(3) != index
        noise = np.linalg.norm(along[:, others] * (share * along[:, index])[:, None], axis=0)
        return axes[:, index], float(np.linalg.norm(noise / (moments[others] - moments[index])))

    if flat:
        direction, error = _sharpened(toward, weight, *principal(0))
    elif rotating and not (long and abs(spin @ axes[:, 2]) > 0.7 * np.linalg.norm(spin)):
        direction, error = spin / np.linalg.norm(spin), float(scatter / np.linalg.norm(spin))
    elif long:
        direction, error = principal(2)
    else:
        direction, error = np.array([0.0, 0.0, 1.0]), 0.0
    return Pole(direction * (-1 if direction[2] < 0 else 1), float(np.degrees(error)))


def _sharpened(toward: Floats, masses: Floats, pole: Floats, error: float) -> tuple[Floats, float]:
    """Find the most crowded of ever thinner belts, in which a disc stands out from its halo."""
    best = pole, error
    for width in _BELTS:
        in_belt = np.abs(toward @ best[0]) < 6 * width
        near, pole = toward[in_belt], best[0]
        for _ in range(3):  # Newton's steps, for the sum of a Gaussian of the latitude
            axes = tilt_to(pole)
            along, height = near @ axes[:2].T, near @ pole / width
            weight = masses[in_belt] * np.exp(-(height**2) / 2)
            pulls = along * (weight * height / width)[:, None]
            bend = (along.T * weight * (1 - height**2)) @ along / width**2
            bend -= weight @ height**2 * np.eye(2)
            if not np.linalg.eigvalsh(bend)[0] > _SURE * np.linalg.norm(weight) / width**2 / 2:
                return best
            moves = np.linalg.solve(bend, pulls.T)
            pole = _unit((pole - moves.sum(axis=1) @ axes[:2])[None])[0]
        best = min(best, (pole, float(np.linalg.norm(moves))), key=lambda found: found[1])
    return best


def tilt_to(pole: Floats) -> Floats:
    """Return the least rotation that takes `pole` to the z axis. Its rows are the new axes."""
    x, y, z = pole / np.linalg.norm(pole)
    if z < -1 + 1e-12:
        return np.diag([1.0, -1.0, -1.0])
    cross = np.array([[0, 0, -x], [0, 0, -y], [x, y, 0]])
    return np.eye(3) + cross + cross @ cross / (1 + z)


def is_round(sample: Sample) -> bool:
    """Whether no shell is measurably flattened or stretched, along any axis."""
    radius = lengths_of(position := sample.phase[:, :3])
    for shell in np.array_split(np.argsort(radius)[np.sum(radius == 0) :], _SHELLS):
        toward, weight = _unit(position[shell]), sample.weight[shell]
        moments = np.linalg.eigvalsh(toward.T * weight @ toward / weight.sum())
        if np.ptp(moments) > _SURE * np.sqrt(4 / 15 / effective_count(weight)):
            return False
    return True


def _unit(vectors: Floats) -> Floats:
    return vectors / (lengths_of(vectors)[:, None] + 1e-300)
