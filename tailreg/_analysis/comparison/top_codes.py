"""Refits that make subsamples with different censored shares comparable.

In real data xi changes along the tail, so a fit to the ranks from 5% to 15% and a fit to the top 2%
estimate different things. Each subsample is therefore censored at the largest censored share of
any, and its tail sample is widened to the largest share of any. Shares are those of the nonzero
values, since zeros leave a tail's shape unchanged. A given threshold is kept, and the shares are
then shares of the tail sample.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailreg._analysis.choice import Choice, read_tails
from tailreg._analysis.fit import Fit
from tailreg._analysis.methods import METHODS
from tailreg._core.batch import attempt, reason, unless_failed
from tailreg._core.checks import listed
from tailreg._core.errors import FitWarning, SubsampleError, warn
from tailreg._core.estimate import Estimate
from tailreg._core.events import EventTail
from tailreg._core.math import Floats, normal_critical
from tailreg._core.peaks import Peaks
from tailreg._core.product_limit import ProductLimit
from tailreg._core.tail import Tail

# The significance level at which shares count as different, over all pairs of a set. An undetected
# difference is about one standard error, and moves xi by far less than xi's standard error.
_LEVEL = 0.01


class Match(NamedTuple):
    """For each subsample of a set, the key of the estimate to compare, and a note on any refit."""

    keys: Mapping[int, int]
    note: str = ""


class _Point(NamedTuple):
    """A value in a subsample, the share beyond it, and the effective size behind that share."""

    value: float
    share: float
    size: float

    def agrees(self, other: "_Point", z: float) -> bool:
        """The usual test of two proportions."""
        size = self.size + other.size
        pooled = (self.share * self.size + other.share * other.size) / size
        variance = pooled * max(1 - pooled, 0) * size / (self.size * other.size)
        return abs(self.share - other.share) <= z * math.sqrt(variance)


class _Ends(NamedTuple):
    """Where a tail sample is censored, where it starts, and the share that is not zero."""

    top: _Point
    start: _Point
    nonzero: float = 1.0

    @staticmethod
    def of(peaks: Peaks, within_tail: bool, nonzero: float) -> "_Ends":
        rate, size = 1.0, float(peaks.size)
        if within_tail or peaks.threshold < peaks.axis.origin:
            nonzero = 1.0
        if not within_tail:
            rate, size = min(peaks.rate / nonzero, 1.0), size * nonzero / peaks.share
        hidden = rate * ProductLimit(peaks.top).survival[0] if peaks.top.censored[0] else 0.0
        top = _Point(float(peaks.top.values[0]), float(hidden), size / peaks.kish)
        return _Ends(top, _Point(peaks.threshold, rate, top.size), nonzero)


def matched(
    fit: Fit, estimates: Mapping[int, Estimate], sets: Sequence[Sequence[int]]
) -> tuple[dict[int, Estimate], list[Match]]:
    """The estimates, with any refits under new keys, and a match for each set of subsamples."""
    found, matches = dict(estimates), [Match({i: i for i in own}) for own in sets]
    ends = _ends(fit, estimates)
    targets = _targets(fit, ends, sets)
    if not targets:
        return found, matches
    if fit.origin is None:
        warn(
            "The subsamples have different censored shares, which alone can make their estimates "
            "differ. Allowing for that needs the model's rows, which pickled or copied results do "
            "not keep: fit the model again.",
            FitWarning,
        )
        return found, matches
    tails = _read(fit, ends, [(sets[number], target) for number, target in targets.items()])
    keys: dict[tuple[int, float, float], int] = {}
    for number, target in targets.items():
        z = _critical(len(sets[number]))
        cuts = {i: (i, *tails[i].cuts(target, z)) for i in sets[number]}
        own = {i: keys.setdefault(cut, len(fit.outcomes) + len(keys)) for i, cut in cuts.items()}
        matches[number] = Match(own, _note(fit, target))

    settings = replace(fit.settings, shrink=False)
    peaks = [attempt(tails[i].peaks, cap, start, bool(settings.rounding)) for i, cap, start in keys]
    refits = unless_failed(lambda sound: METHODS[fit.method].estimator(sound, settings), peaks)
    failures = {}
    for ((i, *_), key), refit in zip(keys.items(), refits, strict=True):
        if isinstance(refit, SubsampleError):
            failures[fit.outcomes[i].label] = reason(refit)
        else:
            found[key] = refit
    if failures:
        warn(
            f"The comparison leaves out {listed(list(failures)[:3])}, which could not be refitted "
            f"with the same share censored as the others: {next(iter(failures.values()))}.",
            FitWarning,
        )
    return found, matches


def _ends(fit: Fit, estimates: Mapping[int, Estimate]) -> dict[int, _Ends]:
    """Those of every subsample, or of none if there is no censoring to allow for."""
    if "bracket_end" in fit.data.features or "censor_at" not in METHODS[fit.method].honours:
        return {}
    if not any(estimate.peaks.m for estimate in estimates.values()):
        return {}
    sample, is_given = fit.origin and fit.origin.sample, fit.where.threshold is not None
    nonzero = dict(zip(sample.labels, sample.nonzero_shares, strict=True)) if sample else {}
    return {
        i: _Ends.of(estimate.peaks, is_given, nonzero.get(fit.outcomes[i].label, 1.0))
        for i, estimate in estimates.items()
    }


def _targets(
    fit: Fit, ends: Mapping[int, _Ends], sets: Sequence[Sequence[int]]
) -> dict[int, _Ends]:
    """For each set whose censored shares differ, the common ends to refit all its tails at.

    Under a top code, the threshold of "auto" depends on the number censored. In heaped data that
    noise alone moves xi, so its thresholds are matched even if the shares agree.
    """
    targets, is_noisy = {}, METHODS[fit.method].chooses and fit.where.is_default
    is_noisy &= fit.origin is not None
    for number, members in enumerate(sets):
        if ends and len(members) > 1:
            tops, starts, nonzero = zip(*(ends[i] for i in members), strict=True)
            top, start = (max(own, key=lambda point: point.share) for own in (tops, starts))
            z = _critical(len(members))
            if (is_noisy and top.share) or not all(top.agrees(other, z) for other in tops):
                targets[number] = _Ends(top, start, min(nonzero))
    return targets


def _critical(n_subsamples: int) -> float:
    return normal_critical(_LEVEL / math.comb(n_subsamples, 2))


def _note(fit: Fit, target: _Ends) -> str:
    hidden = f"{100 * target.top.share:.2g}%"
    if fit.where.threshold is not None:
        return f"refitted with {hidden} of each tail sample censored"
    whole = "each subsample" + "'s nonzero values" * (target.nonzero < 1)
    return (
        f"refitted on the most extreme {100 * target.start.share:.2g}% of {whole}, with "
        f"the most extreme {hidden} censored"
    )


@dataclass(frozen=True)
class _Subsample:
    """A subsample's rows, down to a given `threshold`, or else well past any new threshold."""

    tail: Tail
    own: _Ends
    threshold: float | None

    @cached_property
    def _shares(self) -> Floats:
        """The share beyond each row, and last that of all the rows read."""
        tail = self.tail
        survival = tail.shares if isinstance(tail, EventTail) else tail.product_limit.survival
        if self.threshold is not None:
            return np.asarray(survival / survival[tail.top.count_above(self.threshold)])
        whole = (tail.counts.weight or tail.nobs) * self.own.nonzero
        return survival * float(tail.top.masses.sum()) / whole

    def cuts(self, target: _Ends, z: float) -> tuple[float, float]:
        """Its new top code and threshold."""
        is_as_censored = self.own.top.share >= target.top.share
        cap = np.inf if is_as_censored else self._like(target.top, z)
        return cap, self._like(target.start, z) if self.threshold is None else self.threshold

    def _like(self, point: _Point, z: float) -> float:
        """The value in this subsample that corresponds to `point` in another.

        It is the same value if about the same share lies beyond it, so that the same heaps are
        included. Otherwise it is halfway between the two distinct values nearest to that share.
        """
        top, shares = self.tail.top, self._shares
        row = top.count_at_or_above(point.value)
        here = _Point(point.value, float(shares[row]), self.own.top.size)
        if 0 < row < len(top) and point.agrees(here, z):
            return point.value
        if not len(rows := np.flatnonzero(top.values[1:] < top.values[:-1]) + 1):
            return float(top.values[0])
        row = int(rows[np.abs(shares[rows] - point.share).argmin()])
        return float(top.values[row - 1 : row + 1].mean())

    def peaks(self, cap: float, threshold: float, keeps_heaps: bool) -> Peaks:
        tail, top = self.tail, self.tail.top
        censored = top.censored | (top.values >= cap)
        more = top.count(censored) - top.count(top.censored)
        tail = replace(
            tail,
            top=replace(top, values=np.minimum(top.values, cap), censored=censored),
            counts=replace(tail.counts, censored=tail.counts.censored + more),
            cap=min(tail.cap, cap) if tail.cap < np.inf else tail.cap,
        )
        is_whole = keeps_heaps and self.threshold is None
        return tail.down_to(threshold) if is_whole else tail.above(threshold)


def _read(
    fit: Fit, ends: Mapping[int, _Ends], wanted: Sequence[tuple[Sequence[int], _Ends]]
) -> dict[int, _Subsample]:
    deepest: dict[int, float] = {}
    for members, target in wanted:
        deepest |= {i: max(deepest.get(i, 0), target.start.share) for i in members}
    given = {i: fit.where.of(fit.outcomes[i].label).threshold for i in deepest}
    thresholds = {i: None if own is None else fit.data.axis.sign * own for i, own in given.items()}
    choices = {
        fit.outcomes[i].label: Choice(fraction=min(2 * share * ends[i].nonzero, 1.0))
        if thresholds[i] is None
        else Choice(threshold=thresholds[i])
        for i, share in deepest.items()
    }
    sample = fit.source("compare").sample
    own = [choices.get(label, Choice(k=1)) for label in sample.labels]
    tails = dict(zip(sample.labels, read_tails(sample, own, METHODS[fit.method]), strict=True))
    return {i: _Subsample(tails[fit.outcomes[i].label], ends[i], thresholds[i]) for i in deepest}
