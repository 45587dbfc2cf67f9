"""Showing progress: a bar on a terminal, or a line now and then."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[int, int], None]

# The seconds before a first line, and between later ones.
_WHILE_WAITING, _IN_A_LOG = (2.0, 10.0), (60.0, 60.0)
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
def progress_bar(title: str, wanted: bool, unit: str = "") -> Iterator[Progress]:
    """Yield a function that takes the work done and the total.

    With a `unit`, the rate is shown too, and the first call says how much was done beforehand.
    Without a terminal, a long job gets a line each minute.
    """
    estimate = Estimate(title, 0, unit, _IN_A_LOG)
    if not (wanted and sys.stderr.isatty()):
        yield estimate.update if wanted else lambda done, total: None
        return
    from rich import console, progress

    def update(done: int, total: int) -> None:
        estimate.note(done, total)
        bar.update(task, completed=done, total=total, outlook=estimate.outlook)

    columns = progress.Progress.get_default_columns()[:3]
    with progress.Progress(
        *columns, "{task.fields[outlook]}", console=console.Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task(title, total=None, outlook="")
        yield update


class Estimate:
    """Reports on work that may be over in a moment, once it is clear that it won't be."""

    def __init__(
        self, title: str, total: int, unit: str = "", pauses: tuple[float, float] = _WHILE_WAITING
    ) -> None:
        self.title, self.total, self.unit, self.pause = title, total, unit, pauses[1]
        self.done, self.started = 0, time.monotonic()
        self.beforehand: int | None = None if unit else 0
        self.next_report, self.changed = self.started + pauses[0], self.started

    def note(self, done: int, total: int) -> None:
        if self.beforehand is None:
            self.beforehand, self.started = done, time.monotonic()
        if done != self.done:
            self.changed = time.monotonic()
        self.done, self.total = done, total

    @property
    def outlook(self) -> str:
        if (new := self.done - (self.beforehand or 0)) <= 0 or self.changed <= self.started:
            return ""
        rate = new / (self.changed - self.started)
        left = max(self.total - self.done, 0) / rate
        size, name = (3600, "h") if left > 9000 else (60, "min") if left > 150 else (1, "s")
        speed = f"{float(f'{rate:.2g}'):,.10g} {self.unit} a second, " if self.unit else ""
        return f"{speed}about {max(left / size, 1):.0f} {name} to go"

    def advance(self, count: int) -> None:
        self.update(self.done + count, self.total)

    def update(self, done: int, total: int) -> None:
        self.note(done, total)
        now = time.monotonic()
        if now >= self.next_report and done < total and self.outlook and not is_passing():
            self.next_report = now + self.pause
            logging.getLogger("orbitsieve").warning(
                "%s: %.0f%% done, %s.", self.title, 100 * done / total, self.outlook
            )
