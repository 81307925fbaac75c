"""The point estimate that goes with fixed-k intervals (Müller and Wang)."""

import numpy as np

from tailreg._data.tail import Peaks
from tailreg._errors import SubsampleError
from tailreg._estimators.estimate import Estimate, Settings
from tailreg._intervals import fixed_k

FEWEST_VALUES = 5
MOST_VALUES = 2000


def fit(peaks: Peaks, settings: Settings) -> Estimate:
    peaks = with_untied_end(peaks)
    low, high = settings.fixed_k_bounds
    best = fixed_k.fit(peaks.observed, peaks.m, (low, high))
    note = "the estimate is on a bound of xi" * (best.xi in (low, high))
    return Estimate(
        peaks=peaks,
        xi=best.xi,
        scale=best.scale,
        llf=best.llf,
        note=f"the data reject xi_bounds=({low:g}, {high:g})" if best.bounds_rejected else note,
        is_suspect=best.bounds_rejected,
    )


def with_untied_end(peaks: Peaks) -> Peaks:
    """Lower k until one copy of the lowest value is left, and make that value the threshold."""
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
