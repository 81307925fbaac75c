"""Where the data stop ruling, and how many values pass that point."""

import math
from typing import Any, NamedTuple

import numpy as np

from tailreg._core.estimate import Estimate
from tailreg._core.gpd import GPD
from tailreg._core.peaks import Peaks
from tailreg._posterior.known_mean import KnownMean

# Times a large xi, a larger hazard would overflow.
MOST_HAZARD = 15.0
# The fit rules only as far as this many values, censored or not, lie beyond.
_FEWEST_BEYOND = 6


class Splice(NamedTuple):
    """The point, as an `excess` over the threshold, and the cumulative `hazard` there.

    `log_error` is the standard error of the log hazard, by the count of the values that pass it.
    """

    excess: float
    hazard: float
    log_error: float
    known: KnownMean | None = None

    @staticmethod
    def of(
        near: Estimate, excess: float, hazard: float, effect: float, trust: float = 1
    ) -> "Splice":
        """A known mean is that of the rows recorded as censored, so it needs their own share.

        A pooled fit has borrowed that share, and its intervals lack the count's error. So it moves
        towards the count only by its `trust` in so many rows.
        """
        peaks = near.peaks
        if (known := KnownMean.of(peaks)) and np.isfinite(peaks.cap):
            counted = max(math.log(near.rate / censored_rate(peaks)), 1e-3)
            hazard = trust * counted + (1 - trust) * hazard
        return Splice(excess, hazard, error_of_hazard(peaks, excess, hazard, effect), known)


class LastValues(NamedTuple):
    """The range from the excess `start` to the splice, with its `hazard` and that one's `error`."""

    start: float
    hazard: float = 0.0
    error: float = 0.0

    def hazard_at(self, scores: Any) -> Any:
        """Log-normal above the estimate and normal below it: on each side, the longer tail."""
        change = self.error / self.hazard * scores if self.hazard else 0.0
        return self.hazard * np.where(change > 0, np.exp(change), np.maximum(1 + change, 0.05))


def splice_excess(peaks: Peaks) -> float:
    """The excess of the top code. Of several, it is the point beyond which most rows are censored.

    That is at least their mean, and the upper quartile of the other values. If the rows far out
    are mostly uncensored, it is the largest value. With a known mean it is the mean top code.
    """
    top = peaks.top
    if np.isfinite(peaks.cap) or not peaks.m:
        return float(top.values[0] - peaks.threshold)
    if top.means is not None and top.ends is None:
        return peaks.mean_cap - peaks.threshold
    lead = np.cumsum(np.where(top.censored, 1, -1) * peaks.weights)
    mostly_hidden = top.values[top.censored & (lead > 0)].min(initial=top.values[0])
    quartile = peaks.observed[len(peaks.observed) // 4]
    return float(max(mostly_hidden, peaks.mean_cap, quartile) - peaks.threshold)


def censored_rate(peaks: Peaks) -> float:
    """The probability of being recorded at the top code."""
    if peaks.whole is not None:
        return float(peaks.whole.survival[0])
    return peaks.rate * float(np.average(peaks.top.censored, weights=peaks.weights))


def error_of_hazard(peaks: Peaks, excess: float, hazard: float, effect: float) -> float:
    """With D values short of a point, its hazard H has the variance (exp(H) - 1) (1 - exp(-H)) / D.

    Under one top code that is the binomial's 1 / m - 1 / (k + m). This is the error of log H.
    """
    seen = max(peaks.k - peaks.n_above(peaks.threshold + excess), 1)
    return math.sqrt(effect * math.expm1(hazard) * -math.expm1(-hazard) / seen) / hazard


def last_values(near: Estimate, splice: Splice) -> LastValues:
    """The range is empty if enough values are censored."""
    top, most = near.peaks.top, min(_FEWEST_BEYOND, near.peaks.size // 2)
    row = (
        most if top.frequencies is None else np.cumsum(top.frequencies).searchsorted(most, "right")
    )
    start = float(top.values[row] - near.peaks.threshold)
    before = float(GPD(near.xi).cumulative_hazard(start / near.scale))
    if top.ends is not None or not 0 < start < splice.excess or splice.hazard - before < 1e-3:
        return LastValues(splice.excess)
    # The binomial variance of a hazard H is exp(H) - 1 over the size of the tail sample.
    share = 1 - math.expm1(before) / math.expm1(splice.hazard)
    error = splice.log_error * splice.hazard * math.sqrt(share)
    return LastValues(start, splice.hazard - before, min(error, splice.hazard - before))
