"""Normal intervals: the estimate plus or minus z standard errors, by the delta method."""

import math
from dataclasses import replace

import numpy as np

from tailreg._core.batch import one_by_one
from tailreg._core.errors import ExtrapolationWarning, FitWarning
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.gpd import GPD
from tailreg._core.math import t_critical, t_pvalue
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._intervals.interval import (
    MEAN_MAY_BE_INFINITE,
    Interval,
    IntervalMethod,
)
from tailreg._intervals.targets.level import Level, Quantile
from tailreg._intervals.targets.probability import Probability
from tailreg._intervals.targets.target import Target

_NO_STANDARD_ERROR = "no Wald interval or test without a standard error: use method='profile'"


def index(estimate: Estimate, alpha: float, settings: Settings) -> Interval:
    if math.isnan(estimate.se):
        return Interval(estimate.xi, note=_NO_STANDARD_ERROR, warning=FitWarning)
    margin = t_critical(alpha, estimate.df) * estimate.se
    low, high = _bounds(estimate, settings)
    return Interval(estimate.xi, max(estimate.xi - margin, low), min(estimate.xi + margin, high))


def pvalue(estimate: Estimate, value: float, settings: Settings) -> Interval:
    if math.isnan(estimate.se):
        return Interval(note=_NO_STANDARD_ERROR, warning=FitWarning)
    low, high = _bounds(estimate, settings)
    t = (estimate.xi - value) / estimate.se
    return Interval(t_pvalue(t, estimate.df) if low <= value <= high else 0.0)


def level(target: Quantile, alpha: float, settings: Settings) -> Interval:
    if not isinstance(target, Quantile):  # a tail mean that starts short of the threshold
        return derived(target, alpha, settings)
    estimate, asked = target.estimate, target.level
    target.require_in_tail()
    if asked.mean and estimate.xi > 1 - 1e-4:
        # The delta method has nothing to work on, but the mean cannot be below the quantile.
        lower = level(Level(asked.h).target(estimate), alpha, settings).lower
        return Interval(target.restore(target.fitted), lower, np.inf, MEAN_MAY_BE_INFINITE)
    interval = _delta_method(target, alpha)
    if asked.mean and estimate.cov is not None and index(estimate, alpha, settings).upper >= 1:
        return replace(interval, upper=np.inf, note=MEAN_MAY_BE_INFINITE)
    return interval


def probability(target: Probability, alpha: float, settings: Settings) -> Interval:
    target.require_in_tail()
    if target.fitted == -np.inf:
        note = "x is past the fitted endpoint, where there is no Wald interval: "
        note += _use_profile(target.estimate)
        return Interval(0.0, note=note, warning=ExtrapolationWarning)
    return _delta_method(target, alpha, of_rank=True)


def derived(target: Target, alpha: float, settings: Settings) -> Interval:
    """A mean or a share. Where xi may reach 1, its upper end is its value there."""
    target.require_in_tail()
    estimate, at_one = target.estimate, float(target.value(GPD(1.0)))
    if target.needs_mean and estimate.xi > 1 - 1e-4:
        note = "no Wald interval where xi is 1 or more: use method='profile'"
        return Interval(target.restore(target.fitted), note=note, warning=FitWarning)
    if estimate.cov is None or not target.needs_mean or index(estimate, alpha, settings).upper < 1:
        return _delta_method(target, alpha)
    open_end = target.interval(target.fitted, target.fitted, at_one, alpha)
    return replace(open_end, lower=_delta_method(target, alpha).lower)


def _delta_method(target: Target, alpha: float, *, of_rank: bool = False) -> Interval:
    centre, cov = target.fitted, target.estimate.cov
    if cov is None:
        return Interval(target.restore(centre), note=_NO_STANDARD_ERROR, warning=FitWarning)
    gradient = target.gradient(of_rank=of_rank)
    margin = t_critical(alpha, target.estimate.df) * math.sqrt(gradient @ cov @ gradient)
    return target.interval(centre, centre - margin, centre + margin, alpha)


def _use_profile(estimate: Estimate) -> str:
    return (
        "use "
        + "fit('gpd') with " * (not isinstance(estimate, LikelihoodEstimate))
        + "method='profile'"
    )


def _bounds(estimate: Estimate, settings: Settings) -> tuple[float, float]:
    is_bounded = isinstance(estimate, LikelihoodEstimate)
    return settings.likelihood_bounds if is_bounded else (-np.inf, np.inf)


def _assumption(settings: Settings) -> str:
    return "use the normal approximation, and are valid if k is large and the bias is negligible"


WALD = IntervalMethod(
    _assumption,
    one_by_one(index),
    one_by_one(pvalue),
    one_by_one(level),
    one_by_one(probability),
    one_by_one(derived),
)
INDEX_ONLY = replace(WALD, level=None, probability=None, derived=None)
