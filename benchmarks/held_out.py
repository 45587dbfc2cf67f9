"""Draw and label held-out.csv.gz: orbits in families of potentials that no model is fitted on.

python benchmarks/held_out.py
"""

from pathlib import Path

from orbitsieve.training._labels_file import write_labels
from orbitsieve.training._recipe import HELD_OUT_POTENTIALS, build_set

if __name__ == "__main__":
    labelled = build_set(0, HELD_OUT_POTENTIALS, held_out=True)
    write_labels(labelled, Path(__file__).with_name("held-out.csv.gz"))
