"""Traces on the axes of a bar or a triaxial halo."""

import functools
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats
from orbitsieve.record._record import Record


@dataclass(frozen=True)
class TriaxialTrace:
    """N traces of one length. Velocities are inertial, and the azimuth keeps its whole turns."""

    R: Floats
    pR: Floats
    azimuth: Floats
    Lz: Floats
    planar: Bools  # (N,) sampled at equal times, with no vertical frequency
    pattern: Floats  # (N,) the bar's turns per crossing

    @classmethod
    def of(cls, record: Record) -> Self:
        pattern = record.pattern_speed * record.time[:, -1] / record.reached
        rows = record.R, record.pR, record.azimuth, record.Lz
        return cls(*rows, record.planar, pattern / (2 * np.pi))

    def __len__(self) -> int:
        return len(self.R)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def length(self) -> int:
        return self.R.shape[1]

    @functools.cached_property
    def place(self) -> Array:
        """x + iy"""
        return self.R * self._direction

    @functools.cached_property
    def velocity(self) -> Array:
        """vx + i vy"""
        return (self.pR + 1j * self.Lz / np.maximum(self.R, 1e-300)) * self._direction

    @property
    def cartesian(self) -> Floats:
        """x, y, vx and vy, of shape (4, N, crossings)."""
        return np.array([self.place.real, self.place.imag, self.velocity.real, self.velocity.imag])

    @functools.cached_property
    def _direction(self) -> Array:
        return np.exp(1j * self.azimuth)
