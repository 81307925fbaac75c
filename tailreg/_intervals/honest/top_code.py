"""A maximum likelihood fit under a top code, prepared for the results beyond it."""

import math
from dataclasses import replace

import numpy as np

from tailreg._core.estimate import Settings
from tailreg._core.gpd import GPD
from tailreg._core.math import box_cox
from tailreg._core.prior import Anchor, Prior
from tailreg._estimators.gpd import top_code
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._intervals.honest.method import posterior_of
from tailreg._intervals.honest.posterior import Posterior
from tailreg._intervals.honest.update import with_prior

_ONE_DEVIATION = [0.1587, 0.5, 0.8413]


def beyond_top_code(maximum: LikelihoodEstimate, settings: Settings) -> LikelihoodEstimate:
    """With the tempered posterior, which gives every result but the interval and test for xi.

    Those come from the likelihood alone, as does the standard error. So the estimate of xi is the
    posterior median only as far as it lies within the likelihood's 90% interval.
    """
    peaks, flat = maximum.peaks, posterior_of(maximum, settings)
    anchor = _anchor(maximum, flat)
    for_xi = top_code.prior_for_xi(peaks.threshold, anchor.point, anchor.hazard, peaks.axis)
    width = anchor.point - peaks.threshold
    power = top_code.tempering_power(peaks.k, max(settings.rounding, default=0.0), width)
    prior = Prior(for_xi, power, anchor, drifts=top_code.DRIFTS)
    updated = with_prior(maximum, prior, settings)
    low, high = flat.quantiles(flat.gpds.xi, [0.05, 0.95])
    xi = min(max(updated.xi, low), high)
    scale, of_median = width / box_cox(anchor.hazard, np.array([xi, updated.xi]))
    note = ""
    if abs(xi - updated.xi) > 2 * for_xi.spread:
        note = f"results beyond the top code rest on xi = {updated.xi:.2f}, nearer to the prior"
    return replace(
        updated,
        xi=xi,
        se=flat.deviation(flat.gpds.xi),
        scale=float(scale),
        median=GPD(updated.xi, of_median / scale),
        note=note,
    )


def _anchor(maximum: LikelihoodEstimate, flat: Posterior) -> Anchor:
    """At the mean top code, by the likelihood, which allows for heaps on it and for own caps."""
    peaks = maximum.peaks
    top, u = peaks.top, peaks.threshold
    excess = np.average(top.values[top.censored] - u, weights=peaks.weights[top.censored])
    point = max(float(excess) / maximum.scale, 1e-6)  # a row may be censored at the threshold
    hazards = np.minimum(flat.gpds.cumulative_hazard(point), 500)
    low, middle, high = flat.quantiles(hazards, _ONE_DEVIATION)
    # The posterior has the design effect of xi, and the hazard has its own.
    xi, step = maximum.xi, np.array([1e-5, 0])
    with np.errstate(invalid="ignore"):
        slopes = GPD(xi + step, np.exp(step[::-1])).cumulative_hazard(point)
        gradient = np.append(slopes - GPD(xi).cumulative_hazard(point), 0)
    ratio = maximum.design_effect(gradient) / maximum.design_effect()
    error = math.log(high / low) / 2 * math.sqrt(ratio)
    return Anchor(u + point * maximum.scale, middle, error, top_code.SCALE_JUMP)
