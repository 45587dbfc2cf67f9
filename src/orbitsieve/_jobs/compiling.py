"""Compiling a first run's code on another core, while its potential's tables are solved."""

import contextlib
import pickle
import threading
from collections.abc import Iterator
from typing import Any

from orbitsieve._errors import InputError
from orbitsieve._jobs.options import Options
from orbitsieve._simd.jit import announce_compiling, code_folder
from orbitsieve.integrator._threads import thread_count
from orbitsieve.pipeline._processes import Process
from orbitsieve.potentials._interface import is_changing, is_solved_for, is_triaxial
from orbitsieve.potentials._spec import parse_spec

# A potential with no table reaches the same kernels as any other of its kind.
_STAND_INS = {
    "axisymmetric": "logarithmic:q=0.8",
    "triaxial": "logarithmic:q=0.8+long-murali:mass=0.2+rotation:pattern_speed=0.3",
    "changing": "logarithmic:q=0.8+long-murali:mass=0.2+rotation:pattern_speed=0.3,eta=0.001",
}


def _rehearse(options: dict[str, Any], spec: str, _: Any) -> None:
    from orbitsieve._jobs.classifying import classify

    classify([[1 + k / 9, 0, 0.1, 0.2, 0.6, 0.1 * k] for k in range(9)], spec, threads=1, **options)


@contextlib.contextmanager
def compiling_meanwhile(potential: Any, options: Options) -> Iterator[None]:
    """Leave only once the code is in the cache, if it is worth making there."""
    kind, folder = _kind_with_tables(potential), code_folder()
    horizon = "long-run" if options.duration is None else "duration"
    if (
        not (kind and folder)
        or thread_count(options.threads) < 2
        or (mark := folder / f"{kind}-{horizon}").exists()
    ):
        yield
        return

    def rehearse() -> None:
        extent = {"max_crossings": 512} if options.duration is None else {"duration": "20 periods"}
        with contextlib.suppress(InputError, OSError):
            if process.can_do(pickle.dumps((_rehearse, extent))):
                process.do(_STAND_INS[kind])
                mark.touch()

    try:
        process = Process()
    except OSError:
        yield
        return
    try:
        (waiting := threading.Thread(target=rehearse, daemon=True)).start()
        yield
        waiting.join(0.1)
        if waiting.is_alive():
            announce_compiling()
        waiting.join()
    finally:
        process.end()


def _kind_with_tables(potential: Any) -> str | None:
    """Only a spec is looked at, since any other kind of potential may be slow to load twice."""
    try:
        own = parse_spec(potential) if isinstance(potential, str) else None
    except InputError:
        return None
    if own is None or not is_solved_for(own):
        return None
    return "changing" if is_changing(own) else "triaxial" if is_triaxial(own) else "axisymmetric"
