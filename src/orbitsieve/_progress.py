"""Showing progress: a bar on a terminal, or a line now and then."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[int, int], None]

_FIRST_REPORT, _BETWEEN_REPORTS = 2.0, 10.0  # seconds
_passing = ContextVar("passing", default=False)


@contextmanager
def in_passing() -> Iterator[None]:
    """Mark work on one of hundreds of Galaxies, whose tables are neither announced nor kept."""
    token = _passing.set(True)
    try:
        yield
    finally:
        _passing.reset(token)


def is_passing() -> bool:
    return _passing.get()


@contextmanager
def progress_bar(title: str, wanted: bool) -> Iterator[Progress]:
    """Yield a function that takes the work done and the total."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda done, total: None
        return
    from rich import console, progress

    with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


class Estimate:
    """Reports on work that may be over in a moment, once it is clear that it won't be."""

    def __init__(self, title: str, total: int) -> None:
        self.title, self.total, self.done = title, total, 0
        self.started = time.monotonic()
        self.next_report = self.started + _FIRST_REPORT

    def advance(self, count: int) -> None:
        self.done, now = self.done + count, time.monotonic()
        if now >= self.next_report and self.done < self.total and not is_passing():
            self.next_report = now + _BETWEEN_REPORTS
            left = (now - self.started) * (self.total / self.done - 1)
            amount = f"{left / 60:.0f} min" if left > 150 else f"{max(left, 1):.0f} s"
            logging.getLogger("orbitsieve").warning(
                "%s: %.0f%% done, about %s to go.", self.title, 100 * self.done / self.total, amount
            )
