"""Panels that show many orbits."""

from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._labels import NO_LABEL
from orbitsieve.io.results._result import Result, weights_of
from orbitsieve.plotting._style import (
    ACCENT,
    COLOURS,
    MARKERS,
    NEUTRAL,
    Axes,
    Figure,
    axes_or_new,
    axis_title,
    new_figure,
)
from orbitsieve.population._census import estimate_xi, label_codes
from orbitsieve.population._evans import Evans
from orbitsieve.potentials._circular import circular_angular_momentum
from orbitsieve.potentials._interface import require_axisymmetry
from orbitsieve.training._worth import reliability


def plot_xi_convergence(result: Result, *, seed: int = 0, ax: Axes | None = None) -> Axes:
    """Draw each mass fraction, with its standard deviation, from random subsamples of size N.

    Parameters
    ----------
    result : Result
        What `classify` or `survey` returned.
    seed : int
        That of the subsamples.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    """
    ax, rng = axes_or_new(ax), np.random.default_rng(seed)
    labelled = np.flatnonzero(result["label"] != "")
    if not len(labelled):
        raise InputError("no orbit has a label, so there is no xi to draw")
    weights = weights_of(result)
    sizes = np.unique(np.geomspace(min(30, len(labelled)), len(labelled), 12).round().astype(int))
    estimates = [
        estimate_xi(
            result["label"][rows],
            weights=None if weights is None else weights[rows],
            alpha=result.xi.alpha,
        )
        for rows in (rng.choice(labelled, size, replace=False) for size in sizes)
    ]
    for name, colour in COLOURS.items():
        mean, std = (
            [getattr(getattr(xi, name), key) for xi in estimates] for key in ("mean", "std")
        )
        ax.errorbar(sizes, mean, std, fmt=MARKERS[name], color=colour, markersize=4, label=name)
    ax.set(xscale="log", yscale="log", xlabel="$N$", ylabel=r"$\xi$")
    ax.set_ylim(0.05 / len(labelled), 2)
    ax.legend(loc="lower left")
    return ax


def plot_integrals(result: Result, df: Evans | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the classes over (E, |Lz|) with Lcirc(E), and the distributions of E and of |Lz|.

    Parameters
    ----------
    result : Result
        What `classify` or `survey` returned.
    df : Evans, optional
        Adds its analytic N(E) and N(|Lz|).
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    """
    ax = axes_or_new(ax)
    rows = np.flatnonzero((result["label"] != "") & np.isfinite(result["E"]))
    if result.orbits is None or result.potential is None or not len(rows):
        raise InputError(
            "this panel needs labelled orbits and their potential; give a Result of classify"
        )
    require_axisymmetry(result.potential, "the panel of E and Lz")
    x, y, _, vx, vy, _ = result.orbits[rows].T
    E, Lz, labels = result["E"][rows], np.abs(x * vy - y * vx), result["label"][rows]
    positive = Lz[Lz > 0] if Lz.any() else np.ones(1)
    least = np.quantile(positive, 0.002) / 1.5
    Lz = np.maximum(Lz, least)
    E_bins = np.histogram_bin_edges(E, 40)
    Lz_bins = np.geomspace(least, 1.5 * positive.max(), 41)
    top = ax.inset_axes([0, 1.03, 1, 0.3], sharex=ax)
    side = ax.inset_axes([1.03, 0, 0.3, 1], sharey=ax)
    for name, colour in COLOURS.items():
        member, size = labels == name, {"untrapped": 1.5, "trapped": 3, "chaotic": 5}[name]
        ax.plot(E[member], Lz[member], ".", c=colour, ms=size, mew=0, label=name, rasterized=True)
        top.stairs(_density(E[member], E_bins, len(E)), E_bins, color=colour)
        side.stairs(
            _density(Lz[member], Lz_bins, len(E)), Lz_bins, color=colour, orientation="horizontal"
        )
    energies = np.linspace(E_bins[0], E_bins[-1], 300)
    ax.plot(
        energies, circular_angular_momentum(result.potential, energies), c=ACCENT, label="analytic"
    )
    top.stairs(_density(E, E_bins, len(E)), E_bins, color=NEUTRAL, alpha=0.25, fill=True)
    whole = _density(Lz, Lz_bins, len(E))
    side.stairs(whole, Lz_bins, color=NEUTRAL, alpha=0.25, fill=True, orientation="horizontal")
    if df is not None:
        top.plot(energies, df.energy_distribution(energies), color=ACCENT)
        side.plot(df.angular_momentum_distribution(Lz_bins), Lz_bins, color=ACCENT)
    top.set(yscale="log", ylabel="$N(E)$", ylim=(0.3 / len(E) / np.diff(E_bins)[0], None))
    side.set(xscale="log", xlabel="$N(|L_z|)$", xlim=(whole[whole > 0].min() / 3, None))
    top.tick_params(labelbottom=False)
    side.tick_params(labelleft=False)
    physical = result.potential.physical
    ax.set(yscale="log", ylim=Lz_bins[[0, -1]], xlabel=axis_title("E", "km$^2$/s$^2$", physical))
    ax.set_ylabel(axis_title("|L_z|", "kpc km/s", physical))
    ax.legend(loc="lower right", markerscale=2.5)
    return ax


def _density(values: Floats, bins: Floats, total: int) -> Floats:
    return np.histogram(values, bins)[0] / (total * np.diff(bins))


def plot_reliability(probabilities: Any, labels: Any, *, ax: Axes | None = None) -> Axes:
    """Draw how often each class is right against the probability that it was given.

    Parameters
    ----------
    probabilities : array_like, shape (N, 3)
        Of untrapped, trapped and chaotic, as in `Result.probabilities`.
    labels : sequence of str, shape (N,)
        The true labels; rows with none are left out.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    """
    ax, codes = axes_or_new(ax), label_codes(labels)
    table = np.asarray(probabilities, dtype=float)
    known = (codes != NO_LABEL) & np.isfinite(table).all(axis=1)
    return _draw_reliability(ax, reliability(table[known], codes[known]))


def reliability_figure(worths: dict[str, dict[str, Any]]) -> Figure:
    """Return the picture of a model's card, which has a panel for each estimator."""
    rows = -(-len(worths) // 3)
    figure = new_figure(9, 2.9 * rows)
    for place, (title, worth) in enumerate(worths.items()):
        ax = _draw_reliability(figure.add_subplot(rows, 3, place + 1), worth["reliability"])
        ax.set_title(title, size=10)
        ax.get_legend().set_visible(place == 0)
    return figure


def _draw_reliability(ax: Axes, bins: dict[str, list[list[float]]]) -> Axes:
    ax.plot([0, 1], [0, 1], color=NEUTRAL, linewidth=0.8)
    for name, (mean, share, count) in bins.items():
        error = np.sqrt(np.multiply(mean, 1 - np.array(mean)) / count)
        ax.errorbar(
            mean, share, error, fmt=MARKERS[name], color=COLOURS[name], markersize=4, label=name
        )
    ax.set(
        xlabel="stated probability", ylabel="observed share", xlim=(-0.03, 1.03), ylim=(-0.03, 1.03)
    )
    ax.legend(loc="upper left")
    return ax
