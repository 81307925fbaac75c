"""The Pareto index of a top share p, as a weighted sum of log quantiles.

With L(t) the log of the value that the share t exceeds, Hill's estimand at the share s is the mean
of L(t) - L(s) over t < s. The top index is its mean over s from 0.75 p to 1.25 p, which evens out
heaps. That is the integral of w(t) L(t), for a kernel w that integrates to zero. In a sample it is
Resnick and Starica's smoothed Hill estimator.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial.laguerre import laggauss
from numpy.polynomial.legendre import leggauss
from scipy.special import digamma

from tailreg._core.math import Floats

NARROWEST, WIDEST = 0.75, 1.25
_LAGUERRE, _LEGENDRE = laggauss(5), leggauss(3)


def ranks_of(p: float, nobs: int) -> tuple[int, int]:
    """The least and the greatest k of the Hill estimates that are averaged."""
    first, last = (math.floor(share * p * nobs + 1e-9) for share in (NARROWEST, WIDEST))
    return max(first, 1), max(last, 1)


def sample_weights(running: Floats, p: float, nobs: int) -> Floats:
    """The weight of each row's log, from the probability of that row and those before it."""
    (first, last), rank = ranks_of(p, nobs), np.append(0, running * nobs)
    passed = np.clip(np.ceil(rank * (1 - 1e-12) - 1e-7) - 1, first - 1, last)
    return np.diff(rank * (digamma(last + 1) - digamma(passed + 1))) / (last - first + 1)


def kernel(t: Any, p: Any) -> Any:
    low, high = NARROWEST * p, WIDEST * p
    return (t < high) * (np.log(high / np.maximum(t, low)) - (t > low)) / (high - low)


def influence(logs: Floats, running: Floats, p: float) -> Floats:
    """The influence function at descending `logs`, up to a constant: the integral of w dL."""
    steps = kernel(running[:-1], p) * -np.diff(logs)
    return np.append(np.cumsum(steps[::-1])[::-1], 0.0)


def quadrature(p: float, share: float) -> tuple[Floats, Floats]:
    """Nodes and weights for the integral of w L over the top `share`. A node is log(share / t)."""
    low, high = min(NARROWEST * p, share), min(WIDEST * p, share)
    (hazards, of_far), (places, of_near) = _LAGUERRE, _LEGENDRE
    t = (low + high) / 2 + (high - low) / 2 * places
    nodes = np.append(math.log(share / low) + hazards, np.log(share / t))
    return nodes, np.append(low * kernel(0, p) * of_far, (high - low) / 2 * of_near * kernel(t, p))
