"""One link of a suspected chain, followed in time: an arc only advances, a loop turns back."""

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._simd.jit import kernel
from orbitsieve.classifier._frame import straighten
from orbitsieve.classifier._points import decades

_FEWEST_VISITS = 5
_SIZE, _WIDTH, _ADVANCE, _REVERSALS, _SLOWEST, _ROUGHNESS = range(6)


def island_features(x: Floats, y: Floats, period: Ints) -> dict[str, Floats]:
    found = np.full((6, len(x)), np.nan)
    _follow_link(x, y, period, np.empty((2, x.shape[1])), found)
    return {
        "link_size": decades(found[_SIZE] * period),
        "link_width": decades(found[_WIDTH]),
        "link_advance": found[_ADVANCE],
        "link_reversals": found[_REVERSALS],
        "link_slowest": decades(found[_SLOWEST]),
        "link_roughness": decades(found[_ROUGHNESS]),
    }


@kernel
def _follow_link(x: Floats, y: Floats, period: Ints, link: Floats, found: Floats) -> None:
    along, across = link[0], link[1]
    for orbit in range(len(x)):
        visits = x.shape[1] // period[orbit]
        if visits < _FEWEST_VISITS:
            continue
        for visit in range(visits):
            along[visit] = x[orbit, visit * period[orbit]]
            across[visit] = y[orbit, visit * period[orbit]]
        size, _, width = straighten(along, across, visits)
        path = jerk = reversals = 0.0
        slowest, previous = np.inf, along[1] - along[0]
        for visit in range(1, visits):
            move = along[visit] - along[visit - 1]
            path, jerk = path + abs(move), jerk + abs(move - previous)
            reversals += move * previous < 0
            slowest, previous = min(slowest, abs(move)), move
        found[_SIZE, orbit], found[_WIDTH, orbit] = size, width / size
        found[_ADVANCE, orbit] = abs(along[visits - 1] - along[0]) / path
        found[_REVERSALS, orbit] = reversals
        found[_SLOWEST, orbit], found[_ROUGHNESS, orbit] = slowest * visits / path, jerk / path
