"""A warning that compared tails are different shares of their samples, if that changes xi."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace

from tailreg._analysis.choice import Choice, read_tails
from tailreg._analysis.comparison.joint import FEWEST_FOR_WALD
from tailreg._analysis.fit import Fit
from tailreg._analysis.methods import METHODS
from tailreg._analysis.plans import Plan, estimate_all
from tailreg._core.errors import FitWarning, warn
from tailreg._core.estimate import Estimate
from tailreg._core.math import t_pvalue
from tailreg._estimators.pareto import ParetoEstimate

# Bounds on the factor by which a tail is widened. Less cannot show a change in xi, and more is no
# longer a tail.
_LEAST_WIDENING, _MOST_WIDENING = 1.25, 10
_FALSE_ALARMS = 0.005  # the level of the test, over all subsamples


def warn_of_depth(
    fit: Fit, estimates: Mapping[Hashable, Estimate], compared: Iterable[Sequence[Hashable]]
) -> None:
    """Refit each narrow tail at the share of the widest one `compared`, and warn if xi changes."""
    method = METHODS[fit.method]
    if fit.where.threshold is not None or fit.where.fraction is not None or method.has_window:
        return
    fractions: dict[Hashable, float] = {}
    for labels in compared:
        shares = {label: _share(estimates[label]) for label in labels if label in estimates}
        widest = max(shares.values(), default=0.0)
        for label, share in shares.items():
            is_large = estimates[label].effective_k >= FEWEST_FOR_WALD
            if is_large and widest > _LEAST_WIDENING * share:
                fractions[label] = min(widest, _MOST_WIDENING * share) / method.span
    wider = _refitted(fit, estimates, fractions)
    pvalues = {
        label: _pvalue_of_shift(estimates[label], wide, method.has_likelihood)
        for label, wide in wider.items()
    }
    if pvalues and min(pvalues.values()) < _FALSE_ALARMS / len(pvalues):
        label = min(pvalues, key=pvalues.__getitem__)
        narrow, wide = estimates[label], wider[label]
        warn(
            "The tail samples are different shares of their subsamples, and the estimate of xi "
            f"depends on the share: in {label!r} it is {narrow.xi:.2f} for the most extreme "
            f"{100 * _share(narrow):.2g}% and {wide.xi:.2f} for the most extreme "
            f"{100 * _share(wide):.2g}%. That alone makes the estimates differ. To compare like "
            f"with like, give one fraction for all, such as fraction={fractions[label]:.2g}.",
            FitWarning,
        )


def _share(estimate: Estimate) -> float:
    """The share of the subsample in the uncensored tail values, which `fraction` counts."""
    peaks = estimate.peaks
    return peaks.share * float(peaks.weights @ ~peaks.top.censored) / peaks.size


def _refitted(
    fit: Fit, estimates: Mapping[Hashable, Estimate], fractions: Mapping[Hashable, float]
) -> dict[Hashable, Estimate]:
    if not fractions or fit.origin is None or not fit.origin.sample.is_in_memory:
        return {}
    sample, method = fit.origin.sample, METHODS[fit.method]
    choices = [
        Choice(fraction=fractions[label]) if label in fractions else Choice(k=1)
        for label in sample.labels
    ]
    tails = dict(zip(sample.labels, read_tails(sample, choices, method), strict=True))

    def plan(label: Hashable) -> Plan:
        narrow = estimates[label]
        second_order = narrow.second_order if isinstance(narrow, ParetoEstimate) else None
        return Plan(Choice(fraction=fractions[label]), second_order)

    plans, settings = list(map(plan, fractions)), replace(fit.settings, shrink=False)
    found = estimate_all(plans, [tails[label] for label in fractions], method, settings)
    return {
        label: one for label, one in zip(fractions, found, strict=True) if isinstance(one, Estimate)
    }


def _pvalue_of_shift(narrow: Estimate, wide: Estimate, is_efficient: bool) -> float:
    """Hausman's test. Each fit implies a variance of the difference, and the larger is used."""
    of_narrow, of_wide = _variance(narrow), _variance(wide)
    ratio = wide.peaks.share / narrow.peaks.share
    if ratio < _LEAST_WIDENING:  # ties or heaps kept the tail where it was
        return 1.0
    nested = max(of_narrow * (1 - 1 / ratio), of_wide * (ratio - 1))
    if narrow.peaks.m:  # under a top code, information grows faster than the tail's size
        nested = max(nested, of_narrow - of_wide)
    variance = nested if is_efficient else of_narrow + of_wide
    return t_pvalue((narrow.xi - wide.xi) / math.sqrt(variance), narrow.df)


def _variance(estimate: Estimate) -> float:
    """Below xi = -0.5 there is no standard error, and the variance at xi = 0 is conservative."""
    return estimate.se**2 if estimate.se > 0 else 1 / estimate.effective_k
