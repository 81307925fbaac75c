"""The regression under a top code, with the tempering and the prior that one sample gets.

Only the likelihood's curvature in xi is tempered, so the probability of exceeding the top code
keeps its precision. The posterior is taken as normal around its mode.
"""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from tailreg._core.math import Floats
from tailreg._core.peaks import Peaks
from tailreg._core.tail import Tail
from tailreg._estimators.gpd.prior_for_xi import SCALES_IN_95, prior_from_counts
from tailreg._estimators.gpd.top_code import power_for
from tailreg._estimators.regression.links import GeneralizedPareto, Penalty
from tailreg._estimators.regression.variance import PartEstimate, Solved

# A normal prior this much wider than Student's has the same 95% interval.
_AS_NORMAL = SCALES_IN_95 / 1.96


def penalty(tail: Tail, peaks: Peaks, units: tuple[float, ...], design_effect: float) -> Penalty:
    """From the prior that all rows together would get as one sample."""
    prior = prior_from_counts(tail, peaks)
    power = power_for(peaks, max(units, default=0.0), peaks.mean_cap - peaks.threshold)
    return Penalty(prior.centre, _AS_NORMAL * prior.spread, design_effect / power)


def prior_is_too_light(tail: Tail, peaks: Peaks) -> bool:
    """The check that one sample gets, with the binomial error of the hazard at the top code."""
    k, m = peaks.k, peaks.m
    error = math.sqrt(peaks.kish * (1 / m - 1 / (k + m))) / math.log1p(k / m)
    return prior_from_counts(tail, peaks).is_too_light(error)


def with_error_of_heaps(solved: Solved, estimate: PartEstimate, error: float) -> PartEstimate:
    """A fit with no prior, with this much added to the design effect of a shift in every xi.

    Heaps distort the tails of all rows alike, so differences in xi keep their precision.
    """
    if not error:
        return estimate
    problem, inverse = solved.problem, _inverse_information(solved)
    xi, rows = problem.slices[1], problem.blocks[1]
    shift = np.linalg.lstsq(rows, np.ones(len(rows)), rcond=None)[0]
    precision = np.linalg.solve(inverse[xi, xi], shift)
    along = solved.back @ inverse[:, xi] @ precision / math.sqrt(shift @ precision)
    return replace(estimate, cov=estimate.cov + error * np.outer(along, along))


def _inverse_information(solved: Solved) -> Floats:
    problem = solved.problem
    information = problem.information(problem.rows(solved.theta), solved.weights)
    return np.asarray(np.linalg.inv(information), float)


def tempered(solved: Solved, estimate: PartEstimate) -> PartEstimate:
    """The covariance of a penalized fit, with that of xi's coefficients set to the posterior's.

    With information I, prior precision P and the penalty's strength s, that is s (I + s P)^-1. The
    other coefficients follow xi's by their regression on them.
    """
    problem, back = solved.problem, solved.back
    inverse, xi = back @ _inverse_information(solved) @ back.T, problem.slices[1]
    strength = cast(Penalty, cast(GeneralizedPareto, problem.likelihood).penalty).strength
    slopes = np.linalg.solve(inverse[xi, xi], inverse[xi])
    added = slopes.T @ (strength * inverse[xi, xi] - estimate.cov[xi, xi]) @ slopes
    return replace(estimate, cov=estimate.cov + added)
