"""Following a bar or a triaxial halo that rotates.

A Nystroem method can't take a Coriolis force. So the state stands on the bar's axes with
inertial velocities, each step is taken on fixed axes, and the state is then turned back.
"""

from orbitsieve._simd.functions import cosine_and_sine, rotated_about_z
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.types import Lanes


@inlined
def follow_pattern(speed: float, time: Lanes, x: Lanes, v: Lanes) -> tuple[Lanes, Lanes]:
    """Return position and velocity on the axes that the bar has after a short `time`."""
    if speed == 0:
        return x, v
    cosine, sine = cosine_and_sine(-speed * time)
    return rotated_about_z(x, cosine, sine), rotated_about_z(v, cosine, sine)
