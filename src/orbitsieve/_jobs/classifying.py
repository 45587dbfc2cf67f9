"""Classifying initial conditions."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from orbitsieve._errors import InputError, checked_seed
from orbitsieve._files import PathLike
from orbitsieve._jobs.compiling import compiling_meanwhile
from orbitsieve._jobs.judging import Job
from orbitsieve._jobs.options import Options
from orbitsieve._jobs.simulating import WEIGHT, draw_orbits, is_simulation
from orbitsieve._jobs.streaming import streamed
from orbitsieve._jobs.varying import classify_in_galaxies
from orbitsieve.classifier._model import Model
from orbitsieve.integrator._settings import Integrator
from orbitsieve.io.orbits._catalogue import names_files, open_catalogue
from orbitsieve.io.orbits._overrides import Overrides
from orbitsieve.io.results._result import Result
from orbitsieve.io.tables._many import Files, files_of, is_many
from orbitsieve.pipeline._run import run
from orbitsieve.population._xi import DEFAULT_ALPHA, DEFAULT_CREDIBILITY
from orbitsieve.simulation._particles import ParticleOptions


def classify(
    orbits: Any,
    potential: Any,
    *,
    output: PathLike | None = None,
    keep: str | Sequence[str] | None = None,
    skip_no_velocity: bool = False,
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
    vary: Any = None,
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
        PhaseSpacePosition. A file may also be a Gadget, Arepo, SWIFT or tipsy snapshot. One table
        may lie in many files: give their list or folder, or a pattern such as ``gaia/*.csv.gz``.
    potential
        Anything that `load_potential` takes; or "self" for that of the particles themselves, which
        may be followed by ``+`` and a spec.
    output : path, optional
        Where to write the result. Finished chunks are kept in ``OUTPUT.checkpoint`` until then.
        Large files go into a .parquet or .csv file a block at a time, whatever their size. The
        result then holds xi and the counts, and reads a column from that file when it is used.
    keep : str or sequence of str, optional
        The input's columns that the result is to have. If any of ours are named too, it has of
        ours only those, the label, the status, the probabilities and the crossings.
    skip_no_velocity : bool
        Leave the rows that lack a velocity out of the result. They are counted in any case.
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
    vary : str, sequence of str, dict or table, optional
        Give each of the `draws` a Galaxy of its own, as with ``"pattern_speed=-37.5+-2"``. The
        names are pattern_speed, bar_angle, eta, formed, growth, sun_distance, sun_height, sun_vx,
        sun_vy, sun_vz, and a component's parameters, such as nfw.mass or disc2.rd. A list of values
        is drawn from evenly. A table, or its file, holds samples in columns of those names, and
        perhaps their `weight`.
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
    return classify_with(*settled_input(locals()))


def settled_input(keywords: Mapping[str, Any]) -> tuple[Any, Any, Options]:
    """Return the orbits, the potential and the options, with a simulation's orbits drawn."""
    chosen, options = ParticleOptions.among(keywords), Options.among(keywords)
    orbits, potential, seed = keywords["orbits"], keywords["potential"], options.seed
    if is_simulation(orbits, potential, chosen):
        if not isinstance(options.weights, str | None):
            raise InputError("a simulation's weights must be the name of a column, or 'none'")
        drawn = draw_orbits(orbits, potential, chosen, options.reading, options.weights, seed)
        orbits, potential = drawn.sheet, drawn.potential
        options = replace(options, weights=WEIGHT, **vars(drawn.reading))
    elif seed and not options.draws:
        logging.getLogger("orbitsieve").warning("warning: --seed has no effect without --draws.")
    if options.draws and seed is not None:
        options = replace(options, seed=checked_seed(seed))
    return orbits, potential, options


def classify_with(orbits: Any, potential: Any, options: Options) -> Result:
    if names_files(orbits):
        files = (
            files_of(orbits, options.output)
            if is_many(orbits)
            else Files((Path(orbits),), str(orbits))
        )
        if (result := streamed(files, potential, options)) is not None:
            return result
        orbits = files if is_many(orbits) else orbits
    if options.vary is not None:
        return classify_in_galaxies(orbits, potential, options)
    with compiling_meanwhile(potential, options):
        job = Job.of(open_catalogue(orbits, potential, options.reading), options, options.draws)
        job.catalogue.sheet.log_notes()
    return job.result(run(job.source, job.judge, options.execution))
