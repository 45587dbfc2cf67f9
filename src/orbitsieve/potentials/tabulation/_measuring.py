"""How far a table's force is from that of the potential that it stands for."""

from collections.abc import Callable

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials._differences import SIXTH_ORDER
from orbitsieve.potentials.tabulation import _spline

# A potential at every pair of some radii and some heights.
OnGrid = Callable[[Floats, Floats], Floats]

_SITES = 26


class Gauge:
    """A potential's own force at points that lie on no table's nodes."""

    def __init__(
        self, on_grid: OnGrid, core: tuple[float, ...], inner: float, outer: float
    ) -> None:
        R0, z0 = core
        jitter = np.random.default_rng(0).random((2, _SITES))
        R, z = inner * (outer / inner) ** ((np.arange(_SITES) + jitter) / _SITES)
        steps = np.minimum(R / 4, 0.01 * np.hypot(R, R0)), np.minimum(z / 4, 0.01 * (z + z0))
        offsets, weights = np.array([(s * k, s * w) for k, w in SIXTH_ORDER for s in (1, -1)]).T
        across = on_grid(np.ravel(R + offsets[:, None] * steps[0]), z).reshape(-1, _SITES, _SITES)
        along = on_grid(R, np.ravel(z + offsets[:, None] * steps[1])).reshape(_SITES, -1, _SITES)
        self.R, self.z = np.meshgrid(R, z, indexing="ij")
        self.radius, self.values = np.hypot(self.R, self.z), across[0]
        spacing = np.array(np.meshgrid(*steps, indexing="ij"))
        sums = [np.tensordot(weights, v, (0, axis)) for axis, v in enumerate((across, along))]
        self.gradient = sums / spacing
        self.round_off = 4e-15 * np.abs(self.values) / spacing

    def misses(self, constants: Floats) -> Floats:
        """Return the size of the force's error at each point, beyond the gauge's own round-off."""
        with np.errstate(all="ignore"):
            radial, vertical = _spline.gradient(constants, self.R**2, self.z)
        miss = np.abs(np.array([radial * self.R, vertical]) - self.gradient)
        return np.hypot(*np.maximum(miss - self.round_off, 0))


def patch_centre(values: Floats, nearby: Callable[[], float]) -> None:
    """At a centre that diverges, let a nearby value stand in, so that the spline does not ring."""
    if not abs(values[0, 0] - values[1, 0]) < 2 * abs(values[1, 0] - values[3, 0]):
        values[0, 0] = nearby()
