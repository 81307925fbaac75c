"""Means, layers, shares and Gini's coefficient from the sample alone, with no model of the tail.

Each variance comes from the statistic's influence function, under the sampling design. A few large
values make these statistics skewed, so the intervals use Hall's (1992) cubic transformation.
"""

import math
from dataclasses import replace

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.math import Floats, t_critical
from tailreg._estimators.body import Body
from tailreg._intervals import empirical
from tailreg._intervals.interval import Interval
from tailreg._intervals.targets import layer as layers

# An interval at this level has no length, and costs nothing.
ESTIMATE_ONLY = 1.0


def mean(body: Body, alpha: float) -> Interval:
    empirical.require_seen(body, -np.inf, np.inf)
    found = skewed(body, float(body.masses @ body.values), body.values, alpha)
    return _within(found, 0.0, np.inf) if body.values[-1] >= 0 else found


def mean_beyond(body: Body, x: float, limit: float, alpha: float) -> Interval:
    empirical.require_seen(body, x, limit)
    is_beyond = body.values > x + body.tail.axis.slack(x)
    if (count := body.tail.top.count(is_beyond)) < 2:
        raise SubsampleError(
            f"fewer than two values lie beyond x={body.tail.axis.show(x)}: leave out "
            "method='empirical' to use the fitted tail"
        )
    values, share = np.minimum(body.values, limit), float(body.masses @ is_beyond)
    centre = float(body.masses @ (values * is_beyond)) / share
    found = skewed(body, centre, (values - centre) * is_beyond / share, alpha, count - 1)
    return _within(found, x, limit)


def layer(body: Body, start: float, end: float, alpha: float) -> Interval:
    empirical.require_seen(body, start, end)
    if body.values[0] <= start:  # at most, each claim that reaches the layer exhausts it
        most = (end - start) * empirical.chance_beyond(body, start, alpha).upper
        return Interval(0.0, 0.0, most, "no value reaches the layer", method="empirical")
    if end < np.inf:
        return layers.from_sample(body, start, end, alpha)
    payments = np.maximum(body.values - start, 0)
    return _within(skewed(body, float(body.masses @ payments), payments, alpha), 0.0, np.inf)


def top_share(body: Body, p: float, alpha: float) -> Interval:
    values, total = body.values, _positive_mean(body)
    least = empirical.value_at(body, p)
    share = float(body.between(0, p) @ values) / total
    found = skewed(body, share, (np.maximum(values - least, 0) - share * values) / total, alpha)
    return _within(found, p, 1.0 if values[-1] >= 0 else np.inf)


def gini(body: Body, alpha: float) -> Interval:
    values, masses, total = body.values, body.masses, _positive_mean(body)
    # Each value's mean distance from all others.
    distances = 2 * np.cumsum(masses * values) - total - (2 * body.running - 1) * values
    centre = float(masses @ distances) / total / 2
    found = skewed(body, centre, (distances - centre * values) / total, alpha)
    return _within(found, 0.0, 1.0 if values[-1] >= 0 else np.inf)


def skewed(
    body: Body, centre: float, scores: Floats, alpha: float, most_df: float = np.inf
) -> Interval:
    """The interval for a statistic whose error is that of the mean of `scores`."""
    if alpha == ESTIMATE_ONLY:
        return Interval(centre, centre, centre, body.note, method="empirical")
    variance, df = body.error(scores)
    copies = 1.0 if body.tail.top.frequencies is None else body.tail.top.frequencies
    by_value = body.masses * (scores - body.masses @ scores) / copies
    sizes = by_value / (np.abs(by_value).max() or 1.0)
    skew = float(np.sum(copies * sizes**3) / max(np.sum(copies * sizes**2), 1.0) ** 1.5)
    z = np.array([1, -1]) * t_critical(alpha, min(df, most_df)) - skew / 6
    root = np.cbrt(1 + skew * z)
    lower, upper = centre - math.sqrt(variance) * 3 * z / (root**2 + root + 1)
    return Interval(centre, float(lower), float(upper), body.note, method="empirical")


def _within(found: Interval, least: float, most: float) -> Interval:
    return replace(found, lower=max(found.lower, least), upper=min(found.upper, most))


def _positive_mean(body: Body) -> float:
    empirical.require_seen(body, -np.inf, np.inf)
    if (total := float(body.masses @ body.values)) <= 0:
        raise SubsampleError(
            f"the mean is {total:.4g}, so a share of it has no meaning: use subset to leave out "
            "the negative values"
        )
    return total
