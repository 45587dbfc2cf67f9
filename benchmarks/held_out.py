"""Draw and label orbits in families of potentials that no model is fitted on.

python benchmarks/held_out.py [triaxial]
"""

import sys
from pathlib import Path

from orbitsieve.geometry._choosing import AXISYMMETRIC, TRIAXIAL
from orbitsieve.training._labels_file import write_labels
from orbitsieve.training._recipe import build_set

POTENTIALS = 16

if __name__ == "__main__":
    triaxial = sys.argv[1:] == ["triaxial"]
    labelled = build_set(TRIAXIAL if triaxial else AXISYMMETRIC, 0, POTENTIALS, held_out=True)
    name = "held-out-figures.csv.gz" if triaxial else "held-out.csv.gz"
    write_labels(labelled, Path(__file__).with_name(name))
