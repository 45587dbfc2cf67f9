"""The report: one page that works offline."""

import json
import re
from pathlib import Path
from typing import Any

from orbitsieve._errors import whole_number
from orbitsieve._files import PathLike, check_writable, whole_file
from orbitsieve._progress import progress_bar
from orbitsieve.io.results._result import Result
from orbitsieve.io.results._result_file import with_orbits
from orbitsieve.plotting import _selection as selection
from orbitsieve.plotting._report_data import report_data

_PAGE = Path(__file__).parent.parent / "plotting" / "page"
_SCRIPTS = ("labels.js", "drawing.js", "page.js")


def report(
    results: Result | PathLike,
    output: PathLike = "report.html",
    *,
    potential: Any = None,
    max_orbits: int = 300,
    id_column: str | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Path:
    """Write a self-contained page to browse a result and label its orbits by hand.

    Parameters
    ----------
    results : Result or path
    output : path
    potential : optional
        As in `read_results`.
    max_orbits : int
        How many sections to embed, up to 1,000: half the least certain, and half drawn evenly
        from the classes. They share a fixed number of points, so the page stays under 20 MB.
    id_column : str, optional
        The column that names the orbits.
    threads, progress
        As in `classify`.
    """
    from plotly.offline import get_plotlyjs

    target, most = check_writable(output), whole_number("max-orbits", max_orbits, 1, 1000)
    result, orbits, potential = with_orbits(results, potential)
    column = selection.id_column(result, id_column)
    with progress_bar("Drawing sections", progress) as advance:
        data = report_data(result, orbits, potential, most, column, threads, advance)
    parts = {
        "style": _text("page.css"),
        "plotly": get_plotlyjs(),
        # With no "<" left, no name can close the script element that holds the data.
        "data": json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        "script": "\n".join(map(_text, _SCRIPTS)),
    }
    with whole_file(target) as scratch:
        page = re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], _text("page.html"))
        scratch.write_text(page, encoding="utf-8")
    return target


def _text(name: str) -> str:
    return (_PAGE / name).read_text(encoding="utf-8")
