"""The risk of a value beyond one point, from a logit at that point, with no model of the tail."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_expit

from tailreg._analysis.regression.conditional import Conditional, Part
from tailreg._analysis.regression.fitting import Fitting, combined
from tailreg._core.axis import Axis
from tailreg._core.gpd import GPD
from tailreg._core.math import Bools, Floats
from tailreg._core.top import Top
from tailreg._estimators.regression import parts
from tailreg._estimators.regression.link_test import link_pvalue
from tailreg._estimators.regression.variance import estimate_of, stacked
from tailreg._input.covariates.inputs import Copy
from tailreg._input.formula import Term


@dataclass(frozen=True)
class PointLogit(Conditional):
    """Its `threshold` is the point, and it answers for no other.

    It `is_smoothed` if the logit has no maximum without pseudo-events. `link_pvalue` tests its
    form.
    """

    events: int = 0
    is_smoothed: bool = False
    link_pvalue: float = 1.0

    @property
    def method(self) -> str:
        return "empirical"

    def gpd(self, local: Floats, drift: float = 0.0) -> GPD:
        return GPD(0 * local[0], 1.0, log_expit(local[0]))


def all_rows(copy: Copy) -> Top:
    return copy.rows.top(None, np.arange(len(copy.rows.values)))


def events_beyond(top: Top, point: float, axis: Axis) -> Bools:
    """Which rows lie beyond an oriented point, if that is known of every row."""
    slack, x = axis.slack(point), axis.show(point)
    if top.ends is None:
        passed = top.values > point + slack
        if (top.censored & ~passed).any():
            raise ValueError(
                f"Some rows are censored short of x={x}, so the sample does not say whether they "
                "exceed it: use a less extreme x, or the fitted tail."
            )
        return passed
    passed = top.values >= point - slack
    if (~passed & (top.ends > point + slack)).any():
        raise ValueError(
            f"x={x} lies inside a bracket, so the sample does not say which rows exceed it: give "
            "the edge of a bracket as x, or use the fitted tail."
        )
    return passed


def logit_at(fitting: Fitting, point: float, terms: Sequence[Term] | None = None) -> PointLogit:
    """By default in the terms of the rate. Its sandwich covariance holds if the form is wrong."""
    terms = fitting.terms["rate"] if terms is None else terms
    inputs, axis, design = fitting.inputs, fitting.data.axis, fitting.design
    fitting.require_all_rows()
    fits, counts = [], []
    for copy in inputs.copies:
        top = all_rows(copy)
        passed = events_beyond(top, point, axis)
        if not passed.any():
            raise ValueError(
                f"No value lies {axis.beyond} x={axis.show(point)}, so there is no logit for that "
                "point: use a less extreme x."
            )
        matrix = inputs.design.matrix(terms, copy.covariates, len(top))
        solved = parts.logit_or_smoothed(top, passed, matrix, point)
        fits.append((solved, estimate_of(solved, design)))
        counts.append(top.count(passed))
    estimates = [parts.with_pseudo_events(fit[0], stacked([fit], design)) for fit in fits]
    estimate = combined(estimates, [], len(matrix.names), top[passed], design)
    is_smoothed = any(parts.is_smoothed(solved) for solved, _ in fits)
    return PointLogit(
        parts=[Part("rate", terms, matrix.names)],
        estimate=estimate,
        design=inputs.design,
        data=fitting.data,
        threshold=point,
        edge=np.inf,
        is_capped=False,
        drifts=(),
        centre=estimate.coefficients,
        entries=(),
        events=round(np.mean(counts)),
        is_smoothed=is_smoothed,
        link_pvalue=1.0 if is_smoothed else link_pvalue(*fits[0]),
    )
