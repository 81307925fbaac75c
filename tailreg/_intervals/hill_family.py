"""Intervals for xi from Hill's estimate H alone (Haeusler and Segers).

For Pareto values kH / xi is Gamma(k). With weights or clusters, k is the effective number
(H / standard error) squared.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv

from tailreg._core.batch import one_by_one
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.math import gamma_roots, normal_critical, normal_pvalue, t_critical, t_pvalue
from tailreg._intervals.interval import Interval, IntervalMethod

_SURVEY = frozenset({"weights", "cluster"})


def effective_k(estimate: Estimate) -> float:
    assert estimate.cov is not None
    return float(estimate.xi**2 / estimate.cov[0, 0])


def _score_ends(k: float, alpha: float) -> tuple[float, float]:
    """The solutions xi / H of sqrt(k) |H / xi - 1| = z."""
    r = normal_critical(alpha) / math.sqrt(k)
    return 1 / (1 + r), 1 / (1 - r) if r < 1 else np.inf


def _score_pvalue(k: float, ratio: float) -> float:
    return normal_pvalue(math.sqrt(k) * (ratio - 1))


def _lr_ends(k: float, alpha: float) -> tuple[float, float]:
    """The solutions xi / H of 2k (H / xi - 1 - log(H / xi)) = z^2."""
    negative, positive = gamma_roots(normal_critical(alpha) ** 2 / (2 * k))
    return math.exp(-positive), math.exp(-negative)


def _lr_pvalue(k: float, ratio: float) -> float:
    return normal_pvalue(math.sqrt(2 * k * max(ratio - 1 - math.log(ratio), 0.0)))


def _bartlett(k: float) -> float:
    """Dividing the deviance by its mean is the same as using this k."""
    return k / (1 + 1 / (6 * k))


def _exact_ends(k: float, alpha: float) -> tuple[float, float]:
    return k / gammainccinv(k, alpha / 2), k / gammaincinv(k, alpha / 2)


def _exact_pvalue(k: float, ratio: float) -> float:
    return float(2 * min(gammainc(k, k * ratio), gammaincc(k, k * ratio)))


def _exact_tail(estimate: Estimate, value: float, side: int, settings: Settings) -> Interval:
    """The Gamma median is not the mean, so the estimate does not tell which tail is smaller."""
    total = estimate.k * estimate.xi / value if value > 0 else np.inf
    return Interval(float((gammaincc if side > 0 else gammainc)(estimate.k, total)))


def _method(
    how: str,
    ends: Callable[[float, float], tuple[float, float]],
    pvalue_of_ratio: Callable[[float, float], float],
    refuses: frozenset[str] = frozenset(),
) -> IntervalMethod:
    """A method from its ends as multiples of H, and its p-value for the ratio H / xi."""

    def index(estimate: Estimate, alpha: float, settings: Settings) -> Interval:
        if estimate.df < np.inf:  # the normal level that has Student's critical value
            alpha = normal_pvalue(t_critical(alpha, estimate.df))
        lower, upper = ends(effective_k(estimate), alpha)
        note = "k is too small to bound xi from above" if upper == np.inf else ""
        return Interval(estimate.xi, estimate.xi * lower, estimate.xi * upper, note)

    def pvalue(estimate: Estimate, value: float, settings: Settings) -> Interval:
        if value <= 0:
            return Interval(0.0)
        found = pvalue_of_ratio(effective_k(estimate), estimate.xi / value)
        if estimate.df < np.inf:
            found = t_pvalue(normal_critical(found), estimate.df)
        return Interval(found)

    def assumption(settings: Settings) -> str:
        return (
            f"{how}, and are valid if the values beyond the threshold follow a Pareto distribution"
        )

    return IntervalMethod(assumption, one_by_one(index), one_by_one(pvalue), refuses=refuses)


SCORE = _method("invert the score test", _score_ends, _score_pvalue)
LIKELIHOOD_RATIO = _method("invert the likelihood ratio", _lr_ends, _lr_pvalue)
BARTLETT = _method(
    "invert the likelihood ratio with Bartlett's correction",
    lambda k, alpha: _lr_ends(_bartlett(k), alpha),
    lambda k, ratio: _lr_pvalue(_bartlett(k), ratio),
    _SURVEY,
)
# Unobserved values leave the Gamma distribution exact; censoring at a known point does not.
EXACT = replace(
    _method(
        "use the Gamma distribution of the estimate",
        _exact_ends,
        _exact_pvalue,
        _SURVEY | {"censor_at", "censored"},
    ),
    one_sided_pvalue=one_by_one(_exact_tail),
)
