"""Generalized Pareto tails near a fitted one, many at a time.

Excesses over the threshold are in units of the fitted scale. A point x is often given by its
cumulative hazard, -log P(Y > x | Y > threshold).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tailreg._core.math import box_cox, off_zero


@dataclass(frozen=True)
class GPD:
    """xi, the scale over its estimate, and `shift`, the log of the rate over its estimate."""

    xi: Any
    scale: Any = 1.0
    shift: Any = 0.0

    def take(self, points: Any) -> "GPD":
        """Some of the distributions, by their positions."""
        parts = np.broadcast_arrays(self.xi, self.scale, self.shift)
        return GPD(*(part[points] for part in parts))

    def excess_at(self, hazard: Any) -> Any:
        return self.scale * box_cox(hazard, self.xi)

    def quantile(self, log_d: Any) -> Any:
        """The excess that is d times rarer than the fitted exceedance rate."""
        return self.excess_at(log_d + self.shift)

    def tail_mean(self, log_d: Any) -> Any:
        """The mean beyond that quantile."""
        return self.quantile(log_d) + self.survival_area(log_d + self.shift)

    def log_probability(self, point: Any) -> Any:
        """log(P / r), for the probability P of an excess beyond `point` and the fitted rate r."""
        return self.shift - self.cumulative_hazard(point)

    def cumulative_hazard(self, point: Any) -> Any:
        """Infinite past the endpoint of a bounded tail."""
        xi = off_zero(self.xi)
        y = xi * point / self.scale
        return np.where(y > 1e-9 - 1, np.log1p(np.maximum(y, 1e-9 - 1)) / xi, np.inf)

    def survival_area(self, start: Any, end: Any = np.inf, power: int = 1) -> Any:
        """The area under the survival function, or a power of it, between two hazards.

        Survival is taken given `start`, so the area to the far end is the mean excess there.
        """
        decay = power - self.xi
        endless = np.where(decay > 0, 1 / np.where(decay > 0, decay, 1.0), np.inf)
        is_open = np.isinf(end)
        span = np.where(is_open, 0.0, end - np.where(is_open, 0.0, start))
        width = np.where(is_open, endless, box_cox(span, -decay))
        return self.scale * np.exp(self.xi * start) * width
