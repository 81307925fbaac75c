"""What "auto" does after a first fit: it narrows a rejected window, and notes its doubts."""

import math
from collections.abc import Sequence
from dataclasses import replace

from tailreg._analysis import windows
from tailreg._analysis.choice import Choice
from tailreg._analysis.methods import Method
from tailreg._analysis.plans import Plan, estimate_all
from tailreg._core.batch import attempt
from tailreg._core.errors import FitWarning, SubsampleError
from tailreg._core.estimate import USUAL_DRIFT, Estimate, Settings
from tailreg._core.progress import progress
from tailreg._core.tail import Tail
from tailreg._estimators.goodness import Goodness, goodness_of_fit
from tailreg._intervals.interval import joined

REJECTED_BELOW = 0.005
_MOST_HALVINGS = 3
_NARROWEST = 50
_MOST_HIDDEN = 0.08
_HEAVY = 0.85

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

    def is_rejected(estimate: Estimate) -> bool:
        test = attempt(goodness_of_fit, estimate, settings)
        return isinstance(test, Goodness) and test.pvalue < REJECTED_BELOW

    def revise(first: Attempt, tail: Tail) -> Attempt:
        if isinstance(first, SubsampleError):
            # Ties with the threshold, or heaps, can leave too few distinct values.
            k = attempt(windows.auto_k, tail, method) if may_move and tail.n_read else first
            wider = refit(tail, min(2 * k, tail.n_read - 1)) if isinstance(k, int) else first
            return (
                first
                if isinstance(wider, SubsampleError)
                else _noted(wider, "k was doubled for ties")
            )
        if not is_rejected(first):
            return first
        best, k = first, first.k
        for _ in range(_MOST_HALVINGS if may_move else 0):
            k, last = max(k // 2, _NARROWEST), k
            narrower = refit(tail, k) if k < last else None
            if not isinstance(narrower, Estimate) or _follows_a_bump(narrower, settings):
                break
            if narrower.k < best.k:  # else k fell in the same heap or bracket
                best = narrower
                if not is_rejected(best):
                    return _noted(
                        best,
                        f"the window was narrowed, since the data reject the fit at k={first.k:,}",
                    )
        tried = f" even after narrowing it from k={first.k:,}" * (best is not first)
        doubt = (
            f"the data reject the fit in this window{tried}: look at plot_fit(), and report other k"
        )
        return replace(_noted(best, doubt), warning=FitWarning)

    pairs = list(zip(found, tails, strict=True))
    checked = [revise(*pair) for pair in progress(pairs, "Checking the fits")]
    checked = [_against_power_law(one, settings) for one in checked]
    return list(map(_with_low_cap, checked)) if settings.drift is None else checked


def _hill(estimate: Estimate) -> float:
    """Under a cap xi rests on the window's curvature, and this on its far steadier slope."""
    peaks = estimate.peaks
    if not peaks.m or peaks.threshold <= peaks.axis.origin or peaks.top.ends is not None:
        return math.nan
    return float(peaks.weights @ peaks.log_excesses / (peaks.weights @ ~peaks.top.censored))


def _follows_a_bump(estimate: Estimate, settings: Settings) -> bool:
    xi, hill = estimate.xi, _hill(estimate)
    is_apart = abs(hill - xi) > 2 * max(USUAL_DRIFT, estimate.se)  # a missing error never wins
    is_bounded = bool(settings.rounding) and xi < 0 < hill - USUAL_DRIFT
    return is_apart and (xi > max(_HEAVY, hill) or is_bounded)


def _against_power_law(estimate: Attempt, settings: Settings) -> Attempt:
    if isinstance(estimate, SubsampleError):
        return estimate
    peaks, hill = estimate.peaks, _hill(estimate)
    said = f"as a power law the window has xi = {hill:.1f}"
    if settings.shrink is None and hill >= max(_HEAVY, estimate.xi + 2 * USUAL_DRIFT):
        # A short window cannot outweigh the penalty, though it may fall off like Zipf's law.
        doubt = f"{said}, which shrinkage may hide: compare with shrink=False"
        is_sure = hill * (1 - 2 * math.sqrt(peaks.kish / peaks.k)) > _HEAVY
        return replace(
            _noted(estimate, doubt), warning=estimate.warning or (FitWarning if is_sure else None)
        )
    if not _follows_a_bump(estimate, settings):
        return estimate
    doubt = (
        f"{said}, and the fit's {estimate.xi:.1f} may come from a heap or a bump in it: "
        "look at plot_fit(), and report a larger k"
    )
    return replace(_noted(estimate, doubt), warning=FitWarning)


def _with_low_cap(estimate: Attempt) -> Attempt:
    """The usual drift covers on real populations only while the cap lies in their tails."""
    if isinstance(estimate, SubsampleError):
        return estimate
    peaks = estimate.peaks
    hidden = peaks.rate * peaks.weights[: peaks.top.censored.argmin()].sum() / peaks.weights.sum()
    if hidden <= _MOST_HIDDEN:
        return estimate
    doubt = (
        f"the cap hides {hidden:.0%} of the sample, so intervals beyond it may be too short: "
        "give drift=0.5"
    )
    return replace(_noted(estimate, doubt), warning=FitWarning)


def _noted(estimate: Estimate, note: str) -> Estimate:
    return replace(estimate, note=joined(estimate.note, note))
