"""The section in (R, pR), the meridional plane, and the ratios of the three frequencies."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve.classifier._features import measure
from orbitsieve.classifier._rotation import rotation
from orbitsieve.geometry._resonance_names import numbers_in
from orbitsieve.geometry._verdicts import LIKELY_LOCK, lock_chance
from orbitsieve.geometry._views import Axis, Panel, Scatter, SectionMap, Views
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._screening import angular_momentum
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import (
    circular_angular_momentum,
    radial_range,
    section_orbits,
    spare_speed2,
)
from orbitsieve.potentials._interface import escape_energy
from orbitsieve.record._history import History
from orbitsieve.record._passages import CROSSING
from orbitsieve.record._record import Record

_R, _PR = Axis("R", "kpc"), Axis("p_R", "km/s")
_USUAL = ("1:1", "4:3", "3:2", "2:1", "2:3", "1:2")
_MOST_LINES, _LINE_GAP = 12, 0.045  # the gap is the share of a map's height that a name needs


class SectionViews(Views):
    resonance_titles = ("radial : vertical frequency", "loops")
    shows_trapping, section_width = True, 1.6

    def section(self, R: Floats, pR: Floats, azimuth: Floats) -> Panel:
        return Panel(
            _R, _PR, np.array([R, pR]), joined=False, zooms=True, title="Surface of section"
        )

    def path_panels(self, path: Floats) -> list[Panel]:
        points = np.array([np.hypot(*path[:2]), path[2]])
        return [Panel(_R, Axis("z", "kpc"), points, title="In the meridional plane")]

    def relation_of(self, resonance: str) -> tuple[int, ...]:
        numbers = numbers_in(resonance)
        return (numbers[1], 0, -numbers[0]) if len(numbers) == 2 else ()

    def sign_of_a_lock(self, orbit: Record) -> tuple[str, bool]:
        found = rotation(orbit.R, orbit.pR)
        fraction, chance = f"{found.numerator[0]}/{found.denominator[0]}", lock_chance(found)[0]
        shape = "a chain" if (locked := bool(chance < LIKELY_LOCK)) else "one curve"
        return (
            f"its section looks like {shape}: its rotation number lies {found.distance[0]:.0e} "
            f"from {fraction}, as it would by accident with a chance of {min(chance, 1):.2g} (a "
            f"lock has under {LIKELY_LOCK:g})"
        ), locked

    def facts(self, orbit: Record) -> list[tuple[str, str]]:
        found = measure(orbit.R, orbit.pR)
        value = {name: float(values[0]) for name, values in found.features.items()}
        rotation = {name: values[0] for name, values in vars(found.rotation).items()}
        slopes = (value[f"correlation_dimension_{scale}"] for scale in range(1, 6))
        pieces = f"{value['components_80']:.0f} and {value['holes_80']:.0f}"
        return [
            (
                "Correlation dimension, coarse to fine",
                " ".join(f"{s:.2f}" for s in slopes if s == s),
            ),
            ("Nearest-neighbour dimension", f"{value['neighbour_dimension']:.2f}"),
            ("Thickness over size", f"{10 ** value['thickness_50']:.0e}"),
            ("Pieces and holes at 80 pixels", pieces),
            ("Rotation number", f"{rotation['number']:.9f}"),
            ("Digits on which its halves agree", f"{rotation['digits']:.1f}"),
            ("Nearest unresolved fraction", f"{rotation['numerator']}/{rotation['denominator']}"),
            ("Distance to that fraction", f"{rotation['distance']:.0e}"),
            ("Parting of close points", f"{10 ** value['divergence_far_90']:.3g} times"),
        ]

    def integrals(self, columns: Mapping[str, Array], orbits: Floats) -> Scatter:
        axes = Axis("E", "km²/s²"), Axis("|L_z|", "kpc km/s", log=True)
        points = np.array([columns["E"], np.abs(angular_momentum(orbits))])
        return Scatter("Classes over energy and angular momentum", *axes, points, {})

    def frequency_maps(self, columns: Mapping[str, Array], pattern_speed: float) -> list[Scatter]:
        points = np.array([columns["Omega_phi"], columns["Omega_R"]]) / columns["Omega_z"]
        axes = Axis(r"\Omega_\phi / \Omega_z"), Axis(r"\Omega_R / \Omega_z")
        lines = _resonance_lines(columns["resonance"], points[1][np.isfinite(points[1])])
        return [Scatter("Frequency map", *axes, points, lines)]

    def section_map(
        self, potential: Potential, count: int, integrals: Mapping[str, float]
    ) -> SectionMap:
        if set(integrals) != {"energy", "Lz"}:
            raise InputError("in an axisymmetric potential, give the map's --energy and --lz")
        E, Lz = integrals["energy"], integrals["Lz"]
        R = _allowed_radii(potential, E, Lz)
        # Orbits are spread evenly over the upper half of the section, a third of them on pR = 0.
        k = np.arange(count) + 0.5
        radius = R[0] + (R[-1] - R[0]) * k / count
        height = np.where(np.arange(count) % 3 == 0, 0.0, k * (np.sqrt(5) - 1) / 2 % 1)
        edge, room = (np.sqrt(spare_speed2(potential, E, Lz, r).clip(0)) for r in (R, radius))
        orbits = section_orbits(potential, E, Lz, radius, height * room)
        title = f"E = {E:g}, Lz = {Lz:g}"
        return SectionMap(
            title, _R, _PR, np.array([R, edge]), orbits, 16384, _section_points, _points_within
        )


def _resonance_lines(resonances: Array, heights: Floats) -> dict[str, float]:
    """Return the commonest resonances, and the usual ones, as far as their names have room."""
    found = Counter(name.strip("[]") for name in resonances.tolist() if name)
    low, high = heights.min(initial=np.inf) - 0.02, heights.max(initial=-np.inf) + 0.02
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


def _allowed_radii(potential: Potential, E: float, Lz: float) -> Floats:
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
    return inner + (outer - inner) * np.sin(np.linspace(0, np.pi / 2, 1500)) ** 2


def _section_points(potential: Potential, orbits: Floats, count: int, stop: Ints) -> list[Floats]:
    return list(Bundle.start(potential, orbits, stop=stop).extended(count).samples[:, :2])


def _points_within(history: History) -> list[Floats]:
    crossings = history.only(CROSSING)
    return np.split(np.array([crossings.R, crossings.pR]), crossings.runs.bounds[1:-1], axis=1)
