"""A Bayesian credible interval, widened for any drift in xi within stated bounds.

Like Sasaki and Wang's interval, it bounds what cannot be estimated. It is the envelope of the
equal-tailed credible interval without drift and of the one-sided credible bounds at the two extreme
drifts.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.special import ndtr

from tailreg._core.batch import attempt, succeeded, unless_failed
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import USUAL_DRIFT, Estimate, Settings
from tailreg._core.math import normal_critical, t_critical, t_pvalue
from tailreg._core.progress import progress
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._estimators.gpd.top_code import DRIFTS, error_of_heaps
from tailreg._estimators.pooling.estimate import PooledEstimate
from tailreg._intervals import one_sided
from tailreg._intervals.design_effect import Allowance, allowance
from tailreg._intervals.honest.flat import tables_of
from tailreg._intervals.honest.posterior import Posterior
from tailreg._intervals.honest.surfaces import on_surfaces
from tailreg._intervals.honest.top_code_posterior import anchored_posterior
from tailreg._intervals.interval import (
    ENDS_ON_BOUND,
    Answers,
    Interval,
    IntervalMethod,
    Many,
    joined,
)
from tailreg._intervals.pooling import pooled_posterior
from tailreg._intervals.profile.method import PROFILE
from tailreg._intervals.targets.drift import DriftingGPD
from tailreg._intervals.targets.target import Target

_BY_PROFILE = "this is a profile likelihood interval, since the posterior could not be integrated"


def _student(estimate: LikelihoodEstimate) -> float:
    """About how much Student's t widens an interval. The lattice is spread by as much."""
    return t_critical(0.05, estimate.df) / normal_critical(0.05)


def _tail_share(estimate: LikelihoodEstimate, alpha: float) -> float:
    """The posterior probability beyond each end of the interval."""
    return float(ndtr(-t_critical(alpha, estimate.df) / _student(estimate)))


def inflated(estimate: LikelihoodEstimate, effect: float | None = None) -> float:
    """A design effect, by default that of xi, enlarged for its own uncertainty."""
    return (estimate.design_effect() if effect is None else effect) * _student(estimate) ** 2


def effect_on_xi(estimate: LikelihoodEstimate, settings: Settings) -> float:
    """What divides the log likelihood in the interval and the test for xi."""
    return inflated(estimate) + _error_in_xi(estimate, settings)


def widening_for_heaps(estimate: Estimate, settings: Settings) -> float:
    """The factor by which that tempering multiplies the standard error of the maximum."""
    if not (error := _error_in_xi(estimate, settings)):
        return 1.0
    return math.sqrt(1 + error / cast(LikelihoodEstimate, estimate).design_effect())


def _error_in_xi(estimate: Estimate, settings: Settings) -> float:
    is_tempered = settings.chooses and settings.shrink is not False and estimate.peaks.m > 0
    return is_tempered * error_of_heaps(estimate.k, len(settings.rounding))


def posteriors(
    estimates: Sequence[LikelihoodEstimate], effects: Sequence[float], settings: Settings
) -> Iterator[Posterior | SubsampleError]:
    """One at a time, since each is large. An estimate that is repeated shares its posterior."""
    keys = list(zip(map(id, estimates), effects, strict=True))
    flat = {key: one for key, one in zip(keys, estimates, strict=True) if not one.prior}
    own, bounds = np.array([effect for _, effect in flat]), settings.likelihood_bounds
    found = on_surfaces(
        lambda on, rows: tables_of(on, own[rows], bounds), [*flat.values()], settings
    )
    tables = dict(zip(flat, found, strict=True))

    def posterior(estimate: LikelihoodEstimate, key: tuple[int, float]) -> Posterior:
        if isinstance(estimate, PooledEstimate):
            return pooled_posterior(estimate)
        if estimate.prior and estimate.prior.anchor:
            return anchored_posterior(estimate, estimate.prior, estimate.prior.anchor, key[1])
        return tables[key].posterior(estimate)

    for i, estimate in enumerate(progress(estimates, "Intervals")):
        if not i or keys[i] != keys[i - 1]:
            latest = attempt(posterior, estimate, keys[i])
        yield latest


def posterior_of(
    estimate: LikelihoodEstimate, settings: Settings, effect: float | None = None
) -> Posterior:
    effect = inflated(estimate) if effect is None else effect
    return succeeded(next(posteriors([estimate], [effect], settings)))


def _indices(estimates: Sequence[LikelihoodEstimate], alpha: float, settings: Settings) -> Answers:
    def interval(estimate: LikelihoodEstimate, posterior: Posterior) -> Interval:
        share = _tail_share(estimate, alpha)
        lower, upper = posterior.quantiles(posterior.gpds.xi, [share, 1 - share])
        # If the maximum is on a bound, the whole posterior lies to one side of it, as it may with
        # few clusters.
        note = ENDS_ON_BOUND if estimate.xi in settings.likelihood_bounds else ""
        return Interval(estimate.xi, min(lower, estimate.xi), max(upper, estimate.xi), note)

    return _on_each(interval, PROFILE.index, estimates, alpha, settings)


def _pvalues(
    estimates: Sequence[LikelihoodEstimate], value: float, side: int, settings: Settings
) -> Answers:
    low, high = settings.likelihood_bounds

    def pvalue(estimate: LikelihoodEstimate, posterior: Posterior) -> Interval:
        below, at_estimate = posterior.share_below(value), posterior.share_below(estimate.xi)
        # The interval is extended to such an estimate, so the test accepts the values in between.
        is_far = abs(at_estimate - 0.5) > 0.475 or estimate.xi in (low, high)
        if is_far and low <= value <= high and (value - estimate.xi) * (below - 0.5) <= 0:
            below = 0.5
        z = normal_critical(2 * min(below, 1 - below))
        both = Interval(t_pvalue(z * _student(estimate), estimate.df))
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
    """Apply `function` to each estimate and its posterior under the flat prior.

    If that cannot be integrated, "auto" under a top code uses the profile likelihood for xi. Its
    other results have an informative prior, and are not affected.
    """

    def answer(
        one: LikelihoodEstimate, found: Posterior | SubsampleError
    ) -> Interval | SubsampleError:
        if isinstance(found, Posterior):
            return function(one, found)
        if not (by_profile and settings.tempers(one.peaks)):
            return found
        (other,) = by_profile([one], level, settings)
        if isinstance(other, SubsampleError):
            return other
        return replace(other, method="profile", note=joined(other.note, _BY_PROFILE))

    found = posteriors(estimates, [effect_on_xi(one, settings) for one in estimates], settings)
    return list(map(answer, estimates, found))


def _targets(targets: Sequence[Target], alpha: float, settings: Settings) -> Answers:
    def allowed_for(target: Target) -> tuple[Target, Allowance]:
        target.require_in_tail()
        estimate = cast(LikelihoodEstimate, target.estimate)
        if estimate.prior:  # one posterior gives all results, and has the design within it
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
    """With a prior the estimate is the posterior median, and without one the fitted value."""
    estimate = cast(LikelihoodEstimate, target.estimate)
    share = _tail_share(estimate, alpha)
    with np.errstate(over="ignore", invalid="ignore"):
        median, *ends = posterior.quantiles(target.value(posterior.gpds), [0.5, share, 1 - share])
        for drift in settings.drifts(estimate):
            share = _tail_share(estimate, min(2 * alpha, 1))
            values = target.value(DriftingGPD.of(posterior.gpds, estimate, drift))
            ends += posterior.quantiles(values, [share, 1 - share])
    centre = median if estimate.prior else target.fitted
    # At an endpoint the plug-in estimate is the extreme of what the likelihood allows.
    ends = [min(*ends, centre), max(*ends, centre)]
    return target.interval(
        centre, *allowed.widened(centre, ends, t_critical(alpha, estimate.df)), alpha
    )


def _assumption(settings: Settings) -> str:
    claim = "are Bayesian credible intervals, which assume that the tail is generalized Pareto"
    drift = USUAL_DRIFT if settings.drift is None else settings.drift
    if not drift or not (settings.is_censored or settings.drift):
        return claim
    if settings.chooses and settings.shrink is not False and settings.is_censored:
        low, high = DRIFTS if settings.drift is None else (-drift, drift)
        change = f"to let xi fall by up to {-low:g} or rise by up to {high:g}"
        return (
            f"{claim} up to the top code. They allow for a jump in the scale there, and are "
            f"widened {change} beyond it. Estimates are posterior medians, from a tempered "
            "likelihood and an informative prior for xi. "
            "The interval and the test for xi itself use a flat prior"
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
