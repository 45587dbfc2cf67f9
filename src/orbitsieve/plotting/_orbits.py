"""Chosen orbits of a result, one or a contact sheet of them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from orbitsieve._errors import InputError, whole_number
from orbitsieve._files import PathLike
from orbitsieve._labels import CLASSES
from orbitsieve.geometry._resonance_names import shown
from orbitsieve.integrator._tracks import meridional_tracks, paths
from orbitsieve.io.results._result import Result, sheet_of_result
from orbitsieve.io.results._result_file import with_orbits
from orbitsieve.plotting import _selection as selection
from orbitsieve.plotting._sections import draw_on_figure, draw_track, plot_section
from orbitsieve.plotting._style import Figure, axis_title, new_figure, saving
from orbitsieve.potentials._interface import is_figure
from orbitsieve.potentials.tabulation._covering import covering

_DEFAULT_COUNT, _MOST_ORBITS = 12, 60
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
) -> Figure:
    """Return a figure of orbits: section, zoomed evidence, meridional track and verdict.

    Parameters
    ----------
    results : Result or path
    rows, ids : sequence, optional
        Orbits by row, counted from 0, or by the value in `id_column`.
    label : str, optional
        Only orbits of this class.
    least_certain : bool
        Order by doubt. It is the default if nothing else is chosen.
    count : int, optional
        At most this many: by default 12, or all that are named. The limit is 60.
    potential : optional
        As in `read_results`.
    output : path, optional
        A .png, .pdf or .svg file.
    threads : int, optional
    """
    with saving(output) as save:
        result, orbits, potential = with_orbits(results, potential)
        column = selection.id_column(result, id_column)
        chosen = selection.choose_rows(result, rows, ids, column, label, least_certain)
        if count is None:
            count = _DEFAULT_COUNT if rows is None and ids is None else len(chosen)
        if count > _MOST_ORBITS:
            raise InputError(
                f"a sheet holds at most {_MOST_ORBITS} orbits; use the report for more"
            )
        chosen = chosen[: whole_number("count", count, 1, _MOST_ORBITS)]
        ready, labels = covering(potential, orbits), result["label"][chosen].tolist()
        lengths = np.maximum(
            result["crossings"][chosen], [_FEWEST_POINTS.get(n, 2048) for n in labels]
        )
        traces = selection.Retracer.of(result, ready, threads).traces(orbits[chosen], lengths)
        across = 1 if len(chosen) == 1 else 2 if len(chosen) <= 8 else 3
        down, scale = math.ceil(len(chosen) / across), 1.7 if len(chosen) == 1 else 1.0
        figure = new_figure(6.2 * across * scale, 3.3 * down * scale)
        grid = figure.add_gridspec(
            down, 2 * across, width_ratios=[1 if is_figure(ready) else 1.6, 1] * across
        )
        for i, name in enumerate(selection.names_of(result, chosen, column)):
            section, track = figure.add_subplot(grid[2 * i]), figure.add_subplot(grid[2 * i + 1])
            section.set_title(_title(result, chosen[i], name), loc="left", size=9, parse_math=False)
            if not traces[i].size:
                section.text(0.5, 0.5, "no trace", ha="center", transform=section.transAxes)
                section.set(xticks=[], yticks=[])
                track.set_axis_off()
                continue
            if is_figure(ready):
                path = paths(ready, orbits[chosen[i : i + 1]], 700)[0]
                draw_on_figure(section, track, traces[i], path, labels[i], ready.physical)
                continue
            plot_section(
                traces[i][0],
                traces[i][1],
                labels[i],
                zoom=result["status"][chosen[i]] != "periodic",
                ax=section,
            )
            section.set_xlabel(axis_title("R", "kpc", ready.physical))
            section.set_ylabel(axis_title("p_R", "km/s", ready.physical))
            draw_track(
                track,
                meridional_tracks(ready, orbits[chosen[i : i + 1]])[0],
                labels[i],
                ready.physical,
            )
        save(figure)
    return figure


def _title(result: Result, row: int, name: str) -> str:
    resonance = result["resonance"][row] if "resonance" in sheet_of_result(result).columns else ""
    status = result["status"][row]
    family = result["family"][row] if "E_jacobi" in sheet_of_result(result).columns else ""
    parts = [
        result["label"][row],
        family,
        shown(resonance),
        "" if status == "ok" else f"({status})",
    ]
    odds = "  ".join(f"{name[0]} {result[f'p_{name}'][row]:.3f}" for name in CLASSES)
    details = (
        f"p: {odds}, at {result['crossings'][row]:,} crossings" if result["label"][row] else ""
    )
    return f"{name[:40]}: {' '.join(filter(None, parts))}\n{details}"
