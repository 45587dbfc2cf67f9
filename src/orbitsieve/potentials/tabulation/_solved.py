"""One table for all the components that are known by their density. It is kept in the cache."""

import contextlib
import functools
import hashlib
import logging
from abc import abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._archive import read_archive, write_archive
from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._files import cache_folder, source_digest
from orbitsieve._progress import Estimate
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials.tabulation import _spline
from orbitsieve.potentials.tabulation._measuring import Gauge, patch_centre
from orbitsieve.potentials.tabulation._table import Table

_DENSITY = 10
_REACH = 1e5  # times the largest length
_WIDEST = 1e16  # ratio of the reach to the finest detail
_MOST_KEPT = 24  # tables in the cache, of about 10 MB each
_FINITE_STEP = 1e-4


class Density(Potential):
    """A potential that Poisson's equation gives. Its values are those of its table."""

    @abstractmethod
    def _on_grid(self, R: Floats, z: Floats) -> Floats:
        """Return the exact potential at every pair of some radii and some heights."""

    @abstractmethod
    def _far_value(self, R2: Floats, z: Floats) -> Floats:
        """Return the potential beyond the table."""

    @property
    @abstractmethod
    def _finest(self) -> tuple[float, float]:
        """The distances from the axis and from the plane within which a table needs few cells."""

    @property
    def _needs_solving(self) -> bool:
        return True

    def _solved_with(self, parts: tuple[Any, ...]) -> Potential:
        return solved_table(parts)

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return solved_table((self,))._value(R2, z)

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        return solved_table((self,))._gradient(R2, z)

    def _record(self) -> Floats:
        return solved_table((self,))._record()


@dataclass(frozen=True, eq=False)
class _SolvedTable(Table):
    sources: tuple[Density, ...] = ()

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
def solved_table(parts: tuple[Density, ...], density: float = _DENSITY) -> Table:
    title = "+".join(part.spec for part in parts)
    folder = cache_folder("tables")
    key = hashlib.sha256(f"{title} {density} {source_digest('potentials')}".encode()).hexdigest()[
        :24
    ]
    path = folder and folder / f"{key}.npz"
    constants, error = _stored(path) or _store(path, *_solve(parts, density))
    limit, kinked = sum(part._escape_energy for part in parts), any(p._kinked for p in parts)
    return _SolvedTable(constants, title, limit, False, kinked, error, parts[0].physical, parts)


def grid_for(parts: tuple[Density, ...], density: float = _DENSITY) -> _spline.Grid:
    R0, z0 = np.min([part._finest for part in parts], axis=0)
    reach = _REACH * max(length for part in parts for length in part._lengths)
    if reach > _WIDEST * min(R0, z0):
        raise InputError(
            "the discs and spheroids differ too much in size for one table; check their units"
        )
    return _spline.Grid(float(R0), float(z0), reach, density)


def _solve(parts: tuple[Density, ...], density: float) -> tuple[Floats, float]:
    grid = grid_for(parts, density)
    R, z = grid.nodes
    values, estimate = np.zeros((len(R), len(z))), Estimate("Solving for the potential", len(parts))

    def on_grid(R: Floats, z: Floats) -> Floats:
        return np.sum([part._on_grid(R, z) for part in parts], axis=0)

    with np.errstate(all="ignore"):
        for part in parts:
            values += part._on_grid(R, z)
            estimate.advance(1)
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


def _stored(path: Path | None) -> tuple[Floats, float] | None:
    with contextlib.suppress(InputError, KeyError, OSError):
        if path is not None:
            header, arrays = read_archive(path, "a table", 1 << 30)
            with contextlib.suppress(OSError):
                path.touch()
            return arrays["constants"], header["error"]
    return None


def _store(path: Path | None, constants: Floats, error: float) -> tuple[Floats, float]:
    try:
        if path is not None:
            write_archive(path, {"error": error}, {"constants": constants})
            kept = sorted(path.parent.glob("[!.]*.npz"), key=lambda old: old.stat().st_mtime)
            for old in kept[:-_MOST_KEPT]:
                old.unlink()
    except OSError as error_of_disk:
        logging.getLogger("orbitsieve").debug("table not cached: %s", error_of_disk)
    return constants, error
