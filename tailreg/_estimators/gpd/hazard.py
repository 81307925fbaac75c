"""The generalized Pareto cumulative hazard, log(1 + xi z) / xi at z = excess / scale."""

import math
from typing import Any

import numpy as np

from tailreg._core.math import Floats, off_zero


def hazard_derivatives(z: Floats, xi: Any) -> tuple[Floats, Floats, Floats, Floats]:
    """The hazard, minus its derivative in log scale, and its first two derivatives in xi.

    `xi` is one number, or one for each row of `z`.
    """
    xi = off_zero(xi)
    y = xi * z
    hazard, reduced = np.log1p(y) / xi, z / (1 + y)
    first = (reduced - hazard) / xi
    second = -(reduced * reduced + 2 * first) / xi
    if np.count_nonzero(abs(xi) < 1e-3):  # the differences above cancel
        small = np.abs(y) < 1e-3
        z, y = z[small], y[small]
        first[small] = z**2 * (-1 / 2 + y * (2 / 3 - y * 3 / 4))
        second[small] = z**3 * (2 / 3 - y * (3 / 2 - y * 12 / 5))
    return hazard, reduced, first, second


def expected_information(xi: float, cap: float) -> Floats:
    """The information in one tail value, censored at `cap` scales (Wang and Xiao's M)."""
    if abs(xi) < 1e-4:  # the formula is 0/0 at xi = 0, and continuous there
        xi = math.copysign(1e-4, xi)
    hazard = math.log1p(xi * cap) / xi if xi * cap > -1 else math.inf
    none, once, twice = (-math.expm1(-a * hazard) / a for a in (1, 1 + xi, 1 + 2 * xi))
    cross = (once - twice) / xi
    return np.array([[(none - 2 * once + twice) / xi**2, cross], [cross, twice]])
