"""Where a component stands, and how it is tilted, as users state them."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import GYR_PER_TIME_UNIT, bare_numbers
from orbitsieve.potentials._time_series import checked_rows, rows_in
from orbitsieve.potentials._vector_series import Vector, VectorFunction, VectorSeries, rows_text

_UPRIGHT = 1e-9  # radians: a smaller tilt is the error of two that cancel
_ORTHOGONAL = 1e-6  # by which a matrix that was printed may miss being a rotation
_PATH_FORM = "[x y z], or [t x y z; ...] with or without vx vy vz"


@dataclass(frozen=True)
class Tilt:
    """Its rows are a body's own x, y and z axes."""

    axes: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, matrix: Any) -> Self:
        return cls(tuple(map(tuple, (np.asarray(matrix, float) + 0.0).tolist())))

    @classmethod
    def euler(cls, radians: Any) -> Self:
        """Turn it about z, then about its own x, and then about its own z."""
        from scipy.spatial.transform import Rotation

        return cls.of(Rotation.from_euler("ZXZ", radians).as_matrix().T)

    @property
    def matrix(self) -> Floats:
        """It takes a vector to the body's own axes."""
        return np.array(self.axes)

    @property
    def keeps_the_plane(self) -> bool:
        return math.hypot(*self.axes[2][:2]) < _UPRIGHT

    def __str__(self) -> str:
        return rows_text(self.axes)


def matrix_of(tilt: Tilt | None) -> Floats:
    return np.eye(3) if tilt is None else tilt.matrix


def read_tilt(given: Any, label: str) -> Tilt:
    if isinstance(given, Tilt):
        return given
    numbers = np.squeeze(_numbers(given, "deg", label))
    if numbers.shape in ((), (3,)) and np.isfinite(numbers).all():
        return Tilt.euler(np.radians(numbers if numbers.ndim else np.array([0, numbers, 0])))
    if numbers.shape == (3, 3) and np.abs(numbers @ numbers.T - np.eye(3)).max() < _ORTHOGONAL:
        left, _, right = np.linalg.svd(numbers)
        exact = np.abs(left @ right - numbers).max() < 1e-14
        if np.linalg.det(numbers) > 0:
            return Tilt.of(numbers if exact else left @ right)
    raise InputError(
        f"write {label} as an angle about x, as three Euler angles such as [30 10 0], in degrees, "
        "or as the matrix of a rotation"
    )


def _numbers(given: Any, unit: str | None, label: str) -> Floats:
    if isinstance(given, str):
        given = rows_in(given, label)
        given = given if len({len(row) for row in given}) == 1 else []
    return bare_numbers(given, unit, label)


@dataclass(frozen=True)
class NamedRows:
    """Those of a file."""

    rows: list[list[float]]
    title: str


def read_path(given: Any, physical: bool, label: str) -> Vector:
    """With units, times are in Gyr, places in kpc and velocities in km/s."""
    if isinstance(given, VectorSeries | VectorFunction):
        return given
    units = ("Gyr", "kpc", "km/s") if physical else (None,) * 3
    clock = GYR_PER_TIME_UNIT if physical else 1.0
    if isinstance(given, NamedRows):
        return series_in(given.rows, given.title, clock)
    if callable(given):

        def places(times: Floats) -> list[Floats]:
            return [bare_numbers(given(time), units[1], label) for time in (times * clock).tolist()]

        return VectorFunction(places, getattr(given, "__name__", "function").strip("<>"))
    if isinstance(given, tuple) and len(given) in (2, 3) and np.ndim(given[0]) == 1:
        parts = [bare_numbers(*pair, label) for pair in zip(given, units, strict=False)]
        fits = all(part.shape == (len(parts[0]), 3) for part in parts[1:])
        rows = np.column_stack(parts) if fits else np.empty(0)
    else:
        rows = _numbers(given, units[1], label)
    return series_in(rows, label, clock)


def series_in(rows: Any, label: str, clock: float = 1.0, form: str = _PATH_FORM) -> VectorSeries:
    """Take three numbers, or rows of a time, three numbers and perhaps their rates."""
    if isinstance(rows, list) and len({len(row) for row in rows}) > 1:
        raise InputError(f"the rows of {label} differ in length; give each as {form}")
    table = np.atleast_2d(rows)
    if table.shape == (1, 3):
        table = np.insert(table, 0, 0.0, axis=1)
    table = checked_rows(table, label, (4, 7), form)
    slopes = table[:, 4:] if table.shape[1] == 7 else None
    return VectorSeries.of(table[:, 0] / clock, table[:, 1:4], slopes, label)
