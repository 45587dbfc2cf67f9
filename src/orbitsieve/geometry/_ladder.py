"""The lengths at which a trace is judged."""

from typing import NamedTuple

from orbitsieve._errors import InputError, whole_number
from orbitsieve.classifier._points import MAX_CROSSINGS, MIN_CROSSINGS


class Ladder(NamedTuple):
    """A trace starts with `first` crossings, and grows by a factor until it is settled."""

    first: int = 1024
    growth: int = 4
    longest: int = 65536


class UntilSettled(NamedTuple):
    """The horizon of the long run, within the limits that a user has set. See also `Duration`."""

    crossings: int | None = None
    max_crossings: int | None = None
    min_crossings: int | None = None

    def lengths(self, ladder: Ladder) -> list[int]:
        """Return the crossings after which an orbit is judged, for as long as it is in doubt."""
        crossings, most, least = self
        if crossings is not None:
            if most is not None or least is not None:
                raise InputError(
                    "--crossings fixes the length of every trace; leave out either it, or "
                    "--min-crossings and --max-crossings"
                )
            return [whole_number("crossings", crossings, MIN_CROSSINGS, MAX_CROSSINGS)]
        first = ladder.first
        if least is not None:
            first = whole_number("min-crossings", least, MIN_CROSSINGS, MAX_CROSSINGS)
        longest = max(ladder.longest, first) if most is None else most
        shortest = first if least else MIN_CROSSINGS
        longest = whole_number("max-crossings", longest, shortest, MAX_CROSSINGS)
        lengths = [min(first, longest)]
        while lengths[-1] < longest:
            lengths.append(min(lengths[-1] * ladder.growth, longest))
        return lengths
