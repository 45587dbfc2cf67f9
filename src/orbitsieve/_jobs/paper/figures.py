"""The paper's figures, from our own runs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._jobs.tracing import trace
from orbitsieve.integrator._settings import Integrator
from orbitsieve.io.results._result import Result
from orbitsieve.io.results._result_file import with_orbits
from orbitsieve.plotting._contours import plot_contours
from orbitsieve.plotting._evidence import Box, evidence_box
from orbitsieve.plotting._populations import plot_integrals, plot_xi_convergence
from orbitsieve.plotting._sections import (
    add_zoom,
    draw_points,
    plot_energy_error,
    plot_section,
    plot_track,
)
from orbitsieve.plotting._style import ACCENT, NEUTRAL, Figure, new_figure
from orbitsieve.population._evans import Evans
from orbitsieve.potentials.families._logarithmic import Logarithmic


@dataclass(frozen=True)
class PaperFigures:
    shifted_plummer: Result
    miyamoto_nagai: Result
    surveys: dict[float, Result]
    crossings: int  # in the sections that are drawn
    threads: int | None

    def by_name(self) -> dict[str, Callable[[], Figure]]:
        """Return each figure's maker, under the number that it has in the paper."""
        return {
            "01-integrators": self._integrators,
            "02-epsilon-z": self._epsilon_z,
            "03-shifted-plummer-contours": partial(self._contours, self.shifted_plummer),
            "04-shifted-plummer-sections": self._shifted_plummer_sections,
            "05-miyamoto-nagai-contours": partial(self._contours, self.miyamoto_nagai),
            "06-miyamoto-nagai-sections": self._miyamoto_nagai_sections,
            "07-evans-density": self._evans_density,
            "08-chaotic-orbits": self._chaotic_orbits,
            "09-xi-against-n": self._xi_against_n,
            "10-integrals-q075": partial(self._integrals, 0.75),
            "11-integrals-q09": partial(self._integrals, 0.9),
        }

    def _sections(self, result: Result, rows: Any, integrator: Any = None) -> Floats:
        _, orbits, potential = with_orbits(result)
        length = self.crossings if integrator is None else self.crossings // 8
        method = integrator or "nystroem"
        drawn = trace(orbits[rows], potential, length, integrator=method, threads=self.threads)
        return np.stack([drawn.R, drawn.pR], axis=1)

    def _typical(self, label: str) -> np.ndarray:
        """Return the flatter survey's orbits of a class: the soonest settled, then the deepest."""
        survey = self.surveys[0.75]
        rows = np.flatnonzero(survey["label"] == label)
        return rows[np.lexsort((survey["E"][rows], survey["crossings"][rows]))]

    def _integrators(self) -> Figure:
        figure, (survey, orbits, potential) = new_figure(14, 4.2), with_orbits(self.surveys[0.75])
        energy, *panels = figure.subplots(1, 3)
        chaotic = self._typical("chaotic")
        row = chaotic[:1] if len(chaotic) else self._typical("trapped")[:1]
        for ax, method, colour in zip(
            panels, ("forest-ruth", "rk4"), (ACCENT, NEUTRAL), strict=True
        ):
            plot_energy_error(
                orbits[row], potential, method, self.crossings // 16, ax=energy, color=colour
            )
            R, pR = self._sections(survey, row, method)[0]
            plot_section(R, pR, survey["label"][row[0]], ax=ax).set_title(method)
        return figure

    def _epsilon_z(self) -> Figure:
        figure, survey, rows = new_figure(10, 4.2), self.surveys[0.75], self._typical("trapped")
        # The loops of a longer chain are tighter, and sooner blurred.
        loops = np.ma.filled(survey["loops"][rows], 0)
        row = rows[[np.argmax(np.where(loops <= 7, loops, 0))]]
        sections = {
            e: self._sections(survey, row, Integrator("rk4", epsilon_z=e))[0] for e in (0.1, 1e-6)
        }
        R, pR = sections[1e-6]
        box = evidence_box(R, pR, "trapped")
        for ax, (epsilon_z, (R, pR)) in zip(figure.subplots(1, 2), sections.items(), strict=True):
            plot_section(R, pR, "trapped", zoom=False, ax=ax).set_title(
                rf"$\epsilon_z$ = {epsilon_z:g}"
            )
            add_zoom(ax, [(R, pR, "trapped")], box)
        return figure

    def _contours(self, result: Result) -> Figure:
        figure, potential = new_figure(7, 6), with_orbits(result)[2]
        left, right = figure.subplots(1, 2)
        plot_contours(potential.potential, ax=left).set_title(r"$\Phi / \Phi_0$")
        plot_contours(potential.density, ax=right).set_title(r"$\rho / \rho_0$")
        return figure

    def _orbit_rows(self, figure: Figure, grid: Any, result: Result) -> list[Any]:
        """Draw three orbits, their sections above their tracks, and return their traces."""
        _, orbits, potential = with_orbits(result)
        traces = []
        for i, (R, pR) in enumerate(self._sections(result, slice(None))):
            label = str(result["label"][i])
            section = plot_section(R, pR, label, ax=figure.add_subplot(grid[0, i]))
            section.set_title(f"{result['name'][i]}: {label}")
            plot_track(orbits[i], potential, label, ax=figure.add_subplot(grid[1, i]))
            traces.append((R, pR, label))
        return traces

    def _shifted_plummer_sections(self) -> Figure:
        figure = new_figure(13, 12)
        grid = figure.add_gridspec(3, 3, height_ratios=[1, 0.8, 1.3])
        traces = self._orbit_rows(figure, grid, self.shifted_plummer)
        together = figure.add_subplot(grid[2, :], xlabel="$R$", ylabel="$p_R$")
        for R, pR, label in traces:
            draw_points(together, R[pR > 0], pR[pR > 0], label, 1.0)
        R, pR, _ = traces[-1]
        box = evidence_box(R, pR, "trapped")
        # Wide enough to show the chaotic layer around the island, on the side that is drawn.
        x, y = (box.left + box.right) / 2, abs(box.bottom + box.top) / 2
        width, height = 4 * (box.right - box.left), 4 * (box.top - box.bottom)
        add_zoom(together, traces, Box(x - width, x + width, y - height, y + height))
        return figure

    def _miyamoto_nagai_sections(self) -> Figure:
        figure = new_figure(13, 7.5)
        self._orbit_rows(figure, figure.add_gridspec(2, 3), self.miyamoto_nagai)
        return figure

    def _evans_density(self) -> Figure:
        figure = new_figure(11, 5.5)
        *panels, profile = figure.subplots(1, 3, width_ratios=[1, 1, 1.4])
        for ax, q in zip(panels, self.surveys, strict=True):
            plot_contours(Evans(Logarithmic(q=q)).density, ax=ax).set_title(f"$q$ = {q}")
        m, tracers = np.geomspace(0.03, 100, 200), Evans(Logarithmic())
        profile.loglog(m, tracers.density(m, 0) / tracers.density(0, 0), color="black")
        profile.set(xlabel="$m$", ylabel=r"$\rho / \rho_0$")
        return figure

    def _chaotic_orbits(self) -> Figure:
        figure, rows = new_figure(13, 7.5), self._typical("chaotic")
        rows = (
            rows[np.unique(np.linspace(0, 0.6 * len(rows), 6).astype(int))]
            if len(rows) > 9
            else rows[:6]
        )
        sections = self._sections(self.surveys[0.75], rows) if len(rows) else ()
        for place, (row, (R, pR)) in enumerate(zip(rows, sections, strict=True), 1):
            plot_section(R, pR, "chaotic", ax=figure.add_subplot(2, 3, place)).set_title(
                f"row {row}"
            )
        return figure

    def _xi_against_n(self) -> Figure:
        figure = new_figure(10, 4.2)
        for ax, (q, survey) in zip(figure.subplots(1, 2), self.surveys.items(), strict=True):
            plot_xi_convergence(survey, ax=ax).set_title(f"$q$ = {q}")
        return figure

    def _integrals(self, q: float) -> Figure:
        figure = new_figure(7.5, 7)
        plot_integrals(self.surveys[q], Evans(Logarithmic(q=q)), ax=figure.add_subplot())
        figure.axes[0].get_legend().set_title(f"$q$ = {q}")
        return figure
