"""The level that is exceeded once in so many years, on average."""

from dataclasses import dataclass, field
from typing import Any

from tailreg._analysis.fit import Outcome
from tailreg._analysis.questions import AtLevel, Question, Subject
from tailreg._core.by_subsample import BySubsample, checked, for_label
from tailreg._core.checks import check_numbers
from tailreg._core.description import Description
from tailreg._core.errors import SubsampleError
from tailreg._core.events import LEAST_COVERED
from tailreg._estimators.body import Body
from tailreg._intervals.interval import Interval
from tailreg._intervals.targets.level import Level
from tailreg._intervals.targets.target import Target


@dataclass(frozen=True)
class ReturnLevel(Question):
    """With r exceedances a year, the level for T = `level` years is u + s ((rT)^xi - 1) / xi.

    That is the quantile which h = (years observed) / T values of the sample are expected to exceed.
    """

    kind, name = "level", "return_level"
    level: float
    per_year: BySubsample | None = field(default=None, hash=False)

    @staticmethod
    def each(given: Any, per_year: Any = None) -> list["ReturnLevel"]:
        per_year = check_per_year(per_year)
        return [ReturnLevel(years, per_year) for years in check_numbers("years", given, low=0)]

    def check(self, data: Description) -> None:
        if self.per_year is None and not data.has_years:
            raise ValueError(
                "A return level needs the number of rows in a year: give it as per_year, or give "
                "the model the time observed as years, or a column of dates as time."
            )

    def needs_body(self, subject: Subject) -> bool:
        return self.as_quantile(subject).needs_body(subject)

    def target(self, subject: Subject) -> Target:
        level, estimate = Level(self.as_quantile(subject).level), subject.estimate
        if not level.is_in_tail(estimate):
            shortest = level.h * self.level / (estimate.rate * subject.outcome.nobs)
            raise SubsampleError(
                f"the {self.level:g}-year level is short of the threshold, which is exceeded once "
                f"in {shortest:.3g} years: ask for more years, or use a less extreme threshold"
            )
        return level.target(estimate)

    def with_body(self, subject: Subject, body: Body, alpha: float) -> Interval:
        return self.as_quantile(subject).from_sample(subject, body, alpha)

    def as_quantile(self, subject: Subject) -> AtLevel:
        years = years_observed(subject.outcome, self.per_year)
        if years / self.level >= subject.outcome.nobs:
            raise SubsampleError(
                f"a return period of {self.level:g} years spans at most one row, at "
                f"{subject.outcome.nobs / years:.4g} rows a year: ask for more years"
            )
        return AtLevel("quantile", "h", years / self.level)


def check_per_year(per_year: Any) -> BySubsample | None:
    return None if per_year is None else checked("per_year", per_year, low=0)


def years_observed(outcome: Outcome, per_year: BySubsample | None) -> float:
    """From the number of rows in a year if that is given, and otherwise from the record."""
    nobs, record = outcome.nobs, outcome.record
    if per_year is not None:
        if not outcome.knows_nobs:
            raise SubsampleError(
                f"per_year needs the full sample size, but the fit took all {nobs} values as the "
                "top of a larger sample: give the model nobs="
            )
        return nobs / for_label("per_year", per_year, outcome.label)
    assert record is not None
    if not record.years:
        raise SubsampleError(
            "all rows have the same time: check the column given as time, or give the model years"
        )
    if not record.is_given and record.fullest < LEAST_COVERED:
        raise SubsampleError(
            f"the rows cover at most {record.fullest:.0%} of any year, so the dates do not say "
            f"how long the series was observed: give the model years={record.span:.4g} if the "
            f"missing dates had no extreme values, or years={record.years:.4g} if they were not "
            "observed"
        )
    return record.years
