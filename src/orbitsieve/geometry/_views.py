"""What there is to draw in a geometry, as plain numbers. Plots and the report only render it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import NamedTuple

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve.potentials._base import Potential
from orbitsieve.record._history import History
from orbitsieve.record._record import Record


class Axis(NamedTuple):
    symbol: str  # in TeX
    unit: str = ""  # if the potential has units
    log: bool = False


class Panel(NamedTuple):
    """One view of one orbit."""

    x: Axis
    y: Axis
    points: Floats  # (2, points)
    joined: bool = True  # a path, and not separate points
    to_scale: bool = False
    zooms: bool = False  # whether it is a curve, on which the evidence for a label can be enlarged
    title: str = ""
    threshold: float | None = None  # the height at which the class would change
    satellite: int = 0  # how many of the points, at their start, are a satellite's path
    marks: tuple[tuple[float, str], ...] = ()  # times, each with what happens then


class Scatter(NamedTuple):
    """One view of all the orbits of a result."""

    title: str
    x: Axis
    y: Axis
    points: Floats  # (2, N), with NaN for the orbits that it does not show
    lines: dict[str, float]  # resonances, by the height at which each lies


class SectionMap(NamedTuple):
    """A surface of section that is to be filled with orbits."""

    title: str
    x: Axis
    y: Axis
    boundary: Floats  # (2, points): the upper half of the zero-velocity curve
    orbits: Floats  # (N, 6)
    longest: int  # crossings that are worth spending on a verdict
    # Given the potential, orbits, about how many points to give each, and a flag that stops it.
    points: Callable[[Potential, Floats, int, Ints], list[Floats]]
    points_within: Callable[[History], list[Floats]]  # those of a stated duration


class Views(ABC):
    resonance_titles: tuple[str, str]  # over the report's columns of resonances and loops
    shows_trapping: bool  # whether the section does, so that no resonant angle is needed
    section_width: float  # over that of its other panels

    @abstractmethod
    def section(self, R: Floats, pR: Floats, azimuth: Floats) -> Panel:
        """Return the view of one orbit's crossings."""

    @abstractmethod
    def path_panels(self, path: Floats) -> list[Panel]:
        """Return the views of a path, which holds x, y and z."""

    @abstractmethod
    def relation_of(self, resonance: str) -> tuple[int, ...]:
        """Return the factors of the three phases, from a resonance's name."""

    @abstractmethod
    def sign_of_a_lock(self, orbit: Record) -> tuple[str, bool]:
        """Say what a long trace shows of a resonance, and whether that alone is one's mark."""

    @abstractmethod
    def facts(self, orbit: Record) -> list[tuple[str, str]]:
        """Return the measurements that the report shows beside it."""

    def long_axes(self, potential: Potential) -> list[float]:
        """Return the azimuths of the axes to mark on a picture of the galaxy."""
        return []

    @abstractmethod
    def integrals(self, columns: Mapping[str, Array], orbits: Floats) -> Scatter: ...

    @abstractmethod
    def frequency_maps(self, columns: Mapping[str, Array], pattern_speed: float) -> list[Scatter]:
        """Return the maps of results that hold frequencies."""

    @abstractmethod
    def section_map(
        self, potential: Potential, count: int, integrals: Mapping[str, float]
    ) -> SectionMap:
        """Return the section at the `integrals` that a user gave: energy and Lz, or jacobi."""
