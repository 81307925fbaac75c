"""A quantile, and the mean beyond it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate
from tailreg._core.gpd import GPD
from tailreg._intervals.interval import MEAN_MAY_BE_INFINITE, Interval
from tailreg._intervals.targets.grid import nearest
from tailreg._intervals.targets.target import Target


@dataclass(frozen=True)
class Level:
    """The quantile that h of the n values are expected to exceed, or the mean beyond it."""

    h: float
    mean: bool = False

    def log_d(self, estimate: Estimate) -> float:
        """The log of how many times rarer than the threshold the level is."""
        return max(math.log(estimate.rate * estimate.peaks.nobs / self.h), 0.0)

    def is_in_tail(self, estimate: Estimate) -> bool:
        """Ties with the threshold count as in the tail, within the sampling error of its rate."""
        peaks = estimate.peaks
        near = estimate.rate * (1 + 1 / peaks.size + math.sqrt(peaks.kish / peaks.size) / 2)
        return self.h <= max(estimate.rate, min(peaks.reach, near)) * peaks.nobs * (1 + 1e-9)

    def target(self, estimate: Estimate) -> "Quantile":
        return TailMean(estimate, self) if self.mean else Quantile(estimate, self)


class Quantile(Target):
    def __init__(self, estimate: Estimate, level: Level) -> None:
        super().__init__(estimate, level.log_d(estimate))
        self.level = level

    def value(self, gpd: GPD) -> Any:
        return gpd.quantile(self.constants[0])

    def restore(self, value: float) -> float:
        found = super().restore(value)
        return found if self.level.mean else float(nearest(self.estimate.peaks, found))

    @property
    def reaches(self) -> float:
        return np.inf if self.level.mean else self.restore(self.fitted)

    def require_in_tail(self) -> None:
        if self.level.is_in_tail(self.estimate):
            return
        peaks, h = self.estimate.peaks, self.level.h
        share = h / peaks.nobs
        q, edge = (1 - share, 1 - peaks.rate) if peaks.axis.sign > 0 else (share, peaks.rate)
        if share <= peaks.reach:
            tied = peaks.axis.show(peaks.threshold)
            remedy = f"it falls among the values tied at {tied}, so use method='empirical'"
        elif share > 0.5:
            remedy = f"this tail is near q={max(peaks.axis.sign, 0)}, so use a more extreme q"
        elif h >= peaks.counts.rows - peaks.counts.censored:
            remedy = "use a more extreme q"
        elif peaks.whole is not None or peaks.top.times is not None:
            remedy = "use a more extreme q, or a less extreme threshold"
        elif peaks.top.weights is None:
            remedy = f"use a more extreme q, or fit with k={math.ceil(h - 1e-9)} or more"
        else:
            remedy = f"use a more extreme q, or fit with fraction={share:.10g} or more"
        raise SubsampleError(
            f"q={q:.6g} (h={h:.6g}) is outside the fitted tail, which starts at q={edge:.4g}: "
            + remedy
        )


class TailMean(Quantile):
    def value(self, gpd: GPD) -> Any:
        return gpd.tail_mean(self.constants[0])

    def rank(self, gpd: GPD) -> Any:
        """The angle of the mean's numerator and denominator, which passes xi = 1 smoothly."""
        numerator = super().value(gpd) + gpd.scale
        return np.arctan2(numerator, (1 - gpd.xi) * (1 + np.abs(self.constants[0])))

    def interval(self, centre: float, lower: float, upper: float, alpha: float) -> Interval:
        found = super().interval(centre, lower, upper, alpha)
        return replace(found, note=MEAN_MAY_BE_INFINITE) if upper == np.inf else found
