"""Classifying initial conditions."""

import logging
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import InputError, checked_seed, whole_number
from orbitsieve._files import PathLike
from orbitsieve._jobs.finishing import checked_weights, finished, note
from orbitsieve._jobs.options import Options
from orbitsieve._jobs.simulating import WEIGHT, draw_orbits, is_simulation
from orbitsieve._labels import NO_LABEL, TRAPPED, UNTRAPPED, Status, label_names
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.classifier._model import Model
from orbitsieve.geometry._interface import Wanted
from orbitsieve.geometry._verdicts import BOX_FREQUENCIES, blank_verdicts
from orbitsieve.geometry.duration._episodes import FEWEST_PERIODS
from orbitsieve.integrator._duration import MOST_PERIODS, Duration, ready_for
from orbitsieve.integrator._settings import Integrator
from orbitsieve.io.orbits._catalogue import Catalogue, open_catalogue
from orbitsieve.io.orbits._durations import durations_in
from orbitsieve.io.orbits._overrides import Overrides
from orbitsieve.io.orbits._resampling import resampled
from orbitsieve.io.results import _result_columns as result_columns
from orbitsieve.io.results._result import (
    FEWER,
    FEWER_COLUMN,
    SHARES,
    Result,
    check_within,
    time_limit,
)
from orbitsieve.io.tables._sheet import MAX_ROWS, META_KEY, Doubt, Sheet
from orbitsieve.pipeline._orbits import OrbitJudge
from orbitsieve.pipeline._run import run
from orbitsieve.pipeline._starts import Starts
from orbitsieve.population._xi import DEFAULT_ALPHA, DEFAULT_CREDIBILITY
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import as_met, is_changing
from orbitsieve.potentials.foreign._smoothed import particles_in, with_fewer_particles
from orbitsieve.potentials.tabulation._covering import covering, error_for
from orbitsieve.simulation._particles import ParticleOptions

_COMPARED = ("label", *chain(*SHARES.values()))  # with those in a potential of fewer particles
_NOISE_ORBITS = 1000  # which give a share of 5% to a seventh of itself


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
    weights: Any = None,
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
    duration : str, float, Quantity or array_like, optional
        Follow each orbit for this long, and judge it by what it does: "10 Gyr", "100 periods" of
        the circular orbit with its energy, or a negative time for the past. A bare number is in
        Gyr if the potential has units. For a time of each orbit's own, give an array or a
        column's name, such as "-age". Without it, the classes are those of the long run.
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
        Integrate chaotic and uncertain orbits again, more tightly. Over the long run in an
        axisymmetric potential, do so with Forest-Ruth too.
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
    weights : str or array_like, optional
        The masses that weight xi, their column, or "none". By default `weight`, if it is there.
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
    chosen, options = ParticleOptions.among(locals()), Options.among(locals())
    if is_simulation(orbits, potential, chosen):
        if not isinstance(weights, str | None):
            raise InputError("a simulation's weights must be the name of a column, or 'none'")
        drawn = draw_orbits(orbits, potential, chosen, options.reading, weights, seed)
        orbits, potential = drawn.sheet, drawn.potential
        options = replace(options, weights=WEIGHT, **vars(drawn.reading))
    elif seed and not draws:
        logging.getLogger("orbitsieve").warning("warning: --seed has no effect without --draws.")
    return classify_with(orbits, potential, options)


def classify_with(orbits: Any, potential: Any, options: Options) -> Result:
    if options.draws and options.seed is not None:
        options = replace(options, seed=checked_seed(options.seed))
    catalogue = open_catalogue(orbits, potential, options.reading)
    sheet, physical = catalogue.sheet, catalogue.potential.physical
    duration, multiples = durations_in(sheet, options.duration, physical)
    if duration and duration.amount < 0:
        catalogue = replace(catalogue, potential=as_met(catalogue.potential, -np.inf))
    sheet.notes += map(Doubt, options.check_in(catalogue.potential, duration is not None))
    limit, starts, times = (
        time_limit(options.within, physical),
        catalogue.orbits(),
        catalogue.starts(),
    )
    source = _with_draws(
        catalogue, Starts.of(catalogue.potential, starts, times, multiples), options
    )
    weight = checked_weights(sheet, options.weights, len(starts))
    ready, warnings = ready_for(
        catalogue.potential, source.orbits, source.times, duration, source.multiples
    )
    judge = options.judge(ready, duration)
    sheet.notes += map(Doubt, warnings)
    error, warning = error_for(catalogue.potential, ready, source.orbits)
    if warning:
        sheet.doubt(warning)
    elif error is not None:
        sheet.notes.append(f"The potential is tabulated; its force is good to {error:.1e}.")
    if duration and limit is not None:
        with np.errstate(all="ignore"):
            spans = duration.times(ready, starts) * multiples
        check_within(limit, spans * (GYR_PER_TIME_UNIT if physical else 1.0))
    sheet.log_notes()

    found = run(source, judge, options.execution)
    verdicts, changing = found.verdicts[: len(starts)], is_changing(catalogue.potential)
    if options.actions:
        _note_missing_actions(sheet, verdicts)
    if duration:
        _note_unsuited(sheet, duration, ready, source, verdicts)
    ours = _columns(judge, found.verdicts, len(starts), limit is not None)
    if changing:
        ours |= result_columns.changing_columns(verdicts, times, physical)
    if particles_in(catalogue.potential) and not changing:
        ours |= _with_fewer_particles(catalogue.potential, judge, source, verdicts, options)
    elif FEWER_COLUMN in sheet.columns:  # of another potential, whose noise is not this one's
        sheet.columns = sheet.making_room(lambda name: name in map(FEWER.format, _COMPARED)).columns
    recorded = sheet.meta.get(META_KEY, {})
    table = result_columns.results_sheet(catalogue, starts, ours)
    drawing = {"draws": options.draws} | ({"seed": options.seed} if options.draws else {})
    meta = {
        "potential": catalogue.potential.spec,
        **judge.geometry.metadata(catalogue.potential),
        "physical": physical,
        **({"changing": True} if changing else {}),
        "table_error": error,
        "settings": judge.settings() | {"within": limit} | drawing,
        "assumed": [*catalogue.assumed, *recorded.get("simulation", {}).get("assumed", ())],
        **_followed(judge, verdicts),
        **{key: recorded[key] for key in ("sample", "simulation") if recorded.get(key)},
    }
    masses = sheet.columns[weight] if weight else None
    return finished(table, found, options, masses, meta, starts, catalogue.potential)


def _with_fewer_particles(
    potential: Potential, judge: OrbitJudge, source: Starts, verdicts: Array, options: Options
) -> dict[str, Array]:
    """Return the labels of some of the orbits in the noisier potential of fewer particles."""
    labelled = np.flatnonzero(verdicts["label"] != NO_LABEL)
    rows = np.sort(np.random.default_rng(0).permutation(labelled)[:_NOISE_ORBITS])
    if not len(rows):
        return {FEWER_COLUMN: label_names(np.full(len(verdicts), NO_LABEL))}
    some, again = source.read(rows), blank_verdicts(len(verdicts))
    noisier = covering(with_fewer_particles(potential), some.orbits)
    judge, execution = replace(judge, potential=noisier, wanted=Wanted()), options.execution
    again[rows] = run(
        some, judge, execution._replace(checkpoint=None), "Measuring the noise"
    ).verdicts
    columns = _columns(judge, again, len(verdicts), within=False)
    compared = _COMPARED if judge.duration else ["label"]
    return {FEWER.format(name): columns[name] for name in compared if name in columns}


def _followed(judge: OrbitJudge, verdicts: Array) -> dict[str, Any]:
    """Return what the metadata say of how long the long run was."""
    times = result_columns.timescale_columns(verdicts, judge.potential.physical, ["duration"])
    known = times["duration"][(verdicts["label"] != NO_LABEL) & (verdicts["duration"] > 0)]
    if judge.duration or not len(known):
        return {}
    spread = np.quantile(known, [0, 0.5, 1]).tolist()
    return {"followed": dict(zip(("least", "median", "most"), spread, strict=True))}


def _note_unsuited(
    sheet: Sheet, duration: Duration, potential: Potential, source: Starts, verdicts: Array
) -> None:
    """Say which orbits the duration is too short for, and which too long."""
    if count := np.sum(verdicts["status"] == Status.UNRELIABLE):
        text = (
            f"The duration is too short to tell anything of {count:,} of the orbits, which make "
            f"under {FEWEST_PERIODS} radial oscillations in it. They are unreliable, and left out "
            "of the shares; give a longer duration, or one such as '100 periods'."
        )
        note(sheet, text, logging.WARNING)
    rows = np.flatnonzero(verdicts["label"] != NO_LABEL)
    asked = duration.times(potential, source.orbits[rows]) * source.multiples[rows]
    if count := np.sum(verdicts["duration"][rows] / asked < 1 - 1e-9):
        text = (
            f"{count:,} orbits were followed for only {MOST_PERIODS:,} periods, which is the "
            "limit. The column duration says for how long; those not yet chaotic are uncertain."
        )
        note(sheet, text, logging.WARNING)


def _note_missing_actions(sheet: Sheet, verdicts: Array) -> None:
    if count := np.sum(
        np.isin(verdicts["label"], (UNTRAPPED, TRAPPED)) & np.isnan(verdicts["J_R"])
    ):
        note(
            sheet,
            f"{count:,} regular orbits have no J_R or J_z: they run along the axis, can't be "
            "told from orbits in a 2:1 island, precess too slowly to draw their curves, or turn "
            "chaotic after the duration.",
        )


def _with_draws(catalogue: Catalogue, own: Starts, options: Options) -> Starts:
    """Return the orbits, and after them each one's draws from its errors."""
    if not whole_number("draws", options.draws, 0, max(0, MAX_ROWS // len(own) - 1)):
        return own
    orbits = np.vstack([own.orbits, resampled(catalogue, options.draws, options.seed)])
    rows = np.arange(len(own))
    return replace(own.read(np.append(rows, np.repeat(rows, options.draws))), orbits=orbits)


def _columns(judge: OrbitJudge, verdicts: Array, count: int, within: bool) -> dict[str, Array]:
    """Return our columns for the first `count` verdicts. The others are their draws."""
    ours = result_columns.verdict_columns(verdicts[:count])
    physical = judge.potential.physical
    if judge.duration:
        ours |= result_columns.duration_columns(verdicts[:count], judge.geometry, physical)
    ours |= judge.geometry.result_columns(
        verdicts[:count], judge.wanted.properties, bool(judge.duration)
    )
    if judge.wanted.lyapunov:
        ours |= result_columns.timescale_columns(verdicts[:count], physical)
    measured = result_columns.property_columns(verdicts) if judge.wanted.properties else {}
    if judge.wanted.properties or within:
        measured |= result_columns.timescale_columns(verdicts, physical, ["libration_period"])
    if judge.wanted.actions:
        measured |= result_columns.action_columns(verdicts)
    ours |= {name: values[:count] for name, values in measured.items()}
    if judge.wanted.verify:
        ours |= result_columns.verification_columns(verdicts[:count], list(judge.checks))
    if len(verdicts) > count:
        ours |= result_columns.draw_columns(verdicts["label"][count:].reshape(count, -1))
        if judge.duration:
            ours["draws_resonance"] = result_columns.resonance_chance(
                ours["resonance"], verdicts[count:]
            )
        if judge.wanted.properties:
            measured |= {name: verdicts[name] for name in BOX_FREQUENCIES if name in ours}
        for name, values in ({key: verdicts[key] for key in ("E", "Lz")} | measured).items():
            ours |= result_columns.spread_columns(name, values[count:].reshape(count, -1))
    return ours
