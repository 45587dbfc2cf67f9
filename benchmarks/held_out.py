"""Draw and label orbits in families of potentials that no model is fitted on.

python benchmarks/held_out.py [figures]
"""

import sys
from pathlib import Path

from orbitsieve.training._labels_file import write_labels
from orbitsieve.training._recipe import (
    HELD_OUT_FIGURE_COUNT,
    HELD_OUT_POTENTIALS,
    ORBITS_PER_FIGURE,
    build_set,
)

if __name__ == "__main__":
    if sys.argv[1:] == ["figures"]:
        labelled = build_set(
            0,
            HELD_OUT_FIGURE_COUNT,
            held_out=True,
            figures=True,
            orbits_per_potential=ORBITS_PER_FIGURE,
        )
        write_labels(labelled, Path(__file__).with_name("held-out-figures.csv.gz"))
    else:
        labelled = build_set(0, HELD_OUT_POTENTIALS, held_out=True)
        write_labels(labelled, Path(__file__).with_name("held-out.csv.gz"))
