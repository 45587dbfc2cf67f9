"""The report: one page that works offline."""

import base64
import io
import json
import os
import re
import shlex
from pathlib import Path
from typing import Any

from orbitsieve._errors import whole_number
from orbitsieve._files import PathLike, check_writable, whole_file
from orbitsieve._progress import progress_bar
from orbitsieve.io.results._large import some_results
from orbitsieve.io.results._result import Result
from orbitsieve.io.results._result_file import drawable
from orbitsieve.io.results._scan import Scan, first_galaxy, is_scan, read_scan
from orbitsieve.plotting import _selection as selection
from orbitsieve.plotting._report_data import MOST_DRAWN, report_data
from orbitsieve.plotting._scan import scan_figure

_PAGE = Path(__file__).parent.parent / "plotting" / "page"
_SCRIPTS = ("labels.js", "drawing.js", "finding.js", "columns.js", "page.js")


def report(
    results: Result | Scan | PathLike,
    output: PathLike = "report.html",
    *,
    potential: Any = None,
    max_orbits: int | None = None,
    id_column: str | None = None,
    threads: int | None = None,
    progress: bool = False,
    tracks: PathLike | None = None,
    blind: bool = False,
) -> Path:
    """Write a self-contained page to browse a result and label its orbits by hand.

    Parameters
    ----------
    results : Result, Scan or path
        What `classify` or `scan` returned, or the file that it wrote. Of a scan, the page shows the
        shares in every Galaxy, and the orbits in the first.
    output : path
        The page to write, whose name ends in .html.
    potential, tracks : optional
        As in `read_results`.
    max_orbits : int, optional
        How many orbits to draw, up to 1,000: first the uncertain, and then evenly from the classes.
        By default it is 500, or more if the uncertain need it. They share a fixed number of points,
        so the page stays under 20 MB for up to about a million orbits.
    id_column : str, optional
        The column that names the orbits.
    blind : bool
        Open with the verdicts hidden, for labelling.
    threads, progress
        As in `classify`.
    """
    from plotly.offline import get_plotlyjs

    target, scan = check_writable(output), None
    most = None if max_orbits is None else whole_number("max-orbits", max_orbits, 1, MOST_DRAWN)
    if isinstance(results, Scan) or (not isinstance(results, Result) and is_scan(results)):
        scan = results if isinstance(results, Scan) else read_scan(results)
        results = first_galaxy(scan, potential)
    result = drawable(some_results(results, potential, tracks), tracks)
    command = None if scan else _command(results, potential, tracks)
    column = selection.id_column(result, id_column)
    with progress_bar("Drawing sections", progress) as advance:
        data = report_data(result, most, column, threads, advance) | {"command": command}
    data |= {"blind": bool(blind), "scan": scan and _of_scan(scan)}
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


def _of_scan(scan: Scan) -> dict[str, str]:
    scan_figure(scan).savefig(picture := io.BytesIO(), format="png", dpi=130)
    first = ", ".join(f"{n} = {v:g}" for n, v in zip(scan.names, scan.values[0], strict=True))
    return {
        "picture": base64.b64encode(picture.getvalue()).decode(),
        "text": str(scan),
        "first": first,
    }


def _command(results: Result | PathLike, potential: Any, tracks: PathLike | None) -> list[str]:
    """Return what draws one orbit from any folder: the text before its row, and that after."""
    if isinstance(results, Result):
        return ["orbitsieve.plotting.plot_orbits(result, rows=[", '], output="orbit.png")']
    file = str(Path(results).resolve())
    if not isinstance(potential, str | os.PathLike | None):
        return [
            f"orbitsieve.plotting.plot_orbits({file!r}, rows=[",
            '], potential=potential, output="orbit.png")',
        ]
    words = ["orbitsieve", "plot", file]
    if potential is not None:
        head, *rest = re.split(r"(?<=\.py)(?=:)", os.fspath(potential))
        words += [
            "--potential",
            "".join([str(Path(head).resolve()) if Path(head).is_file() else head, *rest]),
        ]
    words += [] if tracks is None else ["--tracks", str(Path(tracks).resolve())]
    return [f"{shlex.join(words)} --row ", ""]


def _text(name: str) -> str:
    return (_PAGE / name).read_text(encoding="utf-8")
