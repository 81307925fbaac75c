"""The integrated likelihood's interval, widened to hold for any drift within a stated bound.

Like Sasaki and Wang's, it bounds what cannot be estimated. It is the envelope of the usual interval
and of the one-sided ends at the two extreme drifts.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np
from scipy.special import ndtr

from tailreg._core.batch import attempt, one_by_one
from tailreg._core.estimate import USUAL_DRIFT, Settings
from tailreg._core.math import normal_critical, t_critical, t_pvalue
from tailreg._core.progress import progress
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._estimators.gpd.top_code import DRIFTS
from tailreg._estimators.pooling.fit import PooledEstimate
from tailreg._intervals.design_effect import Allowance, allowance
from tailreg._intervals.honest.posterior import Posterior
from tailreg._intervals.interval import ENDS_ON_BOUND, Answers, Interval, IntervalMethod
from tailreg._intervals.one_sided import halved
from tailreg._intervals.pooling import pooled_posterior
from tailreg._intervals.targets.drift import DriftingGPD
from tailreg._intervals.targets.target import Target


def _student(estimate: LikelihoodEstimate) -> float:
    """About how much Student's law widens an interval. The lattice is spread by as much."""
    return t_critical(0.05, estimate.df) / normal_critical(0.05)


def _tail_share(estimate: LikelihoodEstimate, alpha: float) -> float:
    """The posterior's share beyond each end."""
    return float(ndtr(-t_critical(alpha, estimate.df) / _student(estimate)))


def posterior_of(
    estimate: LikelihoodEstimate, settings: Settings, effect: float | None = None
) -> Posterior:
    """By default with the design effect of xi."""
    if isinstance(estimate, PooledEstimate):
        return pooled_posterior(estimate)
    effect = estimate.design_effect() if effect is None else effect
    return Posterior.of(estimate, settings, effect * _student(estimate) ** 2)


def _index(estimate: LikelihoodEstimate, alpha: float, settings: Settings) -> Interval:
    posterior, share = posterior_of(estimate, settings), _tail_share(estimate, alpha)
    lower, upper = posterior.quantiles(posterior.gpds.xi, [share, 1 - share])
    # A maximum on a bound has all the weight to one side of it, and one of a few clusters may too.
    note = ENDS_ON_BOUND if estimate.xi in settings.likelihood_bounds else ""
    return Interval(estimate.xi, min(lower, estimate.xi), max(upper, estimate.xi), note)


def _pvalue(estimate: LikelihoodEstimate, value: float, side: int, settings: Settings) -> Interval:
    posterior, (low, high) = posterior_of(estimate, settings), settings.likelihood_bounds
    below, at_estimate = posterior.share_below(value), posterior.share_below(estimate.xi)
    # The interval reaches out to such an estimate, so the test accepts all that lies on the way.
    is_far = abs(at_estimate - 0.5) > 0.475 or estimate.xi in (low, high)
    if is_far and low <= value <= high and (value - estimate.xi) * (below - 0.5) <= 0:
        below = 0.5
    both = t_pvalue(normal_critical(2 * min(below, 1 - below)) * _student(estimate), estimate.df)
    return halved(Interval(both), side * (0.5 - below)) if side else Interval(both)


def _targets(targets: Sequence[Target], alpha: float, settings: Settings) -> Answers:
    known: dict[tuple[int, float], Posterior] = {}  # they serve a subsample's other levels

    def posterior_at(estimate: LikelihoodEstimate, effect: float) -> Posterior:
        if (key := (id(estimate), effect)) not in known:
            if len(known) > 2:
                known.clear()
            known[key] = posterior_of(estimate, settings, effect)
        return known[key]

    def interval(target: Target) -> Interval:
        target.require_in_tail()
        estimate = cast(LikelihoodEstimate, target.estimate)
        if estimate.prior and estimate.prior.anchor:  # its parts have their own design effects
            allowed = Allowance(estimate.design_effect())
        else:
            allowed = allowance(estimate, target)
        posterior, share = posterior_at(estimate, allowed.effect), _tail_share(estimate, alpha)
        with np.errstate(over="ignore", invalid="ignore"):
            ends = posterior.quantiles(target.value(posterior.gpds), [share, 1 - share])
            share = _tail_share(estimate, min(2 * alpha, 1))
            for drift in settings.drifts(estimate):
                values = target.value(DriftingGPD.of(posterior.gpds, estimate, drift))
                ends += posterior.quantiles(values, [share, 1 - share])
            centre = target.fitted
            if estimate.prior:  # one posterior gives all estimates, so that they agree
                usual = posterior_at(estimate, estimate.design_effect())
                centre = usual.median(target.value(usual.gpds))
        # At an endpoint the plug-in estimate is the extreme of what the likelihood allows.
        ends = [min(*ends, centre), max(*ends, centre)]
        return target.interval(
            centre, *allowed.widened(centre, ends, t_critical(alpha, estimate.df)), alpha
        )

    return [attempt(interval, target) for target in progress(targets, "Intervals")]


def _assumption(settings: Settings) -> str:
    claim = "integrate the likelihood, and hold if the tail is generalized Pareto"
    drift = USUAL_DRIFT if settings.drift is None else settings.drift
    if not drift or not (settings.is_censored or settings.drift):
        return claim
    if settings.chooses and settings.shrink is not False and settings.is_censored:
        low, high = DRIFTS if settings.drift is None else (-drift, drift)
        change = f"its index changes by {low:g} to {high:g}"
        return (
            f"{claim} up to the top code, where its scale may jump and {change}. Estimates are "
            "posterior medians, with a tempered likelihood and a prior for xi from the slope of "
            "the tail sample. The interval and the test for xi use neither"
        )
    edge = "the cap" if settings.is_censored else "the largest value"
    lower = " (or down to 2/3 of xi)" * (settings.drift is None)
    return f"{claim} up to {edge} and its index is within {drift:g} of xi{lower} from there on"


HONEST = IntervalMethod(
    _assumption,
    one_by_one(_index),
    one_by_one(lambda estimate, value, settings: _pvalue(estimate, value, 0, settings)),
    _targets,
    _targets,
    _targets,
    one_sided_pvalue=one_by_one(_pvalue),
)
