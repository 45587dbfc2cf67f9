"""The commands that draw."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import cloup
from cloup import option, option_group

import orbitsieve
from orbitsieve._errors import InputError
from orbitsieve.cli import _options as shared
from orbitsieve.cli._options import arguments, keep_input, show

_PICTURE = "Draw into this .png, .pdf or .svg file"
_MOVED = option(
    "--tracks", metavar="FILE", help="For results of paths: their file, if it has moved."
)


def _draw(panel: Callable[..., Any], output: str, as_json: bool) -> None:
    from orbitsieve.plotting._style import new_figure, saving

    with saving(output) as save:
        figure = new_figure(9, 5.5)
        panel(ax=figure.add_subplot())
        save(figure)
    show({"output": output}, f"Wrote {output}.", as_json)


def _listed(values: tuple[str, ...]) -> list[str]:
    return [item.strip() for value in values for item in value.split(",") if item.strip()]


@cloup.command(short_help="Draw the sections and paths of some orbits.")
@cloup.argument("results")
@option_group(
    "The picture",
    shared.output(f"{_PICTURE} (orbits.png).", default="orbits.png"),
    option(
        "--row",
        "--rows",
        "rows",
        multiple=True,
        metavar="N",
        help="Draw these rows, counted from 0, such as 3,17.",
    ),
    option(
        "--id",
        "ids",
        multiple=True,
        metavar="NAME",
        help="Draw the orbit of this name or id; it may be repeated.",
    ),
    option(
        "--id-column",
        metavar="COLUMN",
        help="The column of those names (such as name or source_id).",
    ),
    option(
        "--class", "label", metavar="NAME", help="Draw only untrapped, trapped or chaotic orbits."
    ),
    option("--least-certain", is_flag=True, help="Start with the most doubtful (the default)."),
    option("-n", "count", type=int, metavar="N", help="How many orbits to draw (12; at most 60)."),
)
@shared.potential(_MOVED, required=False)
@shared.running()
def plot(results: str, output: str, as_json: bool, **options: Any) -> None:
    """Draw some orbits: each one's surface of section, a zoom on it, and its path.

    The orbits in RESULTS are integrated again, in the potential that the file records. If that was
    Python code, give --potential again, since a data file may not name code to run.
    """
    rows = _listed(options["rows"])
    if not all(row.isdecimal() for row in rows):
        raise InputError(f"--row takes whole numbers from 0, not {','.join(rows)}")
    options["rows"] = [int(row) for row in rows] or None
    orbitsieve.plotting.plot_orbits(results, output=output, **arguments(options))
    show({"output": output}, f"Wrote {output}.", as_json)


@cloup.command("map")
@option_group(
    "The picture",
    option("--energy", type=float, help="The orbits' energy, in the potential's units."),
    option("--lz", "Lz", type=float, help="Their angular momentum about the z axis."),
    option("--jacobi", type=float, help="In a bar, their Jacobi integral instead."),
    shared.output(f"{_PICTURE} (map.png).", default="map.png"),
    option("-n", "count", type=int, metavar="N", help="How many orbits to try (600)."),
    shared.duration,
    shared.model,
)
@shared.potential(shared.pattern)
@shared.running()
def section_map(output: str, as_json: bool, **options: Any) -> None:
    """Fill one surface of section with orbits, coloured by class.

    It draws an even selection of the orbits whose verdicts are firm.
    """
    _draw(partial(orbitsieve.plotting.plot_map, **arguments(options)), output, as_json)


@cloup.command(short_help="Draw the orbits by their frequencies.")
@cloup.argument("results")
@option_group(
    "The picture",
    shared.output(f"{_PICTURE} (frequencies.png).", default="frequencies.png"),
    option("--family", metavar="NAME", help="In a bar, draw tubes or boxes (whichever are more)."),
)
@shared.running()
def frequencies(
    results: str, output: str, family: str | None, as_json: bool, threads: int | None
) -> None:
    """Draw the orbits by the ratios of their frequencies, with the resonances named.

    RESULTS must have been made with --properties or --duration.
    """
    _draw(partial(orbitsieve.plotting.plot_frequency_map, results, family=family), output, as_json)


@cloup.command(short_help="Draw the orbits by their actions.")
@cloup.argument("results")
@option_group("The picture", shared.output(f"{_PICTURE} (actions.png).", default="actions.png"))
@shared.running()
def actions(results: str, output: str, as_json: bool, threads: int | None) -> None:
    """Draw the classes in action space, from results made with --actions."""
    _draw(partial(orbitsieve.plotting.plot_action_map, results), output, as_json)


@cloup.command(short_help="Draw the stars by their velocities, or by Lz and E.")
@cloup.argument("results")
@option_group(
    "The picture",
    shared.output(f"{_PICTURE} (stars.png).", default="stars.png"),
    option(
        "--plane",
        metavar="NAME",
        help="velocities (vR and vphi; the default) or integrals (Lz and E).",
    ),
    option("--by", metavar="NAME", help="Colour them by class (the default) or by resonance."),
)
@shared.running()
def stars(results: str, output: str, as_json: bool, threads: int | None, **options: Any) -> None:
    """Draw the stars where they start, coloured by class or by resonance."""
    _draw(partial(orbitsieve.plotting.plot_stars, results, **arguments(options)), output, as_json)


@cloup.command(short_help="Write a web page for browsing and labelling.")
@cloup.argument("results")
@option_group(
    "The page",
    shared.output("The page (report.html).", default="report.html"),
    option(
        "--max-orbits", type=int, metavar="N", help="How many orbits to draw (500; at most 1000)."
    ),
    option("--blind", is_flag=True, help="Open with the verdicts hidden, for labelling."),
    option(
        "--id-column",
        metavar="COLUMN",
        help="The column that names the orbits (such as source_id).",
    ),
)
@shared.potential(_MOVED, required=False)
@shared.running()
def report(results: str, as_json: bool, **options: Any) -> None:
    """Write a web page on which to browse results and label orbits by hand.

    RESULTS is what classify or scan wrote. The page works offline, and stays under 20 MB. It draws
    the uncertain orbits first, and then evenly from the classes. Its maps show at most 2,000 points
    of a class. As for plot, give --potential again if it was Python code.
    """
    keep_input(results, options["output"])
    orbitsieve.report(results, progress=True, **arguments(options))
    show({"output": options["output"]}, f"Wrote {options['output']}.", as_json)


@cloup.command()
@option_group(
    "Output",
    shared.output("The folder for the tables and figures."),
    option("--quick", is_flag=True, help="Use smaller surveys and shorter traces."),
    option("--seed", type=int, metavar="N", help="The seed of the surveys (1)."),
)
@shared.running()
def reproduce(as_json: bool, **options: Any) -> None:
    """Recompute the paper's tables, and draw its figures."""
    from orbitsieve._jobs.paper.tables import tables_markdown

    # The input is the paper's own, so what was assumed about it is no news.
    logging.getLogger("orbitsieve").setLevel(logging.WARNING)
    tables = orbitsieve.reproduce(progress=True, **arguments(options))
    show(tables, f"{tables_markdown(tables)}\nWrote {options['output']}.", as_json)


COMMANDS = (plot, stars, section_map, frequencies, actions, report, reproduce)
