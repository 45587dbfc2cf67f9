"""The radial action of the resonant torus about which a trapped orbit librates.

A chain's few loops don't outline that torus. But in a Staeckel potential (R^2 + Delta^2) pz^2 is
the same at every crossing, and in any other it varies slowly with R. So each crossing stands for a
whole curve of the section, and the libration shows as the scatter of those curves.
"""

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import bisect_radius, spare_speed2

_NODES = 48
_LOOPS_PER_TERM = 3  # a chain of more loops shows more of how that product varies with R
_MOST_TERMS = 3
_UNSEEN = 0.1  # of the product's logarithm: how much it may vary where a chain has no loop


def resonant_action(bundle: Bundle, Lz: Floats, loops: Ints) -> tuple[Floats, Floats]:
    """Return J_R, and how far from it the orbit swings."""
    potential, E, R = bundle.potential, bundle.E[:, None], bundle.R
    vertical = np.maximum(spare_speed2(potential, E, Lz[:, None], R) - bundle.pR**2, 1e-300)
    _, outer, height = bundle.extremes
    middle = np.sqrt(np.mean(R * R, axis=1))
    focus = np.maximum(_focal_distance2(potential, middle, height / 2), 0)[:, None]
    terms = np.clip(loops // _LOOPS_PER_TERM, 1, _MOST_TERMS)
    low, high = R.min(axis=1, keepdims=True), R.max(axis=1, keepdims=True)

    def powers(radius: Floats) -> Floats:
        scaled = np.clip((2 * radius - low - high) / (high - low + 1e-300), -1.5, 1.5)
        return scaled[..., None] ** np.arange(_MOST_TERMS) * (
            np.arange(_MOST_TERMS) < terms[:, None, None]
        )

    level, basis = np.log((R * R + focus) * vertical), powers(R)
    normal = np.linalg.pinv(basis.swapaxes(1, 2) @ basis, rcond=1e-4)
    fitted = normal @ (basis.swapaxes(1, 2) @ level[..., None])
    scatter = np.abs(level - (basis @ fitted)[..., 0]).max(axis=1)

    def squared_speed(radius: Floats) -> tuple[Floats, Floats]:
        """Return pR^2 and pz^2 on the mean curve."""
        upward = np.exp((powers(radius) @ fitted)[..., 0]) / (radius * radius + focus)
        return spare_speed2(potential, E, Lz[:, None], radius) - upward, upward

    trial = outer[:, None] * np.linspace(0.01, 1, _NODES)
    trial = np.hstack([trial, low, high, middle[:, None]])
    inside = np.take_along_axis(trial, squared_speed(trial)[0].argmax(axis=1)[:, None], axis=1)
    least = bisect_radius(lambda r: squared_speed(r)[0] > 0, 1e-6 * inside, inside, 20)
    most = bisect_radius(lambda r: ~(squared_speed(r)[0] > 0), inside, 3 * outer[:, None], 20)
    angle = np.pi * (np.arange(_NODES) + 0.5) / _NODES
    radial, upward = squared_speed(least + (most - least) * (1 - np.cos(angle)) / 2)
    step = (most - least) * np.sin(angle) / (2 * _NODES)

    def action(shift: Floats) -> Floats:
        return np.sum(
            np.sqrt(np.maximum(radial - upward * np.expm1(shift[:, None]), 0)) * step, axis=1
        )

    mean = action(0 * scatter)
    # Lowering pz widens the curve beyond the nodes, so the swing is measured by raising it.
    relative_width = ((most - least) / (most + least))[:, 0]
    return mean, 1.5 * (mean - action(scatter + _UNSEEN * relative_width / terms**3))


def _focal_distance2(potential: Potential, R: Floats, z: Floats) -> Floats:
    """Return the Delta^2 of the Staeckel potential that has the same second derivatives."""
    dR, dz = 0.2 * R, 0.5 * z
    radial, vertical = potential.force(R, z)
    along_R = (potential.force(R + dR, z) - potential.force(R - dR, z)) / (2 * dR)
    along_z = (potential.force(R, z + dz) - potential.force(R, z - dz)) / (2 * dz)
    twist = 3 * (z * radial - R * vertical) + R * z * (along_R[0] - along_z[1])
    return np.nan_to_num(z * z - R * R + twist / along_R[1], posinf=0, neginf=0)
