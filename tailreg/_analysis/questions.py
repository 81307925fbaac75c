"""The questions that a user can ask, and the `Target` that each becomes in one subsample."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from tailreg._analysis.fit import Fit, Outcome
from tailreg._analysis.methods import METHODS
from tailreg._core.checks import check_numbers, is_number, several
from tailreg._core.description import Description
from tailreg._core.errors import ExtrapolationWarning, SubsampleError
from tailreg._core.estimate import Estimate
from tailreg._estimators.body import Body
from tailreg._intervals import empirical
from tailreg._intervals.interval import Interval, joined
from tailreg._intervals.targets.level import Level
from tailreg._intervals.targets.mixture import UpperMean
from tailreg._intervals.targets.probability import Probability
from tailreg._intervals.targets.target import Target

# A level is just short of the threshold if at most this many times as many values lie beyond it.
_JUST_SHORT = 1.5
PAST_SUPPORT = (
    "the fitted tail puts the estimate outside the support, so none is given, and the interval is "
    "unreliable"
)


@dataclass(frozen=True)
class Subject:
    """One fitted subsample."""

    fit: Fit
    outcome: Outcome
    estimate: Estimate

    @property
    def sign(self) -> int:
        return self.fit.data.axis.sign

    @property
    def uses_body(self) -> bool:
        """Whether results short of the threshold are estimated from the sample itself."""
        return METHODS[self.fit.method].chooses and "decluster" not in self.fit.data.features

    def is_just_short(self, level: Level) -> bool:
        """Whether the sample answers after any fit, since a rule or ties left the level outside."""
        fit, peaks = self.fit, self.estimate.peaks
        return (
            level.h <= _JUST_SHORT * peaks.reach * peaks.nobs
            and "empirical" in METHODS[fit.method].intervals
            and fit.origin is not None
            and not fit.data.features & {"decluster", "bracket_end", "nobs"}
        )


class Question(ABC):
    """`kind` names the function of an interval method that answers it, and `name` and `level` are
    what `tidy` calls it. `is_length` says whether the answer is on the scale of the data."""

    kind: ClassVar[str]
    is_length: ClassVar[bool] = True
    name: str
    level: Any

    @property
    def is_share(self) -> bool:
        """Whether the answer is a probability or a share, which lies between 0 and 1."""
        return not self.is_length

    def check(self, data: Description) -> None:  # noqa: B027
        """Refuse what these data cannot answer in any subsample."""

    @abstractmethod
    def needs_body(self, subject: Subject) -> bool:
        """Whether the answer needs values short of the threshold."""

    def target(self, subject: Subject) -> Target:
        """The question as a function of the fitted tail alone."""
        raise NotImplementedError

    @abstractmethod
    def with_body(self, subject: Subject, body: Body, alpha: float) -> Target | Interval:
        """The question as one about the body and the tail, or its answer from the body."""

    def from_sample(self, subject: Subject, body: Body, alpha: float) -> Target | Interval:
        """The answer with no use of the fitted tail."""
        return self.with_body(subject, body, alpha)

    @property
    def points(self) -> list[float]:
        """The points at which a binned body must have a bin edge."""
        return []

    def for_user(self, interval: Interval, data: Description, label: Hashable) -> Interval:
        """An oriented answer on the data's own scale."""
        return on_data_scale(interval, data) if self.is_length else interval


@dataclass(frozen=True)
class AtLevel(Question):
    """The quantile or the tail mean at a `level`, given `by` "q" or by "h"."""

    kind = "level"
    name: str
    by: str
    level: float

    @staticmethod
    def each(name: str, given: Any, by: str) -> list["AtLevel"]:
        if by == "h":
            return [AtLevel(name, by, h) for h in check_numbers("h", given, low=0)]
        return [AtLevel(name, by, q) for q in check_probabilities("q", given)]

    def needs_body(self, subject: Subject) -> bool:
        level = self.at(subject)
        if level.is_in_tail(subject.estimate):
            return False
        return subject.uses_body or subject.is_just_short(level)

    def target(self, subject: Subject) -> Target:
        return self.at(subject).target(subject.estimate)

    def with_body(self, subject: Subject, body: Body, alpha: float) -> Target | Interval:
        if self.name == "quantile" or not subject.uses_body:
            return self.from_sample(subject, body, alpha)
        return UpperMean(subject.estimate, body, self.at(subject).h / subject.outcome.nobs)

    def from_sample(self, subject: Subject, body: Body, alpha: float) -> Interval:
        share = self.at(subject).h / subject.outcome.nobs
        if self.name == "quantile":
            return empirical.quantile(body, share, alpha, subject.fit.settings)
        return empirical.mean_of_top(body, share, alpha)

    def at(self, subject: Subject) -> Level:
        value, outcome = self.level, subject.outcome
        if self.by == "h" and outcome.knows_nobs and value >= outcome.nobs:
            raise SubsampleError(f"h={value:g} is not below n={outcome.nobs}: use a smaller h")
        if self.by == "q" and not outcome.knows_nobs:
            raise SubsampleError(
                f"q={value:g} needs the full sample size, but the fit took all {outcome.nobs} "
                "values as the top of a larger sample: give the model nobs=, or give h= in place "
                "of q"
            )
        h = value if self.by == "h" else outcome.nobs * (1 - value if subject.sign > 0 else value)
        return Level(h, self.name == "tail_mean")


@dataclass(frozen=True)
class ProbabilityBeyond(Question):
    """The probability of a value beyond the point `level`."""

    kind, is_length, name = "probability", False, "tail_probability"
    level: float

    @staticmethod
    def each(given: Any) -> list["ProbabilityBeyond"]:
        return [ProbabilityBeyond(x) for x in check_numbers("x", given)]

    def check(self, data: Description) -> None:
        check_within_support(self.level, data)

    @property
    def points(self) -> list[float]:
        return [self.level]

    def needs_body(self, subject: Subject) -> bool:
        return subject.uses_body and subject.sign * self.level < subject.estimate.peaks.threshold

    def target(self, subject: Subject) -> Target:
        return Probability(subject.estimate, subject.sign * self.level)

    def with_body(self, subject: Subject, body: Body, alpha: float) -> Interval:
        return empirical.chance_beyond(body, subject.sign * self.level, alpha)


def check_probabilities(argument: str, given: Any) -> tuple[float, ...]:
    for one in (given := several(given)):
        if is_number(one) and 1 < one < 100:
            raise ValueError(
                f"{argument}={one:g}: {argument} is a probability, so for {one:g}% give "
                f"{argument}={one / 100:g}."
            )
    return check_numbers(argument, given, 0, 1)


def check_within_support(x: float, data: Description) -> None:
    low, high = data.support
    if not low <= x <= high:
        raise ValueError(f"x={x:g} is outside support=({low:g}, {high:g}): give x within it.")


def on_data_scale(interval: Interval, data: Description) -> Interval:
    """Convert a result from the oriented scale to the user's, and clip it to the support."""
    axis, (low, high) = data.axis, data.support
    ends = (interval.lower, interval.upper)[:: axis.sign]
    values = [axis.restore(value) for value in (interval.estimate, *ends)]
    note, warning = "", interval.warning
    if is_outside := values[0] < low or values[0] > high:
        note, warning = PAST_SUPPORT, ExtrapolationWarning
    elif values[1] < low or values[2] > high:
        note = "clipped to the support"
    elif axis.sign > 0:
        return interval
    estimate, lower, upper = (min(max(value, low), high) for value in values)
    clipped = replace(
        interval, estimate=math.nan if is_outside else estimate, lower=lower, upper=upper
    )
    return replace(clipped, note=joined(interval.note, note), warning=warning)
