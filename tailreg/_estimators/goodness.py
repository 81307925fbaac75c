"""Neyman's smooth test of a fitted tail: a score test against wavy departures from its density.

It needs no second fit, and holds with caps, heaps and brackets because it uses their likelihood.
The scores are taken net of the fitted parameters', and their variance by the sampling design.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.math import Floats, off_zero
from tailreg._core.top import SurveyDesign, Top
from tailreg._estimators.gpd.fit import as_cells, cells_of
from tailreg._estimators.pareto import ParetoEstimate
from tailreg._estimators.sandwich import Influence

_SHORTEST_WAVE = 4  # half-periods
_FEWEST_VALUES = 15
MOST_LEVERAGE = 0.75
# A wave that the sample hardly sees owes its variance to rare values, which it may well lack.
LEAST_VARIANCE = 0.002


class Goodness(NamedTuple):
    statistic: float = np.nan
    df: float = np.nan
    pvalue: float = np.nan


def goodness_of_fit(estimate: Estimate, settings: Settings) -> Goodness:
    peaks = estimate.peaks
    if peaks.k < _FEWEST_VALUES:
        raise SubsampleError(f"the test needs {_FEWEST_VALUES} values in the tail: use a larger k")
    if isinstance(estimate, ParetoEstimate):
        likelihood, n_fitted = as_cells(peaks, settings), 1
        theta = np.array([estimate.xi, math.log(estimate.scale / likelihood.length), 1.0])
        # The scale is tied to xi.
        fitted = likelihood.rows(theta)[1][:, :2] @ [[estimate.xi], [1.0]]
    else:
        (likelihood, theta), n_fitted = cells_of(estimate, settings), 2
        fitted = likelihood.rows(theta)[1][:, np.append([True, True], theta[2:] > 2e-5)]
    # The waves span the part of the law that is seen: from the threshold to any cap.
    t = off_zero(theta[0]) / math.exp(theta[1])
    first, last = np.log1p(np.maximum(t * np.array([likelihood.threshold, 1]), 1e-15 - 1)) / (
        off_zero(theta[0])
    )
    span = last - first if peaks.top.censored[0] else 30.0
    seen, rates = -math.expm1(-span), np.pi * np.arange(n_fitted, _SHORTEST_WAVE + 1)[:, None]

    def change(hazard: Floats) -> tuple[Floats, Floats]:
        past = np.clip(hazard - first, 0, span)
        left = (np.exp(-past) - math.exp(-span)) / seen
        bump = -seen * np.sin(rates * left) / rates * np.exp(past)
        return bump, np.cos(rates * left) + bump

    root = np.sqrt(likelihood.counts)[:, None]
    waves = likelihood.scores_along(theta, change)
    fitted = fitted / np.maximum(np.linalg.norm(root * fitted, axis=0), 1e-6)
    net = waves - fitted @ np.linalg.lstsq(root * fitted, root * waves, rcond=1e-7)[0]
    sizes, directions = np.linalg.eigh((net.T * likelihood.counts) @ net / likelihood.count)
    free = min(int((sizes > LEAST_VARIANCE).sum()), len(net) - 1 - n_fitted)
    if free < 1:
        raise SubsampleError("the tail has too few distinct values for a test: use a larger k")
    net = net @ (directions / np.sqrt(np.maximum(sizes, 1e-7)))[:, -free:]
    # A row pulls the fit towards itself, which hides a part of its own noise.
    pull = (fitted @ np.linalg.pinv((fitted.T * likelihood.counts) @ fitted, 1e-12) * fitted).sum(1)
    total = likelihood.counts @ net
    if not peaks.is_survey:
        left_out = net / (1 - np.minimum(pull, MOST_LEVERAGE))[:, None]
        statistic = float(
            total @ np.linalg.solve((left_out.T * likelihood.counts) @ left_out, total)
        )
        return Goodness(statistic, free, float(chdtrc(free, statistic)))
    statistic = float(total @ total) / likelihood.count
    leverage = np.minimum(peaks.weights * pull[likelihood.value_of_row], MOST_LEVERAGE)
    weights = peaks.weights / np.sqrt(likelihood.count * (1 - leverage))
    by_row = weights[:, None] * net[likelihood.value_of_row]
    # A power law's longest wave rests on the same few rows as its xi, and is as unsteady.
    df = estimate.df if n_fitted == 1 else np.inf
    return by_design(statistic, by_row, peaks.top, peaks.counts.design, df)


def by_design(
    statistic: float, by_row: Floats, top: Top, design: SurveyDesign, df: float
) -> Goodness:
    """Rao and Scott's correction: the law of a sum of squares, by its mean and variance."""
    cov = Influence.of(top, design, by_row).covariance()
    mean = max(float(cov.trace()), 1e-12)
    waves_left = mean**2 / max(float((cov**2).sum()), 1e-24)
    if design.replicate_factors is not None:
        df = min(df, len(design.replicate_factors) - 1)
    pvalue = fdtrc(waves_left, waves_left * min(df, 1e7), statistic / mean)
    return Goodness(len(cov) * statistic / mean, len(cov), float(pvalue))
