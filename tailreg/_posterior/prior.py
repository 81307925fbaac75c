"""The prior for xi beyond a top code, from two rough but steady estimates.

One is the log-log slope of the tail sample, which suits a power law that starts at zero. The other
is Pickands' estimate over a wider range, which no shift of the data changes. The prior lies between
them, and is wider the more they disagree. A response that the formula logs has a fixed prior.

The constants were chosen together on the twelve real populations of docs/coverage.md, with others
in view. The interval score is flat around them.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tailreg._core.axis import Axis
from tailreg._core.math import Floats
from tailreg._core.tail import Tail

_DEGREES = 8
# This many scales on either side of the centre hold 95% of Student's distribution.
SCALES_IN_95 = 2.306
# The slope of incomes, for a tail sample that starts at or below zero and so has none.
_USUAL_SLOPE = 0.3
# On real tails the slope is about this much above xi, and Pickands' estimate as much below it.
_BIAS = 0.05
# Real tails that look heavier thin out further on, and those that look lighter seldom stay so.
_LOWEST, _HIGHEST = -0.3, 0.6
# Intervals mostly miss a tail whose xi is above this.
_TOO_HEAVY = 1.1
_WEIGHT_OF_PICKANDS = 1 / 3
# With this many censored values it moves the centre half as far: it then rests on a few large
# values, and errs the same way as the likelihood.
_FEW_CENSORED = 10
# Where the populations say nothing, this spans tails from the normal's to those of daily returns.
_WIDE = 0.25
# The log of a power law has xi = 0, and that of a log-normal tail approaches 0 from below. The
# slope of logs would depend on the unit of the amounts.
_OF_LOGS = (-0.05, 0.08)
# Over a smaller scale, as that of daily returns, the log is nearly linear and thins no tail.
_LEAST_LOG_SCALE = 0.05
# The midpoints of three equal parts of a range, with sixteen in each to average over heaps.
_STEPS = (np.arange(48).reshape(3, 16) + 0.5) / 48


@dataclass(frozen=True)
class StudentPrior:
    """Student's distribution for xi, whose heavy tails let clear evidence prevail.

    `slope` is the one that its centre rests on, or 0. `suggested` is the slope, moved into the 90%
    interval of Pickands' noisier estimate. It may be far above the centre. `least` is a lower
    confidence bound for xi from Pickands' estimate, if there is one.
    """

    centre: float
    spread: float
    slope: float = 0.0
    suggested: float = math.nan
    least: float = math.nan
    is_given: bool = False

    @property
    def variance(self) -> float:
        return self.spread**2 * _DEGREES / (_DEGREES - 2)

    @property
    def highest(self) -> float:
        """The upper end of its central 95%."""
        return self.centre + SCALES_IN_95 * self.spread

    @property
    def remedy(self) -> str:
        """For a tail that seems heavier."""
        return f"give prior=({self.suggested:.1f}, 0.2) if you know the tail to be that heavy"

    def is_too_light(self, hazard_error: float) -> bool:
        """Whether xi is clearly too large for it, given the error of the log of the hazard."""
        by_slope = self.suggested * math.exp(-2 * hazard_error)
        return bool(np.fmin(by_slope, self.least) > max(_TOO_HEAVY, self.highest))

    def shift_at(self, hazard_ratio: Floats) -> Floats:
        """The centre's move if the hazard at the top code is this many times its estimate."""
        return np.asarray(_centre(self.slope / hazard_ratio) - _centre(self.slope))

    def __call__(self, xi: Any) -> Any:
        """The log density, up to a constant."""
        return -(_DEGREES + 1) / 2 * np.log1p(((xi - self.centre) / self.spread) ** 2 / _DEGREES)


def prior_for_xi(tail: Tail, threshold: float, cap: float, hazard: float) -> StudentPrior:
    """From oriented points. `hazard` is the log of how many times rarer the top code is."""
    if tail.axis.is_log and tail.axis.sign > 0 and cap - threshold > _LEAST_LOG_SCALE * hazard:
        return StudentPrior(*_OF_LOGS)
    slope = _power_law_slope(threshold, cap, hazard, tail.axis)
    if tail.axis.sign < 0 and slope < 0:
        # Small positive values. The more they crowd towards zero, the surer it is their endpoint.
        return StudentPrior(max(slope, -1.0), _WIDE / (1 + 4 * slope**2))
    prior = StudentPrior(0.0, _WIDE)
    if tail.axis.sign > 0 and cap > tail.axis.origin:
        used = _USUAL_SLOPE if math.isnan(slope) else slope
        spread = 0.1 + min(used, _USUAL_SLOPE) / 10  # lighter tails differ less among themselves
        prior = StudentPrior(float(_centre(used)), spread, float(np.nan_to_num(slope)))
    pickands, error = _pickands(tail, cap - float(tail.axis.slack(cap)))
    if math.isnan(pickands):
        return replace(prior, suggested=slope)
    pull = _WEIGHT_OF_PICKANDS * (min(max(pickands + _BIAS, _LOWEST), _HIGHEST) - prior.centre)
    centre = prior.centre + pull * tail.n_censored / (tail.n_censored + _FEW_CENSORED)
    suggested = float(np.fmin(np.fmax(slope, pickands - 1.645 * error), pickands + 1.645 * error))
    # A slope above Pickands' estimate is the mark of a tail that is still thinning out.
    least = float(pickands - np.fmax(slope - pickands, 0) - 2 * error)
    return StudentPrior(centre, math.hypot(prior.spread, pull), prior.slope, suggested, least)


def depth_of_prior(censored_share: float, nobs: int) -> float:
    """The share of a sample that the prior reads: about four default tail samples, up to half."""
    return min(10 * censored_share + 6 / math.sqrt(nobs), 0.5)


def _centre(slope: Any) -> Any:
    return np.minimum(slope - _BIAS, _HIGHEST)


def _power_law_slope(threshold: float, cap: float, hazard: float, axis: Axis) -> float:
    """log(cap / threshold) / hazard: the xi of a power law through the two points.

    It is negative for values that approach zero, and NaN if zero lies between the points.
    """
    start, end = threshold - axis.origin, cap - axis.origin
    return math.log(end / start) / hazard if start * end > 0 else math.nan


def _pickands(tail: Tail, cap: float) -> tuple[float, float]:
    """log((A - B) / (B - C)) / d, which is xi for any generalized Pareto tail, and its error.

    A, B and C are the mean quantiles in three adjacent ranges of log probability, each of length d,
    from the top code down to the prior's depth, or to a pile of zeros. It is NaN for brackets, for
    a range too short to divide, and where one heap fills two of the ranges. With N rows beyond the
    middle of B's range, its variance is close to 1 / (N d^3).
    """
    if tail.top.ends is not None:
        return math.nan, math.nan
    survival = tail.survival
    start = survival[tail.top.count_at_or_above(cap)]
    end = min(depth_of_prior(tail.censored_share, tail.nobs), survival[-1], tail.nonzero_share)
    if not 0 < 2 * start < end:
        return math.nan, math.nan
    rows = survival.searchsorted(start * (end / start) ** _STEPS) - 1
    far, near = -np.diff(tail.top.values[rows].mean(axis=1))
    d, beyond_middle = math.log(end / start) / 3, math.sqrt(start * end) * tail.nobs
    estimate = math.log(far / near) / d if far > 0 < near else math.nan
    return estimate, 1 / math.sqrt(beyond_middle * d**3)
