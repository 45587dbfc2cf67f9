"""xi, the shares and some stars' resonances against one or two of the Galaxy's parameters."""

import math
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Floats
from orbitsieve._files import PathLike
from orbitsieve._labels import CLASSES, STATUS_NAMES
from orbitsieve.geometry._resonance_names import short_name, shown
from orbitsieve.io.results._scan import (
    Scan,
    estimates_of,
    main_resonances,
    named_states,
    read_scan,
    unit_of_parameter,
)
from orbitsieve.plotting._style import COLOURS, MARKERS, PALETTE, Axes, Figure, new_figure, saving
from orbitsieve.population._xi import whole_interval

_MOST_RESONANCES, _MOST_MAPPED = 5, 3
# What a star is where no resonance holds it is pale, so that the resonances stand out.
_UNHELD = {"untrapped": "#f0f0f0", "trapped": "#fbe6b8", "chaotic": "#9a9a9a"}
_UNLABELLED, _ANOTHER, _WEAK_ALPHA = "#ffffff", "#7a5c3a", 0.4


def plot_scan(
    scan: Scan | PathLike,
    *,
    output: PathLike | None = None,
    ids: Any = None,
    id_column: str | None = None,
) -> Figure:
    """Draw xi and the largest shares against a scan's parameter, or for two as maps.

    Below them stands what holds each named star in each Galaxy. A weak name is pale.

    Parameters
    ----------
    scan : Scan or path
        What `scan` returned, or the file that it wrote.
    output : path, optional
        A .png, .pdf or .svg file.
    ids, id_column : optional
        Other stars than those that `scan` was given.
    """
    with saving(output) as save:
        found = scan if isinstance(scan, Scan) else read_scan(scan)
        save(figure := scan_figure(found, ids, id_column))
    return figure


def scan_figure(scan: Scan, ids: Any = None, id_column: str | None = None) -> Figure:
    stars = named_states(scan, ids, id_column)
    return _curves(scan, stars) if len(scan.names) == 1 else _maps(scan, stars)


def _estimates(scan: Scan, name: str) -> Floats:
    """Return a class's or a resonance's share and its interval: (3, Galaxies)."""
    found = np.full((3, len(estimates_of(scan))), np.nan)
    for index, xi in enumerate(estimates_of(scan)):
        part = getattr(xi, name) if name in CLASSES else (xi.resonances or {}).get(name)
        if xi.labelled:
            found[:, index] = (part.mean, *whole_interval(part)) if part else 0
    return found


def _title(scan: Scan, name: str) -> str:
    unit = unit_of_parameter(scan, name)
    return name + (f" [{unit}]" if unit else "")


def _edges(values: Floats) -> Floats:
    """Return those of cells about some rising values."""
    if len(values) == 1:
        return values + np.array([-0.5, 0.5]) * (abs(values[0]) / 10 or 1)
    middles = (values[1:] + values[:-1]) / 2
    return np.concatenate([2 * values[:1] - middles[0], middles, 2 * values[-1:] - middles[-1]])


def _curves(scan: Scan, stars: list[tuple[str, Array]]) -> Figure:
    order, resonances = np.argsort(scan.values[:, 0]), main_resonances(scan, _MOST_RESONANCES)
    heights = [2.6, *[2.6] * bool(resonances), *[0.3 + 0.28 * len(stars)] * bool(stars)]
    figure, x = new_figure(8.5, sum(heights) + 0.7), scan.values[order, 0]
    axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    palette = _Palette(resonances, stars)
    panels = {
        r"$\xi$": dict(COLOURS),
        "share": {name: palette.of_resonance(name) for name in resonances},
    }
    for ax, (title, colours) in zip(axes, [p for p in panels.items() if p[1]], strict=False):
        for name, colour in colours.items():
            mean, low, high = _estimates(scan, name)[:, order]
            ax.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
            ax.plot(
                x,
                mean,
                marker=MARKERS.get(name, "o"),
                ms=3,
                color=colour,
                label=_plain(shown(name)),
            )
        ax.set_ylabel(f"{title}, with its {estimates_of(scan)[0].credibility:.0%} interval")
        ax.set_ylim(bottom=0)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    if stars:
        cells = np.array([palette.of_states(states[order]) for _, states in stars])
        axes[-1].pcolormesh(_edges(x), np.arange(len(stars) + 1), cells, edgecolors="white", lw=0.3)
        axes[-1].set_yticks(
            np.arange(len(stars)) + 0.5, [name for name, _ in stars], parse_math=False
        )
        axes[-1].invert_yaxis()
        palette.add_legend(figure)
    axes[-1].set_xlabel(_title(scan, scan.names[0]), parse_math=False)
    return figure


def _maps(scan: Scan, stars: list[tuple[str, Array]]) -> Figure:
    resonances = main_resonances(scan, _MOST_MAPPED)
    shares, palette = [*CLASSES, *resonances], _Palette(resonances, stars)
    (x, column), (y, row) = (np.unique(own, return_inverse=True) for own in scan.values.T)
    down = math.ceil((len(shares) + len(stars)) / 3)
    figure = new_figure(11, 2.9 * down + 0.5)
    axes = figure.subplots(down, 3, squeeze=False).ravel()

    def draw(ax: Axes, title: str, cells: Floats, **style: Any) -> Any:
        grid = np.zeros((len(y), len(x), *cells.shape[1:]))
        grid[row, column] = cells
        ax.set_title(title, parse_math=False, fontsize=10)
        ax.set_xlabel(_title(scan, scan.names[0]), parse_math=False)
        ax.set_ylabel(_title(scan, scan.names[1]), parse_math=False)
        return ax.pcolormesh(_edges(x), _edges(y), grid, **style)

    for ax, name in zip(axes, shares, strict=False):
        figure.colorbar(draw(ax, shown(name), _estimates(scan, name)[0], vmin=0), label="share")
    for ax, (name, states) in zip(axes[len(shares) :], stars, strict=False):
        draw(ax, name, palette.of_states(states))
    for ax in axes[len(shares) + len(stars) :]:
        ax.remove()
    if stars:
        palette.add_legend(figure)
    return figure


def _plain(text: str) -> str:
    return text.replace("$", r"\$")


class _Palette:
    """One colour for each resonance, in the curves and in the stars' cells alike."""

    def __init__(self, resonances: list[str], stars: list[tuple[str, Array]]) -> None:
        states = [state.rstrip("?") for _, own in stars for state in own.tolist()]
        self.used = sorted(set(states), key=lambda state: (-states.count(state), state))
        held = [state for state in self.used if state not in (*_UNHELD, *STATUS_NAMES)]
        names = dict.fromkeys([*map(short_name, resonances), *held])
        self.colours = dict(zip(names, PALETTE, strict=False)) | _UNHELD

    def of_resonance(self, name: str) -> str:
        return self.colours[short_name(name)]

    def _entry(self, state: str) -> tuple[str, str]:
        if state in self.colours:
            return state if state not in _UNHELD else f"none ({state})", self.colours[state]
        return ("no label", _UNLABELLED) if state in STATUS_NAMES else ("another", _ANOTHER)

    def of_states(self, states: Array) -> Floats:
        from matplotlib.colors import to_rgba

        alphas = np.where(np.strings.endswith(states, "?"), _WEAK_ALPHA, 1.0)
        colours = (self._entry(state.rstrip("?"))[1] for state in states.tolist())
        return np.array(list(map(to_rgba, colours, alphas)))

    def add_legend(self, figure: Figure) -> None:
        from matplotlib.patches import Patch

        entries = dict(map(self._entry, self.used))
        handles = [Patch(fc=c, ec="0.6", lw=0.4, label=_plain(name)) for name, c in entries.items()]
        title = "What holds each star (pale where the name is weak)"
        figure.legend(
            handles=handles,
            title=title,
            loc="outside lower center",
            ncols=4,
            frameon=False,
            fontsize=9,
        )
