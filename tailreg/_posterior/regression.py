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
from tailreg._estimators.regression.links import GeneralizedPareto, Penalty
from tailreg._estimators.regression.variance import PartEstimate, Solved
from tailreg._posterior.assumptions import Assumptions
from tailreg._posterior.prior import SCALES_IN_95
from tailreg._posterior.splice_point import error_of_hazard

# A normal prior this much wider than Student's has the same 95% interval.
_AS_NORMAL = SCALES_IN_95 / 1.96


def penalty(assumptions: Assumptions, design_effect: float) -> Penalty:
    """From the assumptions that all rows together would get as one sample."""
    prior, weight = assumptions.prior, assumptions.weight
    spread = prior.spread if prior.is_given else prior.spread / math.sqrt(weight)
    strength = design_effect * (1 + weight * assumptions.model_error)
    return Penalty(prior.centre, _AS_NORMAL * spread, strength)


def prior_is_too_light(assumptions: Assumptions, peaks: Peaks) -> bool:
    """The check that one sample gets, with the counted hazard at the top code."""
    error = error_of_hazard(peaks, np.inf, math.log1p(peaks.k / peaks.m), peaks.kish)
    return assumptions.prior.is_too_light(error)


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
