"""The p-value of a test of xi with implicates, as the level at which its interval ends there."""

import math
from collections.abc import Callable

import scipy

from tailreg._core.math import normal_critical, normal_pvalue
from tailreg._intervals.interval import Interval

# In normal scores. Further out an interval is not resolved, and any p-value is small enough.
_NEAREST, _FARTHEST = 1e-3, normal_critical(5e-4)


def inverted(interval_at: Callable[[float], Interval], value: float, rough: float) -> float:
    """The greatest alpha whose interval holds `value`. `rough` stands in where that is tiny."""

    def margin(z: float) -> float:
        found = interval_at(normal_pvalue(z))
        return max(min(value - found.lower, found.upper - value, 1e9), -1e9)

    if math.isnan(far := margin(_FARTHEST)) or math.isnan(near := margin(_NEAREST)):
        return rough
    if far < 0:
        return min(rough, normal_pvalue(_FARTHEST))
    if near >= 0:
        return 1.0
    return normal_pvalue(scipy.optimize.brentq(margin, _NEAREST, _FARTHEST, xtol=1e-5))
