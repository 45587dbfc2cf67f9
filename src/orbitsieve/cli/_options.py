"""Options that several commands share, and how results are printed."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from orbitsieve._errors import InputError

Decorator = Callable[[Any], Any]


def _together(*options: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


potential_reading = _together(
    click.option(
        "--potential-units",
        metavar="UNITS",
        help="The units of an .ini or .Tpot file: '1e10 Msun, 1 kpc, 1 km/s', or G=1.",
    ),
    click.option("--symmetrise", is_flag=True, help="Drop what breaks three planes of symmetry."),
)


def potential(required: bool = True) -> Decorator:
    text = (
        "A model or family (see `potentials`); a .toml, .ini, .Tpot, .yml or .npz file; "
        "file.py:name; or self, for a simulation's own."
    )
    return _together(
        click.option("--potential", metavar="SPEC", required=required, help=text), potential_reading
    )


def output(text: str, required: bool = True, default: str | None = None) -> Decorator:
    extra: dict[str, Any] = {"default": default} if default else {"required": required}
    return click.option("-o", "--output", metavar="PATH", help=text, **extra)


threads = click.option("--threads", type=int, help="By default, one for each core.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
model = click.option("--model", metavar="PATH", help="A model from `train`, not the shipped one.")
running = _together(threads, as_json)

table = _together(
    click.option("--columns", metavar="MAP", help="Which column is which: x=X_GC,vx=U,..."),
    click.option("--units", metavar="MAP", help="Their units: pc,km/s or parallax=mas,..."),
    click.option(
        "--axes",
        metavar="NAME",
        help="Of x to vz: galactocentric, left-handed, heliocentric or heliocentric-left-handed.",
    ),
    click.option(
        "--lsr",
        metavar="NAME",
        help="The standard of rest of the velocities: lsrk (radio VLSR), lsrd, lsr, gsr or U,V,W.",
    ),
    click.option("--azimuth", metavar="DEGREES", help="Of every orbit, if a table has no phi."),
)
weights = click.option(
    "--weights", metavar="COLUMN|none", help="The masses that weight xi (weight, if it is there)."
)
sun = _together(
    click.option("--sun-distance", type=float, help="From the centre, in kpc (8.122)."),
    click.option("--sun-height", type=float, help="Above the plane, in pc (20.8)."),
    click.option("--sun-velocity", type=float, nargs=3, help="In km/s (12.9 245.6 7.78)."),
)
pattern = _together(
    click.option("--pattern-speed", metavar="SPEED", help="Of a bar, about +z, in km/s/kpc: -39."),
    click.option("--bar-angle", metavar="DEGREES", help="From +x towards +y, at the start (0)."),
)
rotating_bar = _together(
    pattern,
    click.option("--counter-rotating", is_flag=True, help="Let the bar turn against our disc."),
)
simulation = _together(
    click.option("-n", "n", type=int, help="How many particles to draw, by mass (10000)."),
    click.option("--particles", metavar="KINDS", help="Draw only these: stars, dark, gas or all."),
    click.option(
        "--centre", metavar="X,Y,Z", help="A simulated galaxy's, in kpc; else it is found."
    ),
    click.option("--centre-velocity", metavar="VX,VY,VZ", help="Its velocity, in km/s."),
    click.option("--pole", metavar="X,Y,Z", help="The direction of its short axis."),
    click.option("--radius", metavar="LENGTH", help="Leave out particles beyond this, in kpc."),
    click.option(
        "--symmetry", metavar="NAME", help="For self: spherical, axisymmetric or triaxial."
    ),
    click.option(
        "--save-potential", metavar="PATH", help="Keep the potential self, as an .npz file."
    ),
)
integration = _together(
    click.option("--integrator", metavar="NAME", help="nystroem (default), rk4 or forest-ruth."),
    click.option("--tolerance", type=float, help="The integrator's, if not its default."),
    click.option("--epsilon-z", type=float, help="For rk4: how near the plane a crossing is."),
)
lengths = _together(
    click.option("--crossings", type=int, help="Fix the length of every trace."),
    click.option("--min-crossings", type=int, help="The length at which judging starts (128)."),
    click.option(
        "--max-crossings", type=int, help="The longest trace for an orbit in doubt (65536)."
    ),
)
prior = _together(
    click.option("--alpha", type=float, help="The Dirichlet prior's parameter (1/3)."),
    click.option("--credibility", type=float, help="Of intervals and upper limits (0.95)."),
    click.option(
        "--within",
        metavar="TIME",
        help="Also give the chaos and trapping that act by then: '10 Gyr'.",
    ),
)
classification = _together(
    model,
    lengths,
    integration,
    click.option("--verify", is_flag=True, help="Check chaotic and uncertain orbits twice more."),
    click.option("--lyapunov", is_flag=True, help="Add the timescales of chaos."),
    click.option("--properties", is_flag=True, help="Add frequencies and turning points."),
    click.option("--actions", is_flag=True, help="Add J_R, J_z, J_phi and the circularity."),
    prior,
    click.option("--scheduler", "client", metavar="ADDRESS", help="Run on this Dask cluster."),
    click.option("--resume", is_flag=True, help="Go on from an interrupted run's checkpoint."),
    running,
)
sampling = _together(
    potential(),
    pattern,
    click.option("--df", metavar="SPEC", help="evans:p=4 (default), or file.py:name."),
    click.option("-n", "n", type=int, help="How many orbits to draw (10000)."),
    click.option("--seed", type=int, help="By default a new one, which is printed."),
    click.option("--sampler", metavar="NAME", help="exact (Evans only) or metropolis."),
    click.option("--burn-in", type=int, help="Steps dropped from each chain (50000)."),
    click.option("--thinning", type=int, help="Steps between a chain's draws (200)."),
)


def arguments(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options that were given, as the library takes them."""
    given = {k: v for k, v in options.items() if v is not None and v is not False and v != ()}
    renamed = {"integrator": "method", "tolerance": "tolerance", "epsilon_z": "epsilon_z"}
    if settings := {ours: given.pop(key) for key, ours in renamed.items() if key in given}:
        from orbitsieve.integrator._settings import Integrator

        given["integrator"] = Integrator(**settings)
    if place := {key[4:]: given.pop(key) for key in list(given) if key.startswith("sun_")}:
        from orbitsieve.io.orbits._sun import solar_frame

        given["frame"] = solar_frame(**place)
    units, symmetrise = given.pop("potential_units", None), given.pop("symmetrise", False)
    if units or symmetrise:
        from orbitsieve import load_potential

        given["potential"] = load_potential(
            given.get("potential"), units=units, symmetrise=symmetrise
        )
    return given


def keep_input(source: str | None, target: str | None) -> None:
    if (
        source
        and target
        and Path(target).exists()
        and Path(source).resolve() == Path(target).resolve()
    ):
        raise InputError(f"the output would overwrite the input {source}; choose another name")


def show(summary: dict[str, Any], text: object, as_json: bool) -> None:
    click.echo(json.dumps(summary, indent=2) if as_json else str(text))
