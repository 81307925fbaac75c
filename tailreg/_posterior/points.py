"""A posterior as weighted points, and the quantiles of any function of them."""

import math
from dataclasses import dataclass

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats

# A share of the posterior. A smaller one is refused unless some point lies beyond it.
_ALWAYS_RESOLVED = 2e-4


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
        if min(shares) < min(below[0], _ALWAYS_RESOLVED):
            raise SubsampleError(
                "alpha is too small for a credible interval, which is computed from a few "
                "thousand points: give an alpha of 0.001 or more"
            )
        found = np.interp(shares, below, ordered).tolist()
        return [math.copysign(math.inf, one) if abs(one) > 1e280 else one for one in found]

    def median(self, values: Floats) -> float:
        return self.quantiles(values, [0.5])[0]

    def evenly(self, shares: Floats) -> GPD:
        """Points of equal weight, at these shares of the distribution of xi."""
        order = np.argsort(self.gpds.xi, kind="stable")
        return self.gpds.take(order[np.cumsum(self.weights[order])[:-1].searchsorted(shares)])

    def share_below(self, xi: float) -> float:
        return float(np.interp(xi, *self._ordered(self.gpds.xi), left=0, right=1))

    def _ordered(self, values: Floats) -> tuple[Floats, Floats]:
        if self.are_equal:
            return np.sort(values), (np.arange(len(values)) + 0.5) / len(values)
        order = np.argsort(values)
        weights = self.weights[order]
        return values[order], np.cumsum(weights) - weights / 2
