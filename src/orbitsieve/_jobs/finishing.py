"""What a classification of any source does before and after its run."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve._jobs.options import Options
from orbitsieve.io.results._result import (
    NO_WEIGHTS,
    Result,
    counts_of,
    note_weights,
    results_meta,
    weight_column,
)
from orbitsieve.io.results._result_file import recorded_xi
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import Doubt, Sheet, sheet_of
from orbitsieve.pipeline._checkpoint import discard_checkpoint
from orbitsieve.pipeline._run import Collected

_NUMBERS = re.compile(r"[-+]?\d[\d.,e+-]*")


def note(sheet: Sheet, text: str) -> None:
    """Add a note after the sheet's own have been logged."""
    sheet.notes.append(text)
    replace(sheet, notes=[text]).log_notes()


def wording_of(text: str) -> str:
    return _NUMBERS.sub("", text)


def note_of_others(sheet: Sheet, galaxies: Iterable[tuple[str, list[str]]]) -> None:
    """Add the doubts in other Galaxies. Those that differ only in their numbers are given once."""
    known = {wording_of(text) for text in sheet.notes}
    for values, notes in galaxies:
        for text in notes:
            if isinstance(text, Doubt) and (wording := wording_of(text)) not in known:
                known.add(wording)
                note(sheet, Doubt(f"With {values}: {text}"))


def checked_weights(sheet: Sheet, weights: Any, count: int) -> str | None:
    """Return the column that weights xi, which an array becomes. Bad ones are refused now."""
    if not isinstance(weights, str | None):
        if np.shape(weights) != (count,):
            raise InputError(
                f"weights must be the name of a column, 'none', or one for each of {count:,} orbits"
            )
        sheet.columns |= sheet_of({"weight": weights}).columns
        weights = "weight"
    column = weight_column(sheet, weights)
    numbers_of(sheet, filter(None, [column]))
    note_weights(sheet, column, weights)
    return column


def described(
    table: Sheet, collected: Collected, options: Options, weights: Any, meta: dict[str, Any]
) -> Sheet:
    """Return the table with its metadata. `weights` is the column of masses itself."""
    earlier = {model: sorted(spans) for model, spans in collected.earlier_models.items()}
    for model, spans in earlier.items():
        count = sum(end - first for first, end in spans)
        note(table, f"{count:,} orbits keep the checkpoint's verdicts, by model {model}.")
    settings = meta["settings"] | {"alpha": options.alpha, "credibility": options.credibility}
    if weights is not None:  # under its new name, if one of our columns took the old
        settings["weights"] = next(name for name, v in table.columns.items() if v is weights)
    elif options.weights:
        settings["weights"] = NO_WEIGHTS
    meta = meta | {"settings": settings, "notes": table.distinct_notes()}
    meta |= {"earlier_models": earlier} if earlier else {}
    table.meta = results_meta(model=options.loaded_model.fingerprint, **meta)
    return table


def finished(table: Sheet, options: Options, *beside: Any, kept: list[str] | None = None) -> Result:
    """Return the result with its xi, and write it in the place of its checkpoint.

    `beside` is the rest of the `Result`, and `kept` the columns that it is to have.
    """
    xi, counts = recorded_xi(table), counts_of(table)
    if kept is not None:
        table = replace(table, columns={name: table.columns[name] for name in kept})
    orbits, potential, *paths = beside or (None, None)
    result = Result(xi, orbits, potential, table, *paths)
    vars(result)["_counts"] = counts
    if options.output is not None and options.execution.checkpoint:
        result.write(options.output)
        discard_checkpoint(options.execution.checkpoint)
    return result
