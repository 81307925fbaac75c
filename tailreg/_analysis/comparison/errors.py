"""The errors of one result in all subsamples, split into what they share and what they do not.

Each side of an interval is a margin of error. Its square is the sum of a sampling part, which is
correlated where subsamples share rows, and a part for what a top code hides. Groups of one
population depart from the assumptions in much the same way, so those parts are correlated too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tailreg._analysis import inference
from tailreg._analysis.comparison.overlap import Overlap
from tailreg._analysis.comparison.shared_rows import may_overlap, overlap_of
from tailreg._analysis.fit import Fit
from tailreg._analysis.mean_questions import CAP
from tailreg._analysis.questions import Question
from tailreg._core.errors import quietly
from tailreg._core.math import Floats, normal_critical
from tailreg._intervals.interval import Interval
from tailreg._posterior.splice import SplicedEstimate

# The correlation of the hidden parts' errors, where the censored shares are equal. With it,
# differences between real groups cover at about their nominal level (docs/coverage-top-codes.md).
_HIDDEN_CORRELATION = 0.75
# It stands for an infinite margin, relative to the estimate.
_ENDLESS = 1e6


@dataclass(frozen=True)
class Margins:
    """On some scale: the estimates, and rows for the lower and the upper side of each part."""

    centre: Floats
    sampling: Floats
    hidden: Floats

    @property
    def whole(self) -> Floats:
        return np.asarray(np.hypot(self.sampling, self.hidden))


@dataclass(frozen=True)
class Errors:
    """`ends` has rows of estimates, lower ends and upper ends. `seen` has the same for intervals
    that leave out the error of what is hidden."""

    intervals: Sequence[Interval]
    ends: Floats
    seen: Floats
    overlap: Overlap | None
    log_shares: Floats  # of each subsample, that is censored
    alpha: float

    @staticmethod
    def of(
        fit: Fit,
        question: Question | None,
        intervals: Sequence[Interval],
        sets: Sequence[Sequence[int]],
        alpha: float,
        method: str | None = None,
    ) -> "Errors":
        """`intervals` answer the `question`, or are for xi. Only the `sets` will be compared."""
        if question is not None and question.level == CAP and not np.isfinite(fit.data.cap):
            raise ValueError(
                "means_beyond='cap' would compare means beyond different points, since the top "
                "code differs between rows: give one number instead."
            )
        ends = seen = _ends(intervals)
        if question is not None and any(one.uses_prior for one in intervals):
            with quietly():
                rows = inference.answers(
                    _as_if_known(fit), [question], alpha, method, in_table=True
                )
            seen = np.where(
                [one.uses_prior for one in intervals], _ends([r[0] for r in rows]), ends
            )
        overlap = overlap_of(fit, question, intervals) if may_overlap(fit, sets) else None
        shares = np.log([max(o.n_censored, 0.5) / max(o.nobs, 1) for o in fit.outcomes])
        return Errors(intervals, ends, seen, overlap, shares, alpha)

    @property
    def critical(self) -> float:
        return normal_critical(self.alpha)

    @cached_property
    def is_positive(self) -> Floats:
        return np.asarray(self.ends[1] > 0)

    @cached_property
    def linear(self) -> Margins:
        size = np.abs(self.ends[0]) + np.abs(np.where(np.isinf(self.ends), 0, self.ends)).max(0)
        return _margins(self.ends, self.seen, _ENDLESS * size)

    @cached_property
    def in_logs(self) -> Margins:
        with np.errstate(divide="ignore", invalid="ignore"):
            ends, seen = (np.log(np.maximum(own, 0)) for own in (self.ends, self.seen))
            return _margins(ends, seen, _ENDLESS)

    def hidden_correlation(self, members: Sequence[int]) -> float:
        """It falls with the square root of the ratio of censored shares, averaged in logs."""
        logs, count = np.sort(self.log_shares[list(members)]), len(members)
        mean_gap = 2 * float((2 * np.arange(count) - count + 1) @ logs) / (count * (count - 1))
        return _HIDDEN_CORRELATION * math.exp(-mean_gap / 2)

    def correlations(self, members: Sequence[int]) -> Floats | None:
        """Those of the sampling errors, or None if there are none."""
        return None if self.overlap is None else self.overlap.matrix(list(members))


def _ends(intervals: Sequence[Interval]) -> Floats:
    return np.array([(one.estimate, one.lower, one.upper) for one in intervals], float).T


def _margins(ends: Floats, seen: Floats, most: Floats | float) -> Margins:
    with np.errstate(invalid="ignore"):
        whole, part = (np.minimum(np.abs(own[1:] - own[0]), most) for own in (ends, seen))
        sampling = np.where(whole >= most, whole, np.fmin(part, whole))
        hidden = np.sqrt(whole**2 - sampling**2)
    return Margins(np.where(np.isinf(ends[0]), np.nan, ends[0]), sampling, hidden)


def _as_if_known(fit: Fit) -> Fit:
    outcomes = [
        replace(o, estimate=o.estimate.as_if_known())
        if isinstance(o.estimate, SplicedEstimate)
        else o
        for o in fit.outcomes
    ]
    copies = list(map(_as_if_known, fit.copies))
    return replace(fit, outcomes=outcomes, copies=copies, settings=replace(fit.settings, drift=0.0))


def weighted_by_inverse(
    columns: Floats, own: Floats, common: Floats, shared: Floats | None
) -> Floats:
    """V^-1 times some columns, where V = diag(own) + common common' + any `shared` covariances."""
    if shared is not None:
        cov = np.diag(own) + np.outer(common, common) + shared
        size = np.sqrt(cov.diagonal())[:, None]
        # A subsample that the others make up adds nothing, and its direction is left out.
        return np.asarray(np.linalg.pinv(cov / size / size.T, 1e-3, True) @ (columns / size) / size)
    scaled, along = columns / own[:, None], common / own
    return np.asarray(scaled - np.outer(along, common @ scaled) / (1 + common @ along))
