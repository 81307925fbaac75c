"""What divides a log likelihood before it is integrated: design effects, and the error of heaps."""

import math

import numpy as np

from tailreg._core.estimate import Estimate, Settings
from tailreg._core.gpd import GPD
from tailreg._core.math import normal_critical, t_critical
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._posterior.assumptions import error_of_heaps


def student_widening(estimate: Estimate) -> float:
    """About how much Student's t widens an interval. The lattice is spread by as much."""
    return t_critical(0.05, estimate.df) / normal_critical(0.05)


def inflated(estimate: LikelihoodEstimate, effect: float | None = None) -> float:
    """A design effect, by default that of xi, enlarged for its own uncertainty."""
    effect = estimate.design_effect() if effect is None else effect
    return effect * student_widening(estimate) ** 2


def effect_on_xi(estimate: LikelihoodEstimate, settings: Settings) -> float:
    """For the interval and the test for xi."""
    return inflated(estimate) + error_of_heaps(estimate.peaks, settings)


def effect_on_hazard(maximum: LikelihoodEstimate, excess: float) -> float:
    """For the cumulative hazard at a top code, on which all results beyond it rest."""
    if not maximum.peaks.is_survey:
        return 1.0
    steps = 1e-5 * np.eye(3)  # in xi, in log scale, and none
    near = GPD(maximum.xi + steps[0], np.exp(steps[1])).cumulative_hazard(excess / maximum.scale)
    return inflated(maximum, maximum.design_effect(near - near[2]) if near.max() < np.inf else None)


def widening_for_heaps(estimate: Estimate, settings: Settings) -> float:
    """The factor by which tempering multiplies the standard error of the likelihood's maximum."""
    if not isinstance(estimate, LikelihoodEstimate):
        return 1.0
    error = error_of_heaps(estimate.peaks, settings)
    return math.sqrt(1 + error / estimate.design_effect()) if error else 1.0
