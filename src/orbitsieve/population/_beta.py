"""Quantiles of the beta distribution.

scipy has them, and the tests compare the two. Importing it takes a quarter of a small job.
"""

import math

# Beyond these a, b and shares our arithmetic loses its digits, so scipy is worth its import.
_SIZES, _TAIL = (1e-3, 1e7), 1e-7
_CONVERGED = 1e-15
_MOST_TERMS, _MOST_STEPS = 100_000, 200  # the terms that are needed grow as the root of a + b


def beta_quantile(a: float, b: float, share: float) -> float:
    """Return the x below which Beta(a, b) has a share of its mass.

    The log of that mass is concave in ln(x / (1 - x)), so Newton's method converges from anywhere.
    """
    usual = all(_SIZES[0] <= size <= _SIZES[1] for size in (a, b))
    if not (usual and _TAIL <= share <= 1 - _TAIL):
        from scipy.special import betaincinv

        return float(betaincinv(a, b, share))
    log_beta, logit = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b), math.log(a / b)
    for _ in range(_MOST_STEPS):
        log_x, log_rest = _log_share(logit), _log_share(-logit)
        log_density = a * log_x + b * log_rest - log_beta
        if math.exp(log_x) < (a + 1) / (a + b + 2):
            log_mass = log_density - math.log(a * _continued_fraction(a, b, math.exp(log_x)))
        else:
            above = math.exp(log_density) / b / _continued_fraction(b, a, math.exp(log_rest))
            log_mass = math.log1p(-above)
        step = (math.log(share) - log_mass) * math.exp(log_mass - log_density)
        logit += step
        if abs(step) < 1e-10 * (1 + abs(logit)):
            break
    return math.exp(_log_share(logit))


def _log_share(logit: float) -> float:
    return min(logit, 0) - math.log1p(math.exp(-abs(logit)))


def _continued_fraction(a: float, b: float, x: float) -> float:
    """Return the denominator of the incomplete beta function (DLMF 8.17.22), by Lentz's method."""
    value, numerators, denominators = 1.0, 1.0, 0.0
    for index in range(1, _MOST_TERMS):
        m = index // 2
        term = -(a + m) * (a + b + m) if index % 2 else m * (b - m)
        term *= x / ((a + index - 1) * (a + index))
        numerators, denominators = 1 + term / numerators, 1 / (1 + term * denominators)
        value *= numerators * denominators
        if abs(numerators * denominators - 1) < _CONVERGED:
            break
    return value
