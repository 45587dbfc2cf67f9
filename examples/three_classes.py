"""Draw the path and the surface of section of one orbit of each class.

python examples/three_classes.py [OUTPUT]
"""

import sys

from matplotlib.figure import Figure

import orbitsieve
from orbitsieve.plotting import plot_section, plot_track

GALAXY = "MilkyWayPotential2022"
STARS = [  # x, y, z in kpc, and vx, vy, vz in km/s
    [-8.2, 0, 0, 70, 150, 45],
    [-8.5, 0, 0.5, -50, 169, 76],
    [-8.2, 0.2, 0.6, 252, -53, 51],
]

labels = orbitsieve.classify(STARS, GALAXY)["label"]
traces = orbitsieve.trace(STARS, GALAXY, 3000)
figure = Figure(figsize=(10, 6), layout="constrained")
for star, label, R, pR, (above, below) in zip(
    STARS, labels, traces.R, traces.pR, figure.subplots(2, 3).T, strict=True
):
    plot_track(star, GALAXY, label, ax=above).set_title(label)
    plot_section(R, pR, label, zoom=False, ax=below).set(xlabel="$R$ [kpc]", ylabel="$p_R$ [km/s]")
figure.savefig(sys.argv[1] if sys.argv[1:] else "three-classes.png", dpi=100)
