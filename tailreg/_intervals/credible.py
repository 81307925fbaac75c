"""A Bayesian credible interval, widened for any drift in xi within stated bounds.

Like Sasaki and Wang's interval, it bounds what cannot be estimated. It is the envelope of the
equal-tailed credible interval without drift and of the one-sided credible bounds at the two extreme
drifts.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.special import ndtr

from tailreg._core.batch import attempt, unless_failed
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Settings
from tailreg._core.math import normal_critical, t_critical, t_pvalue
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._intervals import one_sided
from tailreg._intervals.design_effect import Allowance, allowance
from tailreg._intervals.interval import (
    ENDS_ON_BOUND,
    Answers,
    Interval,
    IntervalMethod,
    Many,
    joined,
)
from tailreg._intervals.profile.method import PROFILE
from tailreg._intervals.targets.target import Target
from tailreg._posterior.assumptions import drifts_for
from tailreg._posterior.effects import inflated, student_widening
from tailreg._posterior.of_estimates import (
    USUAL_DRIFT,
    at_extremes,
    posteriors,
    posteriors_of_xi,
)
from tailreg._posterior.points import Posterior
from tailreg._posterior.splice import SplicedEstimate

_BY_PROFILE = "this is a profile likelihood interval, since the posterior could not be integrated"


def _tail_share(estimate: LikelihoodEstimate, alpha: float) -> float:
    """The posterior probability beyond each end of the interval."""
    return float(ndtr(-t_critical(alpha, estimate.df) / student_widening(estimate)))


def _held(estimate: LikelihoodEstimate, posterior: Posterior, settings: Settings) -> list[float]:
    """The values of xi that every interval is extended to hold, and that no test rejects.

    One is an estimate that rests on a prior, which the interval does not use. The other is a
    maximum outside the central 95% of the posterior, as it may be with few clusters or on a bound.
    """
    xi = estimate.without_prior.xi
    is_far = abs(posterior.share_below(xi) - 0.5) > 0.475 or xi in settings.likelihood_bounds
    return [xi] * is_far + [estimate.xi] * isinstance(estimate, SplicedEstimate)


def _indices(estimates: Sequence[LikelihoodEstimate], alpha: float, settings: Settings) -> Answers:
    """Each is centred on the estimate without a top code's prior, which Rubin's rules need."""

    def interval(estimate: LikelihoodEstimate, posterior: Posterior) -> Interval:
        share, xi = _tail_share(estimate, alpha), estimate.without_prior.xi
        ends = posterior.quantiles(posterior.gpds.xi, [share, 1 - share])
        ends += _held(estimate, posterior, settings)
        return Interval(
            xi, min(ends), max(ends), ENDS_ON_BOUND * (xi in settings.likelihood_bounds)
        )

    return _on_each(interval, PROFILE.index, estimates, alpha, settings)


def _pvalues(
    estimates: Sequence[LikelihoodEstimate], value: float, side: int, settings: Settings
) -> Answers:
    def pvalue(estimate: LikelihoodEstimate, posterior: Posterior) -> Interval:
        below = posterior.share_below(value)
        if any((value - xi) * (below - 0.5) <= 0 for xi in _held(estimate, posterior, settings)):
            below = 0.5
        z = normal_critical(2 * min(below, 1 - below))
        both = Interval(t_pvalue(z * student_widening(estimate), estimate.df))
        return one_sided.halved(both, side * (0.5 - below)) if side else both

    def by_profile(own: Sequence[LikelihoodEstimate], value: float, settings: Settings) -> Answers:
        return one_sided.pvalues(PROFILE, own, value, side, settings)

    return _on_each(pvalue, by_profile, estimates, value, settings)


def _on_each(
    function: Callable[[LikelihoodEstimate, Posterior], Interval],
    by_profile: Many | None,
    estimates: Sequence[LikelihoodEstimate],
    level: float,
    settings: Settings,
) -> Answers:
    """Apply `function` to each estimate and its posterior short of any top code.

    If that cannot be integrated, "auto" under a top code uses the profile likelihood for xi. Its
    other results have an informative prior, and are not affected.
    """

    def answer(
        one: LikelihoodEstimate, found: Posterior | SubsampleError
    ) -> Interval | SubsampleError:
        if isinstance(found, Posterior):
            return attempt(function, one, found)
        if not (by_profile and isinstance(one, SplicedEstimate)):
            return found
        (other,) = by_profile([one.near], level, settings)
        if isinstance(other, SubsampleError):
            return other
        return replace(other, method="profile", note=joined(other.note, _BY_PROFILE))

    return list(map(answer, estimates, posteriors_of_xi(estimates, settings)))


def _targets(targets: Sequence[Target], alpha: float, settings: Settings) -> Answers:
    def allowed_for(target: Target) -> tuple[Target, Allowance]:
        target.require_in_tail()
        estimate = cast(LikelihoodEstimate, target.estimate)
        if estimate.has_prior:  # one posterior gives all results, and has the design within it
            return target, Allowance(estimate.design_effect())
        return target, allowance(estimate, target)

    def intervals(sound: list[tuple[Target, Allowance]]) -> Answers:
        estimates = [cast(LikelihoodEstimate, target.estimate) for target, _ in sound]
        effects = [inflated(e, own.effect) for e, (_, own) in zip(estimates, sound, strict=True)]
        return [
            posterior
            if isinstance(posterior, SubsampleError)
            else attempt(_interval, *pair, posterior, alpha, settings)
            for pair, posterior in zip(sound, posteriors(estimates, effects, settings), strict=True)
        ]

    return unless_failed(intervals, [attempt(allowed_for, target) for target in targets])


def _interval(
    target: Target, allowed: Allowance, posterior: Posterior, alpha: float, settings: Settings
) -> Interval:
    """With a prior the estimate is the posterior median, and without one the fitted value.

    A result that rests on a known mean is also the fitted value, which reproduces that mean.
    """
    estimate = cast(LikelihoodEstimate, target.estimate)
    share = _tail_share(estimate, alpha)
    is_fitted = not estimate.has_prior or (estimate.knows_mean and target.reaches == np.inf)
    with np.errstate(over="ignore", invalid="ignore"):
        median, *ends = posterior.quantiles(target.value(posterior.gpds), [0.5, share, 1 - share])
        for gpds in at_extremes(posterior.gpds, estimate, settings, of_mean=is_fitted):
            share = _tail_share(estimate, min(2 * alpha, 1))
            values = target.value(gpds)
            ends += posterior.quantiles(values, [share, 1 - share])
    centre = target.fitted if is_fitted else median
    # At an endpoint the plug-in estimate is the extreme of what the likelihood allows.
    ends = [min(*ends, centre), max(*ends, centre)]
    found = target.interval(
        centre, *allowed.widened(centre, ends, t_critical(alpha, estimate.df)), alpha
    )
    uses_prior = isinstance(estimate, SplicedEstimate) and target.reaches > estimate.point
    return replace(found, uses_prior=True) if uses_prior else found


def _assumption(settings: Settings) -> str:
    claim = "are Bayesian credible intervals, which assume that the tail is generalized Pareto"
    drift = USUAL_DRIFT if settings.drift is None else settings.drift
    if not drift or not (settings.is_censored or settings.drift):
        return claim
    if settings.chooses and settings.shrink is not False and settings.is_censored:
        low, high = drifts_for(settings)
        change = f"to let xi fall by up to {-low:g} or rise by up to {high:g}"
        return (
            f"{claim} up to the top code. They allow for a jump in the scale there, and are "
            f"widened {change} beyond it. Estimates are posterior medians. Beyond the top code, "
            "xi has a tempered likelihood and an informative prior. Short of it, and in the "
            "interval and the test for xi itself, the prior is flat"
        )
    edge = "the censoring point" if settings.is_censored else "the most extreme value"
    lower = " (or fall by a third, if that is more)" * (settings.drift is None)
    return (
        f"{claim} up to {edge}. They are widened to let xi change by up to {drift:g}{lower} "
        "beyond that point"
    )


HONEST = IntervalMethod(
    _assumption,
    _indices,
    lambda estimates, value, settings: _pvalues(estimates, value, 0, settings),
    _targets,
    _targets,
    _targets,
    one_sided_pvalue=_pvalues,
)
