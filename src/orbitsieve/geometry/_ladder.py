"""The lengths at which a trace is judged."""

from typing import NamedTuple

from orbitsieve._errors import InputError, whole_number
from orbitsieve.classifier._points import MAX_CROSSINGS, MIN_CROSSINGS


class Ladder(NamedTuple):
    """A trace starts with `first` crossings, and grows by a factor until it is settled."""

    first: int = 1024
    growth: int = 4
    longest: int = 65536

    def lengths(
        self,
        crossings: int | None = None,
        max_crossings: int | None = None,
        min_crossings: int | None = None,
    ) -> list[int]:
        """Return the lengths, within the limits that a user has set."""
        if crossings is not None:
            if max_crossings is not None or min_crossings is not None:
                raise InputError(
                    "--crossings fixes the length of every trace; leave out either it, or "
                    "--min-crossings and --max-crossings"
                )
            return [whole_number("crossings", crossings, MIN_CROSSINGS, MAX_CROSSINGS)]
        first = self.first
        if min_crossings is not None:
            first = whole_number("min-crossings", min_crossings, MIN_CROSSINGS, MAX_CROSSINGS)
        longest = max(self.longest, first) if max_crossings is None else max_crossings
        shortest = first if min_crossings else MIN_CROSSINGS
        longest = whole_number("max-crossings", longest, shortest, MAX_CROSSINGS)
        lengths = [min(first, longest)]
        while lengths[-1] < longest:
            lengths.append(min(lengths[-1] * self.growth, longest))
        return lengths
