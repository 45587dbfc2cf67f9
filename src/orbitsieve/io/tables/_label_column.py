"""A table's column of labels."""

import numpy as np

from orbitsieve._arrays import Ints
from orbitsieve._errors import InputError
from orbitsieve._labels import NO_LABEL, label_code
from orbitsieve.io.tables._sheet import Sheet

# More unknown words than this are no slips but another vocabulary, and dropping them would bias xi.
_TOLERATED_SHARE = 0.01


def labels_of(sheet: Sheet, column: str) -> Ints:
    """Return the code of each row's label. A stray unknown word counts as none, with a note."""
    words = sheet.text(column)
    codes, faults = np.full(len(words), NO_LABEL), []
    sound = np.ones(len(words), bool) if sheet.malformed is None else ~sheet.malformed
    unknown, tolerated = 0, max(1, _TOLERATED_SHARE * len(words))
    for word in dict.fromkeys(words[sound].tolist()):
        rows = np.flatnonzero(sound & (words == word))
        try:
            codes[rows] = label_code(word)
        except InputError as error:
            faults.append(f"{sheet.source}, row {rows[0] + 1}: {error}")
            unknown += len(rows)
        if unknown > tolerated:
            raise InputError(faults[0])
    if faults:
        sheet.doubt(f"{faults[0]}. Rows like that ({unknown:,}) are left out.")
    return codes
