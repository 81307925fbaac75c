"""Which questions are answered from a bracket table's distribution, and the answers."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from tailreg._analysis.brackets.tables import Batch, batches
from tailreg._analysis.fit import Outcome
from tailreg._analysis.lorenz import LorenzOrdinate
from tailreg._analysis.mean_questions import OfWhole
from tailreg._analysis.methods import METHODS
from tailreg._analysis.questions import AtLevel, Question, Subject
from tailreg._analysis.return_levels import ReturnLevel
from tailreg._analysis.solver import Solver
from tailreg._analysis.top_index import IndexOfTop
from tailreg._core.batch import attempt
from tailreg._core.errors import ExtrapolationWarning, SubsampleError
from tailreg._core.math import Bools, Floats
from tailreg._estimators.brackets.table import Table
from tailreg._estimators.top_index import WIDEST
from tailreg._intervals.brackets import statistics
from tailreg._intervals.brackets.errors import intervals, no_longer_than
from tailreg._intervals.interval import MEAN_MAY_BE_INFINITE, Interval, joined

# The statistic for each question, by its name. Each takes the numbers that `_levels` returns.
_STATISTICS: dict[str, Callable[..., statistics.Statistic]] = {
    "quantile": statistics.Quantile,
    "return_level": statistics.Quantile,
    "tail_mean": statistics.MeanOfTop,
    "tail_probability": statistics.Probability,
    "mean_beyond": statistics.MeanBeyond,
    "layer": statistics.Layer,
    "mean": statistics.MeanOfTop,
    "top_share": statistics.TopShare,
    "lorenz": statistics.TopShare,
    "top_index": statistics.TopIndex,
    "gini": lambda _: statistics.Gini(),
}
_TOO_SMALL = "the sample is too small to rule out values beyond its last bracket"
_AT_LIMIT = "the mean may be infinite, since xi may reach 1, so the interval extends to 1"


def from_tables(
    subjects: Mapping[Hashable, Subject], questions: Sequence[Question], solver: Solver
) -> dict[Hashable, list[Any]]:
    """Each subsample's answers. None marks a question that the fitted tail is to answer."""
    by_name: dict[str, list[int]] = {}
    for i, question in enumerate(questions):
        by_name.setdefault(question.name, []).append(i)
    # Until it is answered, a cell that the table is to answer holds the question's levels.
    common = [_of_whole(question) for question in questions]
    cells: dict[Hashable, list[Any]] = {
        label: [
            levels or attempt(_unless_fitted, question, subject)
            for question, levels in zip(questions, common, strict=True)
        ]
        for label, subject in subjects.items()
    }
    by_need: dict[bool, list[Outcome]] = {}
    for label, row in cells.items():
        outcome = subjects[label].outcome
        asked = [(q.name, one) for q, one in zip(questions, row, strict=True) if type(one) is tuple]
        if asked and outcome.table:
            uses_top = any(_may_use_top(*one, outcome.table) for one in asked)
            by_need.setdefault(uses_top, []).append(outcome)
    for uses_top, outcomes in by_need.items():
        for batch in batches(outcomes, solver, uses_top=uses_top, compares=True):
            rows = [cells[outcome.label] for outcome in batch.outcomes]
            for name, columns in by_name.items():
                _fill(rows, columns, batch, name, solver)
    for i in by_name.get("top_index", ()):
        for label, row in cells.items():
            if isinstance(row[i], Interval) and (table := subjects[label].outcome.table):
                hidden = float(table.masses[-1]) * table.is_open
                said = cast(IndexOfTop, questions[i]).hidden_part(hidden, subjects[label])
                row[i] = replace(row[i], note=joined(said, row[i].note))
    return cells


def _may_use_top(name: str, levels: tuple[float, ...], table: Table) -> bool:
    """Whether the result or its interval can reach into the top bracket."""
    if _STATISTICS[name] is statistics.Quantile:
        return bool(levels[0] < 2 * table.masses[-1] + 20 / table.nobs)
    return bool(name not in ("tail_probability", "layer") or levels[-1] > table.lower[-1])


def _fill(
    rows: list[list[Any]], columns: list[int], batch: Batch, name: str, solver: Solver
) -> None:
    """Replace the levels in `rows` by answers.

    A cell without levels borrows those of another, so that the array is rectangular.
    """
    spare = next((row[i] for row in rows for i in columns if isinstance(row[i], tuple)), None)
    if spare is None:
        return
    levels = [[row[i] if isinstance(row[i], tuple) else spare for i in columns] for row in rows]
    for row, found in zip(
        rows, _answers(batch, name, np.array(levels, float), solver), strict=True
    ):
        for i, one in zip(columns, found, strict=True):
            row[i] = one if isinstance(row[i], tuple) else row[i]


def _of_whole(question: Question) -> tuple[float] | None:
    """The top share that a question about the whole distribution needs, or else None."""
    if isinstance(question, LorenzOrdinate):
        return (question.top,)
    if isinstance(question, OfWhole):
        return (1.0 if math.isnan(question.level) else question.level,)
    return None


def _levels(question: Any, subject: Subject) -> tuple[float, ...]:
    """The question as numbers: a top share, a point, or the two ends of a range."""
    name, level = question.name, question.level
    if isinstance(question, AtLevel):
        return (question.at(subject).h / subject.outcome.nobs,)
    if name == "layer":
        return level[0], sum(level)
    if name == "tail_probability":
        return (level,)
    limit = np.inf if question.limit is None else question.limit
    if level == "cap":
        level = subject.estimate.peaks.counts.lowest_censored
    return min(level, limit), limit


def _unless_fitted(question: Question, subject: Subject) -> tuple[float, ...] | None:
    """The question's levels, or None if the fitted tail is to answer it.

    The fitted tail answers questions within it after "gpd" and "hill", since the user chose that
    model, and if it holds exact values, which say more than brackets. Otherwise, and whenever means
    are published, all answers come from the table's distribution.
    """
    table, peaks = subject.outcome.table, subject.estimate.peaks
    assert table is not None
    if isinstance(question, ReturnLevel):
        question = question.as_quantile(subject)
    if question.level == "cap" and len(set(peaks.top.values[peaks.top.censored].tolist())) != 1:
        return None
    if isinstance(question, IndexOfTop):
        return _of_top_index(question, subject, table)
    levels = _levels(question, subject)
    is_share = isinstance(question, AtLevel)
    if table.absent and (
        levels[0] > (1 - table.absent) * (1 + 1e-9) if is_share else levels[0] < table.lower[0]
    ):
        raise SubsampleError(
            f"the table starts at {table.lower[0]:,.10g}, and holds only the top "
            f"{100 * (1 - table.absent):.4g}% of nobs: use a more extreme level"
        )
    if _uses_own_tail(subject, table) and (
        question.at(subject).is_in_tail(subject.estimate)
        if isinstance(question, AtLevel)
        else levels[0] >= peaks.threshold
    ):
        return None
    if question.name == "mean_beyond" and levels[0] >= table.upper[-1]:
        raise SubsampleError(
            f"no value lies beyond x={levels[0]:,.10g}, since the brackets end at "
            f"{table.upper[-1]:,.10g}: use a less extreme x"
        )
    return levels


def _of_top_index(question: IndexOfTop, subject: Subject, table: Table) -> tuple[float, float]:
    origin, reach = subject.fit.data.axis.origin, WIDEST * question.level
    if table.masses[table.lower > origin].sum() < reach:
        raise SubsampleError(
            f"the brackets that start above origin={origin:g} do not hold the top "
            f"{100 * reach:.4g}%, whose logs the top index takes: use a smaller p"
        )
    return question.level, origin


def _uses_own_tail(subject: Subject, table: Table) -> bool:
    if subject.fit.data.features & {"known_mean", "bracket_mean"}:
        return False
    top = subject.estimate.peaks.top
    return not METHODS[subject.fit.method].chooses or bool(np.any(top.ends == top.values))


def _answers(
    batch: Batch, name: str, levels: Floats, solver: Solver
) -> list[list[Interval | SubsampleError]]:
    statistic = _STATISTICS[name](*np.moveaxis(levels, -1, 0))
    found = intervals(batch.stack, batch.variants, statistic, solver.alpha)
    if bare := batch.without_means:
        found = no_longer_than(found, intervals(bare.stack, bare.variants, statistic, solver.alpha))
    mean, is_share = found.mean, isinstance(statistic, statistics.OverMean)
    is_unbounded = _may_pass_table(batch, name, levels[..., 0], solver)
    found.upper[is_unbounded] = np.inf
    numbers = np.stack([found.estimate, found.lower, found.upper], axis=-1).tolist()
    rows: list[list[Interval | SubsampleError]] = []
    for i, of_top in enumerate(batch.of_top):
        if is_share and mean[i, 0] <= 0:
            failure = SubsampleError(
                f"the mean is {mean[i, 0]:.4g}, so a share of it has no meaning: use subset to "
                "leave out the negative brackets"
            )
            rows.append([failure] * levels.shape[1])
            continue
        is_infinite = mean[i, 0] == np.inf and is_share
        rows.append(
            [
                _noted([a, b, c], of_top, is_share, is_infinite)
                if uses_top
                else Interval(a, b, c, _TOO_SMALL * (c == np.inf))
                for (a, b, c), uses_top in zip(numbers[i], found.uses_top[i].tolist(), strict=True)
            ]
        )
    return rows


def _may_pass_table(batch: Batch, name: str, p: Floats, solver: Solver) -> Bools:
    """Where the interval has no upper end, for tables without an open bracket.

    That is so if the sample could well have missed the top `p` of the population, which may then
    extend beyond the last bracket, unless the support ends there.
    """
    if batch.tops or name not in ("quantile", "return_level", "tail_mean"):
        return np.zeros(p.shape, bool)
    nobs, ends = np.array([(t.nobs, t.upper[-1]) for t in batch.stack.tables]).T[..., None]
    return np.asarray(((1 - p) ** nobs > solver.alpha / 2) & (ends < solver.fit.data.far_end))


def _noted(
    numbers: list[float], of_top: Interval | SubsampleError, is_share: bool, is_infinite: bool
) -> Interval | SubsampleError:
    """A result that uses the fitted tail, with the note and the warning of that tail's interval."""
    if isinstance(of_top, SubsampleError):
        return of_top
    estimate, lower, upper = numbers
    note = of_top.note
    if upper == np.inf or (is_share and upper == 1):
        note = joined(note, _AT_LIMIT if is_share else MEAN_MAY_BE_INFINITE)
    warning = ExtrapolationWarning if is_infinite else of_top.warning
    return Interval(estimate, lower, upper, note, warning, uses_prior=of_top.uses_prior)
