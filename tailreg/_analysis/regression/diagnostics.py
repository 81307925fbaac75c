"""Whether the fitted law holds. If so, each row's cumulative hazard is a unit exponential."""

from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.special import chdtrc

from tailreg._analysis.regression.fit import RegressionFit
from tailreg._analysis.regression.fitting import Fitting
from tailreg._core.math import Floats
from tailreg._core.rubin import pooled_chi2
from tailreg._core.top import SurveyDesign
from tailreg._estimators.goodness import LEAST_VARIANCE, MOST_LEVERAGE, Goodness, by_design
from tailreg._estimators.regression.links import TailLikelihood
from tailreg._estimators.regression.variance import Solved

REJECTED = (
    "The test of fit rejects the law beyond the threshold at the 1% level, so the results are "
    "approximations whose error the intervals leave out"
)
_WAVES, _FEWEST_SPARE_VALUES = 3, 15


def exponential_pairs(fitting: Fitting) -> tuple[Floats, Floats]:
    """Expected and fitted hazards of the first copy's uncensored rows, by Kaplan and Meier."""
    solved = fitting.solved[0]
    gpd = cast(TailLikelihood, solved.problem.likelihood).gpd(solved.local)
    hazards = gpd.cumulative_hazard(solved.top.values - fitting.threshold)
    order = np.lexsort((solved.top.censored, hazards))
    weights, seen = solved.weights[order], ~solved.top.censored[order]
    leaving = seen * weights / np.cumsum(weights[::-1])[::-1]
    before = np.append(1, np.cumprod(1 - leaving)[:-1])
    return -np.log(before * (1 - leaving / 2))[seen], hazards[order][seen]


def goodness_of_fit(fitting: Fitting) -> Goodness:
    """Neyman's smooth test, as for one sample, with each row's waves on its own fitted law."""
    first_wave = 2 if fitting.method == "gpd" else 1
    found = [
        _smooth_test(solved, copy.rows.survey.design, fitting.threshold, first_wave)
        for solved, copy in zip(fitting.solved, fitting.inputs.copies, strict=True)
    ]
    if len(found) == 1:
        return found[0]
    df = float(np.mean([one.df for one in found]))
    statistic, pvalue = pooled_chi2(np.array([one.statistic for one in found]), df)
    return Goodness(statistic, df, pvalue)


def with_verdict(fit: RegressionFit, fitting: Fitting) -> RegressionFit:
    """The tables of "gpd" say so if the test of fit rejects it."""
    with suppress(ValueError):
        if fit.method == "gpd" and goodness_of_fit(fitting).pvalue < 0.01:
            return replace(fit, cautions=[*fit.cautions, REJECTED])
    return fit


def _smooth_test(
    solved: Solved, design: SurveyDesign, threshold: float, first_wave: int
) -> Goodness:
    top, problem, local = solved.top, solved.problem, solved.local
    likelihood, weights = cast(TailLikelihood, problem.likelihood), top.masses / top.masses.mean()
    if (k := top.count(~top.censored)) < (needed := len(solved.theta) + _FEWEST_SPARE_VALUES):
        raise ValueError(f"The test needs {needed} values in the tail, and k={k}: use a larger k.")
    # The waves span the part of a row's law that is seen: from the threshold to any cap.
    span, highest = np.full(len(top), 30.0), top.values.max()
    if top.censored[top.values == highest].any():
        span = np.minimum(likelihood.gpd(local).cumulative_hazard(highest - threshold), span)
    seen, rates = -np.expm1(-span), np.pi * np.arange(first_wave, first_wave + _WAVES)[:, None]

    def departure(hazard: Floats) -> tuple[Floats, Floats]:
        left = (np.exp(-np.clip(hazard, 0, span)) - np.exp(-span)) / seen
        return seen * np.sin(rates * left) / rates, np.cos(rates * left)

    root, scores = np.sqrt(weights)[:, None], problem.rows(solved.theta).scores
    fitted = root * np.hstack([x * s[:, None] for x, s in zip(problem.blocks, scores, strict=True)])
    basis, sizes, _ = np.linalg.svd(fitted, full_matrices=False)
    basis = basis[:, sizes > 1e-4 * sizes[0]]  # not the share of a unit that is all but unused
    waves = root * likelihood.scores_along(local, departure).T
    net = waves - basis @ (basis.T @ waves)
    sizes, directions = np.linalg.eigh(net.T @ net / len(top))
    if not (free := int((sizes > LEAST_VARIANCE).sum())):
        raise ValueError("The tail has too few distinct values for a test: use a larger k.")
    by_row = root * net @ directions[:, -free:] / np.sqrt(sizes[-free:] * len(top))
    statistic = float(np.sum(by_row.sum(axis=0) ** 2))
    if top.weights is None:
        statistic *= 1 - basis.shape[1] / len(top)  # the fit has used up some of the variance
        return Goodness(statistic, free, float(chdtrc(free, statistic)))
    leverage = np.minimum(np.sum(basis**2, axis=1), MOST_LEVERAGE)
    return by_design(statistic, by_row / np.sqrt(1 - leverage)[:, None], top, design, np.inf)
