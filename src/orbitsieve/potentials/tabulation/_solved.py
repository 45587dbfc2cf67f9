"""One table for all the axisymmetric components whose potential is a known integral."""

import functools
import hashlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._progress import Estimate
from orbitsieve.potentials.tabulation import _spline
from orbitsieve.potentials.tabulation._caching import cached
from orbitsieve.potentials.tabulation._density import Density, grid_for
from orbitsieve.potentials.tabulation._measuring import Gauge, patch_centre
from orbitsieve.potentials.tabulation._table import Table

_DENSITY = 10
_FINITE_STEP = 1e-4


class Integrable(Density):
    """A density with an integral for its potential, which is more exact than solving."""

    def _on_grid(self, R: Floats, z: Floats) -> Floats:
        """Return the exact potential at every pair of some radii and some heights."""
        raise NotImplementedError

    def _far_value(self, R2: Floats, z: Floats) -> Floats:
        """Return the potential beyond the table."""
        raise NotImplementedError

    @property
    def _solver(self) -> Any:
        return solved_table


@dataclass(frozen=True, eq=False)
class _SolvedTable(Table):
    sources: tuple[Integrable, ...] = ()

    def _spline_at(self, R2: Floats, z: Floats) -> Floats:
        found = super()._spline_at(R2, z)
        R2, z = np.broadcast_arrays(R2, z)
        far = np.isnan(found[0]) & np.isfinite(R2 + z)
        if far.any():
            R2, z = R2[far], z[far]
            step = _FINITE_STEP * (R2 + z * z)
            # Out here the potential is smooth in R^2 and z^2, and one-sided steps stay in range.
            here, outward, upward = (
                sum(part._far_value(R2 + dR2, np.sqrt(z * z + dz2)) for part in self.sources)
                for dR2, dz2 in ((0, 0), (step, 0), (0, step))
            )
            found[:, far] = here, 2 * (outward - here) / step, 2 * z * (upward - here) / step
        return found

    def _density(self, R2: Floats, z: Floats) -> Floats:
        return np.sum([part._density(R2, z) for part in self.sources], axis=0)


@functools.lru_cache(maxsize=4)
def solved_table(parts: tuple[Integrable, ...], density: float = _DENSITY) -> Table:
    title = "+".join(part.spec for part in parts)
    constants, error = cached(f"{title} {density}", lambda: _solve(parts, density))
    limit, kinked = sum(part._escape_energy for part in parts), any(p._kinked for p in parts)
    return _SolvedTable(constants, title, limit, False, kinked, error, parts[0].physical, parts)


def _each_on_grid(parts: tuple[Integrable, ...], R: Floats, z: Floats) -> Floats:
    """The parts take seconds each, so two are done at once."""
    found, estimate = [], Estimate("Solving for the potential", len(parts))
    pool = ThreadPoolExecutor(2, initializer=lambda: np.seterr(all="ignore"))
    try:
        for values in pool.map(lambda part: part._on_grid(R, z), parts):
            found.append(values)
            estimate.advance(1)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return np.array(found)


def _solve(parts: tuple[Integrable, ...], density: float) -> tuple[Floats, float]:
    grid = grid_for(parts, density)
    R, z = grid.nodes
    factors, units = zip(*(part._at_unit_mass for part in parts), strict=True)

    def on_grid(R: Floats, z: Floats) -> Floats:
        """Each part's values are kept at unit mass, so a new mass needs no new integral."""
        places = hashlib.sha256(R.tobytes() + z.tobytes()).hexdigest()
        content = f"{'+'.join(unit.spec for unit in units)} {len(R)} {places}"
        each = cached(content, lambda: (_each_on_grid(units, R, z), 0.0), "integrals")[0]
        return np.sum(np.array(factors)[:, None, None] * each, axis=0)

    with np.errstate(all="ignore"):
        values = on_grid(R, z)
        patch_centre(values, lambda: on_grid(R[1:2] / 2, z[:1])[0, 0])
        gauge = Gauge(on_grid, (grid.R0, grid.z0), min(grid.R0, grid.z0), grid.reach / 1e3)
    if not np.isfinite(values).all():
        raise InputError("the potential of that density overflows; give less extreme parameters")
    constants = _spline.fit(values, grid)
    # Inside a hole the force passes through 0, so its largest value nearby stands for it.
    size = np.hypot(*gauge.gradient)
    size = np.maximum(size, np.interp(gauge.radius, gauge.radius.diagonal(), size.diagonal()))
    resolved = gauge.radius > 30 * max(grid.R0, grid.z0)
    return constants, float(np.max((gauge.misses(constants) / size)[resolved]))
