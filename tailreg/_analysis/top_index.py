"""The question of the top index: which part of it the sample gives, and which the fit."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tailreg._analysis.questions import Question, Subject, check_probabilities
from tailreg._core.description import Description
from tailreg._core.errors import SubsampleError
from tailreg._estimators.body import Body
from tailreg._estimators.gpd.estimate import LikelihoodEstimate
from tailreg._estimators.top_index import WIDEST
from tailreg._intervals.interval import Interval, joined
from tailreg._intervals.targets.top_index import TopIndex, at_or_beyond
from tailreg._posterior.splice import SplicedEstimate
from tailreg._posterior.splice_point import splice_excess


@dataclass(frozen=True)
class IndexOfTop(Question):
    """The Pareto index of the top share `level`, or if it `is_exponent` the reciprocal."""

    kind, is_length, name = "derived", False, "top_index"
    level: float
    is_exponent: bool = False

    @staticmethod
    def each(given: Any, index: str = "xi") -> list["IndexOfTop"]:
        shares = check_probabilities("p", given)
        if wrong := [p for p in shares if WIDEST * p >= 1]:
            raise ValueError(
                f"p={wrong[0]:g} is the share of the values that is in the top, and must be below "
                f"{1 / WIDEST:g}: for the top 5%, give 0.05."
            )
        return [IndexOfTop(p, index == "exponent") for p in shares]

    @property
    def is_share(self) -> bool:
        return False

    def check(self, data: Description) -> None:
        if data.axis.is_log:
            raise ValueError(
                f"The top index takes logs itself, and {data.endog_names} is already a log: fit "
                "the amounts."
            )

    def needs_body(self, subject: Subject) -> bool:
        return True

    def with_body(self, subject: Subject, body: Body, alpha: float) -> TopIndex | Interval:
        estimate, peaks = subject.estimate, subject.estimate.peaks
        if not isinstance(estimate, LikelihoodEstimate):
            raise ValueError(
                f"A {subject.fit.method!r} fit gives no top index: fit with 'auto' or 'gpd'."
            )
        if estimate.without_prior.has_prior:  # a pooled tail has borrowed from the others
            cut, share = peaks.threshold, estimate.rate
        elif peaks.m:
            cut = float(peaks.top.values[0])
            cut = min(cut, peaks.threshold + splice_excess(peaks) + float(peaks.axis.slack(cut)))
            share = self._share_beyond(subject, body, cut)
        else:
            found = self.from_sample(subject, body, alpha)
            return replace(found, note=joined(self._hidden_note(body, subject), found.note))
        target = TopIndex(estimate, body, self.level, cut, share)
        if isinstance(estimate, SplicedEstimate) and not (
            estimate.knows_mean or estimate.sampling_only
        ):
            # The top share lies close to the top code, where a heavy slope may well go on.
            prior = estimate.assumptions.prior
            if prior.suggested > prior.highest and not prior.is_given:
                target.at_least = target.under_power_law(prior.suggested)
        target.note = joined(self._hidden_note(body, subject), target.note)
        return target

    def from_sample(self, subject: Subject, body: Body, alpha: float) -> Interval:
        if body.tail.top.censored[0]:
            raise SubsampleError(
                "the sample alone says nothing beyond the censoring point: leave out "
                "method='empirical' to use the fitted tail"
            )
        return TopIndex(subject.estimate, body, self.level, np.inf, 0.0).from_sample(alpha)

    def _hidden_note(self, body: Body, subject: Subject) -> str:
        """Under several top codes, only some of the censored rows belong to the top share."""
        top, total = body.tail.top, body.tail.counts.weight or subject.estimate.peaks.nobs
        share = float(top.masses @ top.censored) / total
        if share and top.truncation_points is None:
            within = body.between(0, self.level)
            seen = (within / np.maximum(body.masses, 1e-300) * ~top.censored) @ top.masses / total
            share = round(max(self.level - float(seen), 0), 12)
        return self.hidden_part(share, subject)

    def hidden_part(self, share: float, subject: Subject) -> str:
        """A note on how much of the top share is censored, if the sample has this `share`."""
        code = "top code" if subject.sign > 0 else "bottom code"
        part = min(share / self.level, 1)
        size = f"{part:.0%}" if part > 0.01 else f"{part:.2%}"
        side = "top" if subject.sign > 0 else "bottom"
        return f"the {code} hides {size} of the {side} {100 * self.level:.4g}%" * bool(share)

    def for_user(self, interval: Interval, data: Description, label: Hashable) -> Interval:
        if not self.is_exponent:
            return interval
        ends = interval.estimate, interval.upper, interval.lower
        estimate, lower, upper = (1 / x if x else np.inf for x in ends)
        return replace(interval, estimate=estimate, lower=lower, upper=upper)

    @staticmethod
    def _share_beyond(subject: Subject, body: Body, cut: float) -> float:
        """Half of a heap just short of the top code lies beyond it, and a part of one on it does
        not. That heap cannot be seen, so the fit says how much."""
        estimate, units = subject.estimate, subject.fit.data.rounding
        slack = float(body.tail.axis.slack(cut))
        if not units or not slack < (gap := cut % min(units)) < min(units) / 10:
            gap = 0.0
        censored, with_heap = (float(body.masses @ at_or_beyond(body, x)) for x in (cut, cut - gap))
        if not units or estimate.knows_mean:
            return censored
        point = (cut - estimate.peaks.threshold) / estimate.scale
        fitted = estimate.rate * float(np.exp(-estimate.gpd.cumulative_hazard(point)))
        return max(fitted, (censored + with_heap) / 2 * (gap > 0), 1e-12)
