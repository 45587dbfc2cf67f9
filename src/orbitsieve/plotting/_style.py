"""What all the figures share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import MappingProxyType
from typing import Any

from orbitsieve._errors import InputError
from orbitsieve._files import PathLike, check_writable, whole_file
from orbitsieve.geometry._views import Axis

# From the colour-blind-safe palette of Okabe & Ito; blue, orange and black as in the paper.
COLOURS = MappingProxyType({"untrapped": "#0072B2", "trapped": "#E69F00", "chaotic": "#000000"})
UNCLASSED = "no class"  # of paths in a galaxy that changes, and distant orbits beside a satellite
DRAWN_COLOURS = MappingProxyType({**COLOURS, UNCLASSED: "#009E73"})
# For resonances, the commonest first. Others, and orbits with none, are grey.
PALETTE = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288")
MARKERS = {"untrapped": "D", "trapped": "o", "chaotic": "s"}
NEUTRAL = "#8a8a8a"
ACCENT = "#CC79A7"
PICTURE_SUFFIXES = (".png", ".pdf", ".svg")

Axes = Any
Figure = Any


def colour_of(label: str | None) -> str:
    return DRAWN_COLOURS.get(label or "", NEUTRAL)


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def new_figure(width: float, height: float) -> Figure:
    """Return a figure that needs no screen, and that pyplot does not keep alive."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def axis_title(symbol: str, unit: str, physical: bool) -> str:
    return f"${symbol}$ [{unit}]" if physical else f"${symbol}$"


def label_axes(ax: Axes, x: Axis, y: Axis, physical: bool) -> None:
    titles = (axis_title(axis.symbol, axis.unit, physical and bool(axis.unit)) for axis in (x, y))
    ax.set(**dict(zip(("xlabel", "ylabel"), titles, strict=True)))


@contextmanager
def saving(path: PathLike | None) -> Iterator[Callable[[Figure], None]]:
    """Check a picture's path before the work, and yield the function that saves to it."""
    if path is not None and check_writable(path).suffix.lower() not in PICTURE_SUFFIXES:
        raise InputError(f"cannot tell a picture format from {path}; end it in .png, .pdf or .svg")

    def save(figure: Figure) -> None:
        if path is not None:
            with whole_file(path) as scratch:
                figure.savefig(scratch, dpi=140, bbox_inches="tight")

    yield save
