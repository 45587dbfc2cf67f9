"""Draw and label orbits in families of potentials that no model is fitted on.

python benchmarks/held_out.py [triaxial]
"""

import sys
from pathlib import Path

from orbitsieve.geometry._choosing import AXISYMMETRIC, TRIAXIAL
from orbitsieve.training._labels_file import write_labels
from orbitsieve.training._recipe import build_set

SETS = {
    "axisymmetric": (AXISYMMETRIC, 1, 16, "held-out.csv.gz"),
    "triaxial": (TRIAXIAL, 1, 18, "held-out-triaxial.csv.gz"),
}

if __name__ == "__main__":
    geometry, seed, potentials, name = SETS[sys.argv[1] if sys.argv[1:] else "axisymmetric"]
    orbits = build_set(geometry, seed, potentials, held_out=True)
    write_labels(orbits, Path(__file__).with_name(name))
