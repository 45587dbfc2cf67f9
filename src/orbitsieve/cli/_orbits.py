"""The commands that integrate, sample and count."""

from pathlib import Path
from typing import Any

import click
import cloup
from cloup import option, option_group

import orbitsieve
from orbitsieve._errors import InputError, printable
from orbitsieve._support import Way, check_support, help_on
from orbitsieve.cli import _options as shared
from orbitsieve.cli._options import arguments, keep_input, keyword_of, show

_RESULTS = "Write the table of results here, in the format that the extension names."
_PARAMETERS = (
    "The names are pattern_speed, bar_angle, eta, formed, growth, sun_distance, sun_height, "
    "sun_vx, sun_vy, sun_vz, and a component's parameters, such as nfw.mass or disc2.rd."
)
_DRAWS = option(
    "--draws",
    type=int,
    metavar="N",
    help="Draw each star N times from its errors. That adds its chance of each class and of its "
    "resonance, and the measurements' part of each share's error.",
)
_SEED = option("--seed", type=int, metavar="N", help="The seed for --draws, and for particles (0).")


@cloup.command(short_help="Classify the orbits in a table or a snapshot.")
@cloup.argument("orbits", nargs=-1, callback=shared.one_or_many)
@option_group(
    "Output",
    shared.output(_RESULTS, required=False),
    option(
        "--keep",
        metavar="COLUMNS",
        help="Copy only these of the input's columns, such as source_id,ra,dec. If you name any "
        "of ours too, the rest of ours are left out, but for the label and its probabilities.",
    ),
    option(
        "--skip-no-velocity",
        is_flag=True,
        help="Count the rows that lack a velocity, but leave them out.",
    ),
)
@shared.potential(shared.rotating_bar, required=False)
@shared.more_columns()
@option_group(
    "Errors",
    _DRAWS,
    option(
        "--vary",
        multiple=True,
        metavar="NAME=VALUES",
        help="Give each draw a Galaxy of its own, as with pattern_speed=-37.5+-2. It may be "
        f"repeated. {_PARAMETERS} In the place of NAME=VALUES, give a table of samples with "
        "columns of those names, and perhaps a weight.",
    ),
    _SEED,
)
@shared.table(shared.sun)
@shared.fractions(shared.weights)
@shared.simulation
@shared.judging
@option_group(
    "Sections from another program",
    option("--traces", metavar="FILE", help="Classify these crossings, and integrate nothing."),
    option("--upward-only", is_flag=True, help="They are upward crossings only, as galpy's are."),
)
@option_group(
    "Paths from another program",
    option(
        "--tracks",
        metavar="FILE",
        help="Classify these paths, and integrate nothing. For a bar give --pattern-speed, or "
        "with --bar-angle the name of the array or column that holds its angles.",
    ),
    option("--rotating", is_flag=True, help="The paths are on axes that rotate with the bar."),
    option(
        "--steady/--changing",
        default=None,
        help="Say whether the galaxy is steady, which by default the paths show.",
    ),
)
@shared.running(shared.long_jobs)
def classify(
    orbits: Any,
    traces: str | None,
    tracks: str | None,
    steady: bool | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Classify the orbits in a table, and estimate each class's share of the mass, xi.

    ORBITS is a table with sky coordinates, or the columns x,y,z,vx,vy,vz, or R,z,pR,pz,Lz. It may
    lie in many files, a folder or a pattern, or be a simulation's snapshot. Most runs need only
    --potential and -o:

    \b
        orbitsieve classify stars.csv --potential McMillan17 -o results.csv
    """
    if [orbits, traces, tracks].count(None) != 2:
        raise InputError("give either a file of orbits, --tracks FILE or --traces FILE")
    keep_input(orbits or traces or tracks, options["output"])
    keep_input(orbits, options["save_potential"])
    for samples in options["vary"]:
        keep_input(samples.rpartition("=")[2].rsplit(":", 1)[0], options["output"])
    way = Way.STARTS if orbits is not None else Way.SECTIONS if tracks is None else Way.PATHS
    stated = [keyword_of(name) for name in shared.given(options)]
    check_support(stated + ["steady"] * (steady is not None), way)
    given = arguments(options)
    if way == Way.PATHS:
        result = orbitsieve.classify_tracks(tracks, steady=steady, progress=True, **given)
    elif way == Way.SECTIONS:
        result = orbitsieve.classify_traces(traces, progress=True, **given)
    else:
        result = orbitsieve.classify(orbits, given.pop("potential", None), progress=True, **given)
    show(result.summary(), result, as_json)


@cloup.command(short_help="Classify a table at each value of a parameter.")
@cloup.argument("orbits")
@option_group(
    "The scan",
    option(
        "--vary",
        multiple=True,
        required=True,
        metavar="NAME=VALUES",
        help="Such as pattern_speed=-45:-30:1, which includes both ends, or sun_vy=241,246,252. "
        f"Give it twice for a map. {_PARAMETERS}",
    ),
    option(
        "--id",
        "ids",
        multiple=True,
        metavar="NAME",
        help="Show which resonance holds the star of this name, and where; it may be repeated.",
    ),
    option("--id-column", metavar="COLUMN", help="The column of those names."),
    shared.output("Write a row for each star and value here.", required=False),
    option(
        "--plot",
        metavar="PATH",
        help="Draw the shares into this .png, .pdf or .svg file (the output's name, with .png).",
    ),
)
@shared.potential(shared.rotating_bar)
@shared.more_columns(_DRAWS, _SEED)
@shared.table(shared.sun)
@shared.fractions(shared.weights)
@shared.simulation
@shared.judging
@shared.running(shared.long_jobs)
def scan(orbits: str, as_json: bool, **options: Any) -> None:
    """Classify the same orbits at each value of one or two of the Galaxy's parameters.

    It prints and plots xi and the shares against the value. It claims no best fit.

    \b
        orbitsieve scan stars.csv --potential Hunter24 --duration "10 Gyr" \\
            --vary pattern_speed=-45:-30:1 -o scan.csv
    """
    keep_input(orbits, output := options["output"])
    keep_input(orbits, options["save_potential"])
    if output and not options["plot"]:
        options["plot"] = str(Path(output.removesuffix(".gz")).with_suffix(".png"))
    found = orbitsieve.scan(orbits, progress=True, **arguments(options))
    written = " and ".join(filter(None, (output, options["plot"])))
    show(found.summary(), f"{found}" + f"\nWrote {written}." * bool(written), as_json)


@cloup.command(short_help="Classify orbits drawn from a distribution function.")
@option_group("Output", shared.output(_RESULTS, required=False))
@shared.potential(shared.pattern)
@shared.sampling
@shared.more_columns()
@shared.fractions()
@shared.judging
@shared.running(shared.long_jobs)
def survey(as_json: bool, **options: Any) -> None:
    """Draw orbits from a distribution function, classify them, and estimate xi."""
    result = orbitsieve.survey(progress=True, **arguments(options))
    show(result.summary(), result, as_json)


@cloup.command(short_help="Save orbits drawn from a distribution function.")
@option_group("Output", shared.output("Write the table of draws here."))
@shared.potential(shared.pattern)
@shared.sampling
@shared.running()
def sample(as_json: bool, threads: int | None, **options: Any) -> None:
    """Draw initial conditions from a distribution function, and save them."""
    given = arguments(options)
    if pattern := {key: given.pop(key) for key in ("pattern_speed", "bar_angle") if key in given}:
        given["potential"] = orbitsieve.load_potential(given["potential"], **pattern)
    drawn = orbitsieve.sample(progress=True, **given)
    show(drawn.summary(), drawn, as_json)


@cloup.command(short_help="Save where orbits cross the plane.")
@cloup.argument("orbits")
@option_group("Output", shared.output("An .npz file, or a table with one row for each crossing."))
@shared.potential(shared.rotating_bar)
@shared.table(shared.sun)
@option_group(
    "Integrating",
    option("--crossings", type=int, metavar="N", help="How many to save for each orbit (1024)."),
    shared.integrator,
)
@shared.running()
def trace(orbits: str, as_json: bool, **options: Any) -> None:
    """Save where the orbits cross the plane, without classifying them."""
    keep_input(orbits, options["output"])
    traces = orbitsieve.trace(orbits, progress=True, **arguments(options))
    statuses = traces.status.tolist()
    counts = {name: statuses.count(name) for name in dict.fromkeys(statuses)}
    summary = {"orbits": len(traces), "crossings": int(traces.crossings.sum()), "status": counts}
    listed = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    text = f"Wrote {summary['crossings']:,} crossings to {options['output']} ({listed})."
    if assumed := traces.meta["assumed"]:
        text += "\n" + printable(f"assumed: {'; '.join(assumed)}")
    show(summary | traces.meta, text, as_json)


@cloup.command(short_help="Estimate each class's share of the mass.")
@cloup.argument("file")
@option_group(
    "A profile",
    option(
        "--by",
        metavar="COLUMN",
        help="Give xi for each value or bin of this column. Unless the table has its own, r (or "
        "radius) and R are the spherical and cylindrical radii at the start.",
    ),
    option(
        "--bins",
        metavar="N|EDGES",
        help="A number of bins with equal counts, or their edges, such as 0,5,10,inf. Without "
        "it, text and up to 12 numbers go value by value, and others into at most 10 bins.",
    ),
    shared.output("Write the profile as a table, or as a .png, .pdf or .svg plot.", required=False),
)
@shared.fractions(shared.weights)
@shared.running()
def xi(file: str, as_json: bool, threads: int | None, **options: Any) -> None:
    """Estimate each class's share of the mass, xi, from a table of labels.

    FILE needs a column called label. The columns weight, status, chaos_onset and libration_period
    are used if they are there.
    """
    given = arguments(options)
    if "by" in given:
        keep_input(file, options["output"])
        profile = orbitsieve.xi_profile(file, **given)
        return show(profile.summary(), profile, as_json)
    if {"bins", "output"} & set(given):
        raise InputError("--bins and -o are for a profile; name its column with --by")
    estimate = orbitsieve.xi(file, **given)
    return show({"xi": estimate.summary()}, estimate, as_json)


@cloup.command(short_help="Show how a table or a snapshot would be read.")
@cloup.argument("orbits", nargs=-1, required=True, callback=shared.one_or_many)
@shared.potential(shared.rotating_bar, required=False)
@shared.table(shared.sun, shared.weights)
@shared.simulation
@option_group(
    "Output", shared.output("Draw a simulated galaxy in this .png, .pdf or .svg.", required=False)
)
@shared.running(option("--seed", type=int, metavar="N", help="For drawing particles (0)."))
def inspect(orbits: Any, as_json: bool, threads: int | None, **options: Any) -> None:
    """Show how a table or a snapshot would be read, without integrating.

    With no --potential, a table is checked in a model of the Milky Way, and a snapshot in
    its own potential.
    """
    keep_input(orbits, options["save_potential"])
    found = orbitsieve.inspect(orbits, **arguments(options))
    show(found.summary(), found, as_json)
    if found.refusal:
        raise InputError(found.refusal)


for _option in classify.params:
    if isinstance(_option, click.Option) and (_where := help_on(keyword_of(str(_option.name)))):
        _option.help = f"{_option.help} {_where}"

COMMANDS = (classify, scan, inspect, survey, sample, trace, xi)
