"""The mean beyond a point, of values that may be cut at a limit."""

from dataclasses import replace
from typing import Any

import numpy as np

from tailreg._core.errors import ExtrapolationWarning
from tailreg._core.estimate import Estimate
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats
from tailreg._intervals.interval import MEAN_MAY_BE_INFINITE, Interval
from tailreg._intervals.targets.grid import first_beyond, first_censored, mean_from
from tailreg._intervals.targets.probability import require_beyond_threshold
from tailreg._intervals.targets.target import Target

_MOST_POINTS = 8
_MOST_PAST_SUPPORT = 0.05


class MeanBeyond(Target):
    """Values are cut at `limit`, or at the `end` of the support if that is nearer.

    If `x` `is_cap`, the values at it count too, which matters on a grid.
    """

    def __init__(
        self, estimate: Estimate, x: float, limit: float, end: float, *, is_cap: bool = False
    ) -> None:
        self._ends_there, limit = end < limit, min(limit, end)
        u, self.x, self.limit = estimate.peaks.threshold, x, limit
        first = (first_censored if is_cap else first_beyond)(estimate.peaks, x)
        lengths = first - u, limit - u, estimate.peaks.grid
        super().__init__(estimate, *(length / estimate.scale for length in lengths))
        self.needs_mean = limit == np.inf

    def value(self, gpd: GPD) -> Any:
        return mean_beyond(gpd, *self.constants)

    def rank(self, gpd: GPD) -> Any:
        return bounded(self.value(gpd) / (1 + np.abs(self.constants[0])), gpd)

    @property
    def reaches(self) -> float:
        return self.limit

    def require_in_tail(self) -> None:
        require_beyond_threshold(self.estimate, self.x)

    def interval(self, centre: float, lower: float, upper: float, alpha: float) -> Interval:
        found = super().interval(
            centre, max(lower, self.constants[0]), min(upper, self.constants[1]), alpha
        )
        if np.isinf(self.estimate.gpd.cumulative_hazard(self.constants[0])):
            return replace(
                found, note="x is past the fitted endpoint", warning=ExtrapolationWarning
            )
        if self._ends_there and (past := self._share_past_limit()) > _MOST_PAST_SUPPORT:
            note = f"the fitted tail puts {past:.0%} of these values outside the support"
            return replace(
                found, note=f"{note}, so this mean is unreliable", warning=ExtrapolationWarning
            )
        return replace(found, note=MEAN_MAY_BE_INFINITE) if upper == np.inf else found

    def _share_past_limit(self) -> float:
        gpd, end = self.estimate.gpd, self.constants[1]
        return float(np.exp(gpd.cumulative_hazard(self.constants[0]) - gpd.cumulative_hazard(end)))


class MeanBeyondCaps(MeanBeyond):
    """The mean of rows that are each beyond their own top code, with many codes merged into few."""

    def __init__(self, estimate: Estimate, caps: Floats, masses: Floats, *cuts: float) -> None:
        super().__init__(estimate, float(caps.min()), *cuts, is_cap=True)
        caps = first_censored(estimate.peaks, caps)
        groups = np.unique(caps, return_inverse=True)[1]
        if groups.max() >= _MOST_POINTS:
            groups = groups * _MOST_POINTS // (groups.max() + 1)
        shares = np.bincount(groups, masses / masses.sum(), _MOST_POINTS)
        excesses = (caps - estimate.peaks.threshold) / estimate.scale * masses / masses.sum()
        points = np.bincount(groups, excesses, _MOST_POINTS) / np.maximum(shares, 1e-300)
        self.constants = (*self.constants, *points, *shares)

    def value(self, gpd: GPD) -> Any:
        points, shares = self.constants[3 : 3 + _MOST_POINTS], self.constants[3 + _MOST_POINTS :]
        means = [mean_beyond(gpd, point, *self.constants[1:3]) for point in points]
        return sum(
            np.where(share > 0, mean, 0) * share for mean, share in zip(means, shares, strict=True)
        )


def mean_beyond(gpd: GPD, point: Any, limit: Any, step: Any = 0.0) -> Any:
    """A limit short of the point is all that is left of any value.

    On a grid with this `step`, the point is the first value that counts.
    """
    if np.any(step):
        return mean_from(gpd, point, limit, step)
    return np.minimum(point, limit) + gpd.survival_area(
        gpd.cumulative_hazard(point), gpd.cumulative_hazard(np.maximum(limit, point))
    )


def bounded(value: Any, gpd: GPD) -> Any:
    """A rank for a mean, which goes on rising with xi where the mean is infinite."""
    return np.arctan(value) + np.where(np.isinf(value), gpd.xi - 1, 0)
