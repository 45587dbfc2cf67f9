"""A whole batch, chunk by chunk."""

from contextlib import closing
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, true_runs
from orbitsieve._progress import Progress
from orbitsieve.geometry._verdicts import blank_verdicts
from orbitsieve.integrator._threads import as_finished, batches, thread_count
from orbitsieve.pipeline._checkpoint import Checkpoint
from orbitsieve.pipeline._cluster import cluster_threads, on_cluster
from orbitsieve.pipeline._job import Job
from orbitsieve.pipeline._orbits import classify_chunk

# A chunk pools its long traces, so it should be large; a few for each thread even out the load.
_AMPLE_CHUNK = 400
_CHUNKS_PER_THREAD = 3


def run(
    job: Job,
    orbits: Floats,
    *,
    threads: int | None = None,
    client: Any = None,
    checkpoint: Checkpoint | None = None,
    progress: Progress | None = None,
) -> Array:
    """Return one verdict for each orbit. How the work is divided changes none of them."""
    verdicts, done = blank_verdicts(len(orbits)), np.zeros(len(orbits), bool)
    for first, saved in checkpoint.finished() if checkpoint else ():
        verdicts[first : first + len(saved)], done[first : first + len(saved)] = saved, True
    workers = thread_count(threads) if client is None else cluster_threads(client)
    chunks, count = _chunks(~done, workers, job.geometry.largest_chunk), int(done.sum())
    finishing: Any = (
        as_finished(lambda rows, stop: classify_chunk(job, orbits[rows], stop), chunks, threads)
        if client is None
        else on_cluster(client, job, orbits, chunks)
    )
    with closing(finishing):
        for rows, found in finishing:
            verdicts[rows], count = found, count + len(found)
            if checkpoint:
                checkpoint.save(rows.start, found)
            if progress:
                progress(count, len(orbits))
    return verdicts


def _chunks(wanted: Bools, workers: int, largest: int) -> list[slice]:
    share = -(-int(wanted.sum()) // workers)
    for_balance = min(_CHUNKS_PER_THREAD, share // _AMPLE_CHUNK)
    size = -(-share // max(for_balance, -(-share // largest), 1))
    return [
        slice(span.start + part.start, span.start + part.stop)
        for span in true_runs(wanted)
        for part in batches(span.stop - span.start, size)
    ]
