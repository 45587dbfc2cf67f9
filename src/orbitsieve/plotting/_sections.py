"""Panels that show one orbit."""

from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._labels import CLASSES, Status
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.classifier._points import MIN_CROSSINGS
from orbitsieve.geometry._views import Axis, Panel
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._screening import screen
from orbitsieve.integrator._settings import Integrator, as_integrator
from orbitsieve.integrator._tracks import paths
from orbitsieve.io.orbits._catalogue import open_catalogue
from orbitsieve.plotting._evidence import Box, evidence_box
from orbitsieve.plotting._style import ACCENT, Axes, axes_or_new, axis_title, colour_of, label_axes
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials.tabulation._covering import covering

_INSET = 0.36  # of the panel's width and height

_MARK = {"size": 8, "rotation": 90, "ha": "right", "va": "top"}


def plot_section(
    R: Any, pR: Any, label: str | None = None, *, zoom: bool = True, ax: Axes | None = None
) -> Axes:
    """Draw one surface of section in its class's colour.

    Parameters
    ----------
    R, pR : array_like, shape (crossings,)
        The radius and the radial velocity at each crossing, in the order of time.
    label : {"untrapped", "trapped", "chaotic"}, optional
        The class, which sets the colour.
    zoom : bool
        Add an inset where the evidence for the label is.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    """
    ax = axes_or_new(ax)
    R, pR = (np.asarray(values, dtype=float) for values in (R, pR))
    if R.shape != pR.shape or R.ndim != 1:
        raise InputError("plot_section draws one trace; give R and pR of shape (crossings,)")
    drawn = np.isfinite(R) & np.isfinite(pR)
    R, pR = R[drawn], pR[drawn]
    draw_points(ax, R, pR, label, 2.0 if len(R) < 5000 else 1.2)
    ax.set(xlabel="$R$", ylabel="$p_R$")
    if zoom:
        zoom_on_evidence(ax, R, pR, label)
    return ax


def zoom_on_evidence(ax: Axes, R: Floats, pR: Floats, label: str | None) -> None:
    if len(R) >= MIN_CROSSINGS:
        add_zoom(ax, [(R, pR, label)], evidence_box(R, pR, label))


def draw_points(ax: Axes, R: Floats, pR: Floats, label: str | None, size: float) -> None:
    many = len(R) > 3000
    ax.plot(R, pR, ".", color=colour_of(label), markersize=size, markeredgewidth=0, rasterized=many)


def add_zoom(ax: Axes, traces: list[tuple[Floats, Floats, str | None]], box: Box) -> Axes:
    """Add an inset of `box` in the emptiest part of the panel."""
    low, high = np.array([ax.get_xlim(), ax.get_ylim()]).T
    points = np.vstack([np.column_stack(trace[:2]) for trace in traces])
    places = (points - low) / (high - low)
    centre = (np.array([box.left + box.right, box.bottom + box.top]) / 2 - low) / (high - low)

    def hidden(corner: tuple[float, float]) -> float:
        def under(spots: Floats) -> Any:
            return np.all(np.abs(spots - corner - _INSET / 2) < _INSET / 2 + 0.02, axis=-1)

        return float(np.mean(under(places)) + under(centre))

    steps = (0.62, 0.32, 0.02)
    inset = ax.inset_axes(
        [*min(((x, y) for x in steps for y in steps), key=hidden), _INSET, _INSET]
    )
    for R, pR, label in traces:
        inside = (box.left <= R) & (box.right >= R) & (box.bottom <= pR) & (box.top >= pR)
        draw_points(inset, R[inside], pR[inside], label, 2.5 if inside.sum() < 600 else 1.2)
    inset.set(xlim=box[:2], ylim=box[2:], xticks=[], yticks=[])
    for spine in inset.spines.values():
        spine.set_color(ACCENT)
    corner, far = np.maximum([box.left, box.bottom], low), np.minimum([box.right, box.top], high)
    ax.indicate_inset([*corner, *(far - corner)], inset, edgecolor=ACCENT, alpha=1, linewidth=0.8)
    return inset


def plot_track(
    orbit: Any, potential: Any, label: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the start of one orbit in the meridional plane (R, z).

    Parameters
    ----------
    orbit, potential
        As in `classify`.
    label : {"untrapped", "trapped", "chaotic"}, optional
        The class, which sets the colour.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    """
    start, ready = _one_orbit(orbit, potential)
    x, y, z = paths(ready, start)[0]
    track = Panel(Axis("R", "kpc"), Axis("z", "kpc"), np.array([np.hypot(x, y), z]))
    return draw_panel(axes_or_new(ax), track, label, ready.physical)


def draw_panel(ax: Axes, panel: Panel, label: str | None, physical: bool) -> Axes:
    x, y = panel.points[:, panel.satellite :]
    if panel.satellite:
        ax.plot(*panel.points[:, : panel.satellite], "--", color="#444444", linewidth=1.0)
    if panel.joined:
        ax.plot(
            x,
            y,
            color=colour_of(label),
            linewidth=0.35 if len(x) > 2000 and label in CLASSES else 0.8,
        )
    else:
        draw_points(ax, x, y, label, 2.0 if len(x) < 5000 else 1.2)
    if panel.threshold is not None:
        ax.axhline(panel.threshold, color=ACCENT, linewidth=0.8, linestyle="--")
    for time, event in panel.marks:
        ax.axvline(time, color="#444444", linewidth=0.8, linestyle=":")
        ax.text(time, 0.98, event, transform=ax.get_xaxis_transform(), **_MARK)
    if panel.to_scale:
        ax.plot(0, 0, "+", color=ACCENT)
        ax.set_aspect("equal", "datalim")
    label_axes(ax, panel.x, panel.y, physical)
    return ax


def plot_energy_error(
    orbit: Any,
    potential: Any,
    integrator: Integrator | str = "nystroem",
    crossings: int = 1024,
    *,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw one orbit's relative energy error against time.

    Parameters
    ----------
    orbit, potential, integrator
        As in `classify`.
    crossings : int
        How many crossings of the plane each orbit is followed for.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    **style
        For the line, such as `color`.
    """
    ax, (start, ready) = axes_or_new(ax), _one_orbit(orbit, potential)
    bundle, history = Bundle.start(ready, start, as_integrator(integrator)), []
    for length in np.unique(np.linspace(1, crossings, 300).astype(int)):
        bundle = bundle.extended(length)
        history.append((bundle.clock[0], bundle.energy_error()[0]))
    time, error = np.array(history).T
    style = {"label": bundle.integrator.method, "linewidth": 0.9} | style
    ax.semilogy(
        time * (GYR_PER_TIME_UNIT if ready.physical else 1), np.maximum(error, 1e-16), **style
    )
    ax.set(xlabel=axis_title("t", "Gyr", ready.physical), ylabel=r"$|\Delta E / E|$")
    ax.legend()
    return ax


def _one_orbit(orbit: Any, potential: Any) -> tuple[Floats, Potential]:
    catalogue = open_catalogue(orbit, potential)
    start = catalogue.orbits()
    if len(start) != 1:
        raise InputError(f"this panel draws one orbit, not {len(start):,}; choose a row")
    ready = covering(catalogue.potential, start)
    if (status := Status(screen(ready, start)[0])) != Status.OK:
        raise InputError(
            f"the orbit is {status.name.lower()}, so there is nothing to draw; choose another"
        )
    return start, ready
