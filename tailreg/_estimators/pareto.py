"""Estimators for a tail that is a power law: Hill's, its reduced-bias form, and the rank slope."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tailreg._data.tail import Peaks, Tail
from tailreg._errors import SubsampleError
from tailreg._estimators.estimate import Estimate, Settings, require_values
from tailreg._estimators.sandwich import sandwich
from tailreg._estimators.second_order import SecondOrder
from tailreg._math import Floats, box


@dataclass(frozen=True, kw_only=True)
class ParetoEstimate(Estimate):
    """A power law. Its scale is tied to xi, so `cov` covers xi and the log rate only."""

    second_order: SecondOrder | None = None

    @property
    def base(self) -> float:
        """The threshold, measured from the origin."""
        return self.peaks.threshold - self.peaks.axis.origin

    def log_growth(self, log_d: float) -> float:
        """log(quantile / threshold), from the origin, for an event d times rarer (Weissman)."""
        if self.second_order is None:
            return self.xi * log_d
        rho = self.second_order.rho
        drift = (1 - rho) * float(self.second_order.relative_bias(self.k))
        return self.xi * (log_d + drift * float(box(log_d, rho)))


def hill(peaks: Peaks, settings: Settings) -> ParetoEstimate:
    """The sum of the log excesses, caps included, over the number uncensored."""
    logs = peaks.log_excesses
    require_values(peaks, 2)
    weights = peaks.weights
    observed = weights * ~peaks.top.censored
    count = float(observed.sum())
    xi = float(weights @ logs) / count
    influence = (weights * logs - xi * observed) / count
    estimate = _power_law(peaks, xi, xi / math.sqrt(peaks.k))
    llf = -count * (math.log(xi * estimate.base) + 1) - float(observed @ logs)
    if peaks.is_survey:
        cov = sandwich(influence, peaks)
        if cov[0, 0] < 1e-12 * estimate.se**2:
            raise SubsampleError("all tail values are equal: use a larger k, or declare rounding")
        estimate = replace(estimate, cov=cov, se=math.sqrt(cov[0, 0]))
    return replace(estimate, llf=llf, influence=influence)


def reduced_bias(peaks: Peaks, settings: Settings, second_order: SecondOrder) -> ParetoEstimate:
    """Hill less its estimated bias, with Hill's variance (Caeiro, Gomes and Pestana)."""
    plain = hill(peaks, settings)
    bias = float(second_order.relative_bias(peaks.k))
    if bias >= 1:
        raise SubsampleError(
            f"the estimated bias is {bias:.0%} of Hill's estimate: use a smaller k, or fit('gpd')"
        )
    xi = plain.xi * (1 - bias)
    estimate = _power_law(peaks, xi, xi / math.sqrt(peaks.k))
    return replace(estimate, second_order=second_order, influence=plain.influence)


def rank(peaks: Peaks, settings: Settings) -> ParetoEstimate:
    """Gabaix and Ibragimov's regression of log(rank - 1/2) on log size."""
    sizes = peaks.log_excesses
    require_values(peaks, 3)
    if sizes[0] == sizes[-1]:
        raise SubsampleError("all tail values are equal: use a larger k")
    sizes = sizes - sizes.mean()
    xi = -float(sizes @ sizes) / float(sizes @ np.log(np.arange(peaks.k) + 0.5))
    return _power_law(peaks, xi, xi * math.sqrt(2 / peaks.k))


def hill_path(tail: Tail) -> tuple[Floats, Floats]:
    """The threshold and Hill's estimate for k = 1, 2, ..., while the threshold is positive."""
    return _running_hill(tail.top.values, tail.logs, tail.top.censored)


def hill_within(peaks: Peaks) -> tuple[Floats, Floats]:
    """The same for k = 1 to that of a fit, whose own threshold ends the path."""
    values = np.append(peaks.top.values, peaks.threshold)
    censored = np.append(peaks.top.censored, False)
    return _running_hill(values, np.append(peaks.log_excesses, 0.0), censored)


def _running_hill(values: Floats, logs: Floats, censored: np.ndarray) -> tuple[Floats, Floats]:
    totals = np.cumsum(logs)
    if not censored.any():
        means = totals[:-1]
        means /= np.arange(1.0, len(logs))
        means -= logs[1:]
        return values[1 : len(logs)], means
    ends = np.flatnonzero(~censored[: len(logs)])[1:]
    return values[ends], (totals[ends - 1] - ends * logs[ends]) / np.arange(1, len(ends) + 1)


def _power_law(peaks: Peaks, xi: float, se: float) -> ParetoEstimate:
    scale = xi * (peaks.threshold - peaks.axis.origin)
    cov = np.diag([se**2, 1 / len(peaks.top)])
    return ParetoEstimate(peaks=peaks, xi=xi, se=se, scale=scale, cov=cov)
