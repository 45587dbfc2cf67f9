"""Make the notebook from its page of the manual: python docs/notebook.py"""

import doctest
import json
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGE, NOTEBOOK = ROOT / "docs/tasks/gaia.md", ROOT / "examples/gaia.ipynb"


def notebook() -> str:
    page = re.sub(r" It is also \[a notebook\]\S+|!\[.*\n", "", PAGE.read_text(encoding="utf-8"))
    cells = []
    for index, part in enumerate(re.split(r"(?ms)^```pycon\n(.*?)^```\n", page)):
        if index % 2:
            code = "".join(example.source for example in doctest.DocTestParser().get_examples(part))
            # A notebook runs in its own folder.
            source = code.replace('"examples/', '"').strip()
            cell = {"cell_type": "code", "source": source, "execution_count": None, "outputs": []}
        else:
            cell = {"cell_type": "markdown", "source": part.replace("](../", "](../docs/").strip()}
        cells.append(cell | {"id": f"cell-{index}", "metadata": {}})
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    whole = {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(whole, indent=1, sort_keys=True) + "\n"


if __name__ == "__main__":
    NOTEBOOK.write_text(notebook(), encoding="utf-8")
