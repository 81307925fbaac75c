"""The estimate as a function of k."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import groupby
from typing import Any

import numpy as np

from tailreg._analysis.choice import Choice
from tailreg._analysis.failures import report_failures
from tailreg._analysis.fitting import described
from tailreg._analysis.methods import METHODS, fit_method
from tailreg._analysis.options import MethodOptions, settings_for
from tailreg._analysis.plans import Plan, estimate_all, positive_logs
from tailreg._core.batch import attempt, reason
from tailreg._core.checks import check_count, several
from tailreg._core.errors import SubsampleError
from tailreg._core.estimate import Estimate, Settings
from tailreg._core.events import EventTail
from tailreg._core.math import Floats, Ints
from tailreg._core.peaks import Peaks
from tailreg._core.progress import progress
from tailreg._core.rubin import pooled_variance
from tailreg._core.tail import Tail
from tailreg._estimators import fixed_k
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._estimators.pareto import hill_path
from tailreg._estimators.second_order import second_order
from tailreg._input.sample import Sample
from tailreg._posterior.lone import spliced
from tailreg._posterior.splice import SplicedEstimate

_EVERY_K_UP_TO = 2500  # the work grows with its square
_AT_ONCE = 50  # each estimate holds its tail


@dataclass(frozen=True)
class Path:
    """One subsample's estimates. `k` is the value asked for, even where ties changed it.

    A band around them has this `centre` and `spread`. They are the estimate and its standard error,
    unless the estimate uses a prior, which intervals for xi do not.
    """

    k: Ints | range
    threshold: Floats
    estimate: Floats
    std_error: Floats
    centre: Floats
    spread: Floats


def checked_ks(k: Any) -> Ints | None:
    return None if k is None else np.unique([check_count("k", one, 1) for one in several(k)])


def paths(
    samples: Sequence[Sample], name: str, ks: Sequence[Ints | None], options: MethodOptions
) -> list[Path]:
    """Each subsample at its `ks`, or at every k. One that cannot be fitted has an empty path."""
    data = described(samples, name)
    method = fit_method(name, data)
    if method.has_window:
        raise ValueError(
            f"method={name!r} takes the argument window in place of k, so it has no path over k."
        )
    settings, labels = settings_for(name, data, options), samples[0].labels
    if any(sample.labels != labels for sample in samples):
        raise ValueError(
            "A path over k needs every subsample to be present in every implicate: leave out the "
            "subsamples that are not."
        )
    found, failures = [], []
    tails = zip(*(sample.complete_tails("A path over k") for sample in samples), strict=True)
    for label, copies, own in progress(zip(labels, tails, ks, strict=True), "Paths", len(ks)):
        try:
            found.append(_pooled([_path(tail, name, own, settings) for tail in copies]))
        except SubsampleError as error:
            failures.append((label, reason(error)))
            found.append(Path(range(0), *np.empty((5, 0))))
    report_failures(failures, len(found), "have no path")
    return found


def _pooled(copies: Sequence[Path]) -> Path:
    """The implicates' paths, at each k that all of them have."""
    if len(copies) == 1:
        return copies[0]
    k = reduce(np.intersect1d, (np.asarray(path.k) for path in copies))
    columns = [np.array([*vars(p).values()])[1:, np.isin(p.k, k)] for p in copies]
    thresholds, *rest = np.transpose(columns, (1, 0, 2))
    found = [thresholds.mean(axis=0)]
    for xi, errors in (rest[:2], rest[2:]):
        variance = pooled_variance(xi, np.mean(errors**2, axis=0), np.inf)[0]
        found += [xi.mean(axis=0), np.sqrt(variance)]
    return Path(k, *found)


def _path(tail: Tail, name: str, ks: Ints | None, settings: Settings) -> Path:
    method = METHODS[name]
    if (
        name == "hill"
        and ks is None
        and not isinstance(tail, EventTail)
        and not settings.rounding
        and _has_running_hill(tail)
    ):
        thresholds, xi, errors = hill_path(tail)
        # While the threshold ties with the largest observed value, there is no estimate.
        tied = tail.top.count_at_or_above(tail.top.values[tail.n_censored])
        first = tied - tail.n_censored
        if first <= len(xi):
            own = slice(first - 1, None)
            return Path(range(first, len(xi) + 1), thresholds[own], *(xi[own], errors[own]) * 2)

    tail, second = tail.without_noise(), None
    if method.needs_second_order:
        second = second_order(positive_logs(tail, f"method={name!r}"))
    rows, failure = [], SubsampleError("there are too few values for a path over k")
    every_k = (_all_k(tail, name) if ks is None else ks).tolist()
    alike = [list(run) for _, run in groupby(every_k, lambda k: _tail_key(tail, k, settings))]
    for start in progress(range(0, len(alike), _AT_ONCE), "Fitting each k"):
        some = alike[start : start + _AT_ONCE]
        plans = [Plan(Choice(k=run[0]), second) for run in some]
        found = estimate_all(plans, [tail] * len(some), method, settings)
        found = _as_reported(found, tail, settings)
        for run, one in zip(some, found, strict=True):
            if isinstance(one, SubsampleError):
                failure = one
            else:
                rows += [(k, one.peaks.threshold, one.xi, one.se, *_band(one)) for k in run]
    if not rows:
        raise failure
    fitted_k, *columns = np.array(rows).T
    return Path(fitted_k.astype(int), *columns)


def _band(estimate: Estimate) -> tuple[float, float]:
    if isinstance(estimate, SplicedEstimate):
        return estimate.near_centre, estimate.near_spread
    return estimate.xi, estimate.se


def _as_reported(
    found: Sequence[Estimate | SubsampleError], tail: Tail, settings: Settings
) -> list[Estimate | SubsampleError]:
    """Under a top code, "auto" reports a xi that uses its assumptions."""
    capped = {
        i: one
        for i, one in enumerate(found)
        if isinstance(one, LikelihoodEstimate) and settings.uses_prior(one.peaks)
    }
    updated = dict(
        zip(capped, spliced([*capped.values()], [tail] * len(capped), settings), strict=True)
    )
    return [updated.get(i, one) for i, one in enumerate(found)]


def _tail_key(tail: Tail, k: int, settings: Settings) -> tuple[float, ...]:
    """Equal for the k that give the same fit, as do all k within a heap that is modelled."""
    peaks = attempt(tail.largest, k) if settings.rounding else None
    return (peaks.threshold,) if isinstance(peaks, Peaks) else (np.inf, k)


def _has_running_hill(tail: Tail) -> bool:
    """Whether one cumulative sum gives the path: no weights, and censoring only at the top."""
    top, m = tail.top, tail.n_censored
    is_top_coded = bool(top.censored[:m].all()) and top.ends is None and not tail.is_staggered
    return top.weights is None and is_top_coded and top.count_above(tail.axis.origin) > m + 1


def _all_k(tail: Tail, name: str) -> Ints:
    """The k to fit. Each costs a fit, so a long path continues in steps of 1%."""
    most = len(tail.uncensored) // METHODS[name].span
    if name == "fixed-k":
        most = min(most, fixed_k.MOST_VALUES)
    steps = np.exp(np.arange(np.log(_EVERY_K_UP_TO), np.log(max(most, 1)), 0.01))
    return np.union1d(np.arange(1, min(most, _EVERY_K_UP_TO) + 1), steps.astype(int))
