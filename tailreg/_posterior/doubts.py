"""Signs that the assumptions beyond a top code do not suit a subsample."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from tailreg._core.doubt import Doubt
from tailreg._core.errors import DataWarning, ExtrapolationWarning, FitWarning
from tailreg._core.estimate import Settings
from tailreg._core.tail import Tail
from tailreg._posterior.splice import SplicedEstimate

# Coverage was measured with up to 15% top-coded.
_MOST_HIDDEN = 0.16
_SURPRISING = 0.005
_REMEDY = "compare with shrink=False"
_SHARED_MEAN = Doubt(
    "other subsamples were given the same censored_mean, so intervals for means, shares and their "
    "differences are too short",
    is_of_prior=True,
)
UNUSED_PRIOR = Doubt("no tail value is censored, so the given prior is not used", FitWarning)
T = TypeVar("T")


def doubts_of(estimate: SplicedEstimate, tail: Tail, settings: Settings) -> tuple[Doubt, ...]:
    of_mean = estimate.knows_mean
    found = [_surprising_mean(estimate)] if of_mean else [_too_thin(estimate), _other_xi(estimate)]
    found += [_low_top_code(estimate, tail)] if settings.drift is None else []
    return tuple(filter(None, found))


def with_shared_means(found: Sequence[T], terms: Sequence[str]) -> list[T]:
    """Subsamples of one term that have the same known mean cut across that mean's cell.

    The user's own subsamples may simply share their censored rows.
    """
    keys = {
        i: (term, f"{one.splice.known.mean:.10g}")
        for i, (one, term) in enumerate(zip(found, terms, strict=True))
        if isinstance(one, SplicedEstimate) and one.splice.known and term != "subsamples"
    }
    counts = Counter(keys.values())
    return [
        replace(one, doubts=(*one.doubts, _SHARED_MEAN))
        if isinstance(one, SplicedEstimate) and i in keys and counts[keys[i]] > 1
        else one
        for i, one in enumerate(found)
    ]


def _too_thin(estimate: SplicedEstimate) -> Doubt | None:
    """A tempered likelihood cannot outweigh the prior, even if the tail is far heavier."""
    prior, near = estimate.assumptions.prior, estimate.near
    seen, highest = prior.suggested, prior.highest
    # A threshold near zero gives any tail a steep slope, but not the curvature of a power law.
    if not highest < seen or seen >= near.xi + 2 * estimate.near_spread:
        return None
    said = f"the uncensored values suggest xi = {seen:.1f}, so the prior may make the tail too thin"
    # Real tails that look only a little too heavy thin out, so their fit gives no warning.
    at_fit = FitWarning if prior.is_too_light(estimate.splice.log_error) else None
    return Doubt(
        f"{said}: {_REMEDY}, or {prior.remedy}", at_fit, ExtrapolationWarning, is_of_prior=True
    )


def _other_xi(estimate: SplicedEstimate) -> Doubt | None:
    median, (low, high) = estimate.median_far_xi, estimate.likely_xi
    gap = max(low - median, median - high)
    if gap <= 2 * estimate.assumptions.prior.spread or not estimate.peaks.m:
        return None
    said = f"results beyond the {_code(estimate)} take xi to be {median:z.2f}"
    return Doubt(f"{said}, which the values short of it reject: {_REMEDY}", is_of_prior=True)


def _surprising_mean(estimate: SplicedEstimate) -> Doubt | None:
    if estimate.surprise > _SURPRISING or estimate.splice.known is None:
        return None
    said = (
        f"the censored rows' mean of {estimate.peaks.axis.restore(estimate.splice.known.mean):.6g} "
        f"is far from what the tail short of the {_code(estimate)} suggests"
    )
    remedy = "check that censored_mean holds their whole values, in the response's units"
    return Doubt(f"{said}: {remedy}", DataWarning, is_of_prior=True)


def _low_top_code(estimate: SplicedEstimate, tail: Tail) -> Doubt | None:
    """The usual drift covers on real populations only while the top code lies in their tails."""
    counted = tail.nonzero_share
    hidden, size = tail.censored_share / counted, tail.nobs * counted / estimate.peaks.kish
    error = math.sqrt(_MOST_HIDDEN * (1 - _MOST_HIDDEN) / size)
    if hidden <= _MOST_HIDDEN + 2 * error:
        return None
    said = (
        f"the top code hides {hidden:.0%} of the {'sample' if counted == 1 else 'nonzero values'}, "
        "so intervals for results beyond the top code may be too short"
    )
    return Doubt(f"{said}: give drift=0.5", FitWarning, is_of_prior=True)


def _code(estimate: SplicedEstimate) -> str:
    return "top code" if estimate.peaks.axis.sign > 0 else "bottom code"
