"""Mass fractions against a column."""

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve.io.results._profile import XiProfile
from orbitsieve.plotting._style import ACCENT, COLOURS, MARKERS, Axes, axes_or_new
from orbitsieve.population._xi import whole_interval

_LOGARITHMIC_FROM = 30  # ratio of the outermost edges


def plot_xi_profile(profile: XiProfile, *, ax: Axes | None = None) -> Axes:
    """Draw each class's fraction with its credible interval, from `xi_profile`.

    Parameters
    ----------
    profile : XiProfile
        What `xi_profile` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    """
    filled = np.flatnonzero([xi.labelled for xi in profile.xi])
    if not len(filled):
        raise InputError("no group holds a labelled orbit, so there is no xi to draw")
    ax, edges = axes_or_new(ax), np.array(profile.edges or [np.inf])
    logarithmic = False
    if np.isfinite(edges).all():
        logarithmic = 0 < _LOGARITHMIC_FROM * edges[0] < edges[-1]
        ax.set_xscale("log" if logarithmic else "linear")
        for edge in edges:
            ax.axvline(edge, color="0.9", linewidth=0.8, zorder=0)
    else:
        edges, names = np.arange(len(profile.xi) + 1) - 0.5, [name[:24] for name in profile.names]
        slant = {"rotation": 45, "ha": "right"} if sum(map(len, names)) > 50 else {}
        ax.set_xticks(edges[1:] - 0.5, names, parse_math=False, **slant)
    scaled = np.log(edges) if logarithmic else edges
    for across, (name, colour) in zip((0.42, 0.5, 0.58), COLOURS.items(), strict=True):
        x = (scaled[:-1] + across * np.diff(scaled))[filled]
        x = np.exp(x) if logarithmic else x
        parts = [getattr(profile.xi[group], name) for group in filled]
        ax.vlines(x, *np.transpose(list(map(whole_interval, parts))), color=colour, linewidth=1.2)
        ax.plot(x, [part.mean for part in parts], MARKERS[name], color=colour, ms=5, label=name)
    noises = {group: n for group in filled if (n := profile.xi[group].noise) and n.orbits}
    if noises:
        ends = (edges[list(noises)], edges[1:][list(noises)])
        changed = [noise.changed for noise in noises.values()]
        ax.hlines(changed, *ends, color=ACCENT, label="changed by particle noise")
    ax.set_xlabel(profile.column + (f" [{profile.unit}]" if profile.unit else ""), parse_math=False)
    ax.set(ylabel=rf"$\xi$, with its {profile.xi[0].credibility:.0%} interval", ylim=(-0.02, 1.02))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    return ax
