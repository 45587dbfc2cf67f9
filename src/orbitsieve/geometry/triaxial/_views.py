"""Orbits on the bar's axes, their resonant angles, and the frequency maps of tubes and boxes."""

from collections.abc import Mapping

import numpy as np

from orbitsieve._arrays import Array, Floats
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.classifier._points import decades
from orbitsieve.geometry._views import Axis, Panel, Scatter, SectionMap, Views, angle_panel
from orbitsieve.geometry.triaxial._dimension import dimension_features
from orbitsieve.geometry.triaxial._features import spectrum_of
from orbitsieve.geometry.triaxial._libration import libration_crossings, resonant_angle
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
_SWINGS_SHOWN, _FEWEST_SHOWN = 6, 100  # of a resonant angle, and crossings
# The angle is averaged over a third of a libration, which takes under a tenth from its swing.
_AVERAGED_SHARE, _AVERAGED_IF_UNKNOWN = 1 / 3, 32


def _slow_angle(orbit: Record, physical: bool) -> Floats:
    """Return times, and the resonant angle in degrees without its wobble within each circuit."""
    spectrum = spectrum_of(TriaxialTrace.of(orbit))
    period = libration_crossings(spectrum, spectrum.lines.second.frequency)[0]
    span = np.nan_to_num(_AVERAGED_SHARE * period, nan=_AVERAGED_IF_UNKNOWN)
    window = np.hanning(max(int(span), 3))
    time = orbit.time[0] * (GYR_PER_TIME_UNIT if physical else 1.0)
    time, angle = (
        np.convolve(values, window / window.sum(), "valid")
        for values in (time, np.degrees(resonant_angle(spectrum)[0]))
    )
    swings = np.abs(np.fft.rfft(angle - angle.mean()))[1:].argmax() + 1
    return np.array([time, angle])[:, : max(_FEWEST_SHOWN, len(angle) * _SWINGS_SHOWN // swings)]


class TriaxialViews(Views):
    resonance_titles = ("integer relation", "")
    section_width = 1.0

    def section(self, R: Floats, pR: Floats, azimuth: Floats) -> Panel:
        points = R * np.array([np.cos(azimuth), np.sin(azimuth)])
        return Panel(_X, _Y, points, joined=False, to_scale=True)

    def path_panels(self, path: Floats) -> list[Panel]:
        return [Panel(_X, _Y, path[:2], to_scale=True), Panel(_X, _Z, path[::2])]

    def evidence(self, orbit: Record, label: str, physical: bool) -> list[Panel]:
        return [angle_panel(*_slow_angle(orbit, physical))] if label == "trapped" else []

    def facts(self, orbit: Record) -> list[tuple[str, str]]:
        trace = TriaxialTrace.of(orbit)
        spectrum, value = (
            spectrum_of(trace),
            {k: v[0] for k, v in dimension_features(trace).items()},
        )
        lines, nearest = spectrum.lines, spectrum.relation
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
            ("Their factors in the nearest relation", f"{nearest.first[0]}, {nearest.second[0]}"),
            ("Distance to that relation", f"{abs(nearest.slip[0]):.0e}"),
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
        ratio = np.where(tube, sense * (around - pattern_speed) / columns["Omega_R"], np.nan)
        ratio_axis = Axis(r"(\Omega_\phi - \Omega) / \Omega_R")
        points, lines = (
            np.array([columns["E_jacobi"], ratio]),
            _LINDBLAD_LINES if pattern_speed else {},
        )
        maps = [Scatter("Frequency map of tubes", _JACOBI, ratio_axis, points, lines)]
        if "Omega_x" in columns:
            axes = Axis(r"\Omega_x / \Omega_z"), Axis(r"\Omega_y / \Omega_z")
            points = np.array([columns["Omega_x"], columns["Omega_y"]]) / columns["Omega_z"]
            maps.append(Scatter("Frequency map of boxes", *axes, points, {}))
        return maps

    def section_map(
        self, potential: Potential, count: int, integrals: Mapping[str, float]
    ) -> SectionMap:
        return planar_map(potential, count, integrals)
