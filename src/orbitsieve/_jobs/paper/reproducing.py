"""Everything in the paper, by one call."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._errors import InputError, checked_seed
from orbitsieve._files import PathLike, check_writable, whole_file
from orbitsieve._jobs.classifying import classify
from orbitsieve._jobs.paper import printed
from orbitsieve._jobs.paper.figures import PaperFigures
from orbitsieve._jobs.paper.tables import orbit_table, survey_table, tables_markdown
from orbitsieve._jobs.surveying import survey
from orbitsieve._progress import progress_bar
from orbitsieve.integrator._threads import thread_count
from orbitsieve.io.tables._sheet import CARTESIAN
from orbitsieve.plotting._style import saving

_QUICK_SURVEY_SIZE = 2000


def reproduce(
    output: PathLike,
    *,
    quick: bool = False,
    seed: int = 1,
    threads: int | None = None,
    progress: bool = False,
) -> dict[str, list[dict[str, Any]]]:
    """Recompute the tables of Pascale, Nipoti & Ciotti, and draw their figures.

    Parameters
    ----------
    output : path
        A folder, made if need be, for the tables, the figures and both surveys.
    quick : bool
        Survey 2,000 orbits instead of 10,000, and draw shorter traces.
    seed : int
        That of the two surveys.
    threads, progress
        As in `classify`.

    Returns
    -------
    dict
        The rows of "table_1", "table_2" and "table_3", as in ``tables.json``.
    """
    folder, running = Path(output), {"threads": thread_count(threads), "progress": progress}
    checked_seed(seed)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {folder}: {error.strerror}; choose another"
        ) from None
    check_writable(folder / "tables.md")
    options: dict[str, Any] = running
    tables, examples = {}, []
    for key, spec in (("table_1", printed.SHIFTED_PLUMMER), ("table_2", printed.MIYAMOTO_NAGAI)):
        orbits = [orbit for orbit in printed.ORBITS if orbit.potential == spec]
        starts = dict(zip(CARTESIAN, np.array([o.cartesian() for o in orbits]).T, strict=True))
        examples.append(classify({"name": [o.name for o in orbits], **starts}, spec, **options))
        tables[key] = orbit_table(orbits, examples[-1])
    size = _QUICK_SURVEY_SIZE if quick else printed.SURVEY_SIZE
    surveys = {
        q: survey(
            f"logarithmic:q={q}",
            "evans:p=4",
            size,
            seed=seed,
            output=folder / f"survey-q{q}.csv",
            **options,
        )
        for q in printed.SURVEYS
    }
    tables["table_3"] = survey_table(surveys)
    for name, text in (("md", tables_markdown(tables)), ("json", json.dumps(tables, indent=1))):
        with whole_file(folder / f"tables.{name}") as scratch:
            scratch.write_text(text, encoding="utf-8")
    figures = PaperFigures(
        examples[0], examples[1], surveys, 16384 if quick else 65536, threads
    ).by_name()
    with progress_bar("Drawing", progress) as advance:
        for done, (name, draw) in enumerate(figures.items()):
            advance(done, len(figures))
            with saving(folder / f"figure-{name}.png") as save:
                save(draw())
    return tables
