"""Questions about means: beyond a point or a top code, of the whole, and shares of the whole."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tailreg._analysis.questions import Question, Subject, check_probabilities, check_within_support
from tailreg._core.checks import check_number, several
from tailreg._core.description import Description
from tailreg._core.errors import SubsampleError
from tailreg._estimators.body import Body
from tailreg._intervals import empirical, empirical_means
from tailreg._intervals.interval import Interval, joined
from tailreg._intervals.targets.inequality import Gini, TopShare
from tailreg._intervals.targets.mean_beyond import MeanBeyond, MeanBeyondCaps
from tailreg._intervals.targets.mixture import UpperMean
from tailreg._intervals.targets.target import Target

CAP = "cap"
_LIGHT_ENOUGH = 1 / 3


@dataclass(frozen=True)
class MeanBeyondPoint(Question):
    """The mean beyond the point `level`, or beyond the top code, of values cut at `limit`."""

    kind, name = "derived", "mean_beyond"
    level: float | str
    limit: float | None = None

    @staticmethod
    def each(given: Any, limit: Any = None) -> list["MeanBeyondPoint"]:
        limit = None if limit is None else check_number("limit", limit)
        if wrong := [x for x in several(given) if isinstance(x, str) and x != CAP]:
            raise ValueError(f"x={wrong[0]!r}: give a number, or 'cap' for the top code.")
        points = (x if isinstance(x, str) else check_number("x", x) for x in several(given))
        return [MeanBeyondPoint(x, limit) for x in dict.fromkeys(points)]

    def check(self, data: Description) -> None:
        if isinstance(self.level, str):
            if not data.is_censored:
                raise ValueError(
                    "x='cap' needs a top code: give the model censor_at, or give x as a number."
                )
            return
        check_within_support(self.level, data)
        if self.limit is not None and data.axis.sign * (self.limit - self.level) <= 0:
            raise ValueError(
                f"limit={self.limit:g} is not beyond x={self.level:g}: give a more extreme limit."
            )

    @property
    def points(self) -> list[float]:
        return [x for x in (self.level, self.limit) if isinstance(x, float)]

    def needs_body(self, subject: Subject) -> bool:
        if isinstance(self.level, str):
            return False
        return subject.uses_body and subject.sign * self.level < subject.estimate.peaks.threshold

    def target(self, subject: Subject) -> Target:
        estimate, peaks, cuts = subject.estimate, subject.estimate.peaks, self._cuts(subject)
        if not isinstance(self.level, str):
            return MeanBeyond(estimate, subject.sign * self.level, *cuts)
        if np.isfinite(peaks.cap):
            return MeanBeyond(estimate, peaks.cap, *cuts, is_cap=True)
        if peaks.m < subject.outcome.n_censored:
            lowest = peaks.axis.show(peaks.counts.lowest_censored)
            raise SubsampleError(
                f"the top code {lowest} is short of the threshold: fit with a threshold short of "
                "that top code, or average the values that impute() gives the censored rows"
            )
        if not peaks.m:
            raise SubsampleError(
                "x='cap' needs censored rows, and there are none: give x as a number"
            )
        censored = peaks.top.censored
        return MeanBeyondCaps(estimate, peaks.top.values[censored], peaks.weights[censored], *cuts)

    def with_body(self, subject: Subject, body: Body, alpha: float) -> Target:
        x = subject.sign * float(self.level)
        x += body.tail.axis.slack(x)
        share = float(body.masses @ (body.values > x))
        return UpperMean(subject.estimate, body, share, x=x, limit=min(self._cuts(subject)))

    def from_sample(self, subject: Subject, body: Body, alpha: float) -> Interval:
        if isinstance(self.level, str):
            raise SubsampleError(empirical.HIDDEN)
        limit = np.inf if self.limit is None else subject.sign * self.limit
        found = empirical_means.mean_beyond(body, subject.sign * self.level, limit, alpha)
        return unlimited(found, subject) if self.limit is None else found

    def _cuts(self, subject: Subject) -> tuple[float, float]:
        """The limit, and the end of the support."""
        limit = np.inf if self.limit is None else subject.sign * self.limit
        return limit, subject.fit.data.far_end


@dataclass(frozen=True)
class OfWhole(Question):
    """The "mean" of a whole subsample."""

    kind = "derived"
    name: str = "mean"
    level: float = np.nan

    def check(self, data: Description) -> None:
        if "nobs" in data.features:
            raise ValueError(
                f"{self.name} does not support nobs: it needs every value, and these data hold "
                "only the top values. Use mean_beyond or tail_mean."
            )

    def needs_body(self, subject: Subject) -> bool:
        return True

    def with_body(self, subject: Subject, body: Body, alpha: float) -> Target:
        return UpperMean(subject.estimate, body, 1.0)

    def from_sample(self, subject: Subject, body: Body, alpha: float) -> Interval:
        return unlimited(empirical_means.mean(body, alpha), subject)


@dataclass(frozen=True)
class ShareOfWhole(OfWhole):
    """The "top_share" that the top `level` holds, or "gini"."""

    is_length = False

    @staticmethod
    def each(given: Any) -> list["ShareOfWhole"]:
        return [ShareOfWhole("top_share", p) for p in check_probabilities("p", given)]

    def check(self, data: Description) -> None:
        super().check(data)
        if data.axis.sign < 0:
            raise ValueError(f"{self.name} has no meaning for tail='left': model the right tail.")

    def with_body(self, subject: Subject, body: Body, alpha: float) -> Target:
        if self.name == "gini":
            return Gini(subject.estimate, body)
        return TopShare(subject.estimate, body, self.level)

    def from_sample(self, subject: Subject, body: Body, alpha: float) -> Interval:
        if self.name == "gini":
            return unlimited(empirical_means.gini(body, alpha), subject)
        return unlimited(empirical_means.top_share(body, self.top, alpha), subject)

    @property
    def top(self) -> float:
        return self.level


def unlimited(found: Interval, subject: Subject) -> Interval:
    """Note a tail so heavy that a sample's own means lack a third moment, and soon a variance."""
    is_heavy = subject.estimate.xi > _LIGHT_ENOUGH
    return replace(found, note=joined(found.note, empirical.TOO_SHORT * is_heavy))
