"""The same chunks on a Dask cluster."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from orbitsieve._arrays import Array, Floats
from orbitsieve._errors import InputError, one_line
from orbitsieve.pipeline._job import Job
from orbitsieve.pipeline._orbits import classify_chunk

_CONNECT_SECONDS = 10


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
    client: Any, job: Job, orbits: Floats, chunks: list[slice]
) -> Iterator[tuple[slice, Array]]:
    """Yield each chunk with its verdicts as it finishes."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, as_completed

    if not client.nthreads():
        logging.getLogger("orbitsieve").warning("The cluster has no workers yet; waiting for them.")
    # As a task, not scattered data, the job can be made again if the worker that held it dies.
    with warnings.catch_warnings():
        # A table in three dimensions is large, but it is sent only once.
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(_unwrapped, _Opaque(job), pure=False)
    waiting, finishing = iter(chunks), as_completed(loop=client.loop)
    running: dict[Any, slice] = {}
    try:
        while True:
            room = max(0, 3 * cluster_threads(client) - len(running))
            for chunk in islice(waiting, room):
                future = client.submit(classify_chunk, shared, orbits[chunk], pure=False)
                running[future] = chunk
                finishing.add(future)
            if not running:
                return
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

    def __init__(self, job: Job) -> None:
        self.job = job


def _unwrapped(opaque: _Opaque) -> Job:
    return opaque.job
