"""Whether an angle swings because a resonance pulls it back, and not by chance.

A resonant angle moves as a pendulum does (Chirikov 1979). The galaxy's mirror symmetries put that
pendulum's equilibria at whole quarters of a turn, since the phases are counted from turning points
and from the planes of symmetry. A libration swings about one of them again and again. An angle that
only drifts also turns round, whenever something changes the frequencies, but anywhere at all.

The limits here were set by decoys: see `benchmarks/decoys.py`. Angles are in turns.
"""

from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve.classifier._swings import Swings


class _Demand(NamedTuple):
    fewest: int  # reversals about one centre
    tolerance: float  # for that centre's distance from an equilibrium, with so few
    growth: float  # of the tolerance with each further reversal, as chance becomes less likely
    widest: float


# The keys say whether the resonance is a strong one, and whether the galaxy changes. A bar that
# slows tilts its pendulum (Tremaine & Weinberg 1984), and sweeps every angle past its resonance.
_DEMANDS = {
    (True, False): _Demand(2, 0.02, 1.4, np.inf),
    (True, True): _Demand(4, 0.07, 1.4, np.inf),
    (False, False): _Demand(2, 0.007, 1.2, 0.012),
    (False, True): _Demand(4, 0.007, 1.3, 0.04),
}
_STAIRCASE = 4  # an angle that climbs in steps can have fewer reversals than this about one centre


def offsets(relation: Ints, swings: Swings) -> Floats:
    """Return how far the centre of each angle's swings is from the nearest equilibrium."""
    spacing = np.where((relation[:, 2] == 0) & (relation[:, 1] % 2 == 0), 0.5, 0.25)
    return np.abs((swings.centre + spacing / 2) % spacing - spacing / 2)


def is_restored(
    relation: Ints, swings: Swings, strong: Bools, changing: bool, symmetric: Bools
) -> Bools:
    """Spiral arms are not `symmetric`, so for their angles only the number of swings can tell."""
    demands = np.array([_DEMANDS[kind, changing] for kind in (False, True)])[strong.astype(int)]
    fewest, tolerance, growth, widest = demands.T
    spare = np.minimum(swings.centred - fewest, 30)
    near = offsets(relation, swings) <= np.minimum(tolerance * growth**spare, widest)
    steady = (swings.centred == swings.reversals) | (swings.centred >= _STAIRCASE)
    return (spare >= 0) & steady & (near | ~symmetric)
