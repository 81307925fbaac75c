"""The point estimate that goes with fixed-k intervals (Müller and Wang)."""

import math

import numpy as np

from tailreg._core.batch import succeeded
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate
from tailreg._core.peaks import Peaks
from tailreg._estimators.gpd.closed_form import ClosedForm
from tailreg._estimators.gpd.maxima import local_maxima

FEWEST_VALUES, MOST_VALUES = 5, 2000  # the range over which coverage has been verified


def fit(peaks: Peaks, bounds: tuple[float, float]) -> Estimate:
    """Maximize the limiting density of the k values, the lowest of which is untied.

    It is the generalized Pareto likelihood of their excesses over the lowest, with the m above
    them censored at the highest, times a Poisson factor that is free of xi.
    """
    spread, size = float(peaks.observed[0] - peaks.threshold), len(peaks.top)
    x = np.minimum((peaks.top.values - peaks.threshold) / spread, 1.0)
    weights = np.column_stack([~peaks.top.censored, np.ones(size)])
    likelihood = ClosedForm(x[None], weights[None], np.array([spread]))
    llf, xi, scale = succeeded(local_maxima(likelihood, bounds)[0])[0]
    llf += size * (math.log(size) - 1) - math.lgamma(peaks.m + 1) - peaks.k * math.log(spread)
    return Estimate(peaks=peaks, xi=xi, scale=scale * spread, llf=llf)


def with_untied_end(peaks: Peaks) -> Peaks:
    """Lower k until one copy of the lowest value is left, and make that value the threshold."""
    peaks = peaks.expanded()
    if peaks.top.censored[peaks.m :].any():
        raise SubsampleError(
            "fixed-k needs every censored value beyond every observed one: "
            "use fit('gpd') with method='profile'"
        )
    values = peaks.observed
    k = int(np.count_nonzero(values > values[-1])) + 1 if len(values) else 0
    if k < FEWEST_VALUES:
        raise SubsampleError(
            f"fixed-k needs k of at least {FEWEST_VALUES}, not counting ties at the lowest value, "
            f"and has {k}: give a larger k"
        )
    return peaks.head(peaks.m + k, float(values[-1]))
