"""Chosen orbits of a result, one or a contact sheet of them."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from orbitsieve._errors import InputError, whole_number
from orbitsieve._files import PathLike
from orbitsieve._labels import CLASSES
from orbitsieve.geometry._resonance_names import shown
from orbitsieve.io.results._large import some_results
from orbitsieve.io.results._result import (
    Result,
    columns_of,
    followed_text,
    own_text,
    sheet_of_result,
    stated_duration,
)
from orbitsieve.io.results._result_file import drawable
from orbitsieve.plotting import _selection as selection
from orbitsieve.plotting._portraits import Painter
from orbitsieve.plotting._reasons import weakness
from orbitsieve.plotting._sections import draw_panel, zoom_on_evidence
from orbitsieve.plotting._style import Axes, Figure, new_figure, saving

_DEFAULT_COUNT, _MOST_ORBITS, _PATH_POINTS = 12, 60, 4000
_LETTERS_A_PANEL, _CAPTION = 42, "#444444"
_FEWEST_POINTS = {"chaotic": 16384, "trapped": 4096}


def plot_orbits(
    results: Result | PathLike,
    rows: Sequence[int] | None = None,
    *,
    ids: Sequence[str] | None = None,
    id_column: str | None = None,
    label: str | None = None,
    least_certain: bool = False,
    count: int | None = None,
    potential: Any = None,
    output: PathLike | None = None,
    threads: int | None = None,
    tracks: PathLike | None = None,
) -> Figure:
    """Return a figure of orbits: each one's section, path and verdict, and the reason for that.

    In a bar the path is seen from above and from the side, and a trapped orbit's resonant angle
    is drawn against time. A chaotic orbit shows its tangent vector's growth. Results over a stated
    duration show that stretch, and the angle of every orbit that a resonance holds.

    Parameters
    ----------
    results : Result or path
        What `classify` returned, or the file that it wrote.
    rows, ids : sequence, optional
        Orbits by row, counted from 0, or by the value in `id_column`.
    label : str, optional
        Only orbits of this class.
    least_certain : bool
        Order by doubt. It is the default if nothing else is chosen.
    count : int, optional
        At most this many: by default 12, or all that are named. The limit is 60.
    potential, tracks : optional
        As in `read_results`.
    output : path, optional
        A .png, .pdf or .svg file.
    threads : int, optional
        As in `classify`.
    """
    with saving(output) as save:
        named = selection.named_in_slab(rows, ids, id_column)
        result = drawable(some_results(results, potential, tracks, named), tracks)
        column = selection.id_column(result, id_column)
        chosen = selection.choose_rows(result, rows, ids, column, label, least_certain)
        if count is None:
            count = _DEFAULT_COUNT if rows is None and ids is None else len(chosen)
        if count > _MOST_ORBITS:
            raise InputError(
                f"a sheet holds at most {_MOST_ORBITS} orbits; use the report for more"
            )
        chosen = chosen[: whole_number("count", count, 1, _MOST_ORBITS)]
        painter, labels = Painter(result, threads, _PATH_POINTS), selection.classes_of(result)
        lengths = np.maximum(
            columns_of(result)["crossings"][chosen],
            [_FEWEST_POINTS.get(n, 2048) for n in labels[chosen]],
        )
        portraits = painter.portraits(chosen, lengths)
        panels = [[one.section, *one.paths, *one.evidence] if one else [] for one in portraits]
        width = painter.geometry.views.section_width
        figure, rows_of_axes = _sheet(len(chosen), max(2, *map(len, panels)), width)
        names = selection.names_of(result, chosen, column)
        for row, name, axes, own, portrait in zip(
            chosen, names, rows_of_axes, panels, portraits, strict=True
        ):
            label, why = labels[row], portrait.why if portrait else painter.reasons.of(row)
            letters = _LETTERS_A_PANEL * max(len(axes), 3 * (len(chosen) == 1))
            _write_above(axes[0], _title(result, row, name), textwrap.wrap(why, letters))
            for ax, panel in zip(axes, own, strict=False):
                draw_panel(ax, panel, label, painter.physical)
                ax.set_title(panel.title, size=9, color=_CAPTION, parse_math=False)
            for ax in axes[max(len(own), 1) :]:
                ax.set_axis_off()
            if not own:
                axes[0].text(0.5, 0.5, "no trace", ha="center", transform=axes[0].transAxes)
                axes[0].set(xticks=[], yticks=[])
            elif own[0].zooms and columns_of(result)["status"][row] != "periodic":
                zoom_on_evidence(axes[0], own[0].points[0], own[0].points[1], label)
        save(figure)
    return figure


def _write_above(ax: Axes, title: str, reason: list[str]) -> None:
    """The reason runs on over the next panels, so the layout is only told its height."""
    ax.set_title(title + "\n" * (len(reason) + 2), loc="left", size=9, parse_math=False)
    style: dict[str, Any] = {"size": 9, "va": "bottom", "in_layout": False, "parse_math": False}
    ax.annotate("\n".join(reason), (0, 1), (0, 20), "axes fraction", "offset points", **style)


def _sheet(orbits: int, panels: int, section_width: float) -> tuple[Figure, list[list[Axes]]]:
    """Return a figure with some panels for each orbit, and at most six panels in a row."""
    across = 1 if orbits == 1 else max(1, (4 if orbits <= 8 else 6) // panels)
    down, scale = math.ceil(orbits / across), 3.4 / panels if orbits == 1 and panels < 4 else 1.0
    figure = new_figure(3.1 * panels * across * scale, (3.3 * scale + 0.7) * down)
    widths = [section_width, *[1] * (panels - 1)] * across
    grid = figure.add_gridspec(down, panels * across, width_ratios=widths)
    return figure, [
        [figure.add_subplot(grid[panels * i + k]) for k in range(panels)] for i in range(orbits)
    ]


def _title(result: Result, row: int, name: str) -> str:
    columns = columns_of(result)
    resonance = columns["resonance"][row] if "resonance" in columns else ""
    status = columns["status"][row]
    parts = [
        columns["label"][row],
        own_text(result, "bar_orbit", row) or own_text(result, "family", row),
        shown(resonance),
        weakness(result, row),
        "" if status == "ok" else f"({status})",
    ]
    odds = "  ".join(f"{name[0]} {columns[f'p_{name}'][row]:.3f}" for name in CLASSES)
    extent = f"at {columns['crossings'][row]:,} crossings"
    if stated_duration(sheet_of_result(result)):
        extent = followed_text(result)
    details = f"\np: {odds}, {extent}" if columns["label"][row] else ""
    return f"{name[:40]}: {' '.join(filter(None, parts))}{details}"
