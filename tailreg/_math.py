"""Small numerical pieces that several layers share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel, ndtr, ndtri

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def box(log_d: Any, xi: Any) -> Any:
    """(d**xi - 1) / xi, from log d, with no special case at xi = 0."""
    return log_d * exprel(xi * log_d)


def normal_critical(alpha: float) -> float:
    """The two-sided critical value of the standard normal law."""
    return float(-ndtri(alpha / 2))


def normal_pvalue(z: float) -> float:
    """The two-sided p-value of a standard normal statistic."""
    return float(2 * ndtr(-abs(z)))
