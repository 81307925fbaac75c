"""What the mean of the censored rows says about the tail beyond the top code.

Their mean excess is the scale there times R, the mean of m standard generalized Pareto values. So
for each xi, a draw of R gives the scale, and the assumptions' own law for the scale weights it. R
exists even where xi is 1 or more.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, stdtr

from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats, box_cox
from tailreg._core.peaks import Peaks
from tailreg._estimators.sandwich import sum_by_unit

# The jump in the log scale has Student's tails here, so that a surprising mean prevails.
_DEGREES = 4
# Real tails are not generalized Pareto, so tails with one mean differ in their quantiles. Intervals
# for those allow the excess over the top code to be off by these factors.
SHAPE_ERRORS = (0.8, 1.25)


class KnownMean(NamedTuple):
    """The oriented `mean` of the censored rows, and the effective number of them."""

    mean: float
    size: float

    @staticmethod
    def of(peaks: Peaks) -> "KnownMean | None":
        top = peaks.top
        if top.means is None or top.ends is not None or not peaks.m:
            return None
        weights, count = peaks.weights[top.censored], float(peaks.m)
        mean = float(np.average(top.means[top.censored], weights=weights))
        if mean - peaks.mean_cap <= 1e-6 * abs(mean):
            raise SubsampleError(
                f"censored_mean averages {peaks.axis.show(mean)} over the censored rows, which is "
                f"not beyond their top code of {peaks.axis.show(peaks.mean_cap)}: give the mean of "
                "their true values, as a column if top codes differ, or leave censored_mean out"
            )
        if top.weights is not None:
            totals = sum_by_unit(np.asarray(top.sampling_units)[top.censored], weights)[1]
            count = float(totals.sum() ** 2 / (totals @ totals))
        return KnownMean(mean, count)


def standard_means(xi: Floats, count: float, of_largest: Floats, of_rest: Floats) -> Floats:
    """Draws of R, from normal scores. Given the largest value, the rest's sum is log-normal."""
    xi = np.copysign(np.clip(np.abs(xi), 1e-3, 5), xi)
    hazard = -np.log(-np.expm1(log_ndtr(of_largest) / count))
    first, second = (box_cox(hazard, a * xi - 1) / -np.expm1(-hazard) for a in (1, 2))
    mean, variance = (first - 1) / xi, np.maximum(second - first**2, 0) / xi**2
    spread = np.sqrt(np.log1p(variance / mean**2 / max(count - 1, 1)))
    rest = (count - 1) * mean * np.exp(spread * of_rest - spread**2 / 2)
    return np.asarray((box_cox(hazard, xi) + rest) / count)


def weighted(log_ratios: Any, jump: float) -> tuple[Floats, float]:
    """Weights for scales that are these log ratios to the assumed ones, and the probability of a
    mean so far from what the assumptions suggest, on either side."""
    scores = log_ratios / jump
    weights = (1 + scores**2 / _DEGREES) ** (-(_DEGREES + 1) / 2)
    below = float(stdtr(_DEGREES, scores[::8]).mean())
    return weights / weights.sum(), 2 * min(below, 1 - below)
