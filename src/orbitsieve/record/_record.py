"""The crossings of some orbits, and what else a geometry needs in order to judge them."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Record:
    """N traces of one length. What a source did not keep has no columns: shape (N, 0)."""

    # At each crossing, of shape (N, crossings):
    time: Floats
    R: Floats
    pR: Floats
    azimuth: Floats  # on the pattern's axes, with its whole turns
    Lz: Floats
    log_growth: Floats  # of a tangent vector
    # For each orbit, of shape (N,):
    reached: Ints  # crossings
    planar: Bools  # whether it lies in the plane, and is sampled at equal times instead
    pericentres: Floats  # how many minima of the spherical radius it has passed
    least_radius: Floats
    most_radius: Floats
    most_height: Floats
    energy: Floats  # on fixed axes, at the end
    length_scale: Floats
    speed_scale: Floats
    # For all of them:
    pattern_speed: float
    scatter: float  # relative size below which a trace's structure is its source's error

    def __len__(self) -> int:
        return len(self.R)

    def __getitem__(self, rows: Any) -> Self:
        arrays: Any = {k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)

    @property
    def length(self) -> int:
        return self.R.shape[1]

    @property
    def extremes(self) -> tuple[Floats, Floats, Floats]:
        return self.least_radius, self.most_radius, self.most_height

    def shortened(self, crossings: int) -> Self:
        """Return the start of every trace. The turning points stay those of the whole."""
        traces: Any = {k: v[:, :crossings] for k, v in vars(self).items() if np.ndim(v) == 2}
        return replace(self, **traces, reached=np.minimum(self.reached, crossings))
