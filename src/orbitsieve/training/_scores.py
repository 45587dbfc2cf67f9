"""How verdicts compare with labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Ints
from orbitsieve._labels import CLASSES, NO_LABEL


@dataclass(frozen=True)
class Scores:
    """A confusion matrix, and what follows from it.

    Attributes
    ----------
    confusion : ndarray, shape (3, 4)
        Rows are the given labels (untrapped, trapped, chaotic). Columns are the verdicts in the
        same order, and then the orbits that got none.
    left_open : int
        Orbits with no given label, which are not scored.
    """

    confusion: Ints
    left_open: int = 0

    @property
    def total(self) -> int:
        return int(self.confusion.sum())

    @property
    def errors(self) -> int:
        """Labelled orbits whose verdict is another class, or none."""
        return self.total - int(np.trace(self.confusion))

    @property
    def precision(self) -> dict[str, float | None]:
        """For each class, the share of its verdicts that are right; None if there are none."""
        return self._shares(self.confusion.sum(axis=0))

    @property
    def recall(self) -> dict[str, float | None]:
        """For each class, the share of its orbits that were found; None if there are none."""
        return self._shares(self.confusion.sum(axis=1))

    def _shares(self, totals: Ints) -> dict[str, float | None]:
        return {
            name: float(self.confusion[i, i] / totals[i]) if totals[i] else None
            for i, name in enumerate(CLASSES)
        }

    def summary(self) -> dict[str, Any]:
        """Return the scores as plain values, ready for JSON."""
        verdicts = (*CLASSES, "none")
        return {
            "total": self.total,
            "correct": self.total - self.errors,
            "errors": self.errors,
            "left_open": self.left_open,
            "confusion": {
                name: dict(zip(verdicts, row, strict=True))
                for name, row in zip(CLASSES, self.confusion.tolist(), strict=True)
            },
            "precision": self.precision,
            "recall": self.recall,
        }

    def __str__(self) -> str:
        titles = (*CLASSES, "none", "precision", "recall")
        lines = ["label \\ verdict" + "".join(f"{title:>11}" for title in titles)]
        for name, row in zip(CLASSES, self.confusion, strict=True):
            shares = (
                "-" if s[name] is None else f"{s[name]:.2%}" for s in (self.precision, self.recall)
            )
            lines.append(f"{name:<15}" + "".join(f"{cell:>11}" for cell in (*row, *shares)))
        skipped = f" ({self.left_open:,} with no label not scored)" if self.left_open else ""
        return "\n".join([*lines, f"{self.total - self.errors:,} of {self.total:,} right{skipped}"])


def scores_of(given: Ints, found: Ints) -> Scores:
    confusion, firm = np.zeros((3, 4), np.int64), given != NO_LABEL
    np.add.at(confusion, (given[firm], found[firm]), 1)
    return Scores(confusion, int(np.sum(~firm)))
