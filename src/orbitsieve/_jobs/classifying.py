"""Classifying orbits, and traces that were computed elsewhere."""

from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._errors import InputError, checked_seed, whole_number
from orbitsieve._files import PathLike
from orbitsieve._progress import progress_bar
from orbitsieve.classifier._model import Model, as_model
from orbitsieve.integrator._settings import Integrator, as_integrator
from orbitsieve.io.orbits._catalogue import open_catalogue
from orbitsieve.io.orbits._columns import Overrides
from orbitsieve.io.orbits._resampling import resampled
from orbitsieve.io.results import _result_columns as result_columns
from orbitsieve.io.results._result import Result, results_meta, sheet_xi, time_limit
from orbitsieve.io.results._traces import gather_traces
from orbitsieve.io.tables._formats import check_table_output
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import MAX_ROWS, META_KEY, Sheet
from orbitsieve.pipeline._checkpoint import Checkpoint, discard_checkpoint
from orbitsieve.pipeline._cluster import connected
from orbitsieve.pipeline._imported import classify_imported
from orbitsieve.pipeline._job import Job, trace_lengths
from orbitsieve.pipeline._run import run
from orbitsieve.pipeline._threads import thread_count
from orbitsieve.population._xi import DEFAULT_ALPHA, DEFAULT_CREDIBILITY, check_prior
from orbitsieve.potentials.tabulation._table import covering


def classify(
    orbits: Any,
    potential: Any,
    *,
    output: PathLike | None = None,
    model: Model | PathLike | None = None,
    crossings: int | None = None,
    max_crossings: int | None = None,
    integrator: Integrator | str = "nystroem",
    verify: bool = False,
    lyapunov: bool = False,
    within: Any = None,
    draws: int = 0,
    seed: int | None = 0,
    columns: Overrides = None,
    units: Overrides = None,
    frame: Any = None,
    alpha: float = DEFAULT_ALPHA,
    credibility: float = DEFAULT_CREDIBILITY,
    threads: int | None = None,
    client: Any = None,
    resume: bool = False,
    progress: bool = False,
) -> Result:
    """Call each orbit untrapped, trapped or chaotic, and estimate the mass fractions.

    Parameters
    ----------
    orbits
        An array (N, 6) of x, y, z, vx, vy, vz; a pair of Quantities (x, v); a file; an astropy
        or pandas table; a SkyCoord; a galpy Orbit; or a gala PhaseSpacePosition.
    potential
        Anything that `load_potential` takes.
    output : path, optional
        Where to write the result. Finished chunks are kept in ``OUTPUT.checkpoint`` until then.
    model : Model or path, optional
        By default, the shipped one.
    crossings : int, optional
        Fix every trace's length. By default, traces start at 1,024 crossings, and those in
        doubt are lengthened up to `max_crossings` (65,536).
    integrator : Integrator or str
    verify : bool
        Integrate chaotic and uncertain orbits again, more tightly and with Forest-Ruth.
    lyapunov : bool
        Add the Lyapunov time, and the time at which chaos first shows.
    within : float, Quantity or str, optional
        Also estimate xi_c by this time (Gyr if the potential has units). It implies `lyapunov`.
    draws, seed : int
        Resample the catalogue's errors this many times, with this seed.
    columns, units : dict or str, optional
        Overrides, such as ``{"x": "X_GC"}`` and ``{"length": "pc"}``.
    frame : astropy.coordinates.Galactocentric, optional
        The Sun's place and motion, for coordinates on the sky.
    alpha, credibility : float
        As in `estimate_xi`.
    threads : int, optional
        By default, one for each core.
    client : distributed.Client or str, optional
        Run on this Dask cluster, or on the one whose scheduler has this address.
    resume : bool
        Go on from the checkpoint of an interrupted run to the same `output`.
    progress : bool
        Show a bar, if standard error is a terminal.

    Raises
    ------
    InputError
        Before any integration, if the input as a whole can't be used. A bad row only gets a status.
    """
    check_settings(output, resume, alpha, credibility, threads)
    settings = as_model(model), trace_lengths(crossings, max_crossings), as_integrator(integrator)
    catalogue = open_catalogue(orbits, potential, columns, units, frame)
    sheet, physical = catalogue.sheet, catalogue.potential.physical
    limit, starts = time_limit(within, physical), catalogue.orbits()
    count, everything = len(starts), starts
    if whole_number("draws", draws, 0, max(0, MAX_ROWS // count - 1)):
        seed = None if seed is None else checked_seed(seed)
        everything = np.vstack([starts, resampled(catalogue, draws, seed)])
    numbers_of(sheet, filter(None, [sheet.find("weight")]))  # refuse bad weights before the work
    job = Job(covering(catalogue.potential, everything), *settings, verify, lyapunov or bool(limit))
    if (error := job.potential._table_error) is not None:
        sheet.notes.append(f"The potential is tabulated; its force is good to {error:.1e}.")
    sheet.log_notes()

    folder = None if output is None else checkpoint_folder(output)
    with connected(client) as cluster, progress_bar("Classifying", progress) as advance:
        checkpoint = Checkpoint(folder, job.identity(everything), resume) if folder else None
        verdicts = run(
            job,
            everything,
            threads=threads,
            client=cluster,
            checkpoint=checkpoint,
            progress=advance,
        )

    ours = result_columns.verdict_columns(verdicts[:count])
    if job.lyapunov:
        ours |= result_columns.timescale_columns(verdicts[:count], physical)
    if verify:
        ours |= result_columns.verification_columns(verdicts[:count])
    if draws:
        ours |= result_columns.draw_columns(verdicts["label"][count:].reshape(count, draws))
    table = result_columns.results_sheet(catalogue, starts, ours)
    xi = sheet_xi(table, alpha, credibility, limit)
    chosen = {"alpha": alpha, "credibility": credibility, "within": limit, "draws": draws}
    table.meta = results_meta(
        model=job.model.fingerprint,
        potential=catalogue.potential.spec,
        physical=physical,
        table_error=error,
        settings=job.settings() | chosen | ({"seed": seed} if draws else {}),
        notes=list(dict.fromkeys(table.notes)),
        **({"sample": drawn} if (drawn := sheet.meta.get(META_KEY, {}).get("sample")) else {}),
    )
    result = Result(xi, starts, catalogue.potential, table)
    if output is not None:
        result.write(output)
        discard_checkpoint(checkpoint_folder(output))
    return result


def checkpoint_folder(output: PathLike) -> Path:
    return Path(f"{output}.checkpoint")


def check_settings(
    output: PathLike | None, resume: bool, alpha: float, credibility: float, threads: int | None
) -> None:
    if output is not None:
        check_table_output(output)
    elif resume:
        raise InputError("only a run with an output file can be resumed; give one with -o")
    check_prior(alpha, credibility)
    thread_count(threads)


def classify_traces(
    traces: Any,
    *,
    output: PathLike | None = None,
    upward_only: bool = False,
    model: Model | PathLike | None = None,
    columns: Overrides = None,
    alpha: float = DEFAULT_ALPHA,
    credibility: float = DEFAULT_CREDIBILITY,
    threads: int | None = None,
    progress: bool = False,
) -> Result:
    """Classify surfaces of section that were computed elsewhere, in any units.

    A trace that is too short, or that can't be told from noise, gets the status "unreliable" and
    no label.

    Parameters
    ----------
    traces
        A tuple (R, pR) of arrays (N, crossings), NaN-padded or ragged, as galpy's ``Orbit.SOS``
        returns; a list of arrays (crossings, 2); `Traces`; or a table or file with the columns
        orbit, R and pR.
    upward_only : bool
        Say so if only upward crossings were kept, as galpy does. Labels don't depend on it, but
        loops, resonance and rotation number are then unknown, and are left empty.
    output, model, columns, alpha, credibility, threads, progress
        As in `classify`.
    """
    check_settings(output, False, alpha, credibility, threads)
    loaded = as_model(model)
    names, points = gather_traces(traces, columns)
    directions = "upward crossings only" if upward_only else "crossings in both directions"
    names.notes.append(f"The traces were taken to hold {directions}.")
    names.log_notes()
    with progress_bar("Classifying", progress) as advance:
        verdicts = classify_imported(points, loaded, upward_only, threads, advance)
    settings = {"upward_only": upward_only, "alpha": alpha, "credibility": credibility}
    table = Sheet(
        names.columns | result_columns.verdict_columns(verdicts, integrated=False),
        meta=results_meta(model=loaded.fingerprint, settings=settings, notes=names.notes),
        source=names.source,
        notes=names.notes,
    )
    result = Result(sheet_xi(table, alpha, credibility), None, None, table)
    if output is not None:
        result.write(output)
    return result
