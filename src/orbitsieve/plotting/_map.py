"""One surface of section, filled with orbits."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve._errors import InputError, whole_number
from orbitsieve._files import PathLike
from orbitsieve._labels import CHAOTIC, CLASSES, TRAPPED, UNTRAPPED, Status
from orbitsieve._units import bare_numbers
from orbitsieve.classifier._model import Model, as_model
from orbitsieve.geometry._choosing import geometry_of
from orbitsieve.geometry._ladder import UntilSettled
from orbitsieve.geometry._resonance_names import resonance_names, short_name
from orbitsieve.integrator._duration import as_duration
from orbitsieve.integrator._following import follow
from orbitsieve.integrator._threads import batches, in_order
from orbitsieve.io.potential_files._loading import load_potential
from orbitsieve.pipeline._orbits import OrbitJudge
from orbitsieve.pipeline._run import run
from orbitsieve.pipeline._starts import Starts
from orbitsieve.pipeline._workers import Execution
from orbitsieve.plotting._sections import draw_points
from orbitsieve.plotting._style import COLOURS, NEUTRAL, Axes, axes_or_new, label_axes
from orbitsieve.potentials._interface import require_steady
from orbitsieve.potentials.tabulation._covering import covering

# As many as a reader can tell apart in one picture.
_CURVES, _LOOPS_PER_CHAIN, _LAYERS, _NAMED_CHAINS = 22, 6, 10, 7
_SKETCHED, _DRAWN = 256, 4000  # points that give a curve's size, and that make it look unbroken
_MOST_WITHIN = 4 * _DRAWN
_UNITS = {"energy": "km2/s2", "Lz": "kpc km/s", "jacobi": "km2/s2"}
_PLATE = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": COLOURS["trapped"], "lw": 0.8}
_POINTER = {"arrowstyle": "-", "color": NEUTRAL, "lw": 0.8}


def plot_map(
    potential: Any,
    energy: Any = None,
    Lz: Any = None,
    *,
    jacobi: Any = None,
    pattern_speed: Any = None,
    bar_angle: Any = None,
    duration: Any = None,
    count: int = 600,
    model: Model | PathLike | None = None,
    threads: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the section at one E and Lz inside its zero-velocity curve, coloured by class.

    Parameters
    ----------
    potential
        Anything that `load_potential` takes.
    energy, Lz : float or Quantity
        The energy and the angular momentum that all the orbits share, per unit mass.
    jacobi : float or Quantity
        In the place of those, for a bar or a triaxial halo. The section is then (y, vy) at x = 0
        on its axes, for orbits in its plane. Those that run ahead of it are at y > 0.
    pattern_speed, bar_angle, duration
        As in `classify`. With a duration, only the points that it holds are drawn.
    count : int
        How many orbits to classify. A selection of those with a firm verdict is drawn.
    model, threads
        As in `classify`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    """
    loaded = load_potential(potential, pattern_speed=pattern_speed, bar_angle=bar_angle)
    title = (potential if isinstance(potential, str) else loaded.spec)[:70]
    require_steady(loaded, "classify orbits in it with --duration, and plot those")
    whole_number("count", count, 10, 20_000)
    stretch = as_duration(duration, loaded.physical)
    integrals = {
        name: float(bare_numbers(value, _UNITS[name] if loaded.physical else None, name))
        for name, value in zip(_UNITS, (energy, Lz, jacobi), strict=True)
        if value is not None
    }
    section = geometry_of(loaded).views.section_map(loaded, count, integrals)
    ready = covering(loaded, section.orbits)
    judge = OrbitJudge(ready, as_model(model), stretch or UntilSettled(None, section.longest))
    verdicts = run(Starts.of(ready, section.orbits), judge, Execution(threads)).verdicts
    firm = verdicts["status"] == Status.OK
    if stretch and not firm.any():
        raise InputError(
            f"{stretch} is too short to tell any orbit's class; give a longer duration"
        )
    orbits, verdicts = section.orbits[firm], verdicts[firm]

    def traced(starts: Floats, points: int) -> list[Floats]:
        def draw(rows: slice, stop: Ints) -> list[Floats]:
            if stretch:
                times = stretch.times(ready, starts[rows])
                history = follow(ready, starts[rows], times, stop=stop).history
                return [found[:, :_MOST_WITHIN] for found in section.points_within(history)]
            return section.points(ready, starts[rows], points, stop)

        return [t for part in in_order(draw, batches(len(starts), 32), threads) for t in part]

    place, speed = section.boundary
    size = np.array([np.ptp(place), 2 * speed.max()])
    sketches = traced(orbits, _SKETCHED)
    # A short stretch draws few points, so there is room for more orbits and for larger dots.
    usual = np.median([sketch.shape[1] for sketch in sketches]) if stretch else _DRAWN
    room = float(np.clip(np.sqrt(_DRAWN / max(usual, 1)), 1, 4))
    chosen = _selection(verdicts, sketches, size, room)
    verdicts, traces, ax = verdicts[chosen], traced(orbits[chosen], _DRAWN), axes_or_new(ax)
    for trace, label in zip(traces, verdicts["label"], strict=True):
        draw_points(
            ax, trace[0], trace[1], CLASSES[label], room**0.5 * (0.9 if label == CHAOTIC else 1.3)
        )
    for name, colour in COLOURS.items():
        ax.plot([], [], "o", color=colour, markersize=5, label=name)
    ax.plot(place, speed, color=NEUTRAL, linewidth=1, label="zero-velocity curve")
    ax.plot(place, -speed, color=NEUTRAL, linewidth=1)
    for name, spot, plate in _placed_names(verdicts, traces, place, size):
        style = {"size": 8, "bbox": _PLATE, "arrowprops": _POINTER}
        ax.annotate(name, spot, plate, ha="center", va="center", **style)
    ax.set_xlim(place[0] - 0.02 * size[0], place[-1] + 0.02 * size[0])
    label_axes(ax, section.x, section.y, loaded.physical)
    ax.set_title(
        f"{title}    {section.title}{f', over {stretch}' * bool(stretch)}",
        size=10,
        parse_math=False,
    )
    ax.legend(loc="upper right", frameon=False)
    return ax


def _extents(verdicts: Array, traces: list[Floats], size: Floats) -> Floats:
    """Return how large each curve is on the map. A chain is measured by one of its loops."""
    links = (t[:, :: max(1, loops)] for t, loops in zip(traces, verdicts["loops"], strict=True))
    return np.array(
        [np.hypot(*np.ptp(link, axis=1) / size) if link.size else 0.0 for link in links]
    )


def _selection(verdicts: Array, traces: list[Floats], size: Floats, room: float) -> Ints:
    """Return orbits evenly spaced in the size of their curves, within each class and resonance."""
    names, extent = resonance_names(verdicts), _extents(verdicts, traces, size)
    kinds = [(verdicts["label"] == CHAOTIC, _LAYERS), (verdicts["label"] == UNTRAPPED, _CURVES)]
    kinds += [(names == name, _LOOPS_PER_CHAIN) for name in np.unique(names[names != ""])]
    chosen = [np.empty(0, np.int64)]
    for member, most in kinds:
        if len(rows := np.flatnonzero(member)):
            wanted = np.quantile(extent[rows], np.linspace(0, 1, round(room * most)))
            chosen.append(np.unique(rows[np.abs(extent[rows] - wanted[:, None]).argmin(axis=1)]))
    rows = np.concatenate(chosen)  # a chaotic orbit that a resonance holds is of two kinds
    return rows[np.sort(np.unique(rows, return_index=True)[1])]


def _placed_names(
    verdicts: Array, traces: list[Floats], place: Floats, size: Floats
) -> Iterator[tuple[str, Floats, Floats]]:
    """Yield each resonance's name, a point of its smallest loop, and a free place near that."""
    names, extent = resonance_names(verdicts), _extents(verdicts, traces, size)
    named = Counter(names[(verdicts["label"] == TRAPPED) & (names != "")].tolist())
    taken = [np.full(2, np.inf)]
    for name, _ in named.most_common(_NAMED_CHAINS):
        room = size * [0.03 + 0.01 * len(short_name(name)), 0.05]
        spots = traces[np.where(names == name, extent, np.inf).argmin()].T
        if len(spots := spots[(place[0] < spots[:, 0]) & (spots[:, 0] < place[-1])]):
            spot = spots[np.abs((spots[:, None] - taken) / room).max(axis=2).min(axis=1).argmax()]
            plate = np.array(
                [np.clip(spot[0], place[0] + room[0] / 2, place[-1] - room[0] / 2), spot[1]]
            )
            while np.all(np.abs(plate - taken) < room, axis=1).any():
                plate[1] += room[1] / 2
            taken.append(plate)
            yield short_name(name), spot, plate
