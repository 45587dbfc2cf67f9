"""What the growth of a tangent vector says about chaos.

On a regular orbit the tangent vector grows linearly with time, and on a chaotic one
exponentially (Benettin et al. 1980). Its length also swings within each orbit, so medians over
stretches are compared.
"""

import numpy as np

from orbitsieve._arrays import Floats

CHAOTIC_EXCESS = 12.0
REGULAR_EXCESS = 3.0
_EARLY = slice(16, 80)
_BLOCK = 16


def _excess(log_growth: Floats) -> Floats:
    """Return the log growth beyond linear at each crossing, counted from the early crossings."""
    excess = log_growth - np.log(np.arange(1, log_growth.shape[1] + 1))
    return excess - np.minimum(np.median(excess[:, _EARLY], axis=1, keepdims=True), CHAOTIC_EXCESS)


def final_excess(log_growth: Floats) -> Floats:
    """Return how far the log of the tangent's length ends above linear growth, (N,)."""
    return np.median(_excess(log_growth)[:, -256:], axis=1)


def timescales(log_growth: Floats, time: Floats) -> tuple[Floats, Floats]:
    """Return the Lyapunov time and the time at which chaos first shows; NaN if it never does.

    Chaos shows when the tangent vector leaves linear growth behind for good: the last time that
    its excess is under `REGULAR_EXCESS`, on an orbit that ends over `CHAOTIC_EXCESS`.
    """
    count, length = log_growth.shape
    chaotic = final_excess(log_growth) > CHAOTIC_EXCESS
    whole = length - length % _BLOCK
    # The first crossings have no earlier ones to be measured from, so nothing is taken off them.
    unshifted = log_growth - np.log(np.arange(1, length + 1))
    excess = np.maximum(_excess(log_growth), unshifted - 2 * REGULAR_EXCESS)[:, :whole]
    quiet = np.median(excess.reshape(count, -1, _BLOCK), axis=2) < REGULAR_EXCESS
    quiet_blocks = np.max(quiet * np.arange(1, quiet.shape[1] + 1), axis=1)
    onset = time[np.arange(count), np.minimum(quiet_blocks * _BLOCK + _BLOCK // 2, length - 1)]
    with np.errstate(all="ignore"):
        lyapunov_time = time[:, -1] / unshifted[:, -1]
    return np.where(chaotic, lyapunov_time, np.nan), np.where(chaotic, onset, np.nan)
