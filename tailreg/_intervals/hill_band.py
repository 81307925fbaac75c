"""Sasaki and Wang's confidence intervals for a power law: naive, honest and snooping.

The honest one allows for a bounded bias, and the snooping one also for a choice of k. All three are
one band, z standard errors plus a bound on the bias, intersected over some k.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import scipy
from scipy.special import exprel

from tailreg._core.batch import attempt, one_by_one
from tailreg._core.errors import FitWarning
from tailreg._core.estimate import Settings
from tailreg._core.gpd import GPD
from tailreg._core.math import Floats, t_critical, t_pvalue
from tailreg._estimators import grouped_pareto
from tailreg._estimators.pareto import ParetoEstimate, hill_within
from tailreg._intervals.interval import MEAN_MAY_BE_INFINITE, Interval, IntervalMethod, joined
from tailreg._intervals.snooping_critical import critical_value, exit_probability
from tailreg._intervals.targets.level import Level, Quantile
from tailreg._intervals.targets.probability import Probability
from tailreg._intervals.targets.target import Target

_EMPTY = (
    "the intervals at different k do not overlap, or barely do, so this is Sasaki and Wang's "
    "honest interval at the chosen k alone"
)
# An intersection counts as empty if it is shorter than this share of Wald's interval, which knows
# of no bias. In the paper's simulations under 1% are so short, and those cover only about half.
_LEAST_LENGTH = 0.5
# Rounded values are fitted again at each threshold, so at most this many are tried.
_MOST_REFITS = 8
# The linear form leaves out the threshold's own error, so at the threshold it has no length. Nearer
# than this, what it leaves out is over twice what it counts.
_LEAST_LINEAR_LOG_D = 0.5
_NEAR_THRESHOLD = (
    "the interval has the log form, since form='linear' is too short this near the threshold"
)
_RAREST_LOG_D = 600.0  # a rarer level's probability nearly underflows


@dataclass(frozen=True)
class _Fits:
    """Power-law fits at several k, the last being the estimate itself.

    Each has its threshold from the origin, its log rate over that of the estimate, and the
    variances and the covariance of xi and the log rate.
    """

    estimate: ParetoEstimate
    xi: Floats
    base: Floats
    log_rate: Floats
    xi_variance: Floats
    rate_variance: Floats
    covariance: Floats | float
    bias: float
    k_ratio: float

    @staticmethod
    def of(estimate: ParetoEstimate, bias: float, k_ratio: float) -> "_Fits":
        assert estimate.cov is not None
        peaks, cov = estimate.peaks, estimate.cov
        if k_ratio == 1:
            one = np.array([[estimate.xi, estimate.base, 0.0, cov[0, 0], cov[1, 1]]]).T
            return _Fits(estimate, one[0], one[1], one[2], one[3], one[4], cov[0, 1], bias, 1.0)
        k = np.arange(max(math.ceil(k_ratio * peaks.k - 1e-9), 1), peaks.k + 1)
        thresholds, xi, above = hill_within(peaks.expanded(), k)
        base, log_rate = thresholds - peaks.axis.origin, np.log(above / peaks.size)
        return _Fits(estimate, xi, base, log_rate, xi**2 / k, 1 / above, 0.0, bias, k_ratio)

    @staticmethod
    def of_rounded(estimate: ParetoEstimate, settings: Settings) -> "_Fits":
        """A heap is kept whole, so the thresholds are distinct values."""
        peaks, top = estimate.peaks, estimate.peaks.top
        ends = np.flatnonzero(top.is_first())[1:]
        sizes = np.cumsum(top.masses * ~top.censored)[ends - 1]
        ends = ends[sizes >= settings.k_ratio * peaks.k]
        tried = ends[:: max(math.ceil(len(ends) / _MOST_REFITS), 1)].tolist()
        refits = (
            attempt(grouped_pareto.fit, peaks.head(end, float(top.values[end - 1])), settings)
            for end in tried
        )
        each = [*(one for one in refits if isinstance(one, ParetoEstimate)), estimate]
        xi, base, rate = np.array([(one.xi, one.base, one.rate) for one in each]).T
        cov = np.array([one.cov for one in each]).T
        errors = cov[0, 0], cov[1, 1], cov[0, 1]
        known = estimate, xi, base, np.log(rate / estimate.rate)
        return _Fits(*known, *errors, settings.bias, settings.k_ratio)

    def critical(self, alpha: float) -> float:
        if self.k_ratio == 1:
            return t_critical(alpha, self.estimate.df)
        return critical_value(self.k_ratio, alpha)

    def pvalue(self, z: float) -> float:
        if self.k_ratio == 1:
            return t_pvalue(z, self.estimate.df)
        return exit_probability(z, self.k_ratio)

    def stretch(self, alpha: float, side: int) -> Any:
        """Under a design the interval for xi is symmetric in logs, which moves its ends up.

        Few units then determine the estimate, and it is as skewed as it would be at a very small k.
        """
        if not self.estimate.peaks.is_survey:
            return 1.0
        return exprel(side * self.critical(alpha) * np.sqrt(self.xi_variance) / self.xi)

    def index_band(self, alpha: float) -> tuple[Floats, Floats]:
        error, bias = self.critical(alpha) * np.sqrt(self.xi_variance), self.bias * self.xi
        lower = self.xi - error * self.stretch(alpha, -1) - bias
        return np.maximum(lower, 0.0), self.xi + error * self.stretch(alpha, 1) + bias

    def distance(self, value: float) -> float:
        """In standard errors, how far the bands of xi must reach to hold `value`."""
        nearest = value + np.clip(self.xi - value, -self.bias * self.xi, self.bias * self.xi)
        gaps = nearest - self.xi
        if self.estimate.peaks.is_survey:
            gaps = self.xi * np.log(np.maximum(nearest / self.xi, 1e-300))
        return float((np.abs(gaps) / np.sqrt(self.xi_variance)).max())

    def log_quantiles(self, log_d: float) -> Floats:
        drift = self.estimate.log_growth(log_d) - self.estimate.xi * log_d
        return np.log(self.base) + self.xi * (log_d + self.log_rate) + drift

    def log_margins(self, log_d: float, alpha: float, form: str, side: int) -> Floats:
        """From the log quantile to one end, with its sign."""
        reach = log_d + self.log_rate
        by_xi = reach * self.stretch(alpha, side if log_d >= 0 else -side)
        variance = by_xi**2 * self.xi_variance
        if form == "log":  # the paper's form leaves out the threshold's own error
            variance += self.xi * (2 * by_xi * self.covariance + self.xi * self.rate_variance)
        return side * (
            self.critical(alpha) * np.sqrt(variance) + self.bias * self.xi * np.abs(reach)
        )

    def level_band(self, asked: Level, alpha: float, form: str) -> tuple[Floats, Floats]:
        """From the origin. The mean is Q / (1 - xi), and its ends pair those of Q and xi."""
        log_d = asked.log_d(self.estimate)
        centre = self.log_quantiles(log_d)
        margins = [self.log_margins(log_d, alpha, form, side) for side in (-1, 1)]
        lower, upper = (
            _exp(centre + m) if form == "log" else _exp(centre) * (1 + m) for m in margins
        )
        if not asked.mean:
            return lower, upper
        low_xi, high_xi = self.index_band(alpha)
        return _mean_beyond(lower, low_xi), _mean_beyond(upper, high_xi)

    def probability_band(self, x: float, alpha: float) -> tuple[Floats, Floats]:
        """The probabilities whose quantile intervals hold x."""
        lower = self.log_d_at(x, lambda log_d: self.log_margins(log_d, alpha, "log", -1), np.max)
        upper = self.log_d_at(x, lambda log_d: self.log_margins(log_d, alpha, "log", 1), np.min)
        return self.estimate.rate * np.exp([-lower]), self.estimate.rate * np.exp([-upper])

    def log_d_at(
        self, x: float, offset: Callable[[float], Floats | float], pick: Callable[[Floats], float]
    ) -> float:
        """The log d at which an edge of the quantile band passes x."""
        log_x = math.log(x - self.estimate.peaks.axis.origin)

        def gap(log_d: float) -> float:
            return float(pick(self.log_quantiles(log_d) + offset(log_d))) - log_x

        certain = math.log(self.estimate.rate)
        if gap(_RAREST_LOG_D) < 0:
            return np.inf
        if gap(0.0) < 0:
            return float(scipy.optimize.brentq(gap, 0.0, _RAREST_LOG_D))
        return certain if gap(certain) >= 0 else float(scipy.optimize.brentq(gap, certain, 0.0))


def _exp(logs: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(logs)


def _mean_beyond(quantile: Floats, xi: Floats) -> Floats:
    return np.divide(quantile, 1 - xi, out=np.full(len(xi), np.inf), where=xi < 1)


@dataclass(frozen=True)
class _Band:
    allows_bias: bool
    snoops: bool

    def _fits(self, estimate: ParetoEstimate, settings: Settings) -> _Fits:
        k_ratio = settings.k_ratio if self.snoops else 1.0
        if k_ratio < 1 and settings.rounding:
            return _Fits.of_rounded(estimate, settings)
        return _Fits.of(estimate, settings.bias * self.allows_bias, k_ratio)

    def _intersect(
        self, centre: float, fits: _Fits, band: Callable[[_Fits], tuple[Floats, Floats]]
    ) -> Interval:
        lower, upper = band(fits)
        found = Interval(centre, float(lower.max()), float(upper.min()))
        if fits.k_ratio == 1 or found.upper == np.inf:
            return found
        low, high = (float(end[0]) for end in band(_Fits.of(fits.estimate, 0.0, 1.0)))
        if found.upper - found.lower > (_LEAST_LENGTH * (high - low) if high < np.inf else 0):
            return found
        single = self._intersect(centre, _Fits.of(fits.estimate, fits.bias, 1.0), band)
        return replace(single, note=_EMPTY, warning=FitWarning)

    def index(self, estimate: ParetoEstimate, alpha: float, settings: Settings) -> Interval:
        fits = self._fits(estimate, settings)
        return self._intersect(estimate.xi, fits, lambda fits: fits.index_band(alpha))

    def pvalue(self, estimate: ParetoEstimate, value: float, settings: Settings) -> Interval:
        fits, note = self._fits(estimate, settings), ""
        if self.snoops and self.index(estimate, 0.05, settings).warning:
            note = (
                "the 95% intervals at different k do not overlap, or barely do, so the p-value is "
                "that of Sasaki and Wang's honest test at the chosen k alone"
            )
            fits = _Fits.of(estimate, fits.bias, 1.0)
        pvalue = fits.pvalue(fits.distance(value)) if value >= 0 else 0.0
        return Interval(pvalue, note=note, warning=FitWarning if note else None)

    def level(self, target: Quantile, alpha: float, settings: Settings) -> Interval:
        target.require_in_tail()
        estimate, asked = cast(ParetoEstimate, target.estimate), target.level
        fits = self._fits(estimate, settings)
        centre = _exp(fits.log_quantiles(asked.log_d(estimate)))
        if asked.mean:
            centre = _mean_beyond(centre, fits.xi)
        is_near = settings.form == "linear" and asked.log_d(estimate) < _LEAST_LINEAR_LOG_D
        form = "log" if is_near else settings.form
        found = self._intersect(
            float(centre[-1]), fits, lambda fits: fits.level_band(asked, alpha, form)
        )
        origin = estimate.peaks.axis.origin
        note = MEAN_MAY_BE_INFINITE if asked.mean and found.upper == np.inf else ""
        note = joined(note, _NEAR_THRESHOLD * is_near)
        if found.lower < 0:
            note = joined(note, "the interval with form='linear' extends past the origin")
        ends = found.estimate + origin, found.lower + origin, found.upper + origin
        return Interval(*ends, joined(found.note, note), found.warning)

    def probability(self, target: Probability, alpha: float, settings: Settings) -> Interval:
        target.require_in_tail()
        estimate, x = cast(ParetoEstimate, target.estimate), target.x
        fits = self._fits(estimate, settings)
        log_d = fits.log_d_at(x, lambda log_d: 0.0, lambda values: values[-1])
        centre = estimate.rate * math.exp(-log_d)
        return self._intersect(centre, fits, lambda fits: fits.probability_band(x, alpha))

    def derived(self, target: Target, alpha: float, settings: Settings) -> Interval:
        """A power law has only xi to vary, so the interval for xi maps to one for the target."""
        target.require_in_tail()
        band = self.index(cast(ParetoEstimate, target.estimate), alpha, settings)
        xi = np.maximum([band.lower, band.upper], 1e-9)
        with np.errstate(over="ignore"):
            ends = target.value(GPD(xi, xi / band.estimate))
        found = target.interval(target.fitted, float(ends.min()), float(ends.max()), alpha)
        note = joined(band.note, found.note)
        return replace(found, note=note, warning=band.warning or found.warning)

    def assumption(self, settings: Settings) -> str:
        if not self.allows_bias:
            return (
                "use the normal approximation, and are valid if the tail is a power law and the "
                "bias is negligible"
            )
        over_k = f"jointly for tail sizes from {settings.k_ratio:g} k to k " if self.snoops else ""
        return (
            f"are Sasaki and Wang's confidence intervals, which are valid {over_k}if the bias of "
            f"Hill's estimate is at most {100 * settings.bias:g}% of xi"
        )

    def method(self) -> IntervalMethod:
        refuses = frozenset({"weights", "cluster"} if self.snoops else ())
        return IntervalMethod(
            self.assumption,
            one_by_one(self.index),
            one_by_one(self.pvalue),
            one_by_one(self.level),
            one_by_one(self.probability),
            one_by_one(self.derived),
            refuses,
        )


NAIVE = _Band(allows_bias=False, snoops=False).method()
HONEST = _Band(allows_bias=True, snoops=False).method()
SNOOPING = _Band(allows_bias=True, snoops=True).method()
