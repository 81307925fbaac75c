"""Fixed-k intervals and tests for a fitted tail."""

from dataclasses import replace
from functools import partial

import numpy as np

from tailreg._core.batch import one_by_one
from tailreg._core.errors import FitWarning
from tailreg._core.estimate import Estimate, Settings
from tailreg._intervals import assumed_range, fixed_k
from tailreg._intervals.assumed_range import CLEAR_FOR_INDEX, CLEAR_FOR_LEVEL, Assumed
from tailreg._intervals.interval import MEAN_MAY_BE_INFINITE, Interval, IntervalMethod, joined
from tailreg._intervals.targets.level import Quantile

_REFUSES = frozenset({"weights", "cluster", "rounding"})


def index(estimate: Estimate, alpha: float, side: int, settings: Settings) -> Interval:
    sides = (-side,) if side else (-1, 1)
    assumed = assumed_range.for_interval(estimate, settings, alpha, CLEAR_FOR_INDEX, sides=sides)
    peaks = assumed.peaks
    found = fixed_k.index_interval(peaks.observed, peaks.m, assumed.bounds, alpha, side)
    assumed = assumed_range.given_ends(assumed, estimate, settings, found.lower, found.upper)
    return _interval(estimate.xi, found, estimate, assumed)


def pvalue(estimate: Estimate, value: float, side: int, settings: Settings) -> Interval:
    assumed = assumed_range.for_test(estimate, settings, value)
    peaks = assumed.peaks
    return Interval(fixed_k.index_pvalue(peaks.observed, peaks.m, assumed.bounds, value, side))


def level(
    target: Quantile, alpha: float, settings: Settings, *, likelihood_ratio: bool = False
) -> Interval:
    estimate, asked = target.estimate, target.level
    # The tail mean cannot be below the quantile, so the quantile's lower end is used.
    is_open = asked.mean and assumed_range.mean_may_be_infinite(estimate, settings, alpha)
    mean = asked.mean and not is_open
    assumed = assumed_range.for_interval(estimate, settings, alpha, CLEAR_FOR_LEVEL, mean=mean)
    peaks = assumed.peaks
    # Rows censored short of the threshold thin out the exceedances that can be seen.
    h = asked.h * (peaks.share / peaks.rate)
    found = fixed_k.target_interval(
        peaks.observed,
        peaks.m,
        assumed.bounds,
        alpha,
        # n (1 - q) carries rounding error, which must not cost a calibration of its own.
        float(f"{h:.10g}"),
        mean=mean,
        likelihood_ratio=likelihood_ratio,
        # Over wide bounds a plain average of lengths would be dominated by the heaviest tails.
        uniform_weight=settings.is_censored and not assumed.widened,
    )
    if is_open and found.lower <= found.upper:
        found = replace(found, upper=np.inf, note=MEAN_MAY_BE_INFINITE)
    return _interval(target.restore(target.fitted), found, estimate, assumed)


def _interval(
    centre: float, found: fixed_k.ConfidenceSet, estimate: Estimate, assumed: Assumed
) -> Interval:
    warning = assumed.warning if found.lower <= found.upper else FitWarning
    is_outside = centre < found.lower or centre > found.upper
    (low, high), cause = assumed.bounds, ""
    if not low <= estimate.xi <= high:
        cause = f"the estimate of xi is outside xi_bounds=({low:g}, {high:g})"
    elif is_outside and estimate.xi in assumed.bounds:
        cause = f"the estimate uses xi = {estimate.xi:g}, which is a bound of xi"
    elif is_outside:
        cause = "a fixed-k interval need not contain the maximum likelihood estimate"
    note = joined(assumed.note, cause, found.note)
    return Interval(centre, found.lower, found.upper, note, warning)


def validity(settings: Settings) -> str:
    low, high = settings.fixed_k_bounds
    unless = " unless a note gives other bounds" if assumed_range.open_sides(settings) else ""
    of_cap = ". They use the number censored, but not the censoring point" * settings.is_censored
    return (
        "are valid at any k if the k most extreme values follow their joint extreme-value "
        f"distribution, with xi from {low:g} to {high:g}{unless}{of_cap}"
    )


FIXED_K = IntervalMethod(
    lambda settings: f"are Müller and Wang's confidence intervals, which {validity(settings)}",
    one_by_one(lambda estimate, alpha, settings: index(estimate, alpha, 0, settings)),
    one_by_one(lambda estimate, value, settings: pvalue(estimate, value, 0, settings)),
    one_by_one(level),
    refuses=_REFUSES,
    bound=one_by_one(index),
    one_sided_pvalue=one_by_one(pvalue),
)
FIXED_K_LR = IntervalMethod(
    lambda settings: (
        f"are Müller and Wang's likelihood-ratio confidence intervals, which {validity(settings)}"
    ),
    level=one_by_one(partial(level, likelihood_ratio=True)),
    refuses=_REFUSES,
)
