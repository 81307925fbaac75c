"""What "auto" does after a first fit.

It narrows a tail sample whose fit the data reject, and under a top code it adds the assumptions.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar, cast

import numpy as np
from scipy.special import fdtrc

from tailreg._analysis import tail_sizes
from tailreg._analysis.choice import Choice
from tailreg._analysis.methods import Method
from tailreg._analysis.plans import Plan, estimate_all
from tailreg._core.batch import attempt
from tailreg._core.errors import FitWarning, SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.progress import progress
from tailreg._core.tail import Tail
from tailreg._estimators.goodness import Goodness, goodness_of_many
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._intervals.interval import joined
from tailreg._posterior.assumptions import power_for
from tailreg._posterior.doubts import doubts_of
from tailreg._posterior.lone import spliced
from tailreg._posterior.splice import SplicedEstimate

# One clean sample in 200 is rejected, so a table of many seldom has a false alarm.
REJECTED_BELOW = 0.005
_MOST_HALVINGS = 3
_NARROWEST = 50
# A top code leaves the tail sample less range, so it also keeps this many for each censored value.
_KEPT_PER_CENSORED = 15
_FEWEST_FOR_XI = 10
# In scales of the prior: the posterior of a clean sample seldom lies this far above the slope.
_IN_CONFLICT = 3.0
_DOUBLED = "k was doubled, since ties left too few distinct values"
_REJECTED = (
    "the data reject the fit in this tail sample{}: "
    "look at plot_fit(), and report results for other values of k"
)

Attempt = Estimate | SubsampleError
E = TypeVar("E", bound=Estimate)


def revised(
    found: Sequence[Attempt],
    tails: Sequence[Tail],
    method: Method,
    settings: Settings,
    *,
    may_move: bool,
) -> list[Attempt]:
    def refit(tail: Tail, k: int) -> Attempt:
        return estimate_all([Plan(Choice(k=k))], [tail], method, settings)[0]

    def widened(failure: SubsampleError, tail: Tail) -> Attempt:
        """Ties with the threshold, or heaps, can leave too few distinct values."""
        k = attempt(tail_sizes.auto_k, tail, method) if may_move and tail.n_read else failure
        wider = refit(tail, min(2 * k, tail.n_read - 1)) if isinstance(k, int) else failure
        return wider if isinstance(wider, Estimate) else failure

    def narrowed(first: Estimate, tail: Tail) -> tuple[Estimate, bool]:
        """The narrowest fit that was tried, and whether the data still reject it."""
        best, k, least = first, first.k, max(_NARROWEST, _KEPT_PER_CENSORED * first.peaks.m)
        for _ in range(_MOST_HALVINGS if may_move else 0):
            k, last = max(k // 2, least), k
            narrower = refit(tail, k) if k < last else None
            if not isinstance(narrower, Estimate):
                break
            if narrower.k < best.k:  # else k fell in the same heap or bracket
                best = narrower
                if not _rejected(goodness_of_many([best], settings)[0]):
                    why = f"the data reject the fit at k={first.k:,}"
                    return _noted(best, f"the tail sample was narrowed, since {why}"), False
        return best, True

    pairs = zip(found, tails, strict=True)
    fits = [one if isinstance(one, Estimate) else widened(one, tail) for one, tail in pairs]
    sound = {i: one for i, one in enumerate(fits) if isinstance(one, Estimate)}
    tests = dict(zip(sound, goodness_of_many([*sound.values()], settings), strict=True))
    chosen: dict[int, Attempt] = {}
    rejected: dict[int, str] = {}
    for i, first in progress(sound.items(), "Checking the fits"):
        best, was_widened = first, isinstance(found[i], SubsampleError)
        if _rejected(tests[i]) and not was_widened and not _is_too_small(first, settings):
            best, is_rejected = narrowed(first, tails[i])
            if is_rejected:
                rejected[i] = f" even after narrowing it from k={first.k:,}" * (best is not first)
        chosen[i] = on_grid(best, settings)
    capped = {
        i: one
        for i, one in chosen.items()
        if isinstance(one, LikelihoodEstimate) and settings.uses_prior(one.peaks)
    }
    if not settings.pool:  # a pooled fit is spliced after its subsamples have borrowed
        updated = spliced([*capped.values()], [tails[i] for i in capped], settings)
        chosen |= dict(zip(capped, updated, strict=True))
    for i, one in chosen.items():
        if isinstance(one, Estimate):
            one = _noted(one, _DOUBLED) if isinstance(found[i], SubsampleError) else one
            one = _checked(one, tails[i], tests[i], rejected.get(i), settings)
        fits[i] = one
    return fits


def on_grid(estimate: E, settings: Settings) -> E:
    """Values that all lie on one grid, though no one declared them rounded, are taken as counts."""
    if not (settings.found_rounding and len(settings.rounding) == 1):
        return estimate
    steps = estimate.peaks.observed / settings.rounding[0]
    if np.abs(steps - steps.round()).max() > 1e-6:
        return estimate
    return replace(estimate, peaks=replace(estimate.peaks, grid=settings.rounding[0]))


def _rejected(test: Goodness | SubsampleError) -> bool:
    return isinstance(test, Goodness) and test.pvalue < REJECTED_BELOW


def _is_too_small(estimate: Estimate, settings: Settings) -> bool:
    is_small = estimate.k < _FEWEST_FOR_XI and estimate.xi <= -0.5
    return is_small and not (estimate.peaks.m or settings.pool)


def _checked(
    estimate: Estimate,
    tail: Tail,
    test: Goodness | SubsampleError,
    tried: str | None,
    settings: Settings,
) -> Estimate:
    """With its doubts. If the data reject the fit, `tried` says what was done about that."""
    if _is_too_small(estimate, settings):
        finding = f"xi cannot be estimated from these {estimate.k} values"
        return _warned(
            estimate, f"{finding}: give a larger k, or pool=True if there are subsamples"
        )
    is_rejected = tried is not None and _matters(cast(Goodness, test), estimate, settings)
    if isinstance(estimate, SplicedEstimate):
        estimate, prior = (
            replace(estimate, doubts=doubts_of(estimate, tail, settings)),
            estimate.assumptions.prior,
        )
        # The fit can explain one large heap by a huge xi, which the test of fit then accepts.
        is_huge = estimate.median_far_xi > prior.suggested + _IN_CONFLICT * prior.spread
        is_rejected |= is_huge and not (prior.is_given or estimate.knows_mean)
    return _warned(estimate, _REJECTED.format(tried or "")) if is_rejected else estimate


def _matters(test: Goodness, estimate: Estimate, settings: Settings) -> bool:
    """A tempered fit allows for small departures, so its test is tempered alike, unless they
    have carried xi far from the prior."""
    peaks = estimate.peaks
    if not settings.uses_prior(peaks):
        return True
    power = power_for(peaks, settings, peaks.mean_cap)
    if isinstance(estimate, SplicedEstimate):
        prior = estimate.assumptions.prior
        power = 1.0 if abs(estimate.median_far_xi - prior.centre) > 1.5 * prior.spread else power
    # With 20 values under a top code, the chi-square would reject four times too often.
    left = max(estimate.k - 2 - test.df, 1)
    return bool(fdtrc(test.df, left, power * test.statistic / test.df) < REJECTED_BELOW)


def _noted(estimate: Estimate, note: str) -> Estimate:
    return replace(estimate, note=joined(estimate.note, note))


def _warned(estimate: Estimate, note: str) -> Estimate:
    return replace(_noted(estimate, note), warning=FitWarning)
