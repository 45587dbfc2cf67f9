"""The commands that integrate, sample and count."""

from typing import Any

import click

import orbitsieve
from orbitsieve._errors import InputError, printable
from orbitsieve.cli import _options as shared
from orbitsieve.cli._options import arguments, keep_input, show

_FOR_TRACES = {"output", "upward_only", "model", "columns", "alpha", "credibility", "threads"}


@click.command()
@click.argument("orbits", required=False)
@shared.potential(required=False)
@shared.output("The table of results. Without it, only the summary is printed.", required=False)
@click.option("--traces", metavar="FILE", help="Classify sections computed elsewhere instead.")
@click.option("--upward-only", is_flag=True, help="The traces hold upward crossings only.")
@shared.table
@shared.sun
@shared.rotating_bar
@shared.simulation
@shared.weights
@click.option("--draws", type=int, help="Resample the catalogue's errors this many times.")
@click.option("--seed", type=int, help="For --draws, and for drawing particles (0).")
@shared.classification
def classify(orbits: str | None, traces: str | None, as_json: bool, **options: Any) -> None:
    """Classify the orbits in a table, and estimate xi.

    ORBITS has the columns x,y,z,vx,vy,vz, or R,z,pR,pz,Lz, or sky coordinates. It may also be a
    simulation's snapshot.
    """
    if (orbits is None) == (traces is None):
        raise InputError("give either a file of orbits or --traces FILE")
    keep_input(orbits or traces, options["output"])
    keep_input(orbits, options["save_potential"])
    given = arguments(options)
    if traces is None:
        if given.pop("upward_only", False):
            raise InputError("--upward-only describes --traces; leave it out")
        result = orbitsieve.classify(orbits, given.pop("potential", None), progress=True, **given)
    else:
        if unused := sorted(set(given) - _FOR_TRACES):
            raise InputError(f"--traces integrates nothing; leave out the {unused[0]} option")
        result = orbitsieve.classify_traces(traces, progress=True, **given)
    show(result.summary(), result, as_json)


@click.command()
@shared.sampling
@shared.output("The table of results. Without it, only the summary is printed.", required=False)
@shared.classification
def survey(as_json: bool, **options: Any) -> None:
    """Draw orbits from a DF, classify them, and estimate xi."""
    result = orbitsieve.survey(progress=True, **arguments(options))
    show(result.summary(), result, as_json)


@click.command()
@shared.sampling
@shared.output("The table of draws.")
@shared.running
def sample(as_json: bool, threads: int | None, **options: Any) -> None:
    """Save initial conditions drawn from a DF."""
    given = arguments(options)
    if pattern := {key: given.pop(key) for key in ("pattern_speed", "bar_angle") if key in given}:
        given["potential"] = orbitsieve.load_potential(given["potential"], **pattern)
    drawn = orbitsieve.sample(progress=True, **given)
    show(drawn.summary(), drawn, as_json)


@click.command()
@click.argument("orbits")
@shared.potential()
@shared.output("An .npz file, or a table with one row for each crossing.")
@click.option("--crossings", type=int, help="The length of every trace (1024).")
@shared.integration
@shared.table
@shared.sun
@shared.rotating_bar
@shared.running
def trace(orbits: str, as_json: bool, **options: Any) -> None:
    """Save the orbits' surfaces of section."""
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


@click.command()
@click.argument("file")
@click.option(
    "--by", metavar="COLUMN", help="Give xi for each of its values or bins; r is the radius."
)
@click.option("--bins", metavar="N|EDGES", help="A number of equal counts, or edges: 0,5,10,inf.")
@shared.output("With --by: a table, or a .png, .pdf or .svg plot.", required=False)
@shared.weights
@shared.prior
@shared.running
def xi(file: str, as_json: bool, threads: int | None, **options: Any) -> None:
    """Estimate xi from any table with a `label` column."""
    given = arguments(options)
    if "by" in given:
        keep_input(file, options["output"])
        profile = orbitsieve.xi_profile(file, **given)
        return show(profile.summary(), profile, as_json)
    if {"bins", "output"} & set(given):
        raise InputError("--bins and -o are for a profile; name its column with --by")
    estimate = orbitsieve.xi(file, **given)
    return show({"xi": estimate.summary()}, estimate, as_json)


@click.command()
@click.argument("orbits")
@shared.potential(required=False)
@shared.table
@shared.sun
@shared.rotating_bar
@shared.simulation
@click.option("--seed", type=int, help="For drawing particles (0).")
@shared.output("A picture of a simulated galaxy: .png, .pdf or .svg.", required=False)
@shared.weights
@shared.running
def inspect(orbits: str, as_json: bool, threads: int | None, **options: Any) -> None:
    """Show how a table would be read, without integrating.

    With no potential, the orbits are checked in a model of the Milky Way, and a snapshot in
    its own potential.
    """
    keep_input(orbits, options["save_potential"])
    found = orbitsieve.inspect(orbits, **arguments(options))
    show(found.summary(), found, as_json)
    if found.refusal:
        raise InputError(found.refusal)


COMMANDS = (classify, inspect, survey, sample, trace, xi)
