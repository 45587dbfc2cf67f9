"""A simulated galaxy, as its frame and its potential were found."""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.geometry._choosing import geometry_of
from orbitsieve.plotting._style import ACCENT, COLOURS, Axes, Figure, axis_title, new_figure
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import circular_speed2
from orbitsieve.potentials._interface import pattern_of

_SHOWN = 0.85  # the share of the particles within the picture's radius
_RINGS = 24


def galaxy_figure(phase: Floats, potential: Potential) -> Figure:
    """Draw particles face on and edge on, with their rotation beside the circular speed."""
    x, y, z, vx, vy, _ = phase.T
    R, physical = np.hypot(x, y), potential.physical
    reach, figure = float(np.quantile(R, _SHOWN)), new_figure(13, 4.2)
    face, edge, curve = figure.subplots(1, 3)
    for ax, title, name, height in ((face, "Face on", "y", y), (edge, "Edge on", "z", z)):
        _draw_counts(ax, x, height, reach)
        ax.set(title=title, xlabel=axis_title("x", "kpc", physical))
        ax.set(ylabel=axis_title(name, "kpc", physical))
    speed = pattern_of(potential).speed
    for angle in geometry_of(potential).views.long_axes(potential):
        ends = np.outer([np.cos(angle), np.sin(angle)], [-reach, reach])
        face.plot(*ends, color=ACCENT, ls="--", label="long axis")
        face.legend(loc="upper left")
    radii = np.linspace(reach / 200, reach, 200)
    circular = np.sqrt(np.maximum(circular_speed2(potential, radii), 0))
    curve.plot(radii, circular, color=COLOURS["untrapped"], label="circular speed")
    near = (reach > R) & (np.abs(z) < R / 3)
    ring = (R[near] / reach * _RINGS).astype(int)
    total = np.bincount(ring, (x * vy - y * vx)[near] / R[near], _RINGS)
    mean = total / np.maximum(np.bincount(ring, minlength=_RINGS), 1)
    middles = (np.arange(_RINGS) + 0.5) * reach / _RINGS
    curve.plot(middles, np.abs(mean), "o", ms=4, color=COLOURS["trapped"], label="mean rotation")
    if speed:
        curve.plot(radii, abs(speed) * radii, color=ACCENT, ls="--", label="the bar's rotation")
    curve.set(title="Rotation curve", xlim=(0, reach), ylim=(0, 1.25 * circular.max()))
    curve.set(xlabel=axis_title("R", "kpc", physical), ylabel=axis_title("v", "km/s", physical))
    curve.legend(frameon=False)
    return figure


def _draw_counts(ax: Axes, across: Floats, up: Floats, reach: float) -> None:
    edges = np.linspace(-reach, reach, int(np.clip(np.sqrt(len(across)) / 2, 20, 240)))
    counts = np.histogram2d(up, across, (edges, edges))[0]
    ax.imshow(np.log10(counts + 0.5), cmap="Greys", origin="lower", extent=(-reach, reach) * 2)
