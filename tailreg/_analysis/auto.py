"""What "auto" does after a first fit.

Under a top code it adds a prior and tempers the likelihood. Without one, it narrows a tail sample
whose fit the data reject.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.special import fdtrc

from tailreg._analysis import tail_sizes
from tailreg._analysis.choice import Choice
from tailreg._analysis.methods import Method
from tailreg._analysis.plans import Plan, estimate_all
from tailreg._core.batch import attempt
from tailreg._core.errors import FitWarning, SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.prior import Anchor
from tailreg._core.progress import progress
from tailreg._core.tail import Tail
from tailreg._estimators.goodness import Goodness, goodness_of_many
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._estimators.gpd.prior_for_xi import SCALES_IN_95, StudentPrior
from tailreg._estimators.gpd.top_code import tempering_power
from tailreg._intervals.honest.top_code import beyond_top_codes
from tailreg._intervals.interval import joined

# One clean sample in 200 is rejected, so a table of many seldom has a false alarm.
REJECTED_BELOW = 0.005
_MOST_HALVINGS = 3
_NARROWEST = 50
# Coverage was measured with up to 15% top-coded.
_MOST_HIDDEN = 0.16
_FEWEST_FOR_XI = 10
# In scales of the prior: the posterior of a clean sample seldom lies this far above the slope.
_IN_CONFLICT = 3.0
_DOUBLED = "k was doubled, since ties left too few distinct values"
_REJECTED = (
    "the data reject the fit in this tail sample{}: "
    "look at plot_fit(), and report results for other values of k"
)

Attempt = Estimate | SubsampleError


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

    def narrowed(first: Estimate, tail: Tail) -> Estimate:
        best, k = first, first.k
        for _ in range(_MOST_HALVINGS if may_move else 0):
            k, last = max(k // 2, _NARROWEST), k
            narrower = refit(tail, k) if k < last else None
            if not isinstance(narrower, Estimate):
                break
            if narrower.k < best.k:  # else k fell in the same heap or bracket
                best = narrower
                if not _rejected([best], settings)[0]:
                    why = f"the data reject the fit at k={first.k:,}"
                    return _noted(best, f"the tail sample was narrowed, since {why}")
        tried = f" even after narrowing it from k={first.k:,}" * (best is not first)
        return _warned(best, _REJECTED.format(tried))

    def checked(estimate: Estimate, tail: Tail, was_widened: bool, is_rejected: bool) -> Estimate:
        estimate = _noted(estimate, _DOUBLED) if was_widened else estimate
        if estimate.peaks.m:
            return _under_top_code(estimate, tail, settings, is_rejected)
        if estimate.k < _FEWEST_FOR_XI and estimate.xi <= -0.5 and not settings.pool:
            finding = f"xi cannot be estimated from these {estimate.k} values"
            return _warned(
                estimate, f"{finding}: give a larger k, or pool=True if there are subsamples"
            )
        if not was_widened and is_rejected:
            return on_grid(narrowed(estimate, tail), settings)
        return estimate

    pairs = zip(found, tails, strict=True)
    fits = [one if isinstance(one, Estimate) else widened(one, tail) for one, tail in pairs]
    fits = [on_grid(one, settings) if isinstance(one, Estimate) else one for one in fits]
    capped = {
        i: one
        for i, one in enumerate(fits)
        if isinstance(one, LikelihoodEstimate) and settings.tempers(one.peaks)
    }
    updated = beyond_top_codes([*capped.values()], [tails[i] for i in capped], settings)
    for i, one in zip(capped, updated, strict=True):
        fits[i] = one
    sound = {i: one for i, one in enumerate(fits) if isinstance(one, Estimate)}
    rejections = _rejected([*sound.values()], settings)
    for i, is_rejected in zip(progress(sound, "Checking the fits"), rejections, strict=True):
        fits[i] = checked(sound[i], tails[i], isinstance(found[i], SubsampleError), is_rejected)
    return fits


def on_grid(estimate: Estimate, settings: Settings) -> Estimate:
    """Values that all lie on one grid, though no one declared them rounded, are taken as counts."""
    if not (settings.found_rounding and len(settings.rounding) == 1):
        return estimate
    steps = estimate.peaks.observed / settings.rounding[0]
    if np.abs(steps - steps.round()).max() > 1e-6:
        return estimate
    return replace(estimate, peaks=replace(estimate.peaks, grid=settings.rounding[0]))


def _rejected(estimates: Sequence[Estimate], settings: Settings) -> list[bool]:
    tests = goodness_of_many([one.without_prior for one in estimates], settings)
    return [
        isinstance(test, Goodness)
        and test.pvalue < REJECTED_BELOW
        and _matters(test, one, settings)
        for test, one in zip(tests, estimates, strict=True)
    ]


def _matters(test: Goodness, estimate: Estimate, settings: Settings) -> bool:
    """A tempered fit allows for small departures, so its test is tempered alike, unless they
    have carried xi far from the prior."""
    if estimate.prior:
        for_xi = cast(StudentPrior, estimate.prior.log_density)
        is_far = abs(estimate.gpd.xi - for_xi.centre) > 1.5 * for_xi.spread
        power = 1.0 if is_far else estimate.prior.power
    elif settings.pool and estimate.peaks.m:
        power = tempering_power(estimate.k)
    else:
        return True
    # With 20 values under a top code, the chi-square would reject four times too often.
    left = max(estimate.k - 2 - test.df, 1)
    return bool(fdtrc(test.df, left, power * test.statistic / test.df) < REJECTED_BELOW)


def _under_top_code(
    estimate: Estimate, tail: Tail, settings: Settings, is_rejected: bool
) -> Estimate:
    if (prior := estimate.prior) and prior.anchor:
        for_xi = cast(StudentPrior, prior.log_density)
        estimate = _against_heavier_tail(estimate, for_xi, prior.anchor)
        # The fit can explain one large heap by a huge xi, which the test of fit then accepts.
        is_rejected |= estimate.gpd.xi > for_xi.suggested + _IN_CONFLICT * for_xi.spread
    if is_rejected:
        estimate = _warned(estimate, _REJECTED.format(""))
    return _with_low_cap(estimate, tail) if settings.drift is None else estimate


def _against_heavier_tail(estimate: Estimate, for_xi: StudentPrior, anchor: Anchor) -> Estimate:
    """A tempered likelihood cannot outweigh the prior, even if the tail is far heavier."""
    seen, highest = for_xi.suggested, for_xi.centre + SCALES_IN_95 * for_xi.spread
    # A threshold near zero gives any tail a steep slope, but not the curvature of a power law.
    if not highest < seen < estimate.without_prior.xi + 2 * estimate.se:
        return estimate
    said = f"the uncensored values suggest xi = {seen:.1f}, so the prior may make the tail too thin"
    # Real tails that look only a little too heavy thin out, so they get only a note.
    report = _warned if for_xi.is_too_light(anchor.log_error) else _noted
    return report(estimate, f"{said}: compare with shrink=False")


def _with_low_cap(estimate: Estimate, tail: Tail) -> Estimate:
    """The usual drift covers on real populations only while the top code lies in their tails."""
    counted = tail.nonzero_share
    hidden, size = tail.censored_share / counted, tail.nobs * counted / estimate.peaks.kish
    error = math.sqrt(_MOST_HIDDEN * (1 - _MOST_HIDDEN) / size)
    if hidden <= _MOST_HIDDEN + 2 * error:
        return estimate
    finding = (
        f"the top code hides {hidden:.0%} of the {'sample' if counted == 1 else 'nonzero values'}, "
        "so intervals for results beyond the top code may be too short"
    )
    return _warned(estimate, f"{finding}: give drift=0.5")


def _noted(estimate: Estimate, note: str) -> Estimate:
    return replace(estimate, note=joined(estimate.note, note))


def _warned(estimate: Estimate, note: str) -> Estimate:
    return replace(_noted(estimate, note), warning=FitWarning)
