"""The regression under a top code, with the tempering and the prior that one sample gets.

Only the likelihood's curvature in xi is tempered, so the probability of passing the top code keeps
its precision. The posterior is taken as normal around its mode.
"""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from tailreg._core.peaks import Peaks
from tailreg._core.product_limit import ProductLimit
from tailreg._estimators.gpd import top_code
from tailreg._estimators.regression.links import GeneralizedPareto, Penalty
from tailreg._estimators.regression.variance import PartEstimate, Solved

# A normal prior this much wider than Student's has the same 95% interval.
_AS_NORMAL = 2.306 / 1.96


def penalty(peaks: Peaks, units: tuple[float, ...], design_effect: float) -> Penalty:
    """From the slope of all rows' tail sample up to the mean top code. `peaks` is in order."""
    top, u = peaks.top, peaks.threshold
    cap = float(np.average(top.values[top.censored], weights=top.masses[top.censored]))
    passing = ProductLimit(top).survival[top.count_at_or_above(cap - float(peaks.axis.slack(cap)))]
    prior = top_code.prior_for_xi(u, cap, -math.log(np.clip(passing, 1e-9, 0.999)), peaks.axis)
    power = top_code.tempering_power(peaks.k, max(units, default=0.0), cap - u)
    return Penalty(prior.centre, _AS_NORMAL * prior.spread, design_effect / power)


def tempered(solved: Solved, estimate: PartEstimate) -> PartEstimate:
    """The covariance of a penalized fit, with that of xi's coefficients set to the posterior's.

    With information I, prior precision P and the penalty's strength s, that is s (I + s P)^-1. The
    other coefficients follow xi's by their regression on them.
    """
    problem, back = solved.problem, solved.back
    inverse = np.linalg.inv(problem.information(problem.rows(solved.theta), solved.weights))
    inverse, xi = back @ inverse @ back.T, problem.slices[1]
    strength = cast(Penalty, cast(GeneralizedPareto, problem.likelihood).penalty).strength
    slopes = np.linalg.solve(inverse[xi, xi], inverse[xi])
    added = slopes.T @ (strength * inverse[xi, xi] - estimate.cov[xi, xi]) @ slopes
    return replace(estimate, cov=estimate.cov + added)
