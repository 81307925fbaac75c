"""The critical value that allows for having looked at every k from k_ratio * k to k.

In log k the standardized Hill process is a stationary Ornstein-Uhlenbeck process. Its probability
of staying within (-c, c) is a sum over the eigenpairs of -f''/2 + (x^2/8 - 1/4) f with zero ends,
which a few Legendre polynomials resolve.
"""

import math
from functools import cache, lru_cache

import numpy as np
import scipy
from numpy.polynomial import legendre

from tailreg._core.math import normal_critical, normal_pvalue

_BASIS_SIZE = 40  # degree 80, which resolves the normal density out to _CERTAIN
_CERTAIN = 8.0  # beyond it the probability of leaving is lost in rounding


def exit_probability(c: float, k_ratio: float) -> float:
    """The probability that the process leaves (-c, c)."""
    at_one_k = normal_pvalue(c)
    if k_ratio == 1 or c < 1e-3:
        return at_one_k
    if c > _CERTAIN:
        return at_one_k * (1 - math.log(k_ratio) * c * c / 2)
    nodes, weights, values, slopes = _basis()
    x, weights = c * nodes, c * weights
    mass = (values.T * weights) @ values
    energy = (slopes.T * weights) @ slopes / (2 * c * c)
    energy += (values.T * (weights * (x * x / 8 - 0.25))) @ values
    # The lowest rates matter, and come out accurately as the largest of the inverse problem.
    inverse_rates, modes = scipy.linalg.eigh(mass, energy + mass)
    root_density = np.exp(-x * x / 4) / (2 * np.pi) ** 0.25
    overlaps = (weights * root_density) @ values @ modes
    staying = overlaps**2 / inverse_rates @ k_ratio ** (1 / inverse_rates - 1)
    return min(max(1 - float(staying), at_one_k), 1.0)


@lru_cache(maxsize=256)
def critical_value(k_ratio: float, alpha: float) -> float:
    """The c that the process leaves with probability alpha."""
    z = normal_critical(alpha)
    if exit_probability(z, k_ratio) <= alpha * (1 + 1e-12):
        return z
    return float(scipy.optimize.brentq(lambda c: exit_probability(c, k_ratio) - alpha, z, z + 6))


@cache
def _basis() -> tuple[np.ndarray, ...]:
    """Quadrature on (-1, 1); the even polynomials that vanish at its ends; their slopes."""
    degree = 2 * _BASIS_SIZE
    nodes, weights = legendre.leggauss(degree + 20)
    even = np.eye(degree + 1)[:, ::2]
    coefficients = even[:, :-1] - even[:, 1:]
    values = legendre.legval(nodes, coefficients).T
    return nodes, weights, values, legendre.legval(nodes, legendre.legder(coefficients)).T
