"""Wang and Xiao's switch from fixed-k to Wald intervals at k = 250, with exceptions."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from tailreg._core.batch import one_by_one, succeeded
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._intervals import one_sided, small_k
from tailreg._intervals.interval import Answers, Interval, IntervalMethod, joined
from tailreg._intervals.profile.method import PROFILE
from tailreg._intervals.targets.level import Quantile
from tailreg._intervals.wald import WALD

_SWITCH = 250  # the paper's
# In a bounded tail with few censored values, the estimate's bias makes Wald's interval for xi miss
# 7% of the time.
_SWITCH_IF_BOUNDED, _CENSORED_SHARE_IF_BOUNDED = 1000, 0.05
# How far an end of Wald's interval may lie from that of the profile interval, as a share of the
# latter's length.
_AGREEMENT = 0.05


def _switching(ask: Callable[..., Answers], other: IntervalMethod) -> Callable[..., Answers]:
    """Use fixed-k up to the switch, and beyond it where Wald's interval would undercover.

    Elsewhere the `other` method is used. For one side that is the profile interval, since Wald's
    misses fall mostly on one side: 9% of samples even at k = 1,000.
    """

    def answer(estimate: Estimate, *common: Any) -> Interval:
        def by(method: IntervalMethod, name: str) -> Interval:
            return replace(succeeded(ask(method, [estimate], *common)[0]), method=name)

        if estimate.k <= _SWITCH:
            return by(small_k.FIXED_K, "fixed-k")
        is_seen = estimate.peaks.m < _CENSORED_SHARE_IF_BOUNDED * estimate.k
        if other is PROFILE or (estimate.xi < 0 and is_seen and estimate.k <= _SWITCH_IF_BOUNDED):
            with suppress(ValueError):  # the sample or an option is outside the range of fixed-k
                if not (found := by(small_k.FIXED_K, "fixed-k")).warning:
                    return _for_wald(found)
        return by(WALD, "wald") if other is WALD else _for_wald(by(PROFILE, "profile"))

    return one_by_one(answer)


def _levels(targets: Sequence[Quantile], alpha: float, settings: Settings) -> Answers:
    assert WALD.level and PROFILE.level and small_k.FIXED_K.level
    small = [target for target in targets if target.estimate.k <= _SWITCH]
    large = [target for target in targets if target.estimate.k > _SWITCH]
    by_fixed_k = iter(small_k.FIXED_K.level(small, alpha, settings))
    wald, profile = WALD.level(large, alpha, settings), PROFILE.level(large, alpha, settings)
    by_both = map(_wald_if_sound, wald, profile)
    return [
        next(by_both) if target.estimate.k > _SWITCH else _named(next(by_fixed_k), "fixed-k")
        for target in targets
    ]


def _wald_if_sound(
    wald: Interval | SubsampleError, profile: Interval | SubsampleError
) -> Interval | SubsampleError:
    """An extreme quantile's estimate is skewed, which only the profile interval reflects."""
    if isinstance(wald, SubsampleError) or wald.upper == np.inf:
        return _named(wald, "wald")
    if isinstance(profile, SubsampleError):
        return profile
    gap = max(abs(wald.lower - profile.lower), abs(wald.upper - profile.upper))
    if gap <= _AGREEMENT * (profile.upper - profile.lower) < np.inf:
        return replace(wald, method="wald")
    return _for_wald(replace(profile, method="profile"))


def _named(found: Interval | SubsampleError, name: str) -> Interval | SubsampleError:
    return replace(found, method=name) if isinstance(found, Interval) else found


def _for_wald(found: Interval) -> Interval:
    note = (
        f"a {found.method} interval replaces the normal approximation, whose coverage would be "
        "too low"
    )
    return replace(found, note=joined(note, found.note))


def _assumption(settings: Settings) -> str:
    return (
        f"follow Wang and Xiao. Where k is above {_SWITCH} they use the normal approximation, "
        "unless a note says otherwise. Elsewhere they are fixed-k intervals, which "
        f"{small_k.validity(settings)}"
    )


HYBRID = IntervalMethod(
    _assumption,
    _switching(lambda method, *arguments: method.index(*arguments), WALD),
    _switching(lambda method, *arguments: method.pvalue(*arguments), WALD),
    _levels,
    refuses=small_k.FIXED_K.refuses,
    bound=_switching(one_sided.intervals, PROFILE),
    one_sided_pvalue=_switching(one_sided.pvalues, PROFILE),
)
