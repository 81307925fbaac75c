"""The power law for values in brackets: the regression on a constant, which extends Hill's."""

import math
from dataclasses import replace

import numpy as np

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Settings
from tailreg._core.math import Floats
from tailreg._core.peaks import Peaks
from tailreg._estimators.pareto import ParetoEstimate, by_design, power_law
from tailreg._estimators.regression.links import PowerLaw
from tailreg._estimators.regression.problem import Problem


def fit(peaks: Peaks, settings: Settings) -> ParetoEstimate:
    if peaks.log_excesses[0] == 0 or not peaks.k:
        raise SubsampleError(
            "the tail has one bracket, and needs two: use a less extreme threshold"
        )
    problem = Problem(PowerLaw.of(peaks, ()), [np.ones((len(peaks.top), 1))])
    found = problem.maximize(np.array([-0.5]), peaks.weights)
    if not found.converged:
        raise SubsampleError("the brackets fit no power law: use another threshold")
    xi, rows = math.exp(found.theta[0]), problem.rows(found.theta)
    information = problem.information(rows, peaks.weights).item()

    def refit(replicates: Floats) -> Floats:
        fits = [problem.maximize(found.theta, weights) for weights in replicates]
        return np.array([np.where(one.converged, np.exp(one.theta) - xi, np.nan) for one in fits])

    estimate = replace(
        power_law(peaks, xi, xi / math.sqrt(information)),
        llf=float(peaks.weights @ rows.llf),
        influence=(xi * peaks.weights * rows.scores / information).T,
    )
    return by_design(estimate, refit)
