"""The velocity plane at the Sun in the barred Milky Way, by the resonance that holds each star.

python examples/solar_neighbourhood.py [OUTPUT] [POINTS ALONG EACH SIDE]
"""

import sys

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Patch

import orbitsieve

RESONANCES = {
    "[0:1:0] corotation": "#D55E00",
    "[1:4:0] outer ultraharmonic": "#009E73",
    "[1:2:0] outer Lindblad": "#0072B2",
}
output = sys.argv[1] if len(sys.argv) > 1 else "solar-neighbourhood.png"
side = int(sys.argv[2]) if len(sys.argv) > 2 else 40
outward, around = np.meshgrid(np.linspace(-120, 120, side), np.linspace(130, 300, side))
# The Sun is at negative x, and the disc carries it towards positive y.
stars = np.tile([-8.122, 0, 0.02, 0, 0, 15.0], (side * side, 1))
stars[:, 3], stars[:, 4] = -outward.ravel(), around.ravel()

figure = Figure(figsize=(11, 4.2), layout="constrained")
axes = figure.subplots(1, 3, sharey=True)
colours = ListedColormap(["#EEEEEE", *RESONANCES.values()])
for ax, speed in zip(axes, (33, 37, 41), strict=True):
    result = orbitsieve.classify(stars, "Hunter24", pattern_speed=-speed, duration="10 Gyr")
    held = [(result["resonance"] == name) & (result["resonant_share"] > 0.5) for name in RESONANCES]
    which = np.select(held, [1, 2, 3]).reshape(side, side)
    ax.pcolormesh(outward, around, which, cmap=colours, vmin=0, vmax=3)
    hercules = ax.add_patch(Ellipse((25, 195), 70, 24, fill=False, label="Hercules stream"))
    ax.set(title=f"{speed} km/s/kpc", xlabel="$v_R$ [km/s]")
axes[0].set(ylabel=r"$|v_\phi|$ [km/s]")
keys = [Patch(color=colour, label=name.partition(" ")[2]) for name, colour in RESONANCES.items()]
figure.legend(handles=[*keys, hercules], loc="outside upper center", ncols=4, frameon=False)
figure.savefig(output, dpi=100)
