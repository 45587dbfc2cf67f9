"""Worker processes on this machine, since threads share one interpreter's lock.

Each is a new interpreter that reads its work from a pipe. So it needs nothing of the user's script,
and it ends as soon as its parent does, however that comes about.
"""

import contextlib
import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from orbitsieve._errors import InputError

_MEMORY_EACH = 800 << 20  # twice what one needs, which leaves room for all else
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def most_processes() -> int:
    """Return how many this machine's memory has room for."""
    with contextlib.suppress(AttributeError, ValueError, OSError):
        return int(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // _MEMORY_EACH)
    return 8


class Process:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as own; own.serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ
            | _ONE_THREAD
            | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # Ctrl-C is for the parent
        )
        self._task: bytes | None = None
        self._able = True

    def can_do(self, task: bytes) -> bool:
        """Give it a pickled function and what all its calls share. That may name a user's class."""
        if self._able and task is not self._task:
            try:
                self._task = self._asked(b"task", task) or task
            except Exception:
                self._able = False
        return self._able

    def do(self, piece: Any) -> Any:
        return self._asked(b"piece", pickle.dumps(piece, pickle.HIGHEST_PROTOCOL))

    def _asked(self, kind: bytes, content: bytes) -> Any:
        pipes: Any = self._process
        try:
            pickle.dump((kind, content), pipes.stdin, pickle.HIGHEST_PROTOCOL)
            pipes.stdin.flush()
            outcome, error = pickle.load(pipes.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            raise InputError(
                "a worker process was killed, as happens when memory runs out; give fewer "
                "--threads, and --resume if the run has an output"
            ) from None
        if error is not None:
            raise error
        return outcome

    def end(self) -> None:
        self._process.kill()
        with contextlib.suppress(OSError), self._process:
            pass


def serve() -> None:
    """Answer the parent, until it closes the pipe."""
    answers, waiting = os.fdopen(os.dup(1), "wb"), queue.SimpleQueue[tuple[bytes, bytes]]()
    os.dup2(2, 1)
    logging.disable()

    def listen() -> None:
        with contextlib.suppress(Exception):
            while True:
                waiting.put(pickle.load(sys.stdin.buffer))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    work: Callable[..., Any] = print
    shared, never = None, np.zeros(1, np.int64)
    while True:
        (kind, content), outcome, error = waiting.get(), None, None
        try:
            if kind == b"task":
                work, shared = pickle.loads(content)
            else:
                outcome = work(shared, pickle.loads(content), never)
        except Exception as raised:
            error = raised
        del content
        answers.write(pickle.dumps((outcome, error), pickle.HIGHEST_PROTOCOL))
        answers.flush()
