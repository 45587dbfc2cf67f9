"""Classify the Milky Way's globular clusters. Needs galpy and gala.

python examples/globular_clusters.py [POTENTIAL]
"""

import sys

from gala.potential import MilkyWayPotential
from galpy.orbit import Orbit

import orbitsieve

named = sys.argv[1:] if __name__ == "__main__" else []
clusters = Orbit.from_name("MW globular clusters")

# Going by the sky puts the clusters in astropy's default frame. The Orbit itself can be passed
# too, and then keeps galpy's place and motion of the Sun.
result = orbitsieve.classify(
    clusters.SkyCoord(), named[0] if named else MilkyWayPotential(version="v1")
)

print(result)
for name, resonance in zip(clusters.name, result["resonance"], strict=True):
    if resonance:
        print(f"{name:<12}{resonance}")
