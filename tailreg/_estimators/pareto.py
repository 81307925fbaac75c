"""Estimators for a tail that is a power law: Hill's, its reduced-bias form, and the rank slope."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tailreg._core.errors import FitWarning, SubsampleError
from tailreg._core.estimate import Estimate, Settings, require_values
from tailreg._core.math import Floats, Ints, box_cox
from tailreg._core.peaks import Peaks
from tailreg._core.tail import Tail
from tailreg._estimators.sandwich import effective_units, sandwich
from tailreg._estimators.second_order import SecondOrder

_BLOCK = 2**14
_MOST_UNCOUNTED = 0.75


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
        return self.xi * (log_d + drift * float(box_cox(log_d, rho)))


def hill(peaks: Peaks, settings: Settings) -> ParetoEstimate:
    """The sum of the log excesses, censored ones included, over the number uncensored.

    A row that is truncated beyond the threshold has its excess over its own truncation point.
    """
    logs = peaks.log_exposures
    require_values(peaks, 2)
    weights = peaks.weights
    observed = weights * ~peaks.top.censored
    count = float(observed.sum())
    if not (xi := float(weights @ logs) / count):
        raise SubsampleError("every value in the tail equals its truncate_at: check that column")
    influence = (weights * logs - xi * observed)[:, None] / count
    estimate = power_law(peaks, xi, xi / math.sqrt(peaks.k))
    llf = -count * (math.log(xi * estimate.base) + 1) - float(observed @ peaks.log_excesses)

    def refit(replicates: Floats) -> Floats:
        counts = replicates @ ~peaks.top.censored
        return np.where(counts > 0, replicates @ logs / counts - xi, np.nan)[:, None]

    return by_design(replace(estimate, llf=llf, influence=influence), refit)


def by_design(estimate: ParetoEstimate, refit: Callable[[Floats], Floats]) -> ParetoEstimate:
    """With the variance that weights and clusters give it, if there are any."""
    peaks, influence = estimate.peaks, estimate.influence
    if not peaks.is_survey or influence is None:
        return estimate
    cov = sandwich(influence, peaks, refit)
    if cov[0, 0] < 1e-12 * estimate.se**2:
        raise SubsampleError(
            "the design-based variance of xi is zero: use a larger k, and check that the tail's "
            "values, and any replicate weights, are not all equal"
        )
    se, is_clustered = (
        math.sqrt(cov[0, 0]),
        len(np.unique(np.asarray(peaks.top.sampling_units))) < peaks.size,
    )
    if is_clustered and not peaks.counts.design.is_published:
        # A sample that happens to lack an influential cluster understates the variance, so that of
        # a simple random sample is a lower bound.
        cov[0, 0] = max(cov[0, 0], estimate.se**2)
    return replace(estimate, cov=cov, se=se, df=effective_units(influence, peaks))


def reduced_bias(plain: Estimate, second_order: SecondOrder) -> ParetoEstimate:
    """Hill's estimate minus its bias, with Hill's variance (Caeiro, Gomes and Pestana)."""
    peaks = plain.peaks
    bias = float(second_order.relative_bias(peaks.k))
    if bias >= 1:
        raise SubsampleError(
            f"the estimated bias is {bias:.0%} of Hill's estimate: use a smaller k, or fit('gpd')"
        )
    xi = plain.xi * (1 - bias)
    estimate = power_law(peaks, xi, xi / math.sqrt(peaks.k))
    # That variance leaves out the error of rho and beta, which is large where rho is near 0.
    if plain.xi * second_order.bias_error(peaks.k) > _MOST_UNCOUNTED * estimate.se:
        note = (
            "the estimated bias is imprecise, as happens near an exact power law, and the results "
            "do not allow for that: use a smaller k, or fit('hill') or fit('gpd')"
        )
        estimate = replace(estimate, note=note, warning=FitWarning)
    return replace(estimate, second_order=second_order, influence=plain.influence)


def rank(peaks: Peaks, settings: Settings) -> ParetoEstimate:
    """Gabaix and Ibragimov's regression of log(rank - 1/2) on log size."""
    sizes = peaks.expanded().log_excesses
    require_values(peaks, 3)
    if sizes[0] == sizes[-1]:
        raise SubsampleError("all tail values are equal: use a larger k")
    sizes = sizes - sizes.mean()
    xi = -float(sizes @ sizes) / float(sizes @ np.log(np.arange(peaks.k) + 0.5))
    return power_law(peaks, xi, xi * math.sqrt(2 / peaks.k))


def hill_path(tail: Tail) -> tuple[Floats, Floats, Floats]:
    """Threshold, estimate and standard error for k = 1, 2, ..., while the threshold is positive.

    The censored values must all be on top. The work is done in blocks that fit the cache.
    """
    m, origin = tail.n_censored, tail.axis.origin
    values = tail.top.values[: tail.top.count_above(origin)]
    thresholds = values[m + 1 :]
    xi, errors = np.empty((2, len(thresholds)))
    total = float(np.log(values[:m] - origin).sum())
    for start in range(0, len(xi), _BLOCK):
        own = values[m + start : m + start + _BLOCK + 1]
        logs = np.log(own - origin if origin else own)
        k = np.arange(start + 1.0, start + len(logs))
        block = slice(start, start + len(k))
        logs[0] += total
        totals = np.cumsum(logs[:-1], out=xi[block])
        total = totals[-1]
        if m:
            totals -= m * logs[1:]
        totals /= k
        totals -= logs[1:]
        np.divide(totals, np.sqrt(k, out=k), out=errors[block])
    return thresholds, xi, errors


def hill_within(peaks: Peaks, k: Ints) -> tuple[Floats, Floats, Ints]:
    """For each `k` up to that of a fit: the threshold, the estimate, and the rows above it."""
    above = np.append(np.flatnonzero(~peaks.top.censored), len(peaks.top))[k]
    logs = np.append(peaks.log_excesses, 0.0)
    xi = (np.cumsum(logs)[above - 1] - above * logs[above]) / k
    return np.append(peaks.top.values, peaks.threshold)[above], np.maximum(xi, 0), above


def power_law(peaks: Peaks, xi: float, se: float) -> ParetoEstimate:
    scale = xi * (peaks.threshold - peaks.axis.origin)
    cov = np.diag([se**2, 1 / peaks.binomial[0]])
    return ParetoEstimate(peaks=peaks, xi=xi, se=se, scale=scale, cov=cov)
