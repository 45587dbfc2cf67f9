"""Whose orbits the Large Magellanic Cloud changes: the dwarf galaxies and the globular clusters.

python examples/magellanic_cloud.py [OUTPUT]. It needs galpy, which has both catalogues.
"""

import sys

import numpy as np
from galpy.orbit import Orbit
from matplotlib.figure import Figure

import orbitsieve

output = sys.argv[1] if len(sys.argv) > 1 else "magellanic-cloud.png"
figure = Figure(figsize=(10, 4.6), layout="constrained")
axes = dict(
    zip(("last_pericentre", "last_apocentre"), figure.subplots(1, 2, sharey=True), strict=True)
)

for kind, marker in (("MW globular clusters", "."), ("MW satellite galaxies", "o")):
    objects = Orbit.from_name(kind)
    others = objects.name != "LMC"
    sky, names = objects.SkyCoord()[others], objects.name[others]
    alone, beside = (
        orbitsieve.classify(sky, galaxy, duration="-5 Gyr", properties=True)
        for galaxy in ("McMillan17", "McMillan17+LMC")
    )
    changes = np.abs([beside[column] / alone[column] - 1 for column in axes])
    moved, bound = np.any(changes > 0.1, axis=0), beside["bound_share"] > 0
    sure = (alone["status"] == "ok") & (beside["status"] == "ok")
    print(f"{kind}: {len(names)}")
    print(f"  last pericentre or apocentre moved by over a tenth: {moved.sum()}")
    print(f"  sure of the class both ways: {sure.sum()}", end="")
    print(f"; another class: {np.sum(sure & (alone['label'] != beside['label']))}")
    print(f"  bound to the Cloud at some time: {', '.join(names[bound]) or 'none'}")
    for column, ax in axes.items():
        x, ratio = alone[column], beside[column] / alone[column]
        ax.loglog(x, ratio, marker, markersize=4, label=kind.removeprefix("MW "))
        ax.plot(x[bound], ratio[bound], "o", color="0.2", markersize=9, fillstyle="none")

for column, ax in axes.items():
    ax.axhspan(0.9, 1.1, color="0.92", zorder=0)
    ax.set(xlabel=f"{column.replace('_', ' ').capitalize()} without the Cloud [kpc]")
    ax.set_yticks([0.3, 0.5, 1, 2, 3], ["0.3", "0.5", "1", "2", "3"])
    ax.set_yticks([], minor=True)
axes["last_pericentre"].set(ylabel="With the Cloud, over without")
axes["last_pericentre"].legend(title="Rings: bound to the Cloud", loc="upper left")
figure.savefig(output, dpi=100)
