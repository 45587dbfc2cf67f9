"""Two figures that are whole jobs. They live with the other jobs, and are public here."""

from orbitsieve._jobs.mapping import plot_map
from orbitsieve._jobs.plotting_orbits import plot_orbits

__all__ = ["plot_map", "plot_orbits"]
