"""Where the kernel keeps things.

An orbit's state is a row of numbers. While the orbit runs, the same numbers are a column of the
lane table, so that each quantity is one vector across the orbits.
"""

from orbitsieve._simd.jit import inlined
from orbitsieve._simd.memory import load
from orbitsieve._simd.primitives import lanes, split
from orbitsieve._simd.types import Lanes, Pointer

# A three-vector takes six rows: x, y, z, and then the tangent vector's part.
VECTOR_ROWS = 6
TANGENT = 3
POSITION = 0
VELOCITY = 6
TIME = 12
STEP = 13
LAST_IDEAL_STEP = 14  # what the last accepted step should have been, to see the trend
SIDE = 15  # +1 above the plane, -1 below
STEPS_LEFT = 16  # attempts allowed before the next crossing
LOG_GROWTH = 17  # of the tangent vector, taken out at each crossing
LENGTH_SCALE = 18
SPEED_SCALE = 19
HEIGHT_SCALE = 20
SHORTEST_STEP = 21
STEPS_TRIED = 22
PERICENTRES = 23  # passed so far
# These are kept up only while an orbit is watched.
WINDINGS = 24  # net passages of the negative x axis, anticlockwise
LEAST_RADIUS2 = 25
MOST_RADIUS2 = 26
MOST_HEIGHT = 27
LONGEST_STEP = 28
# A triaxial potential's planar orbits are sampled at this interval. For others it is infinite.
INTERVAL = 29
VIRIAL = 30  # the integral of x . a, which is kept up only if it is asked for
# Where the force has a kink at the plane: the step with which to leave it, and when it was left.
PLANE_STEP = 31
LEFT_PLANE_AT = 32
STATE_SIZE = 33

# A crossing that waits to be landed keeps the state before its step, and these.
END_Z = STATE_SIZE
END_VZ = STATE_SIZE + 1
ORBIT = STATE_SIZE + 2
CROSSING = STATE_SIZE + 3
END_AZIMUTH = STATE_SIZE + 4
# The time by which the last step was drawn out to reach the plane, and the virial of that.
SLIVER = STATE_SIZE + 5
SLIVER_VIRIAL = STATE_SIZE + 6
TABLE_ROWS = STATE_SIZE + 7

# What a trace holds for each crossing. Only a watched orbit has the azimuth, with its whole turns.
# The fifth row holds Lz in a triaxial potential. An axisymmetric one conserves that, and may keep
# the virial there instead. The growth of a tangent vector, if there is one, comes last.
TRACE_R, TRACE_PR, TRACE_TIME, TRACE_AZIMUTH, TRACE_LZ_OR_VIRIAL = range(5)
TRACE_GROWTH = -1


def trace_rows(azimuth: bool, Lz_or_virial: bool, growth: bool) -> int:
    last = TRACE_LZ_OR_VIRIAL if Lz_or_virial else TRACE_AZIMUTH if azimuth else TRACE_TIME
    return last + (2 if growth else 1)


@inlined
def row(table: Pointer, index: int, like: Lanes) -> Lanes:
    """Return a row that holds one number for each lane of the three-vector `like`."""
    return load(table, index, lanes(split(like)[0]))
