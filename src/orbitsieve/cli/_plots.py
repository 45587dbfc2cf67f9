"""The commands that draw."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import click

import orbitsieve
from orbitsieve._errors import InputError
from orbitsieve.cli import _options as shared
from orbitsieve.cli._options import arguments, keep_input, show

_PICTURE = "A .png, .pdf or .svg file"


def _draw(panel: Callable[..., Any], output: str, as_json: bool) -> None:
    from orbitsieve.plotting._style import new_figure, saving

    with saving(output) as save:
        figure = new_figure(9, 5.5)
        panel(ax=figure.add_subplot())
        save(figure)
    show({"output": output}, f"Wrote {output}.", as_json)


def _listed(values: tuple[str, ...]) -> list[str]:
    return [item.strip() for value in values for item in value.split(",") if item.strip()]


@click.command()
@click.argument("results")
@shared.output(f"{_PICTURE} (orbits.png).", default="orbits.png")
@click.option("--row", "--rows", "rows", multiple=True, help="Rows, counted from 0: 3,17.")
@click.option("--id", "ids", multiple=True, help="An orbit's name or id; may be repeated.")
@click.option("--id-column", help="The column that --id refers to, if not the usual one.")
@click.option("--class", "label", help="untrapped, trapped or chaotic.")
@click.option("--least-certain", is_flag=True, help="Order by doubt (the default with no choice).")
@click.option("-n", "count", type=int, help="How many orbits at most (12).")
@shared.potential(required=False)
@shared.running
def plot(results: str, output: str, as_json: bool, **options: Any) -> None:
    """Draw chosen orbits: section, zoom, track and verdict."""
    rows = _listed(options["rows"])
    if not all(row.isdecimal() for row in rows):
        raise InputError(f"--row takes whole numbers from 0, not {','.join(rows)}")
    options["rows"] = [int(row) for row in rows] or None
    orbitsieve.plotting.plot_orbits(results, output=output, **arguments(options))
    show({"output": output}, f"Wrote {output}.", as_json)


@click.command("map")
@shared.potential()
@click.option("--energy", type=float, help="E, in the potential's units.")
@click.option("--lz", "Lz", type=float, help="Lz, in the potential's units.")
@click.option("--jacobi", type=float, help="In their place, for a bar or a triaxial halo.")
@shared.pattern
@shared.output(f"{_PICTURE} (map.png).", default="map.png")
@click.option("-n", "count", type=int, help="How many orbits to try (600).")
@shared.model
@shared.running
def section_map(output: str, as_json: bool, **options: Any) -> None:
    """Fill one surface of section with orbits, coloured by class."""
    _draw(partial(orbitsieve.plotting.plot_map, **arguments(options)), output, as_json)


@click.command()
@click.argument("results")
@shared.output(f"{_PICTURE} (frequencies.png).", default="frequencies.png")
@click.option("--family", metavar="NAME", help="In a bar: tubes or boxes (whichever are more).")
@shared.running
def frequencies(
    results: str, output: str, family: str | None, as_json: bool, threads: int | None
) -> None:
    """Draw the frequency map of results made with --properties."""
    _draw(partial(orbitsieve.plotting.plot_frequency_map, results, family=family), output, as_json)


@click.command()
@click.argument("results")
@shared.output(f"{_PICTURE} (actions.png).", default="actions.png")
@shared.running
def actions(results: str, output: str, as_json: bool, threads: int | None) -> None:
    """Draw the classes in action space, from results made with --actions."""
    _draw(partial(orbitsieve.plotting.plot_action_map, results), output, as_json)


@click.command()
@click.argument("results")
@shared.output("The page (report.html).", default="report.html")
@click.option("--max-orbits", type=int, help="How many sections to embed (300; at most 1000).")
@click.option("--id-column", help="The column that names the orbits, if not the usual one.")
@shared.potential(required=False)
@shared.running
def report(results: str, as_json: bool, **options: Any) -> None:
    """Write a page to browse results and label orbits by hand."""
    keep_input(results, options["output"])
    orbitsieve.report(results, progress=True, **arguments(options))
    show({"output": options["output"]}, f"Wrote {options['output']}.", as_json)


@click.command()
@shared.output("The folder for the tables and figures.")
@click.option("--quick", is_flag=True, help="Smaller surveys and shorter traces.")
@click.option("--seed", type=int, help="For the surveys (1).")
@shared.running
def reproduce(as_json: bool, **options: Any) -> None:
    """Recompute the paper's tables, and draw its figures."""
    from orbitsieve._jobs.paper.tables import tables_markdown

    # The input is the paper's own, so what was assumed about it is no news.
    logging.getLogger("orbitsieve").setLevel(logging.WARNING)
    tables = orbitsieve.reproduce(progress=True, **arguments(options))
    show(tables, f"{tables_markdown(tables)}\nWrote {options['output']}.", as_json)


COMMANDS = (plot, section_map, frequencies, actions, report, reproduce)
