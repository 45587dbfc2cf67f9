"""Whoever does the pieces of a job: this thread, threads, processes or a Dask cluster."""

import contextlib
import pickle
import queue
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from orbitsieve._arrays import Ints
from orbitsieve.integrator._threads import as_finished, thread_count
from orbitsieve.pipeline._cluster import cluster_threads, connected, on_cluster
from orbitsieve.pipeline._processes import Process, most_processes

# It takes what all the pieces share, one piece, and a flag that tells it to give up.
Work = Callable[[Any, Any, Ints | None], Any]


class Execution(NamedTuple):
    """How the work is done. None of it changes a verdict."""

    threads: int | None = None
    progress: bool = False
    client: Any = None
    checkpoint: Path | None = None
    resume: bool = False
    stop: Ints | None = None  # if this thread is one of many, and so does all the work itself


@dataclass
class Workers:
    count: int
    client: Any
    stop: Ints | None
    processes: list[Process] = field(default_factory=list)

    def add_processes(self, pieces: int) -> None:
        """Let other processes do the work of all the threads but one, for a job that is long."""
        if self.client is None and self.stop is None:
            with contextlib.suppress(OSError):
                while len(self.processes) < min(self.count, pieces, most_processes()) - 1:
                    self.processes.append(Process())

    def each(
        self,
        work: Work,
        shared: Any,
        pieces: Iterable[Any],
        read: Callable[[Any], Any] = lambda piece: piece,
        waiting: Callable[[], None] | None = None,
    ) -> Iterator[tuple[Any, Any]]:
        """Yield each piece as it finishes, with ``work(shared, read(piece), stop)``.

        `waiting` is called now and then, while none does.
        """
        if self.client is not None:
            return on_cluster(self.client, work, shared, pieces, read, waiting)
        if self.stop is not None:
            return self._in_this_thread(work, shared, pieces, read)
        task, idle = self._pickled(work, shared), queue.SimpleQueue[Process | None]()
        for worker in [None, *self.processes, *[None] * self.count][: self.count]:
            idle.put(worker)

        def done(piece: Any, stop: Ints) -> Any:
            worker = idle.get()
            try:
                if worker and task and worker.can_do(task):
                    return worker.do(read(piece))
                return work(shared, read(piece), stop)
            finally:
                idle.put(worker)

        return as_finished(done, pieces, self.count, waiting)

    def _pickled(self, work: Work, shared: Any) -> bytes | None:
        """What holds a user's own function can't be sent, and stays on threads."""
        with contextlib.suppress(pickle.PicklingError, TypeError, AttributeError):
            return pickle.dumps((work, shared), pickle.HIGHEST_PROTOCOL) if self.processes else None
        return None

    def _in_this_thread(
        self, work: Work, shared: Any, pieces: Iterable[Any], read: Callable[[Any], Any]
    ) -> Iterator[tuple[Any, Any]]:
        assert self.stop is not None
        for piece in pieces:
            outcome = work(shared, read(piece), self.stop)
            if self.stop[0]:  # it was cut short, and must reach no checkpoint
                raise CancelledError
            yield piece, outcome


@contextlib.contextmanager
def workers_for(execution: Execution) -> Iterator[Workers]:
    with connected(execution.client) as client:
        count = thread_count(execution.threads) if client is None else cluster_threads(client)
        workers = Workers(count, client, execution.stop)
        try:
            yield workers
        finally:
            for process in workers.processes:
                process.end()
