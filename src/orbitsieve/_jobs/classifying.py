"""Classifying orbits, and traces that were computed elsewhere."""

import logging
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Floats
from orbitsieve._errors import InputError, checked_seed, whole_number
from orbitsieve._files import PathLike
from orbitsieve._jobs.options import Options
from orbitsieve._jobs.simulating import WEIGHT, draw_orbits, is_simulation
from orbitsieve._labels import NO_LABEL, TRAPPED, UNTRAPPED, Status, label_names
from orbitsieve._progress import progress_bar
from orbitsieve.classifier._model import Model
from orbitsieve.geometry._verdicts import BOX_FREQUENCIES, blank_verdicts
from orbitsieve.geometry.duration._episodes import FEWEST_PERIODS
from orbitsieve.integrator._duration import MOST_PERIODS, Duration, as_duration, ready_for
from orbitsieve.integrator._settings import Integrator
from orbitsieve.io.orbits._catalogue import Catalogue, open_catalogue
from orbitsieve.io.orbits._overrides import Overrides
from orbitsieve.io.orbits._resampling import resampled
from orbitsieve.io.results import _result_columns as result_columns
from orbitsieve.io.results._result import (
    FEWER,
    FEWER_COLUMN,
    NO_WEIGHTS,
    SHARES,
    Result,
    note_weights,
    results_meta,
    sheet_xi,
    time_limit,
    weight_column,
)
from orbitsieve.io.results._traces import gather_traces
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import MAX_ROWS, META_KEY, Doubt, Sheet
from orbitsieve.pipeline._checkpoint import Checkpoint, discard_checkpoint
from orbitsieve.pipeline._cluster import connected
from orbitsieve.pipeline._job import Job
from orbitsieve.pipeline._run import run
from orbitsieve.pipeline._sections import classify_imported, share_from_a_bar
from orbitsieve.population._xi import DEFAULT_ALPHA, DEFAULT_CREDIBILITY
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import is_changing, require_steady
from orbitsieve.potentials.foreign._smoothed import particles_in, with_fewer_particles
from orbitsieve.potentials.tabulation._covering import covering, error_for
from orbitsieve.simulation._particles import ParticleOptions

_COMPARED = ("label", *chain(*SHARES.values()))  # with those in a potential of fewer particles
_NOISE_ORBITS = 1000  # which give a share of 5% to a seventh of itself
# Shares of the traces that show a third frequency. Thin chains do so now and then, unresolved.
_PERHAPS_BARRED, _SURELY_BARRED, _FEWEST_BARRED = 0.12, 0.3, 4


def classify(
    orbits: Any,
    potential: Any,
    *,
    output: PathLike | None = None,
    duration: Any = None,
    model: Model | PathLike | None = None,
    crossings: int | None = None,
    min_crossings: int | None = None,
    max_crossings: int | None = None,
    integrator: Integrator | str = "nystroem",
    verify: bool = False,
    lyapunov: bool = False,
    properties: bool = False,
    actions: bool = False,
    within: Any = None,
    draws: int = 0,
    seed: int | None = 0,
    columns: Overrides = None,
    units: Overrides = None,
    frame: Any = None,
    axes: str | None = None,
    lsr: Any = None,
    azimuth: Any = None,
    pattern_speed: Any = None,
    bar_angle: Any = None,
    counter_rotating: bool = False,
    n: int | None = None,
    particles: Any = None,
    centre: Any = None,
    centre_velocity: Any = None,
    pole: Any = None,
    radius: Any = None,
    symmetry: str | None = None,
    save_potential: PathLike | None = None,
    weights: str | None = None,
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
        An array (N, 6) of x, y, z, vx, vy, vz; a pair of Quantities (x, v); a file; an astropy,
        pandas, pyarrow, polars or Dask table; a SkyCoord; a galpy Orbit; or a gala
        PhaseSpacePosition. A file may also be a Gadget, Arepo, SWIFT or tipsy snapshot.
    potential
        Anything that `load_potential` takes; or "self" for that of the particles themselves, which
        may be followed by ``+`` and a spec.
    output : path, optional
        Where to write the result. Finished chunks are kept in ``OUTPUT.checkpoint`` until then.
    duration : str, float or Quantity, optional
        Follow each orbit for this long, and judge it by what it does: "10 Gyr", "100 periods" of
        the circular orbit with its energy, or a negative time for the past. A bare number is in
        Gyr if the potential has units. Without it, the classes are those of the long run.
    model : Model or path, optional
        By default, the shipped one.
    crossings : int, optional
        Fix every trace's length. By default, traces start at `min_crossings`, and those in
        doubt are lengthened up to `max_crossings` (65,536). The start is 128, or 1,024 with a
        model or an integrator for which judging earlier is not known to be safe. In a bar or a
        triaxial halo, traces run from 256 to 32,768.
    integrator : Integrator or str
        "nystroem", or the paper's slower "rk4" or "forest-ruth". An `Integrator` sets a tolerance.
    verify : bool
        Integrate chaotic and uncertain orbits again, more tightly and with Forest-Ruth.
    lyapunov : bool
        Add the Lyapunov time, and the time at which chaos first shows.
    properties : bool
        Add the frequencies, the turning points, the eccentricity and the libration period.
    actions : bool
        Add J_R, J_z and J_phi, their error, and the circularity. Chaotic orbits have no J_R or J_z.
    within : float, Quantity or str, optional
        Also estimate the mass whose chaos shows by this time, and that which is trapped and
        librates within it (Gyr if the potential has units). It implies `lyapunov`, and changes no
        label: for that, give `duration`.
    draws, seed : int
        Resample the catalogue's errors this many times, with this seed. Actions and properties then
        gain their medians and 68% intervals. The seed also draws a simulation's particles.
    columns, units : dict or str, optional
        Overrides, such as ``{"x": "X_GC"}`` and ``{"length": "pc"}``.
    frame : astropy.coordinates.Galactocentric, optional
        The Sun's place and motion, for coordinates that are measured from there.
    axes : str, optional
        What x to vz are: "galactocentric" (right-handed, the Sun at x < 0), "left-handed",
        "heliocentric" or "heliocentric-left-handed". Two, with a comma, are those of the
        positions and of the velocities.
    lsr : str or sequence, optional
        The standard of rest from which the line-of-sight velocities, or U, V and W, are measured:
        astropy's "lsrk" (the VLSR of radio astronomy), "lsrd" or "lsr"; "gsr" for the Galaxy's;
        "none"; or the Sun's velocity in it, as three numbers in km/s.
    azimuth : float or Quantity, optional
        In degrees, that of every orbit, for cylindrical columns with no `phi` in a bar.
    pattern_speed, bar_angle : float, Quantity or str, optional
        Turn a bar or a triaxial halo about +z, in km/s/kpc if the potential has units, from this
        azimuth of its x axis, in degrees. Both are negative in the Milky Way.
    counter_rotating : bool
        Allow a bar that turns against the Milky Way's disc, for a catalogue of the sky.
    n : int, optional
        How many of a simulation's particles to draw, by mass. By default 10,000.
    particles : str or sequence of str, optional
        The kinds to draw from, such as "stars". By default all but gas and black holes.
    centre, centre_velocity, pole : sequence of three numbers, optional
        A simulated galaxy's frame, on the axes of its file, in kpc and km/s if it has units. By
        default they are found from the particles.
    radius : float or Quantity, optional
        Leave out all the particles that are farther from the centre.
    symmetry : {"spherical", "axisymmetric", "triaxial"}, optional
        That of the potential "self". By default, the one that the particles support.
    save_potential : path, optional
        An .npz file for the potential "self", which `load_potential` reads.
    weights : str, optional
        The column of masses that weights xi, or "none". By default `weight`, if it is there.
        A simulation's particles are drawn by it, in place of their mass.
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
    chosen, settings = ParticleOptions.among(locals()), Options.among(locals())
    if is_simulation(orbits, potential, chosen):
        drawn = draw_orbits(orbits, potential, chosen, settings.reading, weights, seed)
        orbits, potential = drawn.sheet, drawn.potential
        settings = replace(settings, weights=WEIGHT, **vars(drawn.reading))
    return classify_with(orbits, potential, settings)


def classify_with(orbits: Any, potential: Any, settings: Options) -> Result:
    if settings.draws and settings.seed is not None:
        settings = replace(settings, seed=checked_seed(settings.seed))
    catalogue = open_catalogue(orbits, potential, settings.reading)
    sheet, physical = catalogue.sheet, catalogue.potential.physical
    limit, starts = time_limit(settings.within, physical), catalogue.orbits()
    everything = _with_draws(catalogue, starts, settings)
    weight = weight_column(sheet, settings.weights)
    numbers_of(sheet, filter(None, [weight]))  # refuse bad weights before the work
    note_weights(sheet, weight, settings.weights)
    duration, changing = as_duration(settings.duration, physical), is_changing(catalogue.potential)
    if duration is None:  # it too is refused before a table is made
        require_steady(catalogue.potential, "give --duration, such as '5 Gyr' or '100 periods'")
    times = catalogue.starts()
    all_times = np.append(times, np.repeat(times, settings.draws))
    ready, warnings = ready_for(catalogue.potential, everything, all_times, duration)
    job = settings.job(ready)
    sheet.notes += map(Doubt, warnings)
    error, warning = error_for(catalogue.potential, job.potential, everything)
    if warning:
        sheet.doubt(warning)
    elif error is not None:
        sheet.notes.append(f"The potential is tabulated; its force is good to {error:.1e}.")
    sheet.log_notes()

    everything = np.column_stack([everything, all_times]) if times.any() else everything
    verdicts, earlier = _run(job, everything, settings)
    for model, spans in earlier.items():
        count = sum(end - first for first, end in spans)
        _note(sheet, f"{count:,} orbits keep the checkpoint's verdicts, by model {model}.")
    if job.actions:
        _note_missing_actions(sheet, verdicts[: len(starts)])
    if job.duration:
        _note_unsuited(sheet, job.duration, job.potential, starts, verdicts[: len(starts)])
    ours = _columns(job, verdicts, len(starts), limit is not None)
    if changing:
        ours |= result_columns.changing_columns(verdicts[: len(starts)], times, physical)
    if particles_in(catalogue.potential) and not changing:
        ours |= _with_fewer_particles(catalogue.potential, starts, verdicts, settings)
    elif FEWER_COLUMN in sheet.columns:  # of another potential, whose noise is not this one's
        sheet.columns = sheet.making_room(lambda name: name in map(FEWER.format, _COMPARED)).columns
    recorded = sheet.meta.get(META_KEY, {})
    table = result_columns.results_sheet(catalogue, starts, ours)
    chosen = {name: getattr(settings, name) for name in ("alpha", "credibility")}
    chosen |= {"within": limit, "draws": settings.draws}
    chosen |= {"seed": settings.seed} if settings.draws else {}
    if weight:  # under its new name, if one of our columns took the old
        chosen["weights"] = next(n for n, v in table.columns.items() if v is sheet.columns[weight])
    elif settings.weights:
        chosen["weights"] = NO_WEIGHTS
    table.meta = results_meta(
        model=job.model.fingerprint,
        potential=catalogue.potential.spec,
        **job.geometry.metadata(catalogue.potential),
        physical=physical,
        **({"changing": True} if changing else {}),
        table_error=error,
        settings=job.settings() | chosen,
        assumed=[*catalogue.assumed, *recorded.get("simulation", {}).get("assumed", ())],
        notes=table.distinct_notes(),
        **_followed(job, verdicts[: len(starts)]),
        **({"earlier_models": earlier} if earlier else {}),
        **{key: recorded[key] for key in ("sample", "simulation") if recorded.get(key)},
    )
    xi = sheet_xi(table, settings.alpha, settings.credibility, limit)
    result = Result(xi, starts, catalogue.potential, table)
    if settings.output is not None and settings.checkpoint_folder:
        result.write(settings.output)
        discard_checkpoint(settings.checkpoint_folder)
    return result


def _with_fewer_particles(
    potential: Potential, starts: Floats, verdicts: Array, settings: Options
) -> dict[str, Array]:
    """Return the labels of some of the orbits in the noisier potential of fewer particles."""
    labelled = np.flatnonzero(verdicts["label"][: len(starts)] != NO_LABEL)
    rows = np.sort(np.random.default_rng(0).permutation(labelled)[:_NOISE_ORBITS])
    if not len(rows):
        return {FEWER_COLUMN: label_names(np.full(len(starts), NO_LABEL))}
    extras: Any = dict.fromkeys(("verify", "lyapunov", "properties", "actions"), False)
    plain = replace(settings, output=None, resume=False, within=None, **extras)
    job = plain.job(covering(with_fewer_particles(potential), starts[rows]))
    again = blank_verdicts(len(starts))
    again[rows] = _run(job, starts[rows], plain, "Measuring the noise")[0]
    columns = _columns(job, again, len(starts), within=False)
    compared = _COMPARED if job.duration else ["label"]
    return {FEWER.format(name): columns[name] for name in compared if name in columns}


def _note(sheet: Sheet, text: str, level: int = logging.INFO) -> None:
    sheet.notes.append(text)
    logging.getLogger("orbitsieve").log(level, "%s", text)


def _followed(job: Job, verdicts: Array) -> dict[str, Any]:
    """Return what the metadata say of how long the long run was."""
    times = result_columns.timescale_columns(verdicts, job.potential.physical, ["duration"])
    known = times["duration"][(verdicts["label"] != NO_LABEL) & (verdicts["duration"] > 0)]
    if job.duration or not len(known):
        return {}
    spread = np.quantile(known, [0, 0.5, 1]).tolist()
    return {"followed": dict(zip(("least", "median", "most"), spread, strict=True))}


def _note_unsuited(
    sheet: Sheet, duration: Duration, potential: Potential, starts: Floats, verdicts: Array
) -> None:
    """Say which orbits the duration is too short for, and which too long."""
    if count := np.sum(verdicts["status"] == Status.UNRELIABLE):
        text = (
            f"The duration is too short to tell anything of {count:,} of the orbits, which make "
            f"under {FEWEST_PERIODS} radial oscillations in it. They are unreliable, and left out "
            "of the shares; give a longer duration, or one such as '100 periods'."
        )
        _note(sheet, text, logging.WARNING)
    rows = np.flatnonzero(verdicts["label"] != NO_LABEL)
    asked = duration.times(potential, starts[rows])
    if count := np.sum(verdicts["duration"][rows] / asked < 1 - 1e-9):
        text = (
            f"{count:,} orbits were followed for only {MOST_PERIODS:,} periods, which is the "
            "limit. The column duration says for how long; those not yet chaotic are uncertain."
        )
        _note(sheet, text, logging.WARNING)


def _note_missing_actions(sheet: Sheet, verdicts: Array) -> None:
    if count := np.sum(
        np.isin(verdicts["label"], (UNTRAPPED, TRAPPED)) & np.isnan(verdicts["J_R"])
    ):
        _note(
            sheet,
            f"{count:,} regular orbits have no J_R or J_z: they run along the axis, can't be "
            "told from orbits in a 2:1 island, or precess too slowly to draw their curves.",
        )


def _with_draws(catalogue: Catalogue, starts: Floats, settings: Options) -> Floats:
    if not whole_number("draws", settings.draws, 0, max(0, MAX_ROWS // len(starts) - 1)):
        return starts
    return np.vstack([starts, resampled(catalogue, settings.draws, settings.seed)])


def _run(
    job: Job, orbits: Floats, settings: Options, title: str = "Classifying"
) -> tuple[Array, dict[str, Any]]:
    """Return the verdicts, and the rows of any other model whose checkpoint was resumed."""
    folder = settings.checkpoint_folder
    with (
        connected(settings.client) as cluster,
        progress_bar(title, settings.progress) as advance,
    ):
        checkpoint = Checkpoint(folder, job, orbits, settings.resume) if folder else None
        verdicts = run(
            job,
            orbits,
            threads=settings.threads,
            client=cluster,
            checkpoint=checkpoint,
            progress=advance,
        )
    earlier = checkpoint.rows_by_model if checkpoint else {}
    return verdicts, {model: sorted(spans) for model, spans in earlier.items()}


def _columns(job: Job, verdicts: Array, count: int, within: bool) -> dict[str, Array]:
    """Return our columns for the first `count` verdicts. The others are their draws."""
    ours = result_columns.verdict_columns(verdicts[:count])
    physical = job.potential.physical
    if job.duration:
        ours |= result_columns.duration_columns(verdicts[:count], job.geometry, physical)
    ours |= job.geometry.result_columns(verdicts[:count], job.properties, bool(job.duration))
    if job.lyapunov:
        ours |= result_columns.timescale_columns(verdicts[:count], physical)
    measured = result_columns.property_columns(verdicts) if job.properties else {}
    if job.properties or within:
        measured |= result_columns.timescale_columns(verdicts, physical, ["libration_period"])
    if job.actions:
        measured |= result_columns.action_columns(verdicts)
    ours |= {name: values[:count] for name, values in measured.items()}
    if job.verify:
        ours |= result_columns.verification_columns(verdicts[:count])
    if len(verdicts) > count:
        ours |= result_columns.draw_columns(verdicts["label"][count:].reshape(count, -1))
        if job.duration:
            ours["draws_resonance"] = result_columns.resonance_chance(
                ours["resonance"], verdicts[count:]
            )
        if job.properties:
            measured |= {name: verdicts[name] for name in BOX_FREQUENCIES if name in ours}
        for name, values in measured.items():
            ours |= result_columns.spread_columns(name, values[count:].reshape(count, -1))
    return ours


def _check_for_a_bar(names: Sheet, points: list[Floats]) -> None:
    count, share = share_from_a_bar(points)
    cause = (
        f"{share:.0%} of the traces are regular but fill an area, as in a bar or a triaxial halo"
    )
    if share >= _SURELY_BARRED and count >= _FEWEST_BARRED:
        raise InputError(
            f"{cause}, where (R, pR) is not the whole section; classify the paths with --tracks"
        )
    if share >= _PERHAPS_BARRED:
        names.doubt(f"{cause}. If they are from one, their classes are wrong: use --tracks.")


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
    checked = Options(
        output=output, model=model, alpha=alpha, credibility=credibility, threads=threads
    )
    loaded = checked.loaded_model
    names, points = gather_traces(traces, columns)
    _check_for_a_bar(names, points)
    directions = "upward crossings only" if upward_only else "crossings in both directions"
    names.notes.append(f"The traces were taken to hold {directions}.")
    names.log_notes()
    with progress_bar("Classifying", progress) as advance:
        verdicts = classify_imported(points, loaded, upward_only, threads, advance)
    settings = {"upward_only": upward_only, "alpha": alpha, "credibility": credibility}
    table = Sheet(
        names.columns | result_columns.verdict_columns(verdicts, integrated=False),
        meta=results_meta(
            model=loaded.fingerprint, settings=settings, notes=names.distinct_notes()
        ),
        source=names.source,
        notes=names.notes,
    )
    result = Result(sheet_xi(table, alpha, credibility), None, None, table)
    if output is not None:
        result.write(output)
    return result
