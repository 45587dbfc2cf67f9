"""The frequency map: each orbit at its two ratios of frequencies."""

from collections import Counter
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._files import PathLike
from orbitsieve.geometry._verdicts import FREQUENCIES
from orbitsieve.io.results._result import Result, sheet_of_result
from orbitsieve.io.results._result_file import read_results
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.plotting._style import COLOURS, NEUTRAL, Axes, axes_or_new

_USUAL = ("1:1", "4:3", "3:2", "2:1", "2:3", "1:2")
_MOST_LINES, _LINE_GAP = 12, 0.045  # the gap is a share of the map's height


def frequency_ratios(result: Result) -> tuple[Floats, Floats] | None:
    """Return Omega_phi and Omega_R over Omega_z, or None if the result has no frequencies."""
    sheet = sheet_of_result(result)
    if not set(FREQUENCIES) <= set(sheet.columns):
        return None
    radial, vertical, azimuthal = numbers_of(sheet, FREQUENCIES).values()
    with np.errstate(all="ignore"):
        return azimuthal / vertical, radial / vertical


def resonance_lines(result: Result, heights: Floats) -> dict[str, float]:
    """Return the commonest resonances, and the usual ones, as far as their names have room."""
    found = Counter(name.strip("[]") for name in result["resonance"].tolist() if name)
    low, high = heights.min() - 0.02, heights.max() + 0.02
    lines: dict[str, float] = {}
    for name in [*(name for name, _ in found.most_common(200)), *_USUAL]:
        parts = name.split(":")
        if len(parts) != 2 or not all(part.isdecimal() and int(part) for part in parts):
            continue
        height = int(parts[0]) / int(parts[1])
        clear = all(abs(height - other) > _LINE_GAP * (high - low) for other in lines.values())
        if clear and low <= height <= high and len(lines) < _MOST_LINES:
            lines[name] = height
    return lines


def plot_frequency_map(results: Result | PathLike, *, ax: Axes | None = None) -> Axes:
    """Draw Omega_R / Omega_z against Omega_phi / Omega_z by class, with the resonances named.

    Parameters
    ----------
    results : Result or path
        Made with ``properties=True``.
    ax : matplotlib.axes.Axes, optional
    """
    result = results if isinstance(results, Result) else read_results(results)
    ratios, source = frequency_ratios(result), sheet_of_result(result).source
    if ratios is None:
        raise InputError(f"{source} has no frequencies; classify with --properties")
    x, y = ratios
    shown = np.isfinite(x) & np.isfinite(y) & (result["label"] != "")
    if not shown.any():
        raise InputError(f"no orbit of {source} has frequencies, so there is nothing to draw")
    ax, size = axes_or_new(ax), float(np.clip(180 / np.sqrt(shown.sum()), 2.5, 9))
    for name, colour in COLOURS.items():
        member = shown & (result["label"] == name)
        style: dict[str, Any] = {"ms": size, "mew": 0, "rasterized": shown.sum() > 3000}
        ax.plot(x[member], y[member], ".", color=colour, label=name, **style)
    for name, height in resonance_lines(result, y[shown]).items():
        ax.axhline(height, color=NEUTRAL, linewidth=0.5, zorder=0)
        ax.text(1.01, height, name, transform=ax.get_yaxis_transform(), va="center", size=9)
    ax.set(xlabel=r"$\Omega_\phi / \Omega_z$", ylabel=r"$\Omega_R / \Omega_z$")
    ax.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, markerscale=9 / size
    )
    return ax
