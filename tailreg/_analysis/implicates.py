"""The fits, intervals and tests of a survey's implicates, pooled by Rubin's rules."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from tailreg._analysis.failures import wording
from tailreg._analysis.fit import Fit, Outcome
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate
from tailreg._core.math import t_critical, t_pvalue
from tailreg._core.rubin import pooled_variance
from tailreg._estimators.design_freedom import design_df
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._intervals.interval import Answers, Interval, joined
from tailreg._posterior.splice import SplicedEstimate

# An end stays on the linear scale while it is at least this share of that from the log scale.
_NEARLY = 0.75


class Freedom(NamedTuple):
    """The degrees of freedom `within` an implicate, and the `most` that the design allows."""

    within: float
    most: float

    @staticmethod
    def of(copies: Sequence[Estimate]) -> "Freedom":
        """From one subsample's estimate in each copy."""
        most = design_df(copies[0].peaks.top, copies[0].peaks.counts.design)
        return Freedom(min(float(np.mean([e.df for e in copies])), most), most)


def pooled_fit(fits: Sequence[Fit]) -> Fit:
    by_label = [{outcome.label: outcome for outcome in fit.outcomes} for fit in fits]
    known = {label: outcome for outcomes in by_label for label, outcome in outcomes.items()}
    rows = []
    for label, some in known.items():
        absent = Outcome(
            label, some.term, 0, 0, None, "the subsample has no rows", levels=some.levels
        )
        rows.append([outcomes.get(label, absent) for outcomes in by_label])
    pooled = [_pooled_outcome(row) for row in rows]
    copies = [
        replace(
            fit, outcomes=[row[i] if o.estimate else o for row, o in zip(rows, pooled, strict=True)]
        )
        for i, fit in enumerate(fits)
    ]
    return replace(fits[0], outcomes=pooled, copies=copies)


def _pooled_outcome(outcomes: Sequence[Outcome]) -> Outcome:
    nobs, n_censored = (
        np.mean([(o.nobs, o.n_censored) for o in outcomes], axis=0).round().astype(int).tolist()
    )
    pooled = replace(outcomes[0], nobs=nobs, n_censored=n_censored)
    estimates = [outcome.estimate for outcome in outcomes if outcome.estimate]
    if failed := [outcome for outcome in outcomes if not outcome.estimate]:
        some = f"in {len(failed)} of the implicates, " * bool(estimates)
        return replace(pooled, estimate=None, note=some + failed[0].note)
    xi, se, scale, llf = np.array([(e.xi, e.se, e.scale, e.llf) for e in estimates]).T
    variance, freedom = pooled_variance(xi, np.mean(se**2), *Freedom.of(estimates))
    note = joined(*(e.note for e in estimates))
    estimate = replace(
        next((e for e in estimates if e.without_prior is not e), estimates[0]),
        xi=float(xi.mean()),
        se=math.sqrt(variance),
        df=float(freedom),
        scale=float(scale.mean()),
        llf=float(llf.mean()),
        note=note,
        warning=next((e.warning for e in estimates if e.warning), None),
        doubts=tuple({wording(d.text): d for e in estimates for d in e.doubts}.values()),
    )
    if isinstance(estimate, SplicedEstimate):
        own = [
            replace(o, estimate=e.without_prior) for o, e in zip(outcomes, estimates, strict=True)
        ]
        estimate = replace(estimate, near=cast(LikelihoodEstimate, _pooled_outcome(own).estimate))
    return replace(pooled, estimate=estimate, note=note)


def over_copies(
    fit: Fit,
    compute: Callable[[Fit], Answers],
    pools: Sequence[Callable[..., Interval]],
    *common: Any,
) -> Answers:
    """Compute the answers in each implicate, and combine them.

    `compute` gives each fitted subsample one answer for each function in `pools`.
    """
    if not fit.copies:
        return compute(fit)
    rows = zip(*map(compute, fit.copies), strict=True)
    found: list[Interval | SubsampleError] = []
    for own in zip(*(copy.estimates for copy in fit.copies), strict=True):
        xi, df = [e.xi for e in own], Freedom.of(own)
        for pool in pools:
            row = next(rows)
            failure = next((one for one in row if isinstance(one, SubsampleError)), None)
            found.append(failure or pool(row, xi, df, *common))
    return found


def pooled_interval(
    found: Sequence[Interval], xi: Sequence[float], df: Freedom, alpha: float
) -> Interval:
    """Rubin's rules, applied to each end of the interval separately.

    The mean squared distance from the estimate to that end gives the variance within implicates.
    For Wald intervals this is exactly Rubin's rules, and any other interval keeps its skew.
    """
    estimates, lower, upper = np.array([(one.estimate, one.lower, one.upper) for one in found]).T
    centre, ends = float(estimates.mean()), [float(lower.min()), float(upper.max())]
    critical = t_critical(alpha, df.within)
    for i, side in enumerate((-1, 1) if np.isfinite(centre) else ()):
        with np.errstate(over="ignore"):
            within = np.mean(((lower, upper)[i] - estimates) ** 2) / critical**2
        if np.isfinite(within):
            variance, freedom = pooled_variance(estimates, within, *df)
            ends[i] = centre + side * t_critical(alpha, freedom) * math.sqrt(variance)
    return replace(_with_all_notes(found), estimate=centre, lower=ends[0], upper=ends[1])


def pooled_amount(
    found: Sequence[Interval], xi: Sequence[float], df: Freedom, alpha: float
) -> Interval:
    """For a result that has one sign in every implicate's interval, and so must keep it.

    If the intervals are very skewed, the end nearer to zero is combined on the log scale instead.
    """
    pooled = pooled_interval(found, xi, df, alpha)
    ends = np.array([(one.estimate, one.lower, one.upper) for one in found])
    if not ((ends > 0).all() or (ends < 0).all()) or np.isinf(ends[:, 0]).any():
        return pooled
    logs = np.log(np.abs(ends[:, [0, 1, 2] if ends[0, 0] > 0 else [0, 2, 1]]))
    in_logs = pooled_interval([Interval(*own) for own in logs.tolist()], xi, df, alpha)
    least = _NEARLY * math.exp(in_logs.lower)
    if ends[0, 0] > 0:
        return replace(pooled, lower=max(pooled.lower, least))
    return replace(pooled, upper=min(pooled.upper, -least))


def pooled_share(
    found: Sequence[Interval], xi: Sequence[float], df: Freedom, alpha: float
) -> Interval:
    """For a probability or a share. It exceeds 1 only if an implicate's does, as with debts."""
    pooled, most = pooled_amount(found, xi, df, alpha), max(1.0, *(one.upper for one in found))
    return replace(pooled, lower=max(pooled.lower, 0.0), upper=min(pooled.upper, most))


def pooled_pvalue(
    found: Sequence[Interval], xi: Sequence[float], df: Freedom, value: float
) -> Interval:
    """Rubin's rules, with the standard error that each implicate's two-sided p-value implies."""
    z = np.array([t_critical(max(one.estimate, 1e-300), df.within) for one in found])
    squares = (np.array(xi) - value) ** 2
    # A p-value of 1, as within the bound on Hill's bias, implies no standard error.
    within = (
        np.mean(squares / z**2) if z.min() > 1e-3 else squares.mean() / max(np.mean(z**2), 1e-200)
    )
    variance, freedom = pooled_variance(np.array(xi), within, *df)
    t = (np.mean(xi) - value) / math.sqrt(variance + 1e-300)
    return replace(_with_all_notes(found), estimate=t_pvalue(t, freedom))


def _with_all_notes(found: Sequence[Interval]) -> Interval:
    note = joined(*(one.note for one in found))
    return replace(
        found[0], note=note, warning=next((one.warning for one in found if one.warning), None)
    )
