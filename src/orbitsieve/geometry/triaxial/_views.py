"""Orbits on the bar's axes, their resonant angles, and the frequency maps of tubes and boxes."""

from collections.abc import Mapping

import numpy as np

from orbitsieve._arrays import Array, Floats
from orbitsieve.classifier._points import decades
from orbitsieve.geometry._resonance_names import numbers_in
from orbitsieve.geometry._views import Axis, Panel, Scatter, SectionMap, Views
from orbitsieve.geometry.triaxial._dimension import dimension_features
from orbitsieve.geometry.triaxial._features import spectrum_of
from orbitsieve.geometry.triaxial._section_map import planar_map
from orbitsieve.geometry.triaxial._trace import TriaxialTrace
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import pattern_of
from orbitsieve.record._record import Record

_X, _Y, _Z = (Axis(name, "kpc") for name in "xyz")
_JACOBI = Axis("E_J", "km²/s²")
_LINDBLAD_LINES = {
    "inner Lindblad": 0.5,
    "ultraharmonic": 0.25,
    "corotation": 0.0,
    "outer ultraharmonic": -0.25,
    "outer Lindblad": -0.5,
}
# A tube's radial frequency is under about twice its angular one. Deep in a bar it is many times
# the pattern speed, though a chaotic orbit's azimuth keeps pace with the bar on average.
_MOST_RADIAL = 2.5

_LOCKED = 0.01  # turns of slip in a whole trace


class TriaxialViews(Views):
    resonance_titles = ("integer relation", "")
    shows_trapping, section_width = False, 1.0

    def section(self, R: Floats, pR: Floats, azimuth: Floats) -> Panel:
        points = R * np.array([np.cos(azimuth), np.sin(azimuth)])
        return Panel(_X, _Y, points, joined=False, to_scale=True, title="Crossings of the plane")

    def path_panels(self, path: Floats) -> list[Panel]:
        return [
            Panel(_X, _Y, path[:2], to_scale=True, title="From above"),
            Panel(_X, _Z, path[::2], title="From the side"),
        ]

    def relation_of(self, resonance: str) -> tuple[int, ...]:
        return numbers if len(numbers := numbers_in(resonance)) == 3 else ()

    def sign_of_a_lock(self, orbit: Record) -> tuple[str, bool]:
        spectrum = spectrum_of(TriaxialTrace.of(orbit))
        turns = abs(spectrum.relation.slip[0]) * orbit.length
        if spectrum.named_lindblad[0]:
            return "its radial motion keeps time with the bar", True
        return (
            f"the nearest integer relation between its frequencies slips by {turns:.2g} turns in "
            f"{orbit.length:,} crossings (a resonance slips by under {_LOCKED:g})"
        ), bool(turns < _LOCKED)

    def facts(self, orbit: Record) -> list[tuple[str, str]]:
        trace = TriaxialTrace.of(orbit)
        spectrum, value = (
            spectrum_of(trace),
            {k: v[0] for k, v in dimension_features(trace).items()},
        )
        lines = spectrum.lines
        slopes = " ".join(f"{value[f'correlation_dimension_{scale}']:.2f}" for scale in (1, 2, 3))
        frequencies = "  ".join(f"{one.frequency[0]:.7f}" for one in (lines.first, lines.second))
        digits = (-decades(one.disagreement)[0] for one in (lines.first, lines.second))
        beat = (
            f"{lines.forcing.beat[0]:.2f}"
            if lines.forcing.strongest[0]
            else "the free one is the stronger"
        )
        return [
            ("Correlation dimension, coarse to fine", slopes),
            ("Nearest-neighbour dimension", f"{value['neighbour_dimension']:.2f}"),
            ("Pieces", f"{value['pieces']:.0f}"),
            ("Two frequencies, in turns a crossing", frequencies),
            ("Digits on which their halves agree", "  ".join(f"{d:.1f}" for d in digits)),
            ("Beat of the forced and the free radial motion", beat),
        ]

    def long_axes(self, potential: Potential) -> list[float]:
        return [pattern_of(potential).angle]

    def integrals(self, columns: Mapping[str, Array], orbits: Floats) -> Scatter:
        points = np.array([columns["E_jacobi"], np.linalg.norm(orbits[:, :3], axis=1)])
        axes = _JACOBI, Axis(r"r\mathrm{\ at\ the\ start}", "kpc", log=True)
        return Scatter("Classes over the Jacobi integral and the radius", *axes, points, {})

    def frequency_maps(self, columns: Mapping[str, Array], pattern_speed: float) -> list[Scatter]:
        """An orbit of no family, as long-run chaos is, stands among the tubes."""
        around, sense = (
            columns["Omega_phi"],
            np.sign(pattern_speed) or np.sign(columns["Omega_phi"]),
        )
        tube = ~np.isin(columns["family"], ["box", "long-axis tube"])
        tube &= (columns["family"] != "") | (columns["Omega_R"] < _MOST_RADIAL * np.abs(around))
        ratio = np.where(tube, sense * (around - pattern_speed) / columns["Omega_R"], np.nan)
        ratio_axis = Axis(r"(\Omega_\phi - \Omega) / \Omega_R")
        # Paths from elsewhere have no known energy.
        known = np.isfinite(columns["E_jacobi"]).any()
        axis, across = (
            (_JACOBI, columns["E_jacobi"]) if known else (Axis("L_z", "kpc km/s"), columns["Lz"])
        )
        lines = _LINDBLAD_LINES if pattern_speed else {}
        maps = [
            Scatter("Frequency map of tubes", axis, ratio_axis, np.array([across, ratio]), lines)
        ]
        if "Omega_x" in columns:
            axes = Axis(r"\Omega_x / \Omega_z"), Axis(r"\Omega_y / \Omega_z")
            points = np.array([columns["Omega_x"], columns["Omega_y"]]) / columns["Omega_z"]
            maps.append(Scatter("Frequency map of boxes", *axes, points, {}))
        return maps

    def section_map(
        self, potential: Potential, count: int, integrals: Mapping[str, float]
    ) -> SectionMap:
        return planar_map(potential, count, integrals)
