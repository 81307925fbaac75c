"""Whether the model holds. If so, each row's cumulative hazard is a unit exponential."""

from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from tailreg._analysis.regression.fit import RegressionFit
from tailreg._analysis.regression.fitting import Fitting
from tailreg._core.math import Floats
from tailreg._core.product_limit import ProductLimit
from tailreg._core.rubin import pooled_chi2
from tailreg._core.top import Top
from tailreg._estimators.goodness import Goodness, goodness_of_regression
from tailreg._estimators.regression.links import GeneralizedPareto

REJECTED = (
    "The test of fit rejects the distribution beyond the threshold at the 1% level, so the results "
    "are approximations whose error the intervals leave out"
)


def exponential_pairs(fitting: Fitting) -> tuple[Floats, Floats]:
    """Expected and fitted cumulative hazards of the first copy's uncensored rows.

    A truncated row's is counted from its truncation point, since an exponential has no memory.
    """
    solved = fitting.solved[0]
    link = cast(GeneralizedPareto, solved.problem.likelihood)
    gpd, peaks = link.gpd(solved.local), link.recording.peaks
    if peaks.top.ends is not None:
        raise ValueError("plot_fit cannot honour bracket_end here: use goodness_of_fit.")
    hazards = gpd.cumulative_hazard(peaks.top.values - peaks.threshold)
    if peaks.late_entries is not None:
        hazards -= gpd.cumulative_hazard(peaks.late_entries - peaks.threshold)
    top = Top(hazards, peaks.top.censored, weights=peaks.weights).ordered()
    survival, seen = ProductLimit(top).survival, ~top.censored
    return -np.log((survival[1:] + survival[:-1]) / 2)[seen][::-1], top.values[seen][::-1]


def goodness_of_fit(fitting: Fitting) -> Goodness:
    found = [
        goodness_of_regression(solved, copy.rows.survey.design)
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
