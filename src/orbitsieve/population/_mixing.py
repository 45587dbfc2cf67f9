"""How many independent draws some Markov chains are worth."""

import numpy as np

from orbitsieve._arrays import Floats


def effective_size(chains: Floats) -> float:
    """Return the effective sample size of one quantity, from an array (draws, chains).

    It works on ranks, since heavy tails may have no variance, and counts disagreement between
    chains as correlation (Vehtari et al. 2021).
    """
    from scipy.stats import rankdata

    length, count = chains.shape
    if length < 4:
        return float(min(chains.size, count))
    ranks = rankdata(chains).reshape(chains.shape)
    spectrum = np.fft.rfft(ranks - ranks.mean(), 2 * length, axis=0)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2, axis=0)[:length].mean(axis=1)
    if covariance[0] == 0:
        return 1.0
    # Geyer's rule: add up neighbouring pairs of lags for as long as they are positive.
    pairs = (covariance[: length - length % 2] / covariance[0]).reshape(-1, 2).sum(axis=1)
    correlation_time = 2 * np.sum(pairs[np.cumprod(pairs > 0) > 0]) - 1
    return float(chains.size / max(correlation_time, 1.0))
