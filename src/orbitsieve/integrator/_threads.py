"""Running pieces of work on several threads, and stopping them at once on Ctrl-C."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import TypeVar

from orbitsieve._arrays import Ints
from orbitsieve._errors import whole_number
from orbitsieve._progress import Progress
from orbitsieve.integrator._bundle import stop_flag

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")


def thread_count(threads: int | None) -> int:
    """Return the threads to use: by default, one for each core that this process may run on."""
    if threads is not None:
        return whole_number("threads", threads, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def as_finished(
    work: Callable[[Piece, Ints], Outcome],
    pieces: Iterable[Piece],
    threads: int | None,
    meanwhile: Callable[[], None] | None = None,
) -> Iterator[tuple[Piece, Outcome]]:
    """Yield each piece with ``work(piece, stop)`` as it finishes, keeping few in memory."""
    count, stop, waiting = thread_count(threads), stop_flag(), iter(pieces)
    pool = ThreadPoolExecutor(count, thread_name_prefix="orbitsieve")
    running: dict[Future[Outcome], Piece] = {}
    try:
        while True:
            for piece in islice(waiting, count + 1 - len(running)):
                running[pool.submit(work, piece, stop)] = piece
            if not running:
                return
            # The timeout lets Ctrl-C through on Windows too.
            for future in wait(running, timeout=0.25, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
            if meanwhile:
                meanwhile()
    finally:
        stop[0] = 1
        pool.shutdown(wait=False, cancel_futures=True)


def in_order(
    work: Callable[[Piece, Ints], Outcome],
    pieces: list[Piece],
    threads: int | None,
    progress: Progress | None = None,
) -> list[Outcome]:
    """Return ``work(piece, stop)`` for every piece."""
    outcomes = {}
    finished = as_finished(lambda i, stop: work(pieces[i], stop), range(len(pieces)), threads)
    for position, outcome in finished:
        outcomes[position] = outcome
        if progress:
            progress(len(outcomes), len(pieces))
    return [outcomes[position] for position in range(len(pieces))]


def batches(count: int, largest: int) -> list[slice]:
    """Return slices that cut `count` rows into nearly equal runs of at most `largest`."""
    parts = -(-count // max(1, largest))
    return [slice(count * i // parts, count * (i + 1) // parts) for i in range(parts)]
