"""Showing how a table would be read, without integrating."""

import contextlib
import logging
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, printable
from orbitsieve._files import PathLike
from orbitsieve._jobs.simulating import WEIGHT, draw_orbits, is_simulation
from orbitsieve._jobs.streaming import sample_if_large
from orbitsieve.integrator._screening import energy
from orbitsieve.io.orbits._catalogue import (
    Catalogue,
    examine_catalogue,
    names_files,
    read_orbit_sheet,
)
from orbitsieve.io.orbits._names import STANDARD_UNIT
from orbitsieve.io.orbits._overrides import Overrides
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.io.orbits._resampling import uncertainties
from orbitsieve.io.results._result import note_weights, weight_column
from orbitsieve.io.tables._formats import stored_meta
from orbitsieve.io.tables._sheet import CARTESIAN, META_KEY, Doubt, Sheet
from orbitsieve.plotting._galaxy import galaxy_figure
from orbitsieve.plotting._style import saving
from orbitsieve.potentials._interface import escape_energy
from orbitsieve.potentials._spec import SELF, parse_spec
from orbitsieve.simulation._particles import ParticleOptions

_STAND_IN = "MilkyWayPotential2022"
_ROWS_SHOWN, _ROWS_TESTED = 5, 1000
_SPEAK_OF_WAITING = ("_progress", "jit")  # these modules warn only that something takes time


@dataclass(frozen=True, eq=False)
class Inspection:
    """How a table would be read.

    Attributes
    ----------
    orbits : ndarray, shape (N, 6)
        Galactocentric initial conditions, with NaN in rows that are unusable.
    columns : dict
        For each coordinate its `column`, `unit`, whether that was `assumed`, and its `errors`.
    frame : str
    potential : str
        The potential in which the orbits were checked.
    unbound : float
        The share of usable rows that are unbound, from at most 1,000 of them.
    notes, doubts : list of str
    refusal : str or None
        Why `classify` would refuse this reading, if it would.
    simulation : dict or None
        A simulated galaxy's frame, bar and symmetry, as results record them.
    """

    orbits: Floats = field(repr=False)
    columns: dict[str, dict[str, Any]]
    frame: str
    potential: str
    unbound: float
    notes: list[str]
    doubts: list[str]
    refusal: str | None
    simulation: dict[str, Any] | None = None

    def summary(self) -> dict[str, Any]:
        """Return all but the later rows as plain values, ready for JSON."""
        usable = self.orbits[np.isfinite(self.orbits).all(axis=1)]
        with np.errstate(all="ignore"):
            radius, speed = (np.linalg.norm(part, axis=1) for part in np.hsplit(usable, 2))
        return {
            "rows": len(self.orbits),
            "usable": len(usable),
            "median_radius": float(np.median(radius)) if len(usable) else None,
            "median_speed": float(np.median(speed)) if len(usable) else None,
            "first_rows": [
                [value if np.isfinite(value) else None for value in row]
                for row in self.orbits[:_ROWS_SHOWN].tolist()
            ],
            **{name: value for name, value in vars(self).items() if name != "orbits"},
        }

    def __str__(self) -> str:
        summary = self.summary()
        physical = any(found["unit"] for role, found in self.columns.items() if role != "phi")
        length, speed = (" kpc", " km/s") if physical else ("", "")
        table = [["coordinate", "column", "unit", "errors"]]
        for role, found in self.columns.items():
            unit = f"{found['unit']}{', assumed' * found['assumed']}" if found["unit"] else "G = 1"
            table.append([role, found["column"], unit, ", ".join(found["errors"])])
        widths = [max(map(len, cells)) + 2 for cells in zip(*table, strict=True)]
        lines = ["".join(map(str.ljust, row, widths)).rstrip() for row in table]
        lines += ["", f"Frame: {self.frame}.", ""]
        lines += [f"Galactocentric{f' ({length[1:]},{speed})' * physical}:"]
        lines += ["".join(f"{name:>15}" for name in CARTESIAN)]
        lines += ["".join(f"{v:15.7g}" for v in row) for row in self.orbits[:_ROWS_SHOWN]]
        lines += ["", f"{summary['usable']:,} of {summary['rows']:,} rows are usable."]
        if summary["usable"]:
            lines += [
                f"Median radius {summary['median_radius']:.4g}{length}, median speed "
                f"{summary['median_speed']:.4g}{speed}; "
                f"{self.unbound:.0%} of these rows unbound in {self.potential}."
            ]
        lines += [*self.notes, *(f"Doubt: {doubt}" for doubt in self.doubts)]
        lines += [] if self.doubts or self.refusal else ["No doubts."]
        return "\n".join(map(printable, lines))


def inspect(
    orbits: Any,
    potential: Any = None,
    *,
    columns: Overrides = None,
    units: Overrides = None,
    frame: Any = None,
    axes: str | None = None,
    lsr: Any = None,
    azimuth: Any = None,
    pattern_speed: Any = None,
    bar_angle: Any = None,
    counter_rotating: bool = False,
    weights: str | None = None,
    n: int | None = None,
    seed: int | None = 0,
    particles: Any = None,
    centre: Any = None,
    centre_velocity: Any = None,
    pole: Any = None,
    radius: Any = None,
    symmetry: str | None = None,
    save_potential: PathLike | None = None,
    output: PathLike | None = None,
) -> Inspection:
    """Return how `classify` would read some orbits, and every doubt about that reading.

    Parameters
    ----------
    orbits, columns, units, frame, axes, lsr, azimuth, weights
        As in `classify`.
    pattern_speed, bar_angle, counter_rotating
        As in `classify`.
    n, seed, particles, centre, centre_velocity, pole, radius, symmetry, save_potential
        As in `classify`.
    potential : optional
        By default a model of the Milky Way; for a snapshot "self"; and for our own results the one
        that they name.
    output : path, optional
        A .png, .pdf or .svg picture of a simulated galaxy: face on, edge on, and its rotation.

    Raises
    ------
    InputError
        If there is no reading at all. One that only fails its checks has a `refusal`.
    """
    reading, chosen, tracers = Reading.among(locals()), ParticleOptions.among(locals()), None
    with saving(output) as save, _warnings() as warned:
        if is_simulation(orbits, potential, chosen):
            drawn = draw_orbits(
                orbits, SELF if potential is None else potential, chosen, reading, weights, seed
            )
            orbits, potential, reading = drawn.sheet, drawn.potential, drawn.reading
            weights, tracers = WEIGHT, drawn.tracers
        elif names_files(orbits):
            orbits = sample_if_large(orbits, columns) or read_orbit_sheet(orbits, columns)
        if potential is None:
            stored = stored_meta(orbits) if isinstance(orbits, Sheet) else {}
            named = str(stored.get("potential", "<"))
            potential = parse_spec(_STAND_IN if "<" in named else named)
        if output is not None and tracers is None:
            raise InputError(
                f"inspect draws only a simulated galaxy; give --potential {SELF}, or leave out -o"
            )
        catalogue = examine_catalogue(orbits, potential, reading)
        if output is not None and tracers is not None:
            save(galaxy_figure(tracers, catalogue.potential))
    sheet, layout, starts = catalogue.sheet, catalogue.layout, catalogue.orbits()
    note_weights(sheet, weight_column(sheet, weights), weights)
    usable = starts[np.isfinite(starts).all(axis=1)]
    tested = usable[:: max(1, -(-len(usable) // _ROWS_TESTED))]
    unbound = energy(catalogue.potential, tested) >= escape_energy(catalogue.potential)
    errors, physical = uncertainties(catalogue), catalogue.potential.physical
    notes = [
        n for n in dict.fromkeys(sheet.notes) if not n.startswith(("Columns:", "Frame:", "Axes:"))
    ]
    return Inspection(
        starts,
        {
            role: {
                "column": column,
                "unit": str(layout.units[role] or STANDARD_UNIT[role])
                if physical or role == "phi"
                else None,
                "assumed": layout.units[role] is None,
                "errors": list(found.columns) if (found := errors.get(role)) else [],
            }
            for role, column in layout.columns.items()
        },
        _frame_of(catalogue),
        catalogue.potential.spec,
        float(unbound.sum() / max(len(tested), 1)),
        [note for note in notes if not isinstance(note, Doubt)],
        list(dict.fromkeys([*warned, *(str(note) for note in notes if isinstance(note, Doubt))])),
        catalogue.refusal,
        sheet.meta.get(META_KEY, {}).get("simulation"),
    )


@contextlib.contextmanager
def _warnings() -> Iterator[list[str]]:
    """Gather what is warned of while a potential is made, in place of logging it."""
    logger, thread = logging.getLogger("orbitsieve"), threading.get_ident()
    warned: list[str] = []

    def gather(record: logging.LogRecord) -> bool:
        doubtful = record.levelno == logging.WARNING and record.module not in _SPEAK_OF_WAITING
        if ours := doubtful and record.thread == thread:
            warned.append(record.getMessage().removeprefix("warning: "))
        return not ours

    logger.addFilter(gather)
    try:
        yield warned
    finally:
        logger.removeFilter(gather)


def _frame_of(catalogue: Catalogue) -> str:
    layout = catalogue.layout
    if "centre" in catalogue.sheet.meta.get(META_KEY, {}).get("simulation", {}):
        return "the simulated galaxy's own, as below"
    if layout.on_sky:
        name = "ICRS" if "ra" in layout.columns else "Galactic"
    else:
        name = str(layout.axes or "galactocentric and right-handed, assumed")
    return name if catalogue.frame is None else f"{name}; {catalogue.frame}"
