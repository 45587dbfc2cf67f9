"""The velocity plane at the Sun in the barred Milky Way, by class, with the resonances named.

python examples/solar_neighbourhood.py [OUTPUT] [POINTS ALONG EACH SIDE]
"""

import sys
from collections import Counter

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.ndimage import distance_transform_edt

import orbitsieve
from orbitsieve.plotting import COLOURS

output = sys.argv[1] if len(sys.argv) > 1 else "solar-neighbourhood.png"
side = int(sys.argv[2]) if len(sys.argv) > 2 else 48
outward, around = np.meshgrid(np.linspace(-120, 120, side), np.linspace(120, 300, side))
# The Sun is at negative x, and the disc carries it towards positive y.
stars = np.zeros((side * side, 6))
stars[:, 0], stars[:, 3], stars[:, 4] = -8.122, -outward.ravel(), around.ravel()
result = orbitsieve.classify(stars, "Hunter24", units="kpc,km/s", max_crossings=2048, progress=True)

figure = Figure(figsize=(8, 6.2), layout="constrained")
ax = figure.add_subplot(xlabel="$v_R$ [km/s]", ylabel=r"$|v_\phi|$ [km/s]")
classes = result.probabilities.argmax(axis=1).reshape(side, side)
ax.pcolormesh(outward, around, classes, cmap=ListedColormap(COLOURS.values()), vmin=0, vmax=2)
for name, _ in Counter(name for name in result["resonance"].tolist() if name).most_common(6):
    depth = distance_transform_edt(np.pad((result["resonance"] == name).reshape(side, side), 1))
    middle = (depth[1:-1, 1:-1] * (1 - np.abs(outward) / 150)).argmax()  # away from the sides
    plate = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": "none", "alpha": 0.85}
    ax.text(
        outward.flat[middle],
        around.flat[middle],
        name,
        ha="center",
        va="center",
        size=8,
        bbox=plate,
    )
keys = [Patch(color=colour, label=name) for name, colour in COLOURS.items()]
ax.legend(handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
figure.savefig(output, dpi=100)
