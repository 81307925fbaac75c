"""The probability of a value beyond a point."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tailreg._core.errors import ExtrapolationWarning, SubsampleError
from tailreg._core.estimate import Estimate
from tailreg._core.gpd import GPD
from tailreg._core.math import off_zero
from tailreg._intervals.interval import Interval
from tailreg._intervals.targets.grid import first_beyond
from tailreg._intervals.targets.target import Target


class Probability(Target):
    """Its value is the log of the probability over the fitted rate."""

    def __init__(self, estimate: Estimate, x: float) -> None:
        peaks = estimate.peaks
        edge = first_beyond(peaks, x) - peaks.grid / 2
        super().__init__(estimate, (edge - peaks.threshold) / estimate.scale)
        self.x = x

    def value(self, gpd: GPD) -> Any:
        return gpd.log_probability(self.constants[0])

    def rank(self, gpd: GPD) -> Any:
        xi = off_zero(gpd.xi)
        y = xi * self.constants[0] / gpd.scale
        # Past the endpoint the rank goes on falling, so that a search can find its way back.
        return gpd.shift - np.log1p(np.maximum(y, 1e-15 - 1)) / xi + np.minimum(y + 1, 0)

    def restore(self, value: float) -> float:
        return math.exp(min(math.log(self.estimate.rate) + value, 0.0))

    @property
    def reaches(self) -> float:
        return self.x

    def require_in_tail(self) -> None:
        require_beyond_threshold(self.estimate, self.x)

    def interval(self, centre: float, lower: float, upper: float, alpha: float) -> Interval:
        found = super().interval(centre, lower, upper, alpha)
        if centre > -np.inf:
            return found
        # Under a top code, an endpoint has not been observed.
        is_unseen = upper == -np.inf and self.estimate.peaks.m > 0
        return replace(
            found,
            note="x is past the fitted endpoint",
            warning=ExtrapolationWarning if is_unseen else None,
        )


def require_beyond_threshold(estimate: Estimate, x: float) -> None:
    axis, threshold = estimate.peaks.axis, estimate.peaks.threshold
    if x < threshold - axis.slack(threshold):
        other = f", or fit with threshold={repr(axis.restore(x)).removesuffix('.0')}"
        raise SubsampleError(
            f"x={axis.show(x)} is outside the fitted tail, which starts at {axis.show(threshold)}: "
            f"use a more extreme x{other * estimate.peaks.has_every_row}"
        )
