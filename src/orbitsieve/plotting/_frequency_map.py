"""Frequency maps: each orbit at the ratios of its frequencies, where resonances line up."""

from typing import Any

import numpy as np

from orbitsieve._errors import InputError, choices
from orbitsieve._files import PathLike
from orbitsieve.geometry._verdicts import FREQUENCIES
from orbitsieve.geometry._views import Scatter
from orbitsieve.io.results._large import some_results
from orbitsieve.io.results._result import (
    Result,
    followed_text,
    geometry_of_result,
    sheet_of_result,
    stated_duration,
)
from orbitsieve.plotting._selection import classes_of, colouring, weakly_named
from orbitsieve.plotting._style import NEUTRAL, Axes, axes_or_new, label_axes
from orbitsieve.potentials._interface import pattern_of


def frequency_maps(result: Result) -> list[Scatter]:
    """Return the maps that have orbits to show, the fullest first."""
    columns = sheet_of_result(result).columns
    if not set(FREQUENCIES) <= set(columns):
        return []
    speed = (
        pattern_of(result.potential).speed
        if result.potential
        else result.meta.get("pattern_speed", 0.0)
    )
    with np.errstate(all="ignore"):
        maps = geometry_of_result(result).views.frequency_maps(columns, speed)
    counts = [
        np.sum(np.isfinite(one.points).all(axis=0) & (classes_of(result) != "")) for one in maps
    ]
    return [
        _with_lines_in_view(maps[i])
        for i in np.argsort(-np.array(counts), kind="stable")
        if counts[i]
    ]


def _with_lines_in_view(scatter: Scatter) -> Scatter:
    heights = scatter.points[1][np.isfinite(scatter.points).all(axis=0)]
    margin = 0.3 * np.ptp(heights) + 0.05
    low, high = heights.min() - margin, heights.max() + margin
    return scatter._replace(lines={k: y for k, y in scatter.lines.items() if low <= y <= high})


def plot_frequency_map(
    results: Result | PathLike, *, family: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the classes over ratios of the frequencies, with the resonances named.

    In an axisymmetric potential the map shows Omega_R / Omega_z against Omega_phi / Omega_z. In a
    bar, tubes show (Omega_phi - Omega) / Omega_R against the Jacobi integral, and boxes show
    Omega_y / Omega_z against Omega_x / Omega_z.

    Parameters
    ----------
    results : Result or path
        Made with ``properties=True``, or over a `duration`.
    family : {"tubes", "boxes"}, optional
        In a bar or a triaxial halo, whose map to draw. By default, the one that has more orbits.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    """
    result = some_results(results)
    source = sheet_of_result(result).source
    if not set(FREQUENCIES) <= set(sheet_of_result(result).columns):
        raise InputError(f"{source} has no frequencies; classify with --properties")
    maps = {
        scatter.title.partition(" of ")[2] or "all": scatter for scatter in frequency_maps(result)
    }
    if not maps:
        raise InputError(f"no orbit of {source} has frequencies to draw; look at their statuses")
    if family is not None and family not in maps:
        raise InputError(f"{source} has no map of {family}; {choices(family, maps)}")
    return draw_scatter(result, maps[family or next(iter(maps))], ax)


def draw_scatter(result: Result, scatter: Scatter, ax: Axes | None, by: str = "class") -> Axes:
    ax, (groups, colours) = axes_or_new(ax), colouring(result, by)
    shown = np.isfinite(scatter.points).all(axis=0) & (groups != "")
    size = float(np.clip(180 / np.sqrt(shown.sum() or 1), 2.5, 9))
    style: dict[str, Any] = {"ms": size, "mew": 0, "rasterized": shown.sum() > 3000}
    weak = shown & weakly_named(result) & (by == "resonance")
    hollow = style | {"mew": 0.7, "mfc": "none"}
    for name, colour in colours.items():
        if (own := shown & (groups == name)).any():
            title = name.replace("$", r"\$")
            ax.plot(*scatter.points[:, own & ~weak], ".", color=colour, label=title, **style)
        if (own & weak).any():
            ax.plot(*scatter.points[:, own & weak], ".", color=colour, **hollow)
    if weak.any():
        ax.plot([], [], ".", color=NEUTRAL, label="weak name", **hollow)
    for name, height in scatter.lines.items():
        ax.axhline(height, color=NEUTRAL, linewidth=0.5, zorder=0)
        ax.text(1.01, height, name, transform=ax.get_yaxis_transform(), va="center", size=9)
    label_axes(ax, scatter.x, scatter.y, bool(result.meta.get("physical")))
    stretch = followed_text(result) if stated_duration(sheet_of_result(result)) else None
    ax.legend(
        title=stretch and f"Orbits followed {stretch}",
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3 if by == "class" else 4,
        frameon=False,
        markerscale=9 / size,
    )
    return ax
