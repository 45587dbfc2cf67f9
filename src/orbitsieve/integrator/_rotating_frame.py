"""Following a figure that turns.

A Nystroem method can't take a Coriolis force. So the state stands on the figure's axes with
inertial velocities, each step is taken on fixed axes, and the state is then turned back.
"""

from orbitsieve._simd.functions import cosine_and_sine, turned_about_z
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.types import Lanes


@inlined
def follow_figure(speed: float, time: Lanes, x: Lanes, v: Lanes) -> tuple[Lanes, Lanes]:
    """Return position and velocity on the axes that the figure has after a short `time`."""
    if speed == 0:
        return x, v
    cosine, sine = cosine_and_sine(-speed * time)
    return turned_about_z(x, cosine, sine), turned_about_z(v, cosine, sine)
