"""Drawing surfaces of section without judging them."""

from typing import Any

import numpy as np

from orbitsieve._arrays import Ints
from orbitsieve._errors import InputError, whole_number
from orbitsieve._files import PathLike
from orbitsieve._labels import Status, status_names
from orbitsieve._progress import progress_bar
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve._version import __version__
from orbitsieve.classifier._points import MAX_CROSSINGS
from orbitsieve.integrator._bundle import MAX_BUNDLE_CROSSINGS, Bundle
from orbitsieve.integrator._screening import screen
from orbitsieve.integrator._settings import Integrator, as_integrator, recorded
from orbitsieve.integrator._threads import batches, in_order, thread_count
from orbitsieve.io.orbits._catalogue import open_catalogue
from orbitsieve.io.orbits._overrides import Overrides
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.io.results._traces import (
    FORMAT,
    Traces,
    check_traces_output,
)
from orbitsieve.io.tables._sheet import MAX_ROWS
from orbitsieve.potentials._interface import require_steady
from orbitsieve.potentials.tabulation._covering import covering, error_for

_MOST_CROSSINGS = 150_000_000  # 3.6 GB, which an .npz file of ours can still hold


def trace(
    orbits: Any,
    potential: Any,
    crossings: int = 1024,
    *,
    output: PathLike | None = None,
    integrator: Integrator | str = "nystroem",
    columns: Overrides = None,
    units: Overrides = None,
    frame: Any = None,
    axes: str | None = None,
    lsr: Any = None,
    azimuth: Any = None,
    pattern_speed: Any = None,
    bar_angle: Any = None,
    counter_rotating: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Traces:
    """Integrate orbits, and return where they cross the plane z = 0.

    Parameters
    ----------
    orbits, potential, integrator, columns, units, frame, axes, threads, progress
        As in `classify`.
    lsr, azimuth, pattern_speed, bar_angle, counter_rotating
        As in `classify`.
    crossings : int
        How many crossings of the plane each orbit is followed for.
    output : path, optional
        An .npz file, or a table with one row for each crossing.
    """
    whole_number("crossings", crossings, 1, MAX_CROSSINGS)
    method, workers = as_integrator(integrator), thread_count(threads)
    if output is not None:
        check_traces_output(output)
    catalogue = open_catalogue(orbits, potential, Reading.among(locals()))
    geometry, starts = catalogue.geometry, catalogue.orbits()
    arrays = 3 + len(geometry.trace_arrays)
    limit = _MOST_CROSSINGS if output is None or str(output).lower().endswith(".npz") else MAX_ROWS
    limit = min(limit, _MOST_CROSSINGS * 3 // arrays)
    if len(starts) * crossings > limit:
        raise InputError(f"that is over {limit:,} crossings in all, the limit; trace fewer orbits")
    catalogue.sheet.log_notes()
    require_steady(catalogue.potential)
    ready = covering(catalogue.potential, starts)
    status, ends = screen(ready, starts), starts.copy()
    samples = np.empty((arrays, len(starts), crossings))
    samples[:, status != Status.OK] = np.nan
    reached, energy_error = np.zeros(len(starts), np.int64), np.full(len(starts), np.nan)

    def draw(rows: Ints, stop: Ints) -> None:
        with np.errstate(all="ignore"):
            bundle = Bundle.start(ready, starts[rows], method, stop=stop).extended(crossings)
            samples[:3, rows], ends[rows] = bundle.samples[:, :3].swapaxes(0, 1), bundle.orbits
            samples[3:, rows] = geometry.traced(bundle.record)
            reached[rows], energy_error[rows] = bundle.reached, bundle.energy_error()
            status[rows[bundle.failed()]] = Status.FAILED
            status[rows[bundle.ejected()]] = Status.UNBOUND

    moving = np.flatnonzero(status == Status.OK)
    size = min(MAX_BUNDLE_CROSSINGS // crossings, max(32, -(-len(moving) // workers)))
    with progress_bar("Tracing", progress) as advance:
        in_order(draw, [moving[part] for part in batches(len(moving), size)], threads, advance)
    if ready.physical:
        samples[2] *= GYR_PER_TIME_UNIT
    meta = {
        "format": FORMAT,
        "format_version": geometry.traces_version,
        "version": __version__,
        "potential": catalogue.potential.spec,
        **geometry.metadata(catalogue.potential),
        "physical": ready.physical,
        "table_error": error_for(catalogue.potential, ready, starts)[0],
        "integrator": recorded(method),
        "assumed": catalogue.assumed,
    }
    R, pR, time, *on_axes = samples
    names = status_names(status)
    traces = Traces(R, pR, time, names, reached, energy_error, starts, ends, meta, *on_axes)
    if output is not None:
        traces.write(output)
    return traces
