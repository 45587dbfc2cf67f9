"""The classes in the space of actions."""

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve._files import PathLike
from orbitsieve.geometry._views import Axis, Scatter
from orbitsieve.io.results._large import some_results
from orbitsieve.io.results._result import Result, sheet_of_result
from orbitsieve.plotting._frequency_map import draw_scatter
from orbitsieve.plotting._style import NEUTRAL, Axes


def action_maps(result: Result) -> list[Scatter]:
    """Return the map of each action's share of their sum, if any orbit has actions."""
    if not {"J_R", "J_z", "J_phi", "action_error"} <= set(sheet_of_result(result).columns):
        return []
    radial, vertical, around = (result[name] for name in ("J_R", "J_z", "J_phi"))
    with np.errstate(all="ignore"):
        points = np.array([around, vertical - radial]) / (radial + vertical + np.abs(around))
    axes = Axis(r"J_\phi / \mathrm{total}"), Axis(r"(J_z - J_R) / \mathrm{total}")
    return [Scatter("Action space", *axes, points, {})] if np.isfinite(points).any() else []


def plot_action_map(results: Result | PathLike, *, ax: Axes | None = None) -> Axes:
    """Draw the regular orbits by their actions, as shares of J_R + J_z + |J_phi|.

    Circular orbits lie at the left and right corners, polar ones at the top, and radial ones at the
    bottom. Chaotic orbits have no actions, so they are only counted.

    Parameters
    ----------
    results : Result or path
        Made with ``actions=True``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    """
    result = some_results(results)
    if not (maps := action_maps(result)):
        source = sheet_of_result(result).source
        raise InputError(
            f"no orbit of {source} has actions; classify with --actions, in the long run and in an "
            "axisymmetric potential"
        )
    ax = draw_scatter(result, maps[0], ax)
    ax.plot([1, 0, -1, 0, 1], [0, 1, 0, -1, 0], color=NEUTRAL, linewidth=0.5, zorder=0)
    for name, x, y in (("polar", 0.08, 0.98), ("radial", 0.08, -1.0), ("circular", 0.9, 0.13)):
        ax.text(x, y, name, size=9)
    chaotic = np.sum(result["label"] == "chaotic")
    ax.text(
        0.01, 0.02, f"{chaotic:,} chaotic orbits have no actions.", transform=ax.transAxes, size=9
    )
    return ax
