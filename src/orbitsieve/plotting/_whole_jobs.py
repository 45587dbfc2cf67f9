"""Two figures that are whole jobs. They live with the other jobs, and are public here."""

from orbitsieve.plotting._map import plot_map
from orbitsieve.plotting._orbits import plot_orbits

__all__ = ["plot_map", "plot_orbits"]
