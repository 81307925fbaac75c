"""One interval method applied to every subsample of a fit, with results on the data's scale."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product, repeat
from typing import Any

import numpy as np

from tailreg._analysis.bodies import bodies
from tailreg._analysis.brackets.answers import from_tables
from tailreg._analysis.caveats import with_caveats
from tailreg._analysis.cross_check import cross_checked
from tailreg._analysis.failures import report_failures, report_notes
from tailreg._analysis.fit import Fit, Outcome
from tailreg._analysis.implicates import (
    over_copies,
    pooled_amount,
    pooled_interval,
    pooled_pvalue,
    pooled_share,
)
from tailreg._analysis.inversion import inverted
from tailreg._analysis.lorenz import curves_of_rows
from tailreg._analysis.methods import METHODS
from tailreg._analysis.own_answers import own_answer
from tailreg._analysis.questions import Question, Subject
from tailreg._analysis.solver import Solver
from tailreg._core.batch import attempt, reason
from tailreg._core.checks import check_alpha, check_choice, check_number
from tailreg._core.description import Description
from tailreg._core.doubt import Doubt
from tailreg._core.errors import ExtrapolationWarning, SubsampleError, WarningKind
from tailreg._intervals import one_sided
from tailreg._intervals.credible import HONEST
from tailreg._intervals.interval import Answers, Interval, IntervalMethod, joined
from tailreg._intervals.targets.target import Target
from tailreg._posterior.of_estimates import drifts_of

_SIDES = {"two-sided": 0, "larger": 1, "smaller": -1}
BEYOND_CAP = (
    "this assumes that the fitted distribution continues unchanged beyond the censoring "
    "point, which the data cannot confirm: the default intervals of fit('auto') allow for a change"
)
_NEGATIVE = (
    "the estimate is negative, although every recorded value is positive: if that is impossible, "
    "give the model support=(0, None), or fit the logs"
)
_ESTIMATE_OUTSIDE = "the estimate lies outside the interval"


def index_intervals(
    fit: Fit, alpha: float, method: str | None, alternative: str = "two-sided"
) -> list[Interval]:
    alpha, side = check_alpha(alpha), _side(alternative)
    name, interval = _resolve(fit, method, "index")
    fit = fit.as_seen_by(name)
    found = _index_intervals(fit, interval, alpha, side)
    return [row[0] for row in _by_subsample(fit, name, found, 1, repeats_warnings=False)]


def _index_intervals(fit: Fit, method: IntervalMethod, alpha: float, side: int) -> Answers:
    def compute(one: Fit) -> Answers:
        return one_sided.intervals(method, one.estimates, alpha, side, fit.settings)

    level = min(alpha * (1 + abs(side)), 1 - 1e-9)
    found = over_copies(fit, compute, [pooled_interval], level)
    return [
        replace(one, estimate=estimate.xi, uses_prior=True)
        if isinstance(one, Interval) and estimate.has_prior
        else one
        for one, estimate in zip(found, fit.estimates, strict=True)
    ]


def exponent_intervals(fit: Fit, alpha: float, method: str | None) -> list[Interval]:
    def reciprocal(xi: float) -> float:
        return np.inf if xi <= 0 else 1 / xi

    return [
        replace(
            i,
            estimate=reciprocal(i.estimate),
            lower=reciprocal(i.upper),
            upper=reciprocal(i.lower),
            note=joined(i.note, ("the exponent is infinite where xi <= 0" if i.lower <= 0 else "")),
        )
        for i in index_intervals(fit, alpha, method)
    ]


def pvalues(
    fit: Fit, value: float, method: str | None, alternative: str = "two-sided"
) -> list[float]:
    value, side = check_number("value", value), _side(alternative)
    name, interval = _resolve(fit, method, "pvalue")
    fit = fit.as_seen_by(name)

    def compute(one: Fit) -> Answers:
        return one_sided.pvalues(
            interval, one.estimates, value, 0 if fit.copies else side, fit.settings
        )

    def by_intervals(position: int, rough: Interval) -> Interval:
        """Rubin's rules combine p-values and intervals in ways that agree only roughly."""

        def interval_at(alpha: float) -> Interval:
            (one,) = _index_intervals(fit.select([position]), interval, alpha, 0)
            return one if isinstance(one, Interval) else Interval()

        return replace(rough, estimate=inverted(interval_at, value, rough.estimate))

    found = over_copies(fit, compute, [pooled_pvalue], value)
    if fit.copies:
        fitted = [i for i, outcome in enumerate(fit.outcomes) if outcome.estimate]
        found = [
            by_intervals(i, one) if isinstance(one, Interval) else one
            for i, one in zip(fitted, found, strict=True)
        ]
    if fit.copies and side:
        found = one_sided.all_halved(found, fit.estimates, value, side)
    return [row[0].estimate for row in _by_subsample(fit, name, found, 1)]


def answers(
    fit: Fit,
    questions: Sequence[Question],
    alpha: float,
    method: str | None,
    *,
    in_table: bool = False,
) -> list[list[Interval]]:
    """For each subsample, an interval for each of some questions of one kind.

    A question that no subsample can answer is an error, unless `in_table`, where it shows NaN.
    """
    alpha = check_alpha(alpha)
    name, interval = _resolve(fit, method, questions[0].kind)
    fit = fit.as_seen_by(name)
    for question in questions:
        question.check(fit.data)
    pools = [pooled_share if question.is_share else pooled_amount for question in questions]
    found = over_copies(fit, lambda one: _oriented(one, questions, interval, alpha), pools, alpha)
    fitted = [outcome for outcome in fit.outcomes if outcome.estimate]
    shown: Answers = [
        one if isinstance(one, SubsampleError) else _for_user(one, question, outcome, fit.data)
        for one, (outcome, question) in zip(found, product(fitted, questions), strict=True)
    ]
    shown = cross_checked(fit, questions, with_caveats(fit, questions, shown, alpha, name), pools)
    return _by_subsample(fit, name, shown, len(questions), in_table=in_table)


def _for_user(found: Interval, question: Question, outcome: Outcome, data: Description) -> Interval:
    """Below a bottom code, nothing tells the fit that weights, say, end at zero."""
    found, estimate = question.for_user(found, data, outcome.label), outcome.estimate
    assert estimate is not None
    is_positive = data.axis.sign < 0 and estimate.peaks.top.values[0] < 0
    if is_positive and estimate.has_prior and found.estimate < 0:
        return replace(found, note=joined(found.note, _NEGATIVE), warning=ExtrapolationWarning)
    return found


def _oriented(
    fit: Fit, questions: Sequence[Question], method: IntervalMethod, alpha: float
) -> Answers:
    """The answers on the oriented scale, by subsample, so that its levels can share work."""
    kind, from_sample = questions[0].kind, questions[0].kind in method.from_body
    subjects = {o.label: Subject(fit, o, o.estimate) for o in fit.outcomes if o.estimate}
    at_once = from_tables if "bracket_end" in fit.data.features else curves_of_rows
    known = {} if from_sample else at_once(subjects, questions, Solver(fit, method, alpha, _solved))
    rows: dict[Hashable, list[Any]] = {
        label: [
            cell or (None if from_sample else attempt(_of_tail, q, subject))
            for q, cell in zip(questions, known.get(label) or repeat(None), strict=False)
        ]
        for label, subject in subjects.items()
    }
    if waiting := [label for label, row in rows.items() if None in row]:
        points = [x for question in questions for x in question.points]
        for label, body in bodies(fit, waiting, points, questions[0].name):
            for i, question in enumerate(questions):
                if rows[label][i] is None:
                    ask = partial(own_answer, question) if from_sample else question.with_body
                    rows[label][i] = attempt(ask, subjects[label], body, alpha)
    return _solved(fit, method, kind, alpha, [cell for row in rows.values() for cell in row])


def _solved(
    fit: Fit, method: IntervalMethod, kind: str, alpha: float, cells: Sequence[Any]
) -> Answers:
    """With each target among the cells replaced by its interval."""
    targets = [cell for cell in cells if isinstance(cell, Target)]
    found = iter(getattr(method, kind)(targets, alpha, fit.settings) if targets else ())
    return [
        _with_extrapolation(next(found), cell, fit, method) if isinstance(cell, Target) else cell
        for cell in cells
    ]


def _of_tail(question: Question, subject: Subject) -> Target | None:
    return None if question.needs_body(subject) else question.target(subject)


def _with_extrapolation(
    found: Interval | SubsampleError, target: Target, fit: Fit, method: IntervalMethod
) -> Interval | SubsampleError:
    """Add a note if the result extrapolates beyond a top code with no allowance for drift."""
    peaks = target.estimate.peaks
    if isinstance(found, SubsampleError) or not (peaks.m and peaks.top.censored[0]):
        return found
    if (
        method is HONEST and drifts_of(target.estimate, fit.settings)
    ) or target.reaches <= peaks.top.values[0]:
        return found
    return replace(found, note=joined(found.note, BEYOND_CAP))


def _side(alternative: Any) -> int:
    return _SIDES[check_choice("alternative", alternative, _SIDES)]


def _resolve(fit: Fit, method: str | None, kind: str) -> tuple[str, IntervalMethod]:
    name = fit.interval_method(method, kind)
    return name, METHODS[fit.method].intervals[name]


def _by_subsample(
    fit: Fit,
    name: str,
    found: Answers,
    each: int,
    *,
    in_table: bool = False,
    repeats_warnings: bool = True,
) -> list[list[Interval]]:
    """Arrange `each` answers per fitted subsample in a row per subsample, and report failures.

    Here each answer gets the doubts about its fit that bear on it.
    """
    failures: list[list[tuple[Any, str]]] = [[] for _ in range(each)]
    remaining = iter(found)

    warned: list[tuple[Hashable, str, WarningKind | None]] = []

    def cell(label: Any, doubts: Sequence[Doubt], failed: list[tuple[Any, str]]) -> Interval:
        one = next(remaining)
        if isinstance(one, SubsampleError):
            failed.append((label, reason(one)))
            return Interval(note=reason(one), method=name)
        is_outside = one.estimate < one.lower or one.estimate > one.upper
        note = joined(one.note, _ESTIMATE_OUTSIDE) if is_outside else one.note
        method = one.method or name
        warned.append((label, note, one.warning))
        for doubt in doubts if method != "empirical" else ():
            if one.uses_prior or not doubt.is_of_prior:
                note = joined(note, doubt.text)
                warned.append((label, doubt.text, doubt.at_result if repeats_warnings else None))
        return Interval(
            one.estimate, one.lower, one.upper, note, one.warning, method, one.uses_prior
        )

    rows = [
        [cell(outcome.label, fit.doubts(outcome), failed) for failed in failures]
        if outcome.estimate
        else [Interval(note=outcome.note, method=name)] * each
        for outcome in fit.outcomes
    ]
    for failed in sorted(failures, key=len, reverse=True):
        report_failures(
            failed, len(found) // each, f"have no result by method={name!r}", raises=not in_table
        )
    report_notes(warned)
    return rows
