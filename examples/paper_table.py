"""Turn results with draws into a LaTeX table of each object's class and resonance.

python examples/paper_table.py RESULTS [NAME_COLUMN]
"""

import sys

import numpy as np
from astropy.table import Table

import orbitsieve

result = orbitsieve.read_results(sys.argv[1])
rows = result.table
classes = np.array(["untrapped", "trapped", "chaotic"])
chances = np.array([rows[f"draws_{name}"] for name in classes])
# A resonance that holds under a tenth of the draws is not worth a line in a paper.
named = result["likeliest_share"] >= 0.1
names = result["likeliest_resonance"].tolist()

table = Table()
table["Object"] = [str(name).replace("_", " ") for name in rows[(sys.argv[2:] or ["source_id"])[0]]]
table["Class"] = np.where(chances.any(axis=0), classes[chances.argmax(axis=0)], "none")
table["P(class)"] = [f"{chance:.2f}" for chance in chances.max(axis=0)]
table["Resonance"] = np.where(named, names, "none")
table["P(resonance)"] = np.where(named, [f"{p:.2f}" for p in result["likeliest_share"]], "")
table.write("table.tex", format="ascii.latex", overwrite=True)
print("\n".join(table[:6].pformat()))
