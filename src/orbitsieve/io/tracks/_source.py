"""Paths as their source holds them, which are read a few at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve.io.tables._sheet import MAX_ROWS, Sheet
from orbitsieve.potentials._base import Scales

MOST_SAMPLES = 2_000_000  # of one path, which is judged in one piece


@dataclass
class Tracks:
    lengths: Ints  # the samples of each path
    # Given rising rows, their times (n, T) and their states (n, T, 6), padded with NaN.
    read: Callable[[Ints], tuple[Floats, Floats]]
    sheet: Sheet  # what else is known of each path, and the notes
    units: dict[str, Any] = field(default_factory=dict)  # of length, velocity, time and angle
    # The times that a bar's angles belong to, in the shape in which those may be given.
    times: Callable[[], Floats] | None = None
    stored: Callable[[str], tuple[Any, Any] | None] = lambda name: None  # values, and their unit
    frame_speed: Any = None  # of the axes, if the source records that they rotate
    frame_inertial: bool = True  # whether it then records inertial velocities
    lacks_azimuth: bool = False  # whether that was rebuilt from Lz
    galpy: Scales | None = None  # its ro and vo, if the paths were on galpy's mirrored axes

    def __post_init__(self) -> None:
        if not 0 < len(self.lengths) <= MAX_ROWS:
            raise InputError(f"{self.sheet.source} must hold from 1 to {MAX_ROWS:,} paths")
        if not self.lengths.max():
            raise InputError(f"the paths in {self.sheet.source} have no samples; give them some")
        if self.lengths.max() > MOST_SAMPLES:
            raise InputError(f"a path has over {MOST_SAMPLES:,} samples, the limit; thin it")

    def __len__(self) -> int:
        return len(self.lengths)


def spin_about_z(spin: Any) -> Any:
    if np.any(np.asarray(spin)[:2]):
        raise InputError("the gala Orbit's frame is not rotating about z; use its to_frame")
    return spin[2]


def _fits(part: Any, times: Any, width: int) -> bool:
    return part.shape[2] == width and times.shape in (
        part.shape[:1],
        part.shape[1:2],
        part.shape[:2],
    )


class Reversed:
    """An array with its axes in the opposite order. One on disk stays there."""

    def __init__(self, array: Any) -> None:
        self.array, self.shape = array, array.shape[::-1]
        self.ndim, self.dtype, self.attrs = array.ndim, array.dtype, getattr(array, "attrs", {})

    def __getitem__(self, key: Any) -> Any:
        key = key if isinstance(key, tuple) else () if key is ... else (key,)
        return self.array[(*[slice(None)] * (self.ndim - len(key)), *key[::-1])].T


def dense_tracks(times: Any, parts: Sequence[Any], sheet: Sheet, **known: Any) -> Tracks:
    """Take arrays, in memory or on disk, that together hold the six coordinates in order.

    Each has the shape (N, T), (N, T, 3) or (N, T, 6). If only another order fits, T comes before N,
    as it does when snapshots are stacked, or the coordinates come first, as they do in gala.
    """
    width = 6 // len(parts)
    if parts[0].ndim == 3 and parts[0].shape[0] == width and not _fits(parts[0], times, width):
        parts = [Reversed(part) for part in parts]
        times = Reversed(times) if times.ndim == 2 else times
    shape = parts[0].shape[:2]
    widths = [part.shape[2] if part.ndim == 3 else 1 for part in parts]
    alike = all(part.shape[:2] == shape and part.ndim in (2, 3) for part in parts)
    if not alike or sum(widths) != 6 or any(part.dtype.kind not in "fiu" for part in parts):
        raise InputError(
            f"the paths in {sheet.source} have the shape {parts[0].shape}; give numbers of shape "
            "(paths, times, 6), or positions and velocities of shape (paths, times, 3)"
        )
    by_time = times.shape == shape[:1] != shape[1:]
    count, length = shape[::-1] if by_time else shape
    if times.shape not in ((length,), shape) or times.dtype.kind not in "fiu":
        raise InputError(
            f"the times have the shape {times.shape}, and the paths {shape}; give one number for "
            "each sample, for all paths or for each"
        )
    shared = np.asarray(times[...], float) if times.ndim == 1 and length <= MOST_SAMPLES else None

    def read(rows: Ints) -> tuple[Floats, Floats]:
        own: Any = slice(rows[0], rows[-1] + 1) if np.ptp(rows) == len(rows) - 1 else rows
        pieces = [np.swapaxes(part[:, own], 0, 1) if by_time else part[own] for part in parts]
        states = pieces[0] if len(pieces) == 1 else np.dstack(pieces)
        return np.broadcast_to(
            times[own] if shared is None else shared, (len(rows), length)
        ), states

    return Tracks(np.broadcast_to(length, count), read, sheet, times=lambda: times[...], **known)


def ragged_tracks(
    times: Floats, states: Floats, lengths: Ints, sheet: Sheet, **known: Any
) -> Tracks:
    """Take all the samples, one path after another."""
    firsts = np.cumsum(lengths) - lengths

    def read(rows: Ints) -> tuple[Floats, Floats]:
        places = np.arange(max(lengths[rows].max(), 1))
        index = np.minimum(firsts[rows, None] + places, len(times) - 1)
        return np.where(places < lengths[rows, None], times[index], np.nan), states[index]

    return Tracks(lengths, read, sheet, times=lambda: times, **known)
