"""A posterior as weighted points, and the quantiles of any function of them."""

import math
from dataclasses import dataclass

import numpy as np

from tailreg._core.gpd import GPD
from tailreg._core.math import Floats


@dataclass(frozen=True)
class Posterior:
    """Weighted points of a posterior.

    The weights sum to one, and if they `are_equal`, quantiles are faster.
    """

    gpds: GPD
    weights: Floats
    are_equal: bool = False

    def quantiles(self, values: Floats, shares: list[float]) -> list[float]:
        """Of some function of the distributions, which may be infinite."""
        ordered, below = self._ordered(values.clip(-1e300, 1e300))
        found = np.interp(shares, below, ordered).tolist()
        return [math.copysign(math.inf, one) if abs(one) > 1e280 else one for one in found]

    def median(self, values: Floats) -> float:
        return self.quantiles(values, [0.5])[0]

    def share_below(self, xi: float) -> float:
        return float(np.interp(xi, *self._ordered(self.gpds.xi), left=0, right=1))

    def _ordered(self, values: Floats) -> tuple[Floats, Floats]:
        if self.are_equal:
            return np.sort(values), (np.arange(len(values)) + 0.5) / len(values)
        order = np.argsort(values)
        weights = self.weights[order]
        return values[order], np.cumsum(weights) - weights / 2
