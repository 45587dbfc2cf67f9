"""Options that several commands share, and how results are printed."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from cloup import option, option_group

from orbitsieve._errors import InputError

Decorator = Callable[[Any], Any]


def _together(*options: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for one in reversed(options):
            command = one(command)
        return command

    return apply


def output(text: str, required: bool = True, default: str | None = None) -> Decorator:
    extra: dict[str, Any] = {"default": default} if default else {"required": required}
    return option("-o", "--output", metavar="PATH", help=text, **extra)


potential_reading = _together(
    option(
        "--potential-units",
        metavar="UNITS",
        help="The units of an .ini or .Tpot file, such as '1e10 Msun, 1 kpc, 1 km/s', or G=1.",
    ),
    option(
        "--symmetrise",
        is_flag=True,
        help="Average the potential over its mirror images, if it lacks three planes of symmetry.",
    ),
    option("--symmetrise-z", is_flag=True, help="Average it only over its mirror image in z = 0."),
)
pattern = _together(
    option(
        "--pattern-speed",
        metavar="SPEED",
        help="How fast a bar rotates about +z, in km/s/kpc. The Milky Way's is about -39.",
    ),
    option(
        "--bar-angle",
        metavar="DEGREES",
        help="The angle of the bar's long axis at the start, from +x towards +y (0).",
    ),
)
rotating_bar = _together(
    pattern,
    option(
        "--counter-rotating",
        is_flag=True,
        help="Allow a bar that rotates against the Milky Way's disc.",
    ),
)


def potential(*more: Decorator, required: bool = True) -> Decorator:
    text = (
        "The galaxy. Give a model such as McMillan17, or components such as logarithmic:q=0.75 "
        "(`orbitsieve potentials` lists both); a .toml, .ini, .Tpot, .yml or .npz file; "
        "file.py:name for a Python object; or self, for a simulation's own particles."
    )
    chosen = option("--potential", metavar="SPEC", required=required, help=text)
    return option_group("The potential", chosen, potential_reading, *more)


model = option("--model", metavar="PATH", help="Use a model from `train`, not the shipped one.")


def running(*more: Decorator) -> Decorator:
    return option_group(
        "Running",
        option("--threads", type=int, metavar="N", help="How many to use (one for each core)."),
        option("--json", "as_json", is_flag=True, help="Print the summary as JSON."),
        *more,
    )


sun = _together(
    option("--sun-distance", type=float, metavar="KPC", help="From the Galactic centre (8.122)."),
    option("--sun-height", type=float, metavar="PC", help="Above the Galactic plane (20.8)."),
    option(
        "--sun-velocity", type=float, nargs=3, metavar="VX VY VZ", help="In km/s (12.9 245.6 7.78)."
    ),
)


def table(*more: Decorator) -> Decorator:
    return option_group(
        "Reading the table",
        option(
            "--columns",
            metavar="MAP",
            help="Say which column holds which coordinate, such as x=X_GC,vx=U.",
        ),
        option("--units", metavar="MAP", help="Give their units, such as pc,km/s or parallax=mas."),
        option(
            "--axes",
            metavar="NAME",
            help="The axes of the columns x to vz: galactocentric (the default), left-handed, "
            "heliocentric or heliocentric-left-handed.",
        ),
        option(
            "--lsr",
            metavar="NAME",
            help="The standard of rest, if velocities are not measured from the Sun: lsrk (the "
            "VLSR of radio astronomy), lsrd, lsr, gsr, or the Sun's U,V,W in it.",
        ),
        option(
            "--azimuth",
            metavar="DEGREES",
            help="The azimuth of every orbit, if a bar needs one and the table has no phi.",
        ),
        *more,
    )


labelled_paths = option(
    "--tracks", metavar="FILE", help="The paths that the labels are of, unless they name that file."
)
weights = option(
    "--weights",
    metavar="COLUMN",
    help="The column of masses that weights xi, or none (the column weight, if there is one).",
)
simulation = option_group(
    "Simulations",
    option("-n", "n", type=int, metavar="N", help="How many particles to draw, by mass (10000)."),
    option("--particles", metavar="KINDS", help="Draw only these: stars, dark, gas or all."),
    option(
        "--centre",
        metavar="X,Y,Z",
        help="The galaxy's centre in kpc, if not the one found. Paths take a file of t, x, y, z.",
    ),
    option("--centre-velocity", metavar="VX,VY,VZ", help="The velocity of that centre, in km/s."),
    option(
        "--pole",
        metavar="X,Y,Z",
        help="The direction of the galaxy's short axis. For paths, also a file of t, x, y, z.",
    ),
    option("--radius", metavar="LENGTH", help="Leave out the particles beyond this, in kpc."),
    option(
        "--symmetry",
        metavar="NAME",
        help="Make the potential self spherical, axisymmetric or triaxial.",
    ),
    option("--save-potential", metavar="PATH", help="Keep the potential self in an .npz file."),
)
integrator = _together(
    option(
        "--integrator",
        metavar="NAME",
        help="nystroem (the default), or the paper's slower rk4 or forest-ruth.",
    ),
    option(
        "--tolerance",
        type=float,
        metavar="ERROR",
        help="The relative error allowed in one step (1e-10 for nystroem).",
    ),
    option(
        "--epsilon-z",
        type=float,
        metavar="SHARE",
        help="How near the plane rk4 takes a crossing, over the orbit's height (1e-6).",
    ),
)
duration = option(
    "--duration",
    metavar="TIME",
    help="Judge each orbit by what it does in this time, such as '10 Gyr' or '100 periods' of its "
    "own, or in the time that a column holds. A negative one, such as -age, is the past. Without "
    "it, the classes are those of the long run.",
)
judging = option_group(
    "Integrating and judging",
    duration,
    option(
        "--min-crossings",
        type=int,
        metavar="N",
        help="How often an orbit crosses the plane before it is first judged (128; 256 in a bar).",
    ),
    option(
        "--max-crossings",
        type=int,
        metavar="N",
        help="How far an orbit is followed while its class is in doubt (65536; 32768 in a bar).",
    ),
    option(
        "--crossings",
        type=int,
        metavar="N",
        help="Follow every orbit equally far instead. Too few will miss some trapped orbits.",
    ),
    model,
    integrator,
)


def fractions(*more: Decorator) -> Decorator:
    return option_group(
        "The mass fractions, xi",
        *more,
        option(
            "--within",
            metavar="TIME",
            help="Add the shares of the chaos and the trapping that show within a time, such "
            "as '10 Gyr'. No label changes: for that, give --duration.",
        ),
        option("--alpha", type=float, metavar="A", help="The Dirichlet prior's parameter (1/3)."),
        option(
            "--credibility",
            type=float,
            metavar="LEVEL",
            help="The probability that an interval or an upper limit holds (0.95).",
        ),
    )


def more_columns(*more: Decorator) -> Decorator:
    return option_group(
        "More columns",
        option(
            "--properties",
            is_flag=True,
            help="Add the frequencies, pericentre, apocentre, z_max and period of libration.",
        ),
        option("--actions", is_flag=True, help="Add J_R, J_z, J_phi and the circularity."),
        option("--lyapunov", is_flag=True, help="Add the Lyapunov time and the onset of chaos."),
        option(
            "--verify",
            is_flag=True,
            help="Integrate chaotic and uncertain orbits again, 1,000 times more tightly and if "
            "possible with forest-ruth, and add whether the labels agree.",
        ),
        *more,
    )


long_jobs = _together(
    option("--resume", is_flag=True, help="Go on from where an interrupted run stopped."),
    option("--scheduler", "client", metavar="ADDRESS", help="Run on this Dask cluster."),
)
sampling = option_group(
    "Drawing the orbits",
    option(
        "--df",
        metavar="SPEC",
        help="The distribution function: evans:p=4 (the default), or file.py:name for a function "
        "of (x, v) or (E, Lz), or for an agama.DistributionFunction.",
    ),
    option("-n", "n", type=int, metavar="N", help="How many orbits to draw (10000)."),
    option("--seed", type=int, metavar="N", help="Without one, a new seed is printed and kept."),
    option("--sampler", metavar="NAME", help="exact (only for evans) or metropolis."),
    option("--burn-in", type=int, metavar="N", help="The steps dropped from each chain (50000)."),
    option("--thinning", type=int, metavar="N", help="The steps between two draws (200)."),
)


def symmetry(in_three_planes: bool, in_z: bool) -> bool | str:
    """Return the library's `symmetrise` for the two flags."""
    return "z" if in_z and not in_three_planes else in_three_planes


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in options.items() if v is not None and v is not False and v != ()}


def keyword_of(name: str) -> str:
    """Return the name by which `_support` knows an option."""
    return "frame" if name.startswith("sun_") else name


def arguments(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options that were given, as the library takes them."""
    chosen = given(options)
    renamed = {"integrator": "method", "tolerance": "tolerance", "epsilon_z": "epsilon_z"}
    if settings := {ours: chosen.pop(key) for key, ours in renamed.items() if key in chosen}:
        from orbitsieve.integrator._settings import Integrator

        chosen["integrator"] = Integrator(**settings)
    if place := {key[4:]: chosen.pop(key) for key in list(chosen) if key.startswith("sun_")}:
        from orbitsieve._sun import solar_frame

        chosen["frame"] = solar_frame(**place)
    units = chosen.pop("potential_units", None)
    symmetrise = symmetry(chosen.pop("symmetrise", False), chosen.pop("symmetrise_z", False))
    if units or symmetrise:
        from orbitsieve import load_potential

        chosen["potential"] = load_potential(
            chosen.get("potential"), units=units, symmetrise=symmetrise
        )
    return chosen


def one_or_many(context: Any, parameter: Any, names: tuple[str, ...]) -> Any:
    return list(names) if len(names) > 1 else next(iter(names), None)


def keep_input(source: Any, target: str | None) -> None:
    """The library checks a list of files itself."""
    if (
        source
        and isinstance(source, str)
        and target
        and Path(target).exists()
        and Path(source).resolve() == Path(target).resolve()
    ):
        raise InputError(f"the output would overwrite the input {source}; choose another name")


def show(summary: dict[str, Any], text: object, as_json: bool) -> None:
    click.echo(json.dumps(summary, indent=2) if as_json else str(text))
