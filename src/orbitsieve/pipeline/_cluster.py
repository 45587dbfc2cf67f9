"""The same chunks on a Dask cluster."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import InputError, one_line
from orbitsieve._version import __version__
from orbitsieve.pipeline._stages import Judge, Source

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
    client: Any, source: Source, judge: Judge, chunks: list[slice]
) -> Iterator[tuple[slice, Array]]:
    """Yield each chunk with its verdicts as it finishes."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, as_completed

    if not client.nthreads():
        logging.getLogger("orbitsieve").warning("The cluster has no workers yet; waiting for them.")

    def submit(task: Any, *arguments: Any) -> Any:
        with warnings.catch_warnings():
            # A table in three dimensions and a chunk of paths are large, but each is sent once.
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(task, *arguments, pure=False)

    # As a task, not scattered data, the judge can be made again if the worker that held it dies.
    shared = submit(_unwrapped, _Opaque(judge))
    waiting, finishing = iter(chunks), as_completed(loop=client.loop)
    running: dict[Any, slice] = {}
    try:
        while True:
            room = max(0, 3 * cluster_threads(client) - len(running))
            for chunk in islice(waiting, room):
                future = submit(judge_chunk, shared, _Opaque(source.read(chunk)))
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

    def __init__(self, content: Any) -> None:
        self.content, self.version = content, __version__


def _unwrapped(sent: _Opaque) -> Any:
    if sent.version != __version__:
        raise InputError(f"a worker has orbitsieve {__version__}; install {sent.version} on all")
    return sent.content


def judge_chunk(judge: Judge, chunk: _Opaque) -> Array:
    with np.errstate(all="ignore"):
        return judge.verdicts(_unwrapped(chunk))
