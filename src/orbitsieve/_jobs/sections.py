"""Classifying surfaces of section that another program computed."""

from typing import Any

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._files import PathLike
from orbitsieve._jobs.finishing import checked_weights, described, finished
from orbitsieve._jobs.options import Options
from orbitsieve.classifier._model import Model
from orbitsieve.io.orbits._overrides import Overrides
from orbitsieve.io.results._result import Result
from orbitsieve.io.results._result_columns import verdict_columns
from orbitsieve.io.results._traces import gather_traces
from orbitsieve.io.tables._sheet import Sheet
from orbitsieve.pipeline._run import run
from orbitsieve.pipeline._sections import SectionJudge, Sections, share_from_a_bar
from orbitsieve.population._xi import DEFAULT_ALPHA, DEFAULT_CREDIBILITY

# Shares of the traces that show a third frequency. Thin chains do so now and then, unresolved.
_PERHAPS_BARRED, _SURELY_BARRED, _FEWEST_BARRED = 0.12, 0.3, 4


def classify_traces(
    traces: Any,
    *,
    output: PathLike | None = None,
    upward_only: bool = False,
    model: Model | PathLike | None = None,
    crossings: int | None = None,
    max_crossings: int | None = None,
    columns: Overrides = None,
    weights: Any = None,
    alpha: float = DEFAULT_ALPHA,
    credibility: float = DEFAULT_CREDIBILITY,
    threads: int | None = None,
    client: Any = None,
    resume: bool = False,
    progress: bool = False,
) -> Result:
    """Classify surfaces of section that were computed elsewhere, in any units.

    A trace that is too short, or that can't be told from noise, gets the status "unreliable" and
    no label.

    Parameters
    ----------
    traces
        A tuple (R, pR) of arrays (N, crossings), NaN-padded or ragged, as galpy's ``Orbit.SOS``
        returns; a list of arrays (crossings, 2); `Traces`; or a table or file with the columns
        orbit, R and pR.
    upward_only : bool
        Say so if only upward crossings were kept, as galpy does. Labels don't depend on it, but
        loops, resonance and rotation number are then unknown, and are left empty.
    crossings, max_crossings : int, optional
        Judge only so many of each trace's first crossings.
    weights : str or array_like, optional
        Each trace's mass, or the name of the table's column that holds it.
    output, model, columns, alpha, credibility, threads, client, resume, progress
        As in `classify`.
    """
    options = Options.among(locals())
    named = weights if isinstance(weights, str) else None
    names, points = gather_traces(traces, columns, named)
    weight = checked_weights(names, weights, len(points))
    _check_for_a_bar(names, points)
    directions = "upward crossings only" if upward_only else "crossings in both directions"
    names.notes.append(f"The traces were taken to hold {directions}.")
    names.log_notes()
    judge = SectionJudge(options.loaded_model, options.until_settled, bool(upward_only))
    found = run(Sections(points), judge, options.execution)
    ours = verdict_columns(found.verdicts, integrated=False)
    table = Sheet(names.columns | ours, source=names.source, notes=names.notes)
    masses = names.columns[weight] if weight else None
    return finished(
        described(table, found, options, masses, {"settings": judge.identity()}), options
    )


def _check_for_a_bar(names: Sheet, points: list[Floats]) -> None:
    count, share = share_from_a_bar(points)
    cause = (
        f"{share:.0%} of the traces are regular but fill an area, as in a bar or a triaxial halo"
    )
    if share >= _SURELY_BARRED and count >= _FEWEST_BARRED:
        raise InputError(
            f"{cause}, where (R, pR) is not the whole section; classify the paths with --tracks"
        )
    if share >= _PERHAPS_BARRED:
        names.doubt(f"{cause}. If they are from one, their classes are wrong: use --tracks.")
