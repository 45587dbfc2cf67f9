"""Today's stars at the corotation of a slowing bar: where they came from, and when it caught them.

python examples/slowing_bar.py [OUTPUT] [STARS]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import orbitsieve

output = sys.argv[1] if len(sys.argv) > 1 else "slowing-bar.png"
count = int(sys.argv[2]) if len(sys.argv) > 2 else 4000
galaxy = orbitsieve.load_potential(
    "BarredMilkyWay", pattern_speed=-35, bar_angle=0, eta=0.002, formed=-7.5, growth=6
)

# A thin disc as it is today. It goes round clockwise, as the bar does.
rng = np.random.default_rng(0)
R, outward = rng.uniform(4, 9, count), np.exp(1j * rng.uniform(0, 2 * np.pi, count))
place = R * outward
velocity = (rng.normal(0, 15, count) - 1j * rng.normal(210, 15, count)) * outward
z, vz = rng.normal(0, 0.1, count), rng.normal(0, 10, count)
stars = np.column_stack([place.real, place.imag, z, velocity.real, velocity.imag, vz])

result = orbitsieve.classify(stars, galaxy, duration="-8 Gyr")
held = (result["resonance"] == "[0:1:0] corotation") & np.isnan(result["released_at"])
Lz_then = result["x_end"] * result["vy_end"] - result["y_end"] * result["vx_end"]
gain = np.median(result["Lz"][held] / Lz_then[held]) - 1
print(f"Corotation holds {held.mean():.0%} of the stars, whose Lz has grown by {gain:.0%}.")

figure = Figure(figsize=(10, 4.4), layout="constrained")
left, right = figure.subplots(1, 2)
for ax, x, y in ((left, place.real, place.imag), (right, -Lz_then, -result["Lz"])):
    ax.plot(x[~held], y[~held], ".", color="0.82", markersize=2, zorder=0)
    points = ax.scatter(x[held], y[held], c=result["captured_at"][held], s=7, vmin=-7.5)
left.plot([-3, 3], [0, 0], color="0.3", linewidth=8, solid_capstyle="round")
left.set(title="Today, with the bar along x", xlabel="x [kpc]", ylabel="y [kpc]", aspect=1)
right.axline((1000, 1000), slope=1, color="0.3", linewidth=1)
right.set(xlabel="$|L_z|$ 8 Gyr ago [kpc km/s]", ylabel="$|L_z|$ today [kpc km/s]")
right.set(title="Corotation has carried them outwards")
figure.colorbar(points, ax=right, label="Time of capture [Gyr]")
figure.savefig(output, dpi=100)
