"""Every draw's outcome as one column of text.

The error of a share needs to know which orbits change together. With the outcomes in each row, it
can be found again for any weights and for any choice of the rows.
"""

import hashlib
import json
import logging
import math
from collections.abc import Mapping
from string import ascii_letters
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Floats
from orbitsieve._errors import InputError
from orbitsieve.io.tables._formats import stored_meta
from orbitsieve.io.tables._sheet import TEXT, Sheet
from orbitsieve.population._draws import LABEL, Draws

COLUMN = "draw_codes"
_DIGITS = np.frombuffer(ascii_letters.encode(), np.uint8)  # no spreadsheet takes these for a number
_TIME_STEPS = 20
_MARK = 4  # letters that tie a row to its legend, in case the rows of two runs are joined


def encoded(
    names: Mapping[str, Array], held: Floats, galaxies: int
) -> tuple[Array, dict[str, Any]]:
    """Return the column and its legend, from each draw's names and time held, all (N, D)."""
    found = {column: np.unique(own, return_inverse=True) for column, own in names.items()}
    words = {column: own.tolist() for column, (own, _) in found.items()}
    legend = {"words": list(map(list, words.items())), "galaxies": galaxies, "draws": held.shape[1]}
    return _letters(
        [codes.reshape(held.shape) for _, codes in found.values()], held, legend
    ), legend


def joint_legend(first: dict[str, Any] | None, second: dict[str, Any]) -> dict[str, Any]:
    """Return one for the rows of two blocks of a run."""
    others = dict((first or second)["words"])
    return second | {
        "words": [[name, sorted({*own, *others[name]})] for name, own in second["words"]]
    }


def recoded(text: Array, own: dict[str, Any], joint: dict[str, Any]) -> Array:
    draws = _decoded(text, own)
    codes = [
        np.array(list(map(words.index, draws.words[name].tolist())))[draws.codes[name]]
        for name, words in joint["words"]
    ]
    return _letters(codes, draws.held, joint)


def _letters(codes: list[Array], held: Floats, legend: dict[str, Any]) -> Array:
    words = dict(legend["words"])
    places = [*codes, np.rint(np.nan_to_num(held) * _TIME_STEPS).astype(np.int64)]
    numbers, powers = np.ravel_multi_index(places, _sizes(words)), _powers(words)
    digits = np.stack([_DIGITS[numbers // power % len(_DIGITS)] for power in powers], axis=2)
    letters = np.hstack([np.tile(_mark(legend), (len(held), 1)), digits.reshape(len(held), -1)])
    return letters.view(f"S{letters.shape[1]}")[:, 0].astype(TEXT)


def draws_in(sheet: Sheet) -> Draws | None:
    """Return what a table's draws became, if it has any of its own."""
    meta = stored_meta(sheet)
    if not (legend := meta.get(COLUMN)) or COLUMN not in sheet.columns:
        if legend or (COLUMN in sheet.columns and not meta):
            lacking = f"its column {COLUMN}" if legend else "its metadata"
            logging.getLogger("orbitsieve").warning(
                "warning: %s has lost %s, so the errors leave out the draws.", sheet.source, lacking
            )
        return None
    try:
        return _decoded(sheet.text(COLUMN), legend)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"the column {COLUMN} of {sheet.source} is damaged, or holds rows of another run; "
            "classify all the orbits together, or remove that column"
        ) from None


def _decoded(text: Array, legend: dict[str, Any]) -> Draws:
    words, count = dict(legend["words"]), int(legend["draws"])
    powers, text = _powers(words), np.strings.strip(text)
    if np.any(np.strings.str_len(text) != (width := _MARK + count * len(powers))):
        raise ValueError("wrong length")
    letters = text.astype(f"S{width}").view(np.uint8).reshape(len(text), width)
    if np.any(letters[:, :_MARK] != _mark(legend)) or not np.isin(letters, _DIGITS).all():
        raise ValueError("wrong letters")
    values = np.zeros(256, np.uint8)
    values[_DIGITS] = np.arange(len(_DIGITS))
    numbers = values[letters[:, _MARK:]].reshape(len(text), count, len(powers)) @ powers
    *codes, steps = (own.astype(np.int32) for own in np.unravel_index(numbers, _sizes(words)))
    listed = {column: np.array(own, TEXT) for column, own in {LABEL: words[LABEL], **words}.items()}
    places = dict(zip(words, codes, strict=True))
    return Draws(listed, places, steps / _TIME_STEPS, int(legend["galaxies"]))


def _sizes(words: Mapping[str, list[str]]) -> list[int]:
    return [*map(len, words.values()), _TIME_STEPS + 1]


def _powers(words: Mapping[str, list[str]]) -> Array:
    outcomes = math.prod(_sizes(words))
    return np.array([power for k in range(11) if (power := len(_DIGITS) ** k) < outcomes])


def _mark(legend: dict[str, Any]) -> Array:
    digest = hashlib.sha256(json.dumps(legend, sort_keys=True).encode()).digest()
    return _DIGITS[np.frombuffer(digest[:_MARK], np.uint8) % len(_DIGITS)]
