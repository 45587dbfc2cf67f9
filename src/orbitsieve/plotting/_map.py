"""One surface of section, filled with orbits."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve._errors import InputError, whole_number
from orbitsieve._files import PathLike
from orbitsieve._jobs.settings import Settings
from orbitsieve._labels import CHAOTIC, CLASSES, NO_LABEL, TRAPPED, UNTRAPPED, Status
from orbitsieve._units import bare_numbers
from orbitsieve.classifier._model import Model
from orbitsieve.geometry._resonance_names import resonance_names, short_name
from orbitsieve.geometry.triaxial import _section_map as planar
from orbitsieve.integrator._settings import Integrator
from orbitsieve.io.potential_files._loading import load_potential
from orbitsieve.pipeline._run import run
from orbitsieve.plotting._sections import draw_points
from orbitsieve.plotting._selection import Retracer
from orbitsieve.plotting._style import COLOURS, NEUTRAL, Axes, axes_or_new, axis_title
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import (
    circular_angular_momentum,
    radial_range,
    section_orbits,
    spare_speed2,
)
from orbitsieve.potentials._interface import escape_energy, is_figure
from orbitsieve.potentials.tabulation._covering import covering

_CURVES, _LOOPS_PER_CHAIN, _LAYERS, _NAMED_CHAINS = 22, 6, 8, 7
_PLATE = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": COLOURS["trapped"], "lw": 0.8}
_LEAD = {"arrowstyle": "-", "color": NEUTRAL, "lw": 0.8}


def plot_map(
    potential: Any,
    energy: Any = None,
    Lz: Any = None,
    *,
    jacobi: Any = None,
    pattern_speed: Any = None,
    bar_angle: Any = None,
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
    jacobi : float or Quantity
        In the place of those, for a bar or a triaxial body. The section is then (y, vy) at x = 0
        on its axes, for orbits in its plane. Those that run ahead of it are at y > 0.
    pattern_speed, bar_angle
        As in `classify`.
    count : int
        How many orbits to classify. A selection of those with a firm verdict is drawn.
    model, threads
        As in `classify`.
    ax : matplotlib.axes.Axes, optional
    """
    loaded = load_potential(potential, pattern_speed=pattern_speed, bar_angle=bar_angle)
    title = (potential if isinstance(potential, str) else loaded.spec)[:70]
    whole_number("count", count, 10, 20_000)
    if is_figure(loaded):
        if jacobi is None or Lz is not None or energy is not None:
            raise InputError(
                "a map at one E and Lz needs an axisymmetric potential; give only --jacobi"
            )
        value = float(bare_numbers(jacobi, "km2/s2" if loaded.physical else None, "jacobi"))
        return _planar_map(
            loaded,
            value,
            count,
            Settings(model=model, max_crossings=4096, threads=threads),
            title,
            ax,
        )
    if energy is None or Lz is None or jacobi is not None:
        raise InputError("in an axisymmetric potential, give the map's --energy and --lz")
    settings = Settings(model=model, max_crossings=16384)
    E = float(bare_numbers(energy, "km2/s2" if loaded.physical else None, "energy"))
    L = float(bare_numbers(Lz, "kpc km/s" if loaded.physical else None, "Lz"))
    R, speed = _zero_velocity_curve(loaded, E, L)
    orbits = _seeds(loaded, E, L, R, count)
    ready = covering(loaded, orbits)
    verdicts = run(settings.job(ready), orbits, threads=threads)
    firm = np.flatnonzero(verdicts["status"] == Status.OK)
    orbits, verdicts = orbits[firm], verdicts[firm]
    retracer = Retracer(ready, Integrator(), threads)
    chosen = _selection(
        verdicts, retracer.traces(orbits, np.full(len(orbits), 512)), R[-1], speed.max()
    )
    labels = verdicts["label"][chosen]
    traces = retracer.traces(orbits[chosen], np.where(labels == CHAOTIC, 6000, 3000))

    ax = axes_or_new(ax)
    _draw(ax, traces, labels, R, speed)
    _name_resonances(ax, verdicts[chosen], traces)
    ax.set_xlabel(axis_title("R", "kpc", loaded.physical))
    ax.set_ylabel(axis_title("p_R", "km/s", loaded.physical))
    ax.set_title(f"{title}    E = {E:g}, Lz = {L:g}", size=10, parse_math=False)
    ax.legend(loc="upper right", frameon=False)
    return ax


def _draw(ax: Axes, traces: list[Array], labels: Ints, place: Floats, speed: Floats) -> None:
    for trace, label in zip(traces, labels, strict=True):
        draw_points(ax, trace[0], trace[1], CLASSES[label], 0.9 if label == CHAOTIC else 1.3)
    for name, colour in COLOURS.items():
        ax.plot([], [], "o", color=colour, markersize=5, label=name)
    ax.plot(place, speed, color=NEUTRAL, linewidth=1, label="zero-velocity curve")
    ax.plot(place, -speed, color=NEUTRAL, linewidth=1)


def _planar_map(
    potential: Potential, jacobi: float, count: int, settings: Settings, title: str, ax: Axes | None
) -> Axes:
    reach = planar.section_reach(potential, jacobi)
    orbits = planar.section_seeds(potential, jacobi, reach, count)
    ready = covering(potential, orbits)
    verdicts = run(settings.job(ready), orbits, threads=settings.threads)
    names, chosen = resonance_names(verdicts), [np.empty(0, np.int64)]
    firm = np.where(verdicts["status"] == Status.OK, verdicts["label"], NO_LABEL)
    commonest = [
        name
        for name, _ in Counter(names[(firm == TRAPPED) & (names != "")]).most_common(_NAMED_CHAINS)
    ]
    families = [(firm == CHAOTIC, 2 * _LAYERS), (firm == UNTRAPPED, _CURVES)]
    for member, most in [*families, *((names == name, 2 * _LOOPS_PER_CHAIN) for name in commonest)]:
        rows = np.flatnonzero(member)
        chosen.append(rows[:: max(1, -(-len(rows) // most))])
    rows = np.concatenate(chosen)
    traces, y = (
        planar.section_points(ready, orbits[rows], settings.threads),
        np.linspace(-reach, reach, 2000),
    )
    ax, speed = axes_or_new(ax), np.sqrt(np.maximum(planar.spare_speed2(ready, jacobi, y), 0))
    _draw(ax, traces, verdicts["label"][rows], y, speed)
    for name, spot, plate in _planar_names(commonest, names[rows], traces, reach, speed.max()):
        ax.annotate(
            name, spot, plate, ha="center", va="center", size=8, bbox=_PLATE, arrowprops=_LEAD
        )
    ax.set(xlim=(-1.03 * reach, 1.03 * reach), xlabel=axis_title("y", "kpc", ready.physical))
    ax.set_ylabel(axis_title("v_y", "km/s", ready.physical))
    ax.set_title(f"{title}    Jacobi integral {jacobi:g}", size=10, parse_math=False)
    ax.legend(loc="upper right", frameon=False)
    return ax


def _planar_names(
    wanted: list[str], names: Array, traces: list[Array], reach: float, height: float
) -> Iterator[tuple[str, Floats, Floats]]:
    """Yield each name, a point of its narrowest trace, and a place where it covers no other."""
    room, taken = np.array([0.3 * reach, 0.1 * height]), [np.full(2, np.inf)]
    for name in wanted:
        members = [t for t, own in zip(traces, names, strict=True) if own == name and t.size]
        spots = np.hstack([np.empty((2, 0)), *sorted(members, key=lambda t: t[0].std())[:1]]).T
        if len(spots := spots[np.abs(spots[:, 0]) < reach]):
            spot = spots[np.abs((spots[:, None] - taken) / room).max(axis=2).min(axis=1).argmax()]
            plate = np.array([np.clip(spot[0], -0.85 * reach, 0.85 * reach), spot[1]])
            while np.all(np.abs(plate - taken) < room, axis=1).any():
                plate[1] += room[1] / 2
            taken.append(plate)
            yield short_name(name), spot, plate


def _zero_velocity_curve(potential: Potential, E: float, Lz: float) -> tuple[Floats, Floats]:
    largest = float(circular_angular_momentum(potential, E))
    if not largest > 1e-20:
        floor = float(potential.potential(0.0, 0.0))
        raise InputError(
            f"no bound orbit has E = {E:g}; choose one between {floor:g} and "
            f"{escape_energy(potential):g}"
        )
    if not abs(Lz) < largest:
        raise InputError(f"no orbit has Lz = {Lz:g} at E = {E:g}; choose |Lz| below {largest:.6g}")
    inner, outer = radial_range(potential, E, Lz)
    inner = max(inner, 1e-3 * outer)
    R = inner + (outer - inner) * np.sin(np.linspace(0, np.pi / 2, 1500)) ** 2
    return R, np.sqrt(np.maximum(spare_speed2(potential, E, Lz, R), 0))


def _seeds(potential: Potential, E: float, Lz: float, R: Floats, count: int) -> Floats:
    """Return orbits spread evenly over the upper half of the section, a third on pR = 0."""
    k = np.arange(count) + 0.5
    radius = R[0] + (R[-1] - R[0]) * k / count
    height = np.where(np.arange(count) % 3 == 0, 0.0, k * (np.sqrt(5) - 1) / 2 % 1)
    pR = height * np.sqrt(np.maximum(spare_speed2(potential, E, Lz, radius), 0))
    return section_orbits(potential, E, Lz, radius, pR)


def _selection(verdicts: Array, traces: list[Array], width: float, height: float) -> Ints:
    """Return orbits evenly spaced in the size of their curves, within each family."""
    names, chosen = resonance_names(verdicts), [np.empty(0, np.int64)]
    extent = np.array(
        [
            np.hypot(*(np.ptp(trace[:, :: max(1, loops)], axis=1) / [width, height]))
            for trace, loops in zip(traces, verdicts["loops"], strict=True)
        ]
    )
    families = [(verdicts["label"] == CHAOTIC, _LAYERS), (verdicts["label"] == UNTRAPPED, _CURVES)]
    families += [(names == name, _LOOPS_PER_CHAIN) for name in np.unique(names[names != ""])]
    for member, most in families:
        if len(rows := np.flatnonzero(member)):
            wanted = np.linspace(extent[rows].min(), extent[rows].max(), most)
            chosen.append(np.unique(rows[np.abs(extent[rows] - wanted[:, None]).argmin(axis=1)]))
    return np.concatenate(chosen)


def _name_resonances(ax: Axes, verdicts: Array, traces: list[Array]) -> None:
    names = resonance_names(verdicts)
    chains = np.flatnonzero((verdicts["label"] == TRAPPED) & (names != ""))
    innermost: dict[str, int] = {}
    for row in chains[np.argsort(verdicts["loops"][chains], kind="stable")]:
        size = [
            np.ptp(traces[r][0, :: verdicts["loops"][row]])
            for r in (row, innermost.get(names[row], row))
        ]
        if size[0] <= size[1]:
            innermost[names[row]] = row
    span = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
    taken = [np.array([np.inf, np.inf])]
    for name, row in list(innermost.items())[:_NAMED_CHAINS]:
        loops = verdicts["loops"][row]
        centres = np.array([np.median(traces[row][:, k::loops], axis=1) for k in range(loops)])
        # Use the loop farthest from the other names and from the crowded axis.
        room = np.linalg.norm((centres[:, None] - np.array(taken)) / span, axis=2).min(axis=1)
        taken.append(centres[np.argmax(np.minimum(room, 0.12) + 0.02 * centres[:, 0] / span[0])])
        ax.annotate(name.strip("[]"), taken[-1], ha="center", va="center", size=8, bbox=_PLATE)
