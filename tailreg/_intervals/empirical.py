"""Estimates and intervals from the sample alone, with no model of the tail.

Intervals are exact binomial ones, at the design's effective sample size (Korn and Graubard).
"""

import math

import numpy as np
from scipy.special import bdtrik, betaincinv

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Settings
from tailreg._core.math import normal_critical, t_critical
from tailreg._estimators.body import Body
from tailreg._intervals.heap_edges import outer_edge
from tailreg._intervals.interval import Interval, IntervalMethod, joined

HIDDEN = (
    "the sample alone says nothing beyond the censoring point: leave out method='empirical' to "
    "use the fitted tail"
)
TOO_SHORT = "the interval is too short if xi is near 0.5 or above"
_ABSENT = "the data hold only values beyond that level: use a more extreme level"


def chance_beyond(body: Body, x: float, alpha: float) -> Interval:
    top = body.tail.top
    if top.censored[0] and x >= _cap(body):
        raise SubsampleError(HIDDEN)
    if x < body.values[-1] and body.running[-1] < 1 - 1e-9:
        raise SubsampleError(_ABSENT)
    is_beyond = body.values > x + body.tail.axis.slack(x)
    probability = min(float(body.masses @ is_beyond), 1.0)
    size = _effective_size(body, is_beyond, alpha)
    hits, misses = size * probability, size * (1 - probability)
    lower = betaincinv(hits, misses + 1, alpha / 2) if hits > 0 else 0.0
    upper = betaincinv(hits + 1, misses, 1 - alpha / 2) if misses > 1e-9 else 1.0
    return Interval(probability, float(lower), float(upper), method="empirical")


def quantile(body: Body, probability: float, alpha: float, settings: Settings) -> Interval:
    """The interval runs between two order statistics (Woodruff), to the edges of their heaps."""
    centre = value_at(body, probability)
    size = _effective_size(body, body.running <= probability, alpha)
    fewest, most = (
        math.ceil(bdtrik(p, round(size), probability)) for p in (alpha / 2, 1 - alpha / 2)
    )
    inner, outer = (most + 0.5) / round(size), (fewest - 0.5) / round(size)
    lower, upper = outer_edge(body, inner, -1, settings.rounding), np.inf
    if fewest and not (body.tail.top.censored[0] and body.value_at(outer) >= _cap(body)):
        upper = outer_edge(body, outer, 1, settings.rounding)
    note = "the sample alone is too small to bound the interval" * math.isinf(upper - lower)
    return Interval(centre, lower, upper, joined(body.note, note), method="empirical")


def mean_of_top(body: Body, probability: float, alpha: float) -> Interval:
    least = value_at(body, probability)
    if body.tail.top.censored[0]:
        raise SubsampleError(HIDDEN)
    scores = np.maximum(body.values - least, 0) / probability
    excess, (variance, df) = float(body.masses @ scores), body.error(scores)
    if not excess:
        raise SubsampleError(
            "no value lies beyond that quantile: leave out method='empirical' to use the fitted "
            "tail"
        )
    # The mean excess is skewed, and less so in logs.
    lower, upper = excess * np.exp(
        np.array([-1, 1]) * t_critical(alpha, df) * math.sqrt(variance) / excess
    )
    note = joined(body.note, TOO_SHORT)
    return Interval(least + excess, least + lower, least + upper, note, method="empirical")


def require_seen(body: Body, start: float, end: float) -> None:
    """Refuse a result that depends on values from `start` to `end`, if the data lack some."""
    if body.tail.top.censored[0] and end > _cap(body):
        raise SubsampleError(HIDDEN)
    if start < body.values[-1] and body.running[-1] < 1 - 1e-9:
        raise SubsampleError(_ABSENT)


def _cap(body: Body) -> float:
    """The lowest of the censoring points that lie beyond every observed value."""
    return float(body.values[int(np.argmin(body.tail.top.censored)) - 1])


def value_at(body: Body, probability: float) -> float:
    value = body.value_at(probability)
    if value == -np.inf:
        raise SubsampleError(_ABSENT)
    if body.tail.top.censored[0] and probability < body.masses[body.tail.top.censored].sum():
        raise SubsampleError(HIDDEN)
    if body.tail.top.weights is None and probability * body.tail.nobs < 1 - 1e-9:
        raise SubsampleError(
            "fewer than one value of the sample is expected beyond that level: leave out "
            "method='empirical' to use the fitted tail"
        )
    return value


def _effective_size(body: Body, is_beyond: np.ndarray, alpha: float) -> float:
    tail = body.tail
    is_censored_early = tail.top.censored[np.argmin(tail.top.censored) :].any()
    if not (tail.counts.weight or is_censored_early or tail.is_staggered):
        return tail.nobs
    probability, (variance, df) = (
        float(body.masses @ is_beyond),
        body.error(is_beyond.astype(float)),
    )
    counts = tail.counts
    by_weights = counts.weight**2 / counts.squared_unit_weight if counts.weight else tail.nobs
    if not (variance > 0 and 1e-12 < probability < 1 - 1e-12):
        return max(by_weights, 1)
    return max(
        probability
        * (1 - probability)
        / variance
        * (normal_critical(alpha) / t_critical(alpha, df)) ** 2,
        1,
    )


EMPIRICAL = IntervalMethod(
    lambda settings: "use the sample alone, with no model of the tail",
    refuses=frozenset({"bracket_end"}),
    from_body=("level", "probability", "derived"),
)
