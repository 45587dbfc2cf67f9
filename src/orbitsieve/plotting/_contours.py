"""Contours in the meridional plane."""

from collections.abc import Callable
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.plotting._style import Axes, axes_or_new


def plot_contours(
    field: Callable[[Floats, Floats], Any], extent: float = 3.0, *, ax: Axes | None = None
) -> Axes:
    """Draw contours of a potential or a density, labelled by their ratio to the central value.

    Parameters
    ----------
    field : callable
        Such as ``potential.potential``, ``potential.density`` or ``Evans.density``. If it is zero
        or infinite at the centre, the labels are its own values.
    extent : float
        The largest R and |z|.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    """
    ax = axes_or_new(ax)
    R, z = np.meshgrid(np.linspace(0, extent, 200), np.linspace(-extent, extent, 400))
    central = float(field(np.zeros(1), np.zeros(1))[0])
    scale = central if np.isfinite(central) and central != 0 else 1.0
    along_plane = field(np.linspace(0.1, 0.95, 8) * extent, np.zeros(8)) / scale
    levels = np.unique([float(f"{level:.2g}") for level in along_plane])
    lines = ax.contour(R, z, field(R, z) / scale, levels, colors="black", linewidths=0.8)
    ax.clabel(lines, fmt="%g", fontsize=7)
    ax.set(xlabel="$R$", ylabel="$z$", aspect="equal")
    return ax
