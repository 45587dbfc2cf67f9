"""The one exception that bad input raises, and helpers to word it."""

import difflib
import numbers
from collections.abc import Iterable


class InputError(ValueError):
    """Input that can't be used. The message is one line: the cause and the mend."""


def choices(wrong: object, known: Iterable[str]) -> str:
    """Return the mend for an unknown name: the nearest match, if any, and the full list."""
    names = list(known)
    close = difflib.get_close_matches(str(wrong), names, n=1)
    hint = f"did you mean {close[0]}? " if close else ""
    return f"{hint}Choose from {', '.join(names)}"


def whole_number(name: str, value: object, lowest: int, highest: int) -> int:
    """Return `value` as an int, or refuse it if it is not one within the limits."""
    if not isinstance(value, numbers.Integral) or not lowest <= int(value) <= highest:
        raise InputError(
            f"{name} must be a whole number from {lowest:,} to {highest:,}, not {value}"
        )
    return int(value)


def checked_seed(seed: object) -> int:
    return whole_number("seed", seed, 0, 2**63)


def printable(line: str) -> str:
    """Return a line without the control characters that a user's names could hold."""
    return "".join(c if c.isprintable() else " " for c in line)


def one_line(error: BaseException) -> str:
    """Return a foreign exception's message, shortened to fit inside one of ours."""
    text = " ".join(str(error).split())[:200]
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
