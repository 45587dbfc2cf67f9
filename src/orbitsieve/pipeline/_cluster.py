"""The pieces of a job on a Dask cluster."""

import logging
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from orbitsieve._errors import InputError, one_line
from orbitsieve._version import __version__
from orbitsieve.integrator._bundle import stop_flag

_CONNECT_SECONDS, _PAUSE = 10, 0.05


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """Yield a client: the one given, or one opened for a scheduler's address."""
    if not isinstance(client, str):
        if client is not None and not hasattr(client, "nthreads"):
            raise InputError("client must be a distributed.Client, or a scheduler's address")
        yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask; pip install 'dask[distributed]'") from None
    try:
        opened = Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {client} ({one_line(error)}); check the address"
        ) from None
    with opened:
        yield opened


def cluster_threads(client: Any) -> int:
    return max(1, sum(client.nthreads().values()))


def on_cluster(
    client: Any,
    work: Callable[..., Any],
    shared: Any,
    pieces: Iterable[Any],
    read: Callable[[Any], Any],
    meanwhile: Callable[[], None] | None,
) -> Iterator[tuple[Any, Any]]:
    """Yield each piece with its outcome as it finishes. See `Workers.each`."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, as_completed

    if not client.nthreads():
        logging.getLogger("orbitsieve").warning("The cluster has no workers yet; waiting for them.")

    def submit(name: str, task: Any, *arguments: Any) -> Any:
        with warnings.catch_warnings():
            # A table in three dimensions and a chunk of paths are large, but each is sent once.
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(task, *arguments, key=f"{name}-{uuid.uuid4().hex}")

    # As a task, not scattered data, the judge can be made again if the worker that held it dies.
    held = submit("shared", _unwrapped, _Opaque((work, shared)))
    waiting, finishing = iter(pieces), as_completed(loop=client.loop)
    running: dict[Any, Any] = {}
    try:
        while True:
            room = max(0, 3 * cluster_threads(client) - len(running))
            for piece in islice(waiting, room):
                future = submit(work.__name__, _done, held, _Opaque(read(piece)))
                running[future] = piece
                finishing.add(future)
            if not running:
                return
            while meanwhile and not finishing.has_ready():
                time.sleep(_PAUSE)
                meanwhile()
            future = next(finishing)
            yield running.pop(future), future.result()
    except (KilledWorker, CancelledError, ImportError) as error:
        raise InputError(
            f"the cluster could not finish a chunk ({one_line(error)}); "
            "check that its workers have orbitsieve and enough memory, then resume"
        ) from None
    finally:
        for future in running:
            future.cancel()


class _Opaque:
    """Keeps Dask from walking through a dataclass and rebuilding it."""

    def __init__(self, content: Any) -> None:
        self.content, self.version = content, __version__


def _unwrapped(sent: _Opaque) -> Any:
    if sent.version != __version__:
        raise InputError(f"a worker has orbitsieve {__version__}; install {sent.version} on all")
    return sent.content


def _done(task: tuple[Callable[..., Any], Any], piece: _Opaque) -> Any:
    return task[0](task[1], _unwrapped(piece), stop_flag())
