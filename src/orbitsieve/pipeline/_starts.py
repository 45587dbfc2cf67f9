"""Initial conditions as a source of orbits."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from orbitsieve._arrays import Bools, Floats, true_runs
from orbitsieve.geometry._choosing import geometry_of
from orbitsieve.integrator._threads import batches
from orbitsieve.potentials._base import Potential

# A chunk pools its long traces, so it should be large; a few for each thread even out the load.
_AMPLE_CHUNK = 400
_CHUNKS_PER_THREAD = 3


@dataclass(frozen=True)
class Starts:
    orbits: Floats  # (N, 6)
    times: Floats  # at which they start, which matters only in a galaxy that changes
    multiples: Floats  # of a stated duration, for which each is followed
    largest_chunk: int

    @classmethod
    def of(
        cls,
        potential: Potential,
        orbits: Floats,
        times: Floats | float = 0.0,
        multiples: Floats | float = 1.0,
    ) -> Self:
        times, multiples = (np.broadcast_to(values, len(orbits)) for values in (times, multiples))
        return cls(orbits, times, multiples, geometry_of(potential).largest_chunk)

    def __len__(self) -> int:
        return len(self.orbits)

    def read(self, rows: Any) -> Self:
        return replace(
            self, orbits=self.orbits[rows], times=self.times[rows], multiples=self.multiples[rows]
        )

    def chunks(self, wanted: Bools, workers: int) -> list[slice]:
        share = -(-int(wanted.sum()) // workers)
        for_balance = min(_CHUNKS_PER_THREAD, share // _AMPLE_CHUNK)
        size = -(-share // max(for_balance, -(-share // self.largest_chunk), 1))
        return [
            slice(span.start + part.start, span.start + part.stop)
            for span in true_runs(wanted)
            for part in batches(span.stop - span.start, size)
        ]

    def digest(self) -> str:
        # Columns that say nothing are left out, as they are in earlier releases' checkpoints.
        own = [self.times, self.multiples] if np.any(self.multiples != 1) else []
        own = own or ([self.times] if self.times.any() else [])
        table = np.column_stack([self.orbits, *own]) if own else self.orbits
        return hashlib.sha256(np.ascontiguousarray(table).data).hexdigest()
