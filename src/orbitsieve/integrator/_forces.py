"""A changing galaxy's force at a few places, a hundred times faster than through numpy."""

from collections.abc import Callable

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._simd.memory import lane_table
from orbitsieve.integrator import _layout as at
from orbitsieve.integrator import _path_kernel as kernel
from orbitsieve.integrator._bundle import stop_flag
from orbitsieve.integrator._short_steps import SCRATCH_ROWS
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._changing_program import changing_program
from orbitsieve.record._passages import FORCE, SAMPLE_SIZE


def forces_in(ready: Potential) -> Callable[[float, Floats], Floats]:
    """The first step of a path has no length and only finds the force, so no kernel is added."""
    work, stop = (lane_table(kernel.TABLE_ROWS), lane_table(SCRATCH_ROWS)), stop_flag()

    def force(time: float, places: Floats) -> Floats:
        program, count = changing_program(ready), len(places)
        states, samples = np.zeros((count, kernel.STATE_SIZE)), np.empty((count, 1, SAMPLE_SIZE))
        states[:, at.POSITION : at.POSITION + 3], states[:, kernel.START_TIME] = places, time
        changes = np.append(1.0, program.groups_at(time))
        constants = program.numbers, program.numbers, None, changes, 0.0, False
        kept = samples, np.zeros(count, np.int64), np.zeros(count, bool), stop
        kernel.follow_paths((*constants, *work, states, np.arange(count), *kept))
        return samples[:, 0, FORCE:]

    return force
