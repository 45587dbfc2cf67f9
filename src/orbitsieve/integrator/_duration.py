"""For how long orbits are followed."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._labels import Status
from orbitsieve._units import GYR_PER_TIME_UNIT, bare_numbers, measure_of
from orbitsieve.integrator._forces import forces_in
from orbitsieve.integrator._screening import as_met_by, energy, screen, speed_scale
from orbitsieve.potentials._base import Origin, Potential, Sum
from orbitsieve.potentials._circular import circular_speed2, rough_circular_radius
from orbitsieve.potentials._host import host_of, in_own_frame
from orbitsieve.potentials._interface import (
    check_copy,
    components,
    escape_energy,
    is_changing,
    origin,
    over_times,
)
from orbitsieve.potentials._pattern import with_origin
from orbitsieve.potentials._two_bodies import with_paths
from orbitsieve.potentials.tabulation._covering import covering

MOST_PERIODS = 30_000  # about as far as the longest trace goes
EACH_ITS_OWN = "each orbit's "  # how results record a column of durations
_PERIODS = re.compile(r"(.*?)\s*periods?", re.IGNORECASE)


@dataclass(frozen=True)
class Duration:
    """It is negative for the past."""

    amount: float
    unit: str  # "Gyr", "periods", or empty for the unit of time of a potential with G = 1
    column: str = ""  # if one holds the multiple of the amount that is each orbit's own

    def __str__(self) -> str:
        if self.column:
            periods = " in periods" * (self.unit == "periods")
            return f"{'-' * (self.amount < 0)}{EACH_ITS_OWN}{self.column}{periods}"
        return f"{self.amount:.15g} {self.unit}".strip()

    def times(self, potential: Potential, orbits: Floats) -> Floats:
        """Return it for each orbit, in the potential's own unit."""
        if self.unit == "periods":
            bound = energy(potential, orbits) < escape_energy(potential)
            return np.where(bound, self.amount * circular_periods(potential, orbits), np.nan)
        return np.full(len(orbits), self.amount / (GYR_PER_TIME_UNIT if self.unit else 1.0))


def as_duration(given: Any, physical: bool) -> Duration | None:
    """Read a number, a Quantity, or text such as "10 Gyr" or "100 periods"."""
    if given is None:
        return None
    in_periods = _PERIODS.fullmatch(given.strip()) if isinstance(given, str) else None
    unit = "periods" if in_periods else "Gyr" if physical else ""
    example = "'10 Gyr' or '100 periods'" if physical else "500, with G = 1, or '100 periods'"
    try:
        measure = measure_of(in_periods[1] if in_periods else given, "duration")
    except InputError:
        raise InputError(f"the duration must be such as {example}, not {given!r}") from None
    amount = bare_numbers(measure, "Gyr" if unit == "Gyr" else None, "the duration")
    if amount.ndim or not 0 < abs(amount) < np.inf:
        raise InputError(f"the duration must be one finite time that is not 0, such as {example}")
    if in_periods and abs(amount) > MOST_PERIODS:
        raise InputError(
            f"the duration is over the limit of {MOST_PERIODS:,} periods; shorten it, or leave "
            "it out for the long-run classes"
        )
    return Duration(float(amount), unit)


def circular_periods(potential: Potential, orbits: Floats) -> Floats:
    """Return the periods of the circular orbits with the same energies, to about 1%."""
    potential = host_of(potential)
    R = rough_circular_radius(potential, energy(potential, orbits))
    with np.errstate(all="ignore"):
        period = 2 * np.pi * R / np.sqrt(circular_speed2(potential, R))
    # Inside a hole there is no circular orbit, and the orbit's own size and speed stand in.
    own = 2 * np.pi * np.linalg.norm(orbits[:, :3], axis=1) / speed_scale(potential, orbits)
    return np.where(period > 0, period, own)


def time_range(times: Floats, starts: Floats) -> tuple[float, float]:
    """Return the earliest and the latest moment of orbits that are followed for some times."""
    moments = np.append(starts, starts + times)
    moments = np.append(moments[np.isfinite(moments)], [] if np.isfinite(moments).any() else [0])
    return float(moments.min()), float(max(moments.max(), moments.min() + 1e-9))


def ready_in_space(potential: Potential, orbits: Floats, starts: Floats) -> Potential:
    """Return it with its tables, in its host's frame. `as_met_by` takes the orbits there."""
    own = in_own_frame(potential)
    ready = covering(own, as_met_by(own, orbits, starts))
    if own is potential or is_changing(ready):
        return ready
    return with_origin(Sum(components(ready)), Origin(frame=origin(own).frame))


def ready_in_time(ready: Potential, first: float, last: float) -> tuple[Potential, list[str]]:
    """Return it with all that changes tabulated between two times, and any warnings."""
    found, warnings = over_times(ready, first, last)
    return with_paths(found, first, last, forces_in) if is_changing(found) else found, warnings


def ready_for(
    potential: Potential,
    orbits: Floats,
    starts: Floats,
    duration: Duration | None,
    multiples: Floats | float = 1.0,
) -> tuple[Potential, list[str]]:
    """Return the potential with its tables in space and in time, and any warnings of the times."""
    ready = ready_in_space(potential, orbits, starts)
    if duration is None or not (is_changing(potential) or origin(potential).witness):
        return ready, []
    with np.errstate(all="ignore"):
        bound = screen(ready, orbits := as_met_by(ready, orbits, starts), starts) == Status.OK
        times = duration.times(ready, orbits[bound])
        times *= np.broadcast_to(multiples, len(orbits))[bound]
        span, radii = time_range(times, starts[bound]), np.linalg.norm(orbits[bound, :3], axis=1)
        found = ready_in_time(ready, *span) if is_changing(potential) else (ready, [])
        check_copy(potential, *span, float(np.median(radii)) if radii.any() else 1.0)
        return found
